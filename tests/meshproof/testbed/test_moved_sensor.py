"""A sensor dies with no spare in stock, and the simulated crew moves a redundant one to its place."""

from controller.evidence import Position
from controller.replanning import changes
from meshproof.testbed.faults.kinds import Fault
from tests.meshproof.testbed.sites import hall_plan, quick_rehearsal_of, write_site


def test_the_move_is_carried_out_with_no_pi_from_the_crate_and_then_all_passes(tmp_path):
    plan = hall_plan()
    site = write_site(tmp_path, more=f"stock = {len(plan.nodes)}\n")  # one more than it places
    plan = changes.added(site, plan, "extra", Position(9, 11, 0, "tap"), None)

    with quick_rehearsal_of(site, plan, faults=[Fault.parse("dead-node")], seed=1) as rehearsal:
        first = rehearsal.deploy()
        pis = {node: mounted.pi for node, mounted in rehearsal.field.fleet.mounted.items()}
        (task,) = rehearsal.replan().work_order
        last = rehearsal.deploy()

    assert (task.action, task.from_node) == ("move", "extra")
    assert [task.node] == list(first.verification.by_name["presence"].nodes)
    pis[task.node] = pis.pop("extra")
    assert {node: mounted.pi for node, mounted in rehearsal.field.fleet.mounted.items()} == pis
    assert (last.verification.verdict, last.breaches) == ("pass", [])
