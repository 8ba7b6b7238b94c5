"""Whether a Pi did what a named run asked of it, by its own statuses."""

from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from agent.protocol import Probes, Report, Status
from controller.ingest.live import DeviceNews
from controller.store.orders import Order
from controller.store.reports import Reports
from controller.store.runs import Run

READ_S = 1800.0  # at each end of a long run
LATE_S = 10.0
SAME_POWER_DB = 1.0  # drivers round to whole dBm
SETTING_POWER_S = 1.0  # a status that is made as the config starts may still have the power from before

Statuses = list[tuple[Report, Status]]


class Participation(NamedTuple):
    took_part: bool
    version: str | None
    problems: list[str]
    sent_probes: bool = False
    complaints: tuple[str, ...] = ()  # its own


def has_delivered(reports: Reports, news: DeviceNews | None, device: str, run: Run, order: Order) -> bool:
    """An outbox is sent in order, so one report from after the run shows that all of the run's have come."""
    end_s = run.planned_end_s or run.start_s
    if news is None or news.seen_s < end_s:
        return False
    if news.config_id == order.config_id != run.config_id:
        return True
    # Where radios sleep, the next order starts only an epoch later. Another power must be seen to end.
    later = reports.between(device, end_s, min(news.seen_s, end_s + READ_S), "status")
    return run.settings["tx_dbm"] is None and any(each.report.clock.synced for each in later)


def participation(reports: Reports, device: str, run: Run, end_s: float) -> Participation:
    slack_s = LATE_S + run.settings["sleep_s"]
    spans = [(run.start_s - slack_s, end_s + slack_s)]
    if end_s - run.start_s > 2 * READ_S + slack_s:
        spans = [(run.start_s - slack_s, run.start_s + READ_S + slack_s), (end_s - READ_S, end_s + slack_s)]
    stretches = [_statuses(reports, device, run, *span) for span in spans]
    own = [each for stretch in stretches for each in stretch]
    if not own or own[0][0].time_s >= end_s:
        return Participation(False, None, ["No report of its taking part has arrived."])

    silence_s = run.settings["report_interval_s"] + run.settings["quiet_interval_s"] + slack_s
    gaps_s = [b.time_s - a.time_s for stretch in stretches for (a, _), (b, _) in pairwise(stretch)]
    problems = []
    if (late_s := own[0][0].time_s - run.start_s) > slack_s:
        problems.append(f"It joined {late_s:,.0f} s late.")
    if max(gaps_s, default=0) > silence_s:
        problems.append(f"It made no report for {max(gaps_s):,.0f} s.")
    elif not run.settings["sleep_s"] and len({report.boot for report, _ in own}) > 1:  # a sleep may be a halt
        problems.append("It restarted meanwhile.")
    if (early_s := end_s - own[-1][0].time_s) > silence_s:
        problems.append(f"It left, or was last heard, {early_s:,.0f} s before the end.")
    if not all(report.clock.synced for report, _ in own):
        problems.append("Its clock was not set all the time.")
    if len({status.version for _, status in own}) > 1:
        problems.append("Its agent was changed meanwhile.")
    if run.settings["tx_dbm"] is not None:
        problems += _power_problems(own, run.settings["tx_dbm"], end_s)
    complaints = tuple(own[-1][1].problems)
    return Participation(True, own[-1][1].version, problems, _sent_probes(reports, device, run), complaints)


def note_mute_radios(parts: Collection[Participation], run: Run, end_s: float) -> None:
    """On a bench whose Pis only share a network none probes, and that is no fault."""
    if run.mode != "survey" or end_s - run.start_s < 2 * run.settings["probe_interval_s"]:
        return
    others_did = any(part.sent_probes for part in parts)
    for part in parts:
        if part.took_part and not part.sent_probes and (others_did or part.complaints):
            part.problems.append(" ".join(["It sent no probes.", *part.complaints]))


def _sent_probes(reports: Reports, device: str, run: Run) -> bool:
    first_s = max(READ_S, 3 * (run.settings["probe_interval_s"] + run.settings["report_interval_s"]))
    return any(
        each.report.config_id == run.config_id
        and isinstance(each.report.body, Probes)
        and each.report.body.sent_times_s
        for each in reports.between(device, run.start_s, run.start_s + first_s, "probes")
    )


def _statuses(reports: Reports, device: str, run: Run, start_s: float, end_s: float) -> Statuses:
    return [
        (each.report, each.report.body)
        for each in reports.between(device, start_s, end_s, "status")
        if each.report.config_id == run.config_id and isinstance(each.report.body, Status)
    ]


def _power_problems(own: Statuses, asked_dbm: float, end_s: float) -> list[str]:
    # An agent reports once more just as the power ends. What it says after that is of the planned power.
    last = [status for report, status in own if end_s <= report.time_s < end_s + SETTING_POWER_S][:1]
    during = [status for report, status in own if own[0][0].time_s + SETTING_POWER_S < report.time_s < end_s]
    powers = {status.tx_dbm for status in during + last}
    if not powers or None in powers:
        return [f"It has not confirmed that it sent at {asked_dbm:g} dBm."]
    wrong = sorted(power for power in powers if power is not None and abs(power - asked_dbm) > SAME_POWER_DB)
    return [f"It sent at {wrong[-1]:g} dBm, and not {asked_dbm:g}."] if wrong else []
