"""The real `meshproof-agent`, which also writes down each report once its outbox has taken it.

    python -m tests.hardening.witnessed_agent JOURNAL run ...

Its waits before trying again are shortened, so that a run has more failures in the same time.
OUTBOX_BYTES shrinks its outbox, and OUTBOX_FOLDER puts that alone on another disk.
"""

import json
import os
import sys
from pathlib import Path

from agent import cli, core
from agent.uplink import mqtt, sender
from agent.uplink.outbox import LIMIT_BYTES, Outbox


def main():
    journal, add = os.open(sys.argv.pop(1), os.O_WRONLY | os.O_APPEND | os.O_CREAT), Outbox.add

    def witnessed(outbox, reports):
        add(outbox, reports)
        lines = (json.dumps([each.boot, each.monotonic_s, each.body.kind]) + "\n" for each in reports)
        os.write(journal, "".join(lines).encode())

    def outbox_at(path, **options):
        folder = Path(os.environ.get("OUTBOX_FOLDER", path.parent))
        return Outbox(
            folder / path.name, limit_bytes=int(os.environ.get("OUTBOX_BYTES", LIMIT_BYTES)), **options
        )

    Outbox.add, core.Outbox = witnessed, outbox_at
    sender.RESEND_AFTER_S = mqtt.LONGEST_RETRY_S = 1.0
    cli.main()


if __name__ == "__main__":
    main()
