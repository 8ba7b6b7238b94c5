"""Unique coverage (no two targets are seen by the same sensors), as a site asks for it."""

from planner.model.site import Site


def wants_unique(site: Site) -> bool:
    return any(coverage.unique for coverage in site.settings.coverage)


def farthest_sense_m(site: Site, device: str) -> float:
    """A measured range is one that is safe to rely on. It does not say that nothing is seen beyond it."""
    stated = next(each for each in site.settings.devices if each.name == device)
    return max(stated.sense_m or 0.0, site.devices[device].sense_m or 0.0)
