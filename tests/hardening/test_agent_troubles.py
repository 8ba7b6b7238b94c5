"""A real agent with a bad outbox or a wrong clock, against a real controller on both brokers."""

import json

from tests.controller.serving import wait_for
from tests.hardening.field import meshproof
from tests.support import wrong_clock


def losses_of(field, entry):
    meshproof(field, "verify")
    losses = json.loads((field.site.folder / "report.json").read_text())["losses"]
    return next(row for row in losses["pis"] if row["pi"] == entry.device)


def test_a_corrupt_outbox_is_set_aside_and_the_agent_reports_on(field):
    entry = next(field.spares)
    card = field.site.folder / entry.device
    field.start_agent(entry)
    wait_for(lambda: field.statuses(entry))
    field.stop_agents()

    (card / "outbox.db-wal").unlink(missing_ok=True)
    (card / "outbox.db").write_bytes(b"torn" * 1000)
    field.start_agent(entry)
    wait_for(lambda: "The outbox was corrupt" in str(field.served.get(f"/devices/{entry.device}")["news"]))
    field.stop_agents()

    assert [path.read_bytes() for path in card.glob("outbox.db.corrupt-*")] == [b"torn" * 1000]
    assert losses_of(field, entry)["outboxes_replaced"] == 1


def test_a_full_outbox_drops_its_oldest_and_the_report_counts_each(field):
    entry = next(field.spares)
    field.report_often()
    field.start_agent(entry, environment={"OUTBOX_BYTES": "3000"})
    wait_for(lambda: len(field.statuses(entry)) > 3)
    with field.controller_frozen():
        made = len(field.entered())
        wait_for(lambda: len(field.entered()) > made + 40)
    wait_for(lambda: field.statuses(entry)[-1]["dropped_reports"] >= 20)
    field.stop_agents()

    # A report that was on its way when it was dropped may still have arrived.
    losses = losses_of(field, entry)
    assert 0 < losses["missing"] <= losses["dropped"]


def test_tls_works_on_a_pi_whose_clock_is_decades_behind(field):
    entry = next(field.spares)
    field.start_agent(entry, environment=wrong_clock("-40y"))
    wait_for(lambda: field.statuses(entry))
    field.stop_agents()

    ((behind_s,),) = field.rows(
        f"select min(received_s - time_s) from reports where device = '{entry.device}'"
    )
    assert behind_s > 39 * 365 * 86_400
