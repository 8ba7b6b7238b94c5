"""The user's own measurements, as far as they bear on one revision."""

from collections.abc import Iterator, Sequence

from controller.evidence import Installation, Measurements, Position
from controller.readings import OF_ONE_PLAN, OwnFile, Reading
from controller.store.ledger import AsBuilt, Entry
from controller.store.revisions import Revision
from controller.store.spots import Spots


def own_files(as_built: AsBuilt, revision: Revision, spots: Spots) -> tuple[OwnFile, ...]:
    """Oldest first. As with a Pi's evidence, a reading lasts for as long as its nodes keep their spots."""
    return tuple(
        OwnFile(action.id, action.name, action.sha256, entry.time_s, entry.revision, readings)
        for entry in as_built.measurements
        if isinstance(action := entry.action, Measurements)
        if (readings := tuple(_that_count(entry, action, revision, spots)))
    )


def _that_count(entry: Entry, action: Measurements, revision: Revision, spots: Spots) -> Iterator[Reading]:
    frame = revision.site.frame
    kept = {
        node
        for node in revision.plan.by_id
        if (then := spots.in_revision.get((entry.revision, node)))
        if then.key == spots.in_revision[revision.number, node].key
    }
    is_same_plan = revision.has_plan_of(entry.revision)
    for reading in action.readings:
        is_in_place = reading.node in kept and (not reading.to or reading.to in kept)
        if not is_in_place or (reading.kind in OF_ONE_PLAN and not is_same_plan):
            continue
        if reading.xy and not frame.is_local:
            reading = reading.model_copy(update={"xy": tuple(frame.to_metres(reading.xy)[0].tolist())})
        yield reading


def own_installations(files: Sequence[OwnFile], as_built: AsBuilt, spots: Spots) -> tuple[Installation, ...]:
    """For the nodes that those files name, and at which no Pi has been paired: the user's own hardware."""
    revisions: dict[str, int] = {}
    places: dict[str, Reading] = {}
    for file in files:
        for reading in file.readings:
            revisions |= dict.fromkeys(filter(None, (reading.node, reading.to)), file.revision)
            if reading.kind == "place":
                places[reading.node] = reading

    def installation(node: str, revision: int) -> Installation:
        place = places.get(node)
        position = Position(*place.xy, place.accuracy_m or 0.0, "tape") if place and place.xy else None
        # The name changes with the revision, so that new readings settle a task to replace it.
        return Installation(
            node,
            f"own-r{revision}",
            0.0,
            None,
            position,
            revision,
            height_m=place.value if place else None,
            is_own=True,
        )

    def has_had_a_pi(node: str) -> bool:
        return any(entry.device for entry in as_built.history.get(spots.by_node[node].key, ()))

    return tuple(
        installation(node, revision) for node, revision in revisions.items() if not has_had_a_pi(node)
    )
