"""Whether a plan keeps to the user's own tables of who is awake and who sends."""

from collections.abc import Iterator

from planner.check.result import Problem, at_fault
from planner.core.wording import listed, nearest, shown
from planner.model.patterns import Pattern
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.slot_table import SlotTable
from planner.model.timetable import Schedule, TdmaFrame
from planner.settings.schedule import TdmaSettings

AGAIN = "meshproof schedule takes it in again"


def waking_problems(site: Site, plan: Plan, table: SlotTable, schedule: Schedule) -> Iterator[Problem]:
    yield from _stray_rows("schedule", plan, table)
    if schedule.slots != table.slots:
        yield Problem(
            "schedule", f"{table.file} has {table.slots} slots, and the plan {schedule.slots}; {AGAIN}."
        )
        return

    changed = []
    for node in plan.nodes:
        given, planned = table.waking_of(node.id), Pattern.of(node, table.slots)
        is_sensor = site.devices[node.device].sense_m is not None
        if planned.radio != given.radio or (is_sensor and planned.awake != given.awake):
            changed.append(node.id)
    yield from at_fault("schedule", f"Not awake as {table.file} says ({AGAIN})", changed)

    unreachable = [node.id for node in plan.nodes if not table.waking_of(node.id).radio]
    fault = f"Never awake in {table.file}, and so could never be reached again (mark one slot r)"
    yield from at_fault("schedule", fault, unreachable)


def sending_problems(
    plan: Plan, table: SlotTable, frame: TdmaFrame, settings: TdmaSettings
) -> Iterator[Problem]:
    yield from _stray_rows("tdma", plan, table)
    asked = table.slots, settings.whole_slot_ms, settings.clock_error_ms
    if asked != (frame.slots, frame.slot_ms, frame.guard_ms):
        yield Problem(
            "tdma",
            f"{table.file} and [tdma] give {table.slots} slots of {settings.whole_slot_ms:g} ms, with guards "
            f"of {settings.clock_error_ms:g} ms, and the plan's frame differs; {AGAIN}.",
        )
        return

    planned = frame.send_slots()
    changed = [
        name for name, row in table.rows.items() if name in plan.by_id and planned.get(name, ()) != row.awake
    ]
    yield from at_fault("tdma", f"Does not send as {table.file} says ({AGAIN})", changed)


def table_notes(site: Site, plan: Plan) -> Iterator[str]:
    """Where the plan's nodes and a table's rows differ without harm."""
    tables = (site.wake_table, "always on"), (site.frame_table, "given a free slot of the frame")
    for table, fate in tables:
        if table is None:
            continue
        if new := [node.id for node in plan.nodes if node.id not in table.rows and not node.gateway]:
            yield f"With no row in {table.file}, and so {fate}: {listed(new)}."
        if _is_revised(plan) and (gone := [name for name in table.rows if name not in plan.by_id]):
            yield f"In {table.file}, but not in this revision: {listed(gone)}."


def _is_revised(plan: Plan) -> bool:
    """A repair may remove nodes that have rows. Its draft has measurements before it has a number."""
    return plan.revision > 1 or plan.measured is not None


def _stray_rows(check: str, plan: Plan, table: SlotTable) -> Iterator[Problem]:
    if _is_revised(plan):
        return
    unlisted = [name for name in plan.by_id if name not in table.rows]
    for name in table.rows:
        if name not in plan.by_id:
            meant = nearest(name, unlisted)
            fix = f"did you mean {shown(meant)}?" if meant else "use a node's id, or remove the row."
            where = f"{table.file}, line {table.lines[name]}"
            yield Problem(check, f"{where}: there is no node {shown(name)}; {fix}", (name,))
