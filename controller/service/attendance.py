"""Which Pis the controller hears just now."""

from controller.field.packs import Pack, packs_of
from controller.field.situation import Situation
from controller.service.controller import Controller

SILENT_AFTER_REPORTS = 3
LEAST_SILENCE_S = 30.0


class Attendance:
    """Whether devices are heard, as of one moment. One that sleeps by its schedule is not missing."""

    def __init__(self, controller: Controller, situation: Situation) -> None:
        self.now_s = controller.clock()
        self._live = controller.live
        self._store = controller.store
        self._situation = situation
        self._order = controller.order_in_force()
        self._usual_s = max(LEAST_SILENCE_S, SILENT_AFTER_REPORTS * self._order.report_interval_s)
        if self._order.mode == "run":  # in which a node that has nothing to say reports less often
            quiet_s = situation.layout.site.settings.verify.quiet_interval_s(self._order.report_interval_s)
            self._usual_s = max(self._usual_s, quiet_s + self._order.report_interval_s)
        self.recent_s = self._usual_s + controller.longest_sleep_s(self._usual_s)

        plan = situation.layout.plan
        self.slot: int | None = None
        if (
            self._order.mode == "run"
            and plan.schedule
            and situation.layout.revision.has_plan_of(self._order.revision)
        ):
            self.slot = int((self.now_s - self._order.start_s) // plan.schedule.slot_s) % plan.schedule.slots

    def of(self, device: str) -> str:
        news = self._live.devices.get(device)
        if news is None:
            return "unheard"
        if self.now_s - news.seen_s > self.recent_s or not (news.online or news.asleep):
            return "silent"
        node = self._situation.node_of(device)
        due_asleep = node is not None and self.slot is not None and not node.radio_on_in(self.slot)
        if self.slot is None:  # the schedule that it keeps is of the revision before
            due_asleep = self.now_s - news.seen_s > self._usual_s
        return "asleep" if due_asleep or news.asleep else "awake"

    def gauges(self) -> dict[str, float]:
        """The charge of each pack that says, by device."""
        return {
            device: news.status.battery_fraction
            for device, news in list(self._live.devices.items())
            if news.status and news.status.battery_fraction is not None and self.of(device) != "silent"
        }

    def packs(self) -> list[Pack]:
        changes = [order.mode_change for order in self._store.orders.all()]
        return packs_of(self._situation, changes, self.gauges(), self.now_s)
