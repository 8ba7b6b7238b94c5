"""Named surveys and runs. The controller ends each one, so none depends on whoever asked for it.

One waits for its start, measures, and then collects: the mode, pace and power are put back, and the Pis' last
reports are awaited. All of that follows from the record, so a controller that restarts goes on with it.
"""

import threading
from dataclasses import asdict, replace
from typing import Any

from agent.protocol import Mode
from controller.field.validation import ConflictError
from controller.service.controller import USUAL_PACE, Controller
from controller.service.participation import has_delivered, note_mute_radios, participation
from controller.store.orders import Order
from controller.store.runs import Ending, Run

LEAST_LEAD_S = 3.0  # for the radios that are awake to hear of it
LEAST_WAIT_S = 120.0  # for a Pi that a low power has cut off to find its way back
WAIT_EPOCHS = 3


class Experiments:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._runs = controller.store.runs
        self._listening_since_s = controller.clock()
        self._lock = threading.RLock()
        self._delivered: set[str] = set()
        self.current: Run | None = next(iter(self._runs.unfinished()), None)

    @property
    def version(self) -> str:
        """Changes whenever one begins or ends."""
        return f"{self._controller.order.config_id}{'+' if self.current else ''}"

    def start(
        self,
        name: str,
        mode: Mode,
        duration_s: float,
        tx_dbm: float | None = None,
        lead_s: float | None = None,
        wait_s: float | None = None,
        **pace: float,
    ) -> Run:
        """Late reports are awaited for `wait_s` after its end."""
        core = self._controller
        with self._lock:
            self.refuse_to_disturb()
            self._runs.refuse_name(name)
            if core.rollouts.is_under_way:
                raise ConflictError("An update is restarting the Pis; wait for it, or stop it.")
            nodes = self._nodes_by_device()

            lead_s = max(LEAST_LEAD_S, core.lead_s(mode)) if lead_s is None else lead_s
            order = replace(core.draft_order(mode, lead_s, **pace), tx_dbm=tx_dbm)
            settings = {"duration_s": duration_s, **self._settings_of(order, wait_s), "nodes": nodes}
            versions = {device: self._version_of(device) for device in nodes}
            end_s = order.start_s + duration_s

            # Stored before the Pis are told, so that they never have an order which nobody will end.
            run = self.current = self._runs.begin(
                name, mode, order.revision, order.start_s, settings, versions, order.config_id, end_s
            )
            self._delivered = set()
            core.give_order(order)
            return run

    def refuse_to_disturb(self) -> None:
        with self._lock:
            self.tend()
            if run := self.current:
                left_s = max(0.0, _planned_end_s(run) - self._controller.clock())
                raise ConflictError(
                    f"The {run.mode} {run.name} is under way, with {left_s:,.0f} s to go; wait for it, or "
                    "stop it on the dashboard or with `meshproof runs --stop`."
                )

    def stop(self, name: str) -> Run:
        """What it has measured stays under its name."""
        with self._lock:
            if (run := self.current) and run.name == name:
                self._put_back(run)
                now_s = self._controller.clock()
                if now_s < _planned_end_s(run):
                    self._finish(run, now_s, "stopped")
                else:
                    self._finish(run, _planned_end_s(run))
            return self._runs.get(name)

    def tend(self) -> None:
        core = self._controller
        with self._lock:
            run = self.current
            if run is None:
                return

            end_s, now_s = _planned_end_s(run), core.clock()
            is_overdue = now_s > max(end_s, self._listening_since_s) + run.settings["wait_s"]
            if core.order.config_id == run.config_id:
                if now_s >= end_s:
                    self._put_back(run)
            elif now_s < end_s:
                is_replaced = core.order.revision != run.revision  # or else its order was never stored
                self._restore_pace(run)
                self._finish(run, now_s, "replaced" if is_replaced else "interrupted")
            elif is_overdue or not self._awaited(run):
                self._finish(run, end_s)

    def described(self, run: Run) -> dict[str, Any]:
        """With its `stage`, and the Pis that it has `not_heard` from, while it lasts."""
        now_s, pis = self._controller.clock(), set(run.settings["nodes"])
        if run.ending:
            stage, heard = None, pis
        elif now_s < run.start_s:
            stage, heard = "waiting", pis
        elif now_s < _planned_end_s(run):
            devices = self._controller.live.devices.copy()
            stage, heard = "measuring", {pi for pi in devices if devices[pi].config_id == run.config_id}
        else:
            stage, heard = "collecting", self._delivered.copy()
        return asdict(run) | {"stage": stage, "not_heard": sorted(pis - heard)}

    def _settings_of(self, order: Order, wait_s: float | None) -> dict[str, Any]:
        core, is_run = self._controller, order.mode == "run"
        sleep_s = core.store.revisions.epoch_s(order.revision) if is_run else 0.0
        quiet_s = core.situation.layout.site.settings.verify.quiet_interval_s(order.report_interval_s)
        return {
            "tx_dbm": order.tx_dbm,
            **_pace_of(order),
            "quiet_interval_s": quiet_s if is_run else 0.0,
            "wait_s": LEAST_WAIT_S + WAIT_EPOCHS * sleep_s if wait_s is None else wait_s,
            "sleep_s": max(sleep_s, core.sleep_s()),
            "simulated": core.store.simulated,
            "before": {"mode": core.order.mode, **_pace_of(core.order)},
        }

    def _nodes_by_device(self) -> dict[str, str | None]:
        """The Pis that are to take part: those that are paired, or on a bench all that are connected."""
        core = self._controller
        nodes: dict[str, str | None] = {
            device: node.id for device, node in core.refresh().nodes_by_device.items()
        }
        nodes = nodes or {device: None for device, news in list(core.live.devices.items()) if news.online}
        admits = core.credentials.gate()
        if not any(map(admits, nodes)):
            raise ConflictError("No Pi is paired or heard, so nothing would be measured; switch them on.")
        return {device: nodes[device] for device in sorted(nodes) if admits(device)}

    def _put_back(self, run: Run) -> None:
        if self._controller.order.config_id == run.config_id:
            self._controller.set_mode(**run.settings["before"])

    def _restore_pace(self, run: Run) -> None:
        order, pace = self._controller.order, {name: run.settings["before"][name] for name in USUAL_PACE}
        if pace != _pace_of(order):
            self._controller.set_mode(order.mode, **pace)

    def _awaited(self, run: Run) -> set[str]:
        core = self._controller
        self._delivered |= {
            device
            for device in run.settings["nodes"].keys() - self._delivered
            if has_delivered(core.store.reports, core.live.devices.get(device), device, run, core.order)
        }
        return set(run.settings["nodes"]) - self._delivered

    def _finish(self, run: Run, end_s: float, ending: Ending | None = None) -> None:
        """Without an `ending` it has had its time, and the Pis' reports tell whether it is complete."""
        awaited = set() if ending else self._awaited(run)
        reports = self._controller.store.reports
        parts = {device: participation(reports, device, run, end_s) for device in run.settings["nodes"]}
        if not ending:
            note_mute_radios([parts[device] for device in parts.keys() - awaited], run, end_s)

        versions, problems = {}, {}
        for device, part in parts.items():
            if part.version:
                versions[device] = part.version
            if device in awaited and part.took_part:
                part.problems.append("Its last reports had not arrived. They still count when they do.")
            if part.problems and (part.took_part or not ending):
                problems[device] = part.problems

        ending = ending or ("incomplete" if problems else "completed")
        self._runs.finish(run.name, end_s, ending, versions, problems)
        self.current = None

    def _version_of(self, device: str) -> str | None:
        news = self._controller.live.devices.get(device)
        return news.status.version if news and news.status else None


def _planned_end_s(run: Run) -> float:
    return run.planned_end_s or run.start_s


def _pace_of(order: Order) -> dict[str, Any]:
    return {name: getattr(order, name) for name in USUAL_PACE}
