"""Which of a file's shapes are scenery, by their tags or by the name of their layer."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planner.formats.maps.items import Item
from planner.formats.maps.osm_scenery import is_buried, scenery_from_tags
from planner.formats.maps.role_names import is_water_name, scenery_from_name
from planner.settings.roles import IGNORE, SCENERY


class Found(NamedTuple):
    number: int  # of the item
    role: str
    guessed_from: str = ""  # the layer's or the file's name


def scenery_among(items: Sequence[Item], roles: Sequence[str | None], file_name: str) -> Iterator[Found]:
    """`roles` are those that the items have already. An empty `file_name` turns off the guesses."""

    def layer_of(item: Item) -> str:
        return next(iter(item.layers), file_name)

    # A layer that holds anything else is named after the place, as a site called "Forest" is.
    others = (item for item, role in zip(items, roles, strict=True) if role not in (None, IGNORE, *SCENERY))
    mixed_layers = {layer_of(item) for item in others}

    for number, (item, role) in enumerate(zip(items, roles, strict=True)):
        if not item.is_drawn:
            continue
        layer = layer_of(item)
        if tagged := scenery_from_tags(item.properties, item.dimension, role):
            yield from (Found(number, each) for each in tagged)
        elif role == "no_place" and (is_water_name(item.name) or is_water_name(layer)):
            yield Found(number, "water")
        elif file_name and role is None and layer not in mixed_layers and not _has_telling_tags(item):
            named = scenery_from_name(layer)
            if named and item.suits(named):
                yield Found(number, named, layer)


def _has_telling_tags(item: Item) -> bool:
    """A bus stop or a tunnel in a layer of roads is no road."""
    tags = item.properties
    is_classed = not tags.keys().isdisjoint({"highway", "railway", "waterway"})
    return is_classed or is_buried(tags) or bool(item.reason_it_is_no_obstacle)
