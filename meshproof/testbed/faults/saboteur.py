"""Chooses a node for each fault, and inflicts it on the first installation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations, islice
from typing import TypeVar

from meshproof.testbed.devices.battery import as_powered, rated_joules, required_days
from meshproof.testbed.devices.defects import Defects
from meshproof.testbed.devices.pi import MountedPi
from meshproof.testbed.faults import places, points, radios, reliance
from meshproof.testbed.faults.kinds import KINDS, Fault
from meshproof.testbed.world import World
from meshproof.testbed.world.positioning import Fix
from planner.check.design import lifetimes_days
from planner.core.errors import InputError
from planner.model.node import Node
from planner.model.plan import Plan
from planner.radio.traffic import routes_by_slot

Item = TypeVar("Item")

DIES_AFTER_S = 6.0  # long enough to have said hello
STRIKE_ALL = ("weak-radios", "weak-cameras", "sees-too-much")
PROVEN_BY_GOING_BACK = ("blocked-view", "short-sighted", "dead-spot", "sees-too-much")
NEEDS = {
    "misplaced": "a node that is not on the map already, with room on the site to put it that far off",
    "misrecorded": "a camera that is not on the map already, with room on the site to put it that far off",
    "wrong-height": "a new node on a [[mount]]",
    "dead-node": "a node other than the gateway",
    "dead-camera": "a node with a camera",
    "blocked-view": "a camera that the coverage depends on",
    "short-sighted": "a camera that the coverage depends on",
    "weak-cameras": "a node with a camera",
    "lost-links": "a node that needs spare routes; set faults = 1 in [network]",
    "short-radio": "a node with a link, other than the gateway",
    "clock-drift": "a node other than the gateway",
    "overslept": "a node that sleeps and wakes; lower `awake` in [schedule], or set connected = false",
    "wrong-slot": "a TDMA frame in which some node has a slot that is not its own",
    "wrong-route": "a planned route to a gateway, and no schedule with connected = false",
    "lossy-uplink": "a node other than the gateway",
    "weak-battery": "a node on a battery; take mains = true out of [device.energy]",
    "power-hungry": "a node with a [device.current] table, and min_lifetime_days in [network]",
    "dead-spot": "a [localization] table",
    "sees-too-much": "two targets or more, and unique = true in [coverage]",
    "weak-radios": "two nodes or more",
}


class Saboteur:
    """Each fault gets a node of its own while there are enough, and the gateway only if no other will do."""

    def __init__(self, world: World, plan: Plan, faults: Sequence[Fault]) -> None:
        self._world = world
        self._plan = plan
        self._faults = faults
        self._victims: list[tuple[Fault, Node]] = []
        self._taken: set[str] = set()
        self._screens_deg: dict[str, float] = {}  # where each starts, by camera
        self._struck = [self._choose(fault) for fault in faults]
        for fault, nodes in zip(faults, self._struck, strict=True):
            self._victims += [(fault, node) for node in nodes]

    def to_json(self) -> list[dict[str, object]]:
        return [
            {
                "kind": fault.kind,
                "nodes": [node.id for node in nodes],
                "size": fault.size if math.isfinite(fault.size) else None,
            }
            for fault, nodes in zip(self._faults, self._struck, strict=True)
        ]

    def disturb_places(self, fixes: dict[str, Fix]) -> None:
        """Before the Pis are mounted."""
        for fault, node in self._struck_by("misplaced"):
            fixes[node.id] = self._misplaced(fixes[node.id], node, fault) or fixes[node.id]
        for fault, node in self._struck_by("misrecorded"):
            moved = self._misplaced(fixes[node.id], node, fault) or fixes[node.id]
            fixes[node.id] = replace(fixes[node.id], true=moved.true)
        for fault, node in self._struck_by("wrong-height"):
            height_m = round((1 - fault.size) * self._world.site.height_m(node), 2)
            fixes[node.id] = replace(fixes[node.id], height_m=height_m)
        for fault, node in self._struck_by("blocked-view"):
            places.screen_off(self._world, fixes[node.id].true, self._screens_deg[node.id], fault.size, fixes)

    def damage(self, mounted: Mapping[str, MountedPi], spares: Defects) -> None:
        """Before the Pis are switched on. `spares` is what is wrong with those still in the crate."""
        if lost_share := self._size_of("weak-radios"):
            links = [[mounted[end] for end in link] for link in self._links]
            spares.radio_loss_db = radios.loss_that_spoils_db(self._world, links, lost_share)

        for fault, node in self._victims:
            defects = mounted[node.id].pi.defects
            match fault.kind:
                case "short-sighted":
                    defects.sharpness *= self._sharpness(mounted[node.id], fault)
                case "weak-cameras":
                    defects.sharpness *= self._sharpness(mounted[node.id], fault)
                    spares.sharpness = defects.sharpness
                case "weak-radios":
                    mounted[node.id].weaken_radio(spares.radio_loss_db)
                case "short-radio":
                    ends = [mounted[each] for each in (node.id, *self._linked_to(node))]
                    ends[0].weaken_radio(fault.size * radios.loss_that_cuts_off_db(self._world, ends))
                case "clock-drift":
                    defects.clock_error_s = fault.size * self._world.random("sign").choice([-1, 1])
                case "overslept" if self._plan.schedule:
                    defects.wakes_late_s = fault.size * self._plan.schedule.slot_s
                case "wrong-slot":
                    defects.late_share = fault.size
                    defects.late_by_s = self._delay_to_foreign_slot_s(node) or 0
                case "wrong-route":
                    defects.routes_refused = fault.size
                case "lossy-uplink":
                    defects.uplink_loss = fault.size
                case "weak-battery":
                    defects.battery_share = 1 - fault.size
                case "power-hungry" if current := self._world.site.devices[node.device].current:
                    least_days = required_days(self._world.site) or math.inf
                    defects.least_ma = current.battery_mah / (24 * least_days * (1 - fault.size))
                case "dead-spot":
                    points.shut_out(self._world, mounted[node.id])
                case "sees-too-much":
                    points.let_it_see_all_of(mounted[node.id], self._closest_targets)

    def time_deaths(self, mounted: Mapping[str, MountedPi], verdict_s: float) -> None:
        """May be called again, with a better guess. What has died stays dead."""
        for fault, node in self._struck_by("dead-node"):
            defects = mounted[node.id].pi.defects
            defects.dies_at_s = self._death_s(fault, verdict_s, defects.dies_at_s)
        for fault, node in self._struck_by("dead-camera"):
            defects = mounted[node.id].pi.defects
            defects.camera_dies_at_s = self._death_s(fault, verdict_s, defects.camera_dies_at_s)

    def time_cuts(self, mounted: Mapping[str, MountedPi], verdict_s: float, run_s: float) -> None:
        """The run is the last `run_s` before the verdict."""
        for fault, node in self._struck_by("lost-links"):
            pis = sorted(mounted.values(), key=lambda pi: pi is not mounted[node.id])
            cut = partial(radios.leave_one_link, self._world, pis)
            self._world.timeline.at(verdict_s - fault.size * run_s, cut)

    @property
    def sends_walker_home(self) -> bool:
        return self._size_of("no-walk") > 0

    @property
    def slow_to_fail(self) -> set[str]:
        """The checks of its faults that often take a second walk or visit to prove."""
        return {KINDS[fault.kind].check for fault in self._faults if fault.kind in PROVEN_BY_GOING_BACK}

    @property
    def keeps_masks_off(self) -> bool:
        return self._size_of("sees-too-much") > 0

    def thin_walk(self, parts: Sequence[Item]) -> Sequence[Item]:
        """Of its legs or checkpoints, those before the walker goes home."""
        return parts[: math.floor(len(parts) * (1 - self._size_of("no-walk")))]

    def _size_of(self, kind: str) -> float:
        return max((fault.size for fault in self._faults if fault.kind == kind), default=0.0)

    def _struck_by(self, kind: str) -> list[tuple[Fault, Node]]:
        return [(fault, node) for fault, node in self._victims if fault.kind == kind]

    def _death_s(self, fault: Fault, verdict_s: float, due_s: float) -> float:
        now_s = self._world.now_s
        return due_s if due_s <= now_s else max(now_s + DIES_AFTER_S, verdict_s - fault.size)

    def _sharpness(self, pi: MountedPi, fault: Fault) -> float:
        planned_m = self._world.site.devices[pi.node.device].sense_m or 0
        return min(1.0, (1 - fault.size) * planned_m / pi.camera.view.range_m) if pi.camera else 1.0

    def _choose(self, fault: Fault) -> list[Node]:
        nodes = self._plan.nodes
        shuffled: list[Node] = [
            nodes[index] for index in self._world.random(fault.kind).permutation(len(nodes))
        ]
        in_turn = sorted(shuffled, key=lambda node: (node.gateway, node.id in self._taken))
        fit = (node for node in in_turn if self._can_show(fault, node))
        match fault.kind:
            case "no-walk":
                return []
            case kind if kind in STRIKE_ALL:
                chosen = sorted(fit, key=nodes.index)
            case "blocked-view" | "short-sighted":
                cameras = list(fit)
                free = [node for node in cameras if node.id not in self._taken and not node.gateway]
                chosen = self._relied_on(fault, free) or self._relied_on(fault, cameras)
            case "dead-spot":
                chosen = points.anchors_to_shut_out(self._world, self._plan, fault.size)
            case "weak-battery":  # among motes only the busiest may have too little to spare
                days = lifetimes_days(self._world.site, self._plan)
                chosen = sorted(fit, key=lambda node: days.get(node.id, 0.0))[:1]
            case _:
                chosen = list(islice(fit, 1))

        if not chosen:
            raise _cannot_show(fault)
        if fault.kind not in (*STRIKE_ALL, "dead-spot"):
            self._taken.update(node.id for node in chosen)
        return chosen

    def _relied_on(self, fault: Fault, cameras: Sequence[Node]) -> list[Node]:
        if fault.kind == "short-sighted":
            node = reliance.needed_far_out(self._world, self._plan, cameras, 1 - fault.size)
            return [self._plan.by_id[node]] if node else []

        screens_deg = reliance.screens(self._world, self._plan, cameras, fault.size)
        self._screens_deg |= screens_deg
        return [self._plan.by_id[node] for node in screens_deg]

    def _can_show(self, fault: Fault, node: Node) -> bool:
        device = as_powered(self._world.site, node)
        schedule = self._plan.schedule
        match fault.kind:
            case "misplaced" | "misrecorded":
                if fault.kind == "misrecorded" and device.sense_m is None:
                    return False
                return not node.given and bool(self._misplaced(Fix(node.xy, node.xy, 0, "tape"), node, fault))
            case "wrong-height":
                return not node.given and node.mount is not None
            case "weak-radios":
                return bool(self._links)
            case "lost-links":
                return (
                    self._world.site.settings.network.faults > 0
                    and not node.gateway
                    and bool(device.sense_m or node.given)
                )
            case "dead-camera" | "weak-cameras" | "blocked-view" | "short-sighted":
                return device.sense_m is not None
            case "short-radio":
                return not node.gateway and bool(self._linked_to(node))
            case "overslept":
                if schedule is None:
                    return False
                senses = [node.senses_in(slot) for slot in range(schedule.slots)]
                return any(senses) and not all(senses)
            case "wrong-slot":
                return self._delay_to_foreign_slot_s(node) is not None
            case "wrong-route":
                is_promised = schedule is None or schedule.connected
                return is_promised and any(node.id in routes for routes in routes_by_slot(self._plan))
            case "weak-battery":
                return rated_joules(device, node) is not None
            case "power-hungry":
                is_asked = required_days(self._world.site) is not None
                return is_asked and device.current is not None and not node.gateway
            case "sees-too-much":
                return device.sense_m is not None and bool(self._closest_targets)
        return not node.gateway

    def _misplaced(self, fix: Fix, node: Node, fault: Fault) -> Fix | None:
        return places.misplace(self._world, fix, node.tolerance_m + fault.size, self._world.random(node.id))

    @cached_property
    def _closest_targets(self) -> tuple[tuple[float, float], ...]:
        return points.closest_targets(self._world)

    @cached_property
    def _links(self) -> Sequence[tuple[str, str]]:
        """A plan drawn by hand may list no links, and then relies on any in range."""
        site, pairs = self._world.site, combinations(self._plan.nodes, 2)
        return self._plan.links or [
            (a.id, b.id) for a, b in pairs if math.dist(a.xy, b.xy) <= min(map(site.radio_m, (a, b)))
        ]

    def _linked_to(self, node: Node) -> list[str]:
        return [other for link in self._links if node.id in link for other in link if other != node.id]

    def _delay_to_foreign_slot_s(self, node: Node) -> float | None:
        """The shortest delay that takes each of the node's slots to one that is not its own."""
        frame = self._plan.tdma
        own = set(frame.send_slots().get(node.id, ())) if frame else set()
        if not (frame and own):
            return None
        foreign = (
            n for n in range(1, frame.slots) if own.isdisjoint((slot + n) % frame.slots for slot in own)
        )
        return next((n * frame.slot_ms / 1000 for n in foreign), None)


def _cannot_show(fault: Fault) -> InputError:
    return InputError(f"--fault {fault.kind} cannot be shown on this site: it needs {NEEDS[fault.kind]}.")
