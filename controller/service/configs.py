"""Each device's `Config`, from the plan and the mode."""

from collections.abc import Mapping

from agent.protocol import Config, Epoch, Frame, LoadTest, Routing
from controller.store.orders import Order
from controller.verification.measurements.tag import TAG_REPORT_INTERVAL_S
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site


class Configs:
    """`routings` and `load_tests` are by node. A power that the order sets lasts until `end_s`."""

    def __init__(
        self,
        site: Site,
        plan: Plan,
        order: Order,
        routings: Mapping[str, Routing],
        load_tests: Mapping[str, list[LoadTest]],
        end_s: float | None = None,
    ) -> None:
        self._end_s = end_s
        self._routings = routings
        self._load_tests = load_tests
        self._site = site
        self._plan = plan
        self._order = order
        self._send_slots = plan.tdma.send_slots() if plan.tdma else {}

    def for_node(self, node: Node | None) -> Config:
        """None is for a spare: it stays awake, but has no slot of a frame to send in."""
        order = self._order
        planned_dbm = self._site.devices[node.device].planned_tx_dbm(node.level) if node else None
        config = Config(
            id=order.config_id,
            node=node.id if node else None,
            mode=order.mode,
            start_s=order.start_s,
            probe_interval_s=order.probe_interval_s,
            report_interval_s=order.report_interval_s,
            compress=True,
            tx_dbm=planned_dbm,
        )
        if order.tx_dbm is not None:
            power = {"tx_dbm": order.tx_dbm, "tx_until_s": self._end_s, "tx_after_dbm": planned_dbm}
            config = config.model_copy(update=power)
        if order.mode == "survey" and node is None and self._site.settings.localization:
            interval_s = min(order.report_interval_s, TAG_REPORT_INTERVAL_S)  # any spare may be the tag
            return config.model_copy(update={"report_interval_s": interval_s})
        if order.mode == "survey":
            return config

        timetable = {
            "epoch": self._epoch(node) if node else None,
            "frame": self._frame(node),
            "quiet_interval_s": self._site.settings.verify.quiet_interval_s(order.report_interval_s),
            "routing": self._routings.get(node.id) if node else None,
            "load_tests": self._load_tests.get(node.id, []) if node else [],
        }
        energy = self._site.devices[node.device].energy if node else None
        if energy and energy.halt_w is not None:
            return config.model_copy(update=timetable | energy.model_dump(include={"halt_after_s", "boot_s"}))
        return config.model_copy(update=timetable)

    def _epoch(self, node: Node) -> Epoch | None:
        schedule = self._plan.schedule
        if schedule is None:
            return None

        slots = range(schedule.slots)
        senses = self._site.devices[node.device].sense_m is not None
        return Epoch(
            slots=schedule.slots,
            slot_s=schedule.slot_s,
            camera_slots=[slot for slot in slots if senses and node.senses_in(slot)],
            # A radio that never woke could never be told anything again.
            radio_slots=[slot for slot in slots if node.radio_on_in(slot)] or [0],
        )

    def _frame(self, node: Node | None) -> Frame | None:
        tdma = self._plan.tdma
        if tdma is None:
            return None
        send_slots = list(self._send_slots.get(node.id, ())) if node else []
        return Frame(slots=tdma.slots, slot_ms=tdma.slot_ms, guard_ms=tdma.guard_ms, send_slots=send_slots)
