"""What the site file asks for and no evidence can show. It is not tested, so the site cannot be accepted."""

from controller.verification.measurements.result import Check
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.unique import wants_unique


def unmeasured_checks(site: Site, plan: Plan) -> list[Check]:
    return [*_unplanned_checks(site, plan), *unmeasurable_checks(site)]


def unmeasurable_checks(site: Site) -> list[Check]:
    """Requirements that the planner keeps on its models, but that nothing in the field measures."""
    settings = site.settings
    requirements = (
        (
            "unique",
            wants_unique(site),
            "`unique` in [coverage]",
            "the walk shows what sensors see, but not that each target has a set of sensors of its own",
            "stand at each target, and compare which sensors report it",
        ),
        (
            "localization",
            settings.localization,
            "[localization]",
            "the agent does not measure which anchors a tag hears",
            "carry a tag to each test point, and count the anchors that it hears",
        ),
        (
            "endurance",
            settings.network.min_lifetime_days,
            "`min_lifetime_days` in [network]",
            "the agent does not measure the currents that the motes' lifetime rests on",
            "measure the mean current of the busiest nodes",
        ),
    )
    return [
        Check(
            name,
            "not_tested",
            f"The site file has {key}, which meshproof cannot test: {why}.",
            advice=f"No survey will settle this, so test it yourself: {how}.",
        )
        for name, asked, key, why, how in requirements
        if asked
    ]


def _unplanned_checks(site: Site, plan: Plan) -> list[Check]:
    """A table added to the site file after planning, or a plan drawn by hand, may leave nothing to test."""
    tables = (("schedule", site.settings.schedule, plan.schedule), ("tdma", site.settings.tdma, plan.tdma))
    return [
        Check(
            name,
            "not_tested",
            f"The site file has a [{name}] table, but the plan was made without it.",
            advice="Run `meshproof replan`, and then run the network under the new revision.",
        )
        for name, asked, planned in tables
        if asked is not None and planned is None
    ]
