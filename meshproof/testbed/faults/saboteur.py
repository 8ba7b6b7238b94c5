"""Chooses a node for each fault, and inflicts it on the first installation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from meshproof.testbed.devices.battery import as_powered, rated_joules
from meshproof.testbed.devices.pi import MountedPi
from meshproof.testbed.faults import places, radios
from meshproof.testbed.faults.kinds import Fault
from meshproof.testbed.world import World
from meshproof.testbed.world.ground import Floats
from meshproof.testbed.world.positioning import Fix
from planner.core.errors import InputError
from planner.model.node import Node
from planner.model.plan import Plan
from planner.radio.traffic import routes_by_slot

Item = TypeVar("Item")

DIES_AFTER_S = 6.0  # long enough to have said hello
OF_NO_ONE_NODE = ("no-walk", "weak-radios")
NEEDS = {
    "misplaced": "a node that is not on the map already, with room on the site to put it that far off",
    "wrong-height": "a new node on a [[mount]]",
    "dead-node": "a node other than the gateway",
    "dead-camera": "a node with a camera",
    "blocked-view": "a camera that the coverage depends on",
    "short-radio": "a node with a link, other than the gateway",
    "clock-drift": "a node other than the gateway",
    "overslept": "a node that sleeps and wakes; lower `awake` in [schedule], or set connected = false",
    "wrong-slot": "a TDMA frame in which some node has a slot that is not its own",
    "wrong-route": "a planned route to a gateway, and no schedule with connected = false",
    "lossy-uplink": "a node other than the gateway",
    "weak-battery": "a node on a battery; take mains = true out of [device.energy]",
    "weak-radios": "two nodes or more",
}


class Saboteur:
    """Each fault gets a node of its own while there are enough, and the gateway only if no other will do."""

    def __init__(self, world: World, plan: Plan, faults: Sequence[Fault]) -> None:
        self._world = world
        self._plan = plan
        self._faults = faults
        self._victims: list[tuple[Fault, Node]] = []
        self.crate_loss_db = 0.0  # what every radio falls short by, the spares too
        for fault in faults:
            if fault.kind not in OF_NO_ONE_NODE:
                self._victims.append((fault, self._choose(fault)))
            elif fault.kind == "weak-radios" and len(plan.nodes) < 2:
                raise _cannot_show(fault)

    def to_json(self) -> list[dict[str, object]]:
        victims = ([node.id] for _, node in self._victims)
        others = {"no-walk": [], "weak-radios": list(self._plan.by_id)}
        return [
            {
                "kind": fault.kind,
                "nodes": others[fault.kind] if fault.kind in OF_NO_ONE_NODE else next(victims),
                "size": fault.size if math.isfinite(fault.size) else None,
            }
            for fault in self._faults
        ]

    def disturb_places(self, fixes: dict[str, Fix]) -> None:
        """Before the Pis are mounted."""
        for fault, node in self._struck_by("misplaced"):
            fixes[node.id] = self._misplaced(fixes[node.id], node, fault) or fixes[node.id]
        for fault, node in self._struck_by("wrong-height"):
            height_m = round((1 - fault.size) * self._world.site.height_m(node), 2)
            fixes[node.id] = replace(fixes[node.id], height_m=height_m)
        for fault, node in self._struck_by("blocked-view"):
            places.screen_off(self._world, fixes[node.id].true, fault.size, self._needed_deg[node.id], fixes)

    def damage(self, mounted: Mapping[str, MountedPi]) -> None:
        """Before the Pis are switched on."""
        if lost_share := self._size_of("weak-radios"):
            self.crate_loss_db = radios.loss_that_splits_db(self._world, list(mounted.values()), lost_share)
            for each in mounted.values():
                each.weaken_radio(self.crate_loss_db)

        for fault, node in self._victims:
            defects = mounted[node.id].pi.defects
            match fault.kind:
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

    def time_deaths(self, mounted: Mapping[str, MountedPi], verdict_s: float) -> None:
        for fault, node in self._struck_by("dead-node"):
            mounted[node.id].pi.defects.dies_at_s = self._death_s(fault, verdict_s)
        for fault, node in self._struck_by("dead-camera"):
            mounted[node.id].pi.defects.camera_dies_at_s = self._death_s(fault, verdict_s)

    @property
    def sends_walker_home(self) -> bool:
        return self._size_of("no-walk") > 0

    def thin_walk(self, checkpoints: Sequence[Item]) -> Sequence[Item]:
        """The walker goes home early."""
        return checkpoints[: math.floor(len(checkpoints) * (1 - self._size_of("no-walk")))]

    def _size_of(self, kind: str) -> float:
        return max((fault.size for fault in self._faults if fault.kind == kind), default=0.0)

    def _struck_by(self, kind: str) -> list[tuple[Fault, Node]]:
        return [(fault, node) for fault, node in self._victims if fault.kind == kind]

    def _death_s(self, fault: Fault, verdict_s: float) -> float:
        return max(self._world.now_s + DIES_AFTER_S, verdict_s - fault.size)

    def _choose(self, fault: Fault) -> Node:
        nodes = self._plan.nodes
        taken = {node.id for _, node in self._victims}
        shuffled: list[Node] = [
            nodes[index] for index in self._world.random(fault.kind).permutation(len(nodes))
        ]
        for node in sorted(shuffled, key=lambda node: (node.gateway, node.id in taken)):
            if self._can_show(fault, node):
                return node
        raise _cannot_show(fault)

    def _can_show(self, fault: Fault, node: Node) -> bool:
        device = as_powered(self._world.site, node)
        schedule = self._plan.schedule
        match fault.kind:
            case "misplaced":
                return not node.given and bool(self._misplaced(Fix(node.xy, node.xy, 0, "tape"), node, fault))
            case "wrong-height":
                return not node.given and node.mount is not None
            case "dead-camera":
                return device.sense_m is not None
            case "blocked-view":
                needs = {name: len(bearings) for name, bearings in self._needed_deg.items()}
                return node.id in needs and needs[node.id] >= max(np.median(list(needs.values())), 1)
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
        return not node.gateway

    @cached_property
    def _needed_deg(self) -> dict[str, Floats]:
        return places.needed_bearings(self._world, self._plan)

    def _misplaced(self, fix: Fix, node: Node, fault: Fault) -> Fix | None:
        return places.misplace(self._world, fix, node.tolerance_m + fault.size, self._world.random(node.id))

    def _linked_to(self, node: Node) -> list[str]:
        """A plan drawn by hand may list no links, and then relies on any."""
        links = self._plan.links or [(node.id, other) for other in self._plan.by_id]
        return [other for link in links if node.id in link for other in link if other != node.id]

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
