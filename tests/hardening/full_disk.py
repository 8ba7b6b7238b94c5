"""A controller and an agent on a disk that fills, and then has room again. FOLDER is a small file system.

python -m tests.hardening.full_disk FOLDER BROKER
"""

import sys
from contextlib import suppress
from pathlib import Path

from agent.uplink.connection import Connection
from agent.uplink.discovery import Address
from tests.controller.serving import wait_for
from tests.controller.sites import batch, probes, report
from tests.hardening.field import Field
from tests.hardening.storm import FAULTS


def large(entry, sequence):
    return batch(entry.device, report(sequence, probes(["pi-0002"], 1000, range(5000))))


def fill(path):
    with suppress(OSError), path.open("wb", buffering=0) as file:
        while file.write(bytes(4096)):
            pass


def problems(field, entry):
    """Those about the outbox, in each status so far."""
    return [[each for each in status["problems"] if "outbox" in each] for status in field.statuses(entry)]


def main(folder, broker):
    with Field.small(folder, broker, 2) as field:
        (early, late), served = field.credentials.devices(), field.start().served
        with served.pi(early) as pi:
            pi.deliver(large(early, 1))
            fill(folder / "films")

            def is_explained():
                # After a checkpoint SQLite writes over its journal, so a report or two may still fit.
                pi.client.publish(*large(early, field.total() + 1))
                return any("disk has room" in each for each in served.get("/status")["troubles"])

            wait_for(is_explained)
            note = {"id": "a", "kind": "note", "node": "n1", "text": "kept by the phone"}
            assert served.http.post("/actions", json=note).status_code == 503
            refused = field.total() + 1
            pi.client.publish(*large(early, refused))

        with suppress(OSError):  # the embedded broker writes down each session, until it cannot
            for _ in range(40):
                Connection(field.credentials.identity(early), Address(field.host, field.port), 30).close()
        assert field.total() < refused

        field.start_agent(late, folder.parent / "card", environment={"OUTBOX_FOLDER": str(folder)})
        wait_for(field.entered)
        (folder / "films").unlink()
        field.report_often()
        wait_for(lambda: problems(field, late)[-1:] == [[]])
        assert "The outbox cannot be written" in problems(field, late)[0][0]
        audit = field.audit()
        assert [audit[fault] for fault in FAULTS] == [0] * len(FAULTS)

        with served.pi(early) as pi:
            pi.deliver(large(early, refused))
        served.post("/actions", note)
        wait_for(lambda: not served.get("/status")["troubles"])
        stored = field.rows(f"select sequence from reports where device = '{early.device}'")
        assert [sequence for (sequence,) in stored] == list(range(1, refused + 1))
        assert field.rows("pragma integrity_check") == [("ok",)]


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
