"""What to add where the nodes, as they stand, allow no schedule, and what a schedule lets through."""

import math

import numpy as np
from scipy.spatial import KDTree

from planner.core.compiled import Bools
from planner.core.wording import counted, some_of
from planner.model.plan import Plan
from planner.model.site import Site
from planner.schedule.roster import Roster

PLACES_NAMED = 3
WALKING_M_PER_S = 1.4


def crossing_unseen(site: Site, plan: Plan) -> list[str]:
    """A note where someone could walk right through a sleeper's view between two of its looks."""
    schedule = plan.schedule
    assert schedule is not None
    sleepers = [node for node in plan.nodes if 0 < len(node.awake or ()) < schedule.slots]
    ranges_m = [sense_m for node in sleepers if (sense_m := site.devices[node.device].sense_m)]
    if not ranges_m or not schedule.longest_unseen_s:
        return []

    across_m = 2 * min(ranges_m)
    crossing_s = across_m / WALKING_M_PER_S
    if schedule.longest_unseen_s <= crossing_s:
        return []
    slot_s = math.floor(10 * schedule.slot_s * crossing_s / schedule.longest_unseen_s) / 10
    return [
        f"A walker crosses a view of {across_m:g} m in {crossing_s:.0f} s, and so could pass unseen. "
        f"More waking slots would prevent that, and so would slot_s = {slot_s:g}."
    ]


def cut_off(roster: Roster, stranded: Bools) -> str:
    """Why `stranded` cannot get through even with every node awake, and the shortest gap to close."""
    network = roster.network
    everyone = np.ones(len(stranded), bool)
    names = some_of(roster.names(stranded))
    if len(list(network.components(everyone))) == 1:
        return (
            f"{names} cannot reach a gateway within max_hops = {network.max_hops}, "
            "even with every node awake. Raise max_hops, or add a gateway nearer to them."
        )

    goal = "a gateway" if roster.gateway.any() else "the rest of the network"
    return f"{names} cannot reach {goal}, even with every node awake. {_bridge(roster, stranded)}"


def _bridge(roster: Roster, stranded: Bools) -> str:
    nodes, site = roster.plan.nodes, roster.site
    xy = np.array([node.xy for node in nodes])
    gaps_m, nearest = KDTree(xy[~stranded]).query(xy[stranded])
    lost = nodes[np.flatnonzero(stranded)[gaps_m.argmin()]]
    found = nodes[np.flatnonzero(~stranded)[nearest[gaps_m.argmin()]]]

    slack_m = 2 * max(lost.tolerance_m, found.tolerance_m, site.settings.placement.tolerance_m)
    hop_m = max(min(site.radio_m(lost), site.radio_m(found)) - slack_m, 1.0)
    relays = max(math.ceil(gaps_m.min() / hop_m) - 1, 1)
    middle = site.frame.describe((lost.x_m + found.x_m) / 2, (lost.y_m + found.y_m) / 2)
    return (
        f"The shortest gap is {gaps_m.min():.0f} m, from {lost.id} to {found.id}, centred on {middle}. "
        f"Add at least {counted(relays, 'relay')} there (meshproof plan places them), "
        "or set connected = false."
    )


def no_shift(roster: Roster, groups: list[Bools]) -> str:
    """Why none of the `groups` that can be on together does the whole job."""
    fields = roster.fields
    everyone = np.ones(len(roster.ids), bool)
    if fields.meets(everyone):
        best = max(groups, key=lambda group: fields.slack_with(group).min())
        return f"no connected shift sees all that [coverage] asks: {cut_off(roster, ~best)}"

    short = np.flatnonzero(fields.short(everyone) & (fields.slack_with(everyone) < 0)[fields.group])
    lacking = fields.need - fields.seen_by @ everyone
    places = [
        f"{counted(int(lacking[field]), 'sensor')} seeing {roster.site.frame.describe(*fields.xy[field])}"
        for field in short[np.argsort(-fields.share[short], kind="stable")]
    ]
    return (
        "no shift can see all that [coverage] asks, because all the nodes together do not. "
        f"Add {some_of(places, PLACES_NAMED)} (meshproof plan places them), or lower k or fraction."
    )
