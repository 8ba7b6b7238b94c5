"""Requirements that a published method cannot carry. They are refused by name, never dropped."""

from planner.core.errors import InputError
from planner.model.site import Site
from planner.model.unique import wants_unique

_ALL = ("milp", "smc", "exact", "spectral")


def refuse_unsupported(site: Site, method: str) -> None:
    settings = site.settings
    directional = any(device.sense_m and device.fov_deg < 360 for device in settings.devices)
    requirements = {
        "relays alone, with no [coverage]": (not settings.coverage, _ALL),
        "[placement] budget": (settings.placement.budget is not None, _ALL),
        "a device's fov_deg under 360": (directional, _ALL),
        "[coverage] fraction under 1": (
            any(each.fraction < 1 for each in settings.coverage),
            ("exact", "spectral"),
        ),
        "[coverage] unique": (wants_unique(site), ("milp", "smc")),
        "[network] faults": (settings.network.faults > 0, ("milp", "smc")),
        "[network] max_hops": (settings.network.max_hops is not None, ("milp", "smc", "spectral")),
        "the map's candidate points": (bool(site.candidates), ("smc",)),
    }
    refused = [name for name, (is_asked, methods) in requirements.items() if is_asked and method in methods]
    if refused:
        raise InputError(
            *(
                f'{site.path}: the method "{method}" cannot plan for {name}; use --method auto.'
                for name in refused
            )
        )
