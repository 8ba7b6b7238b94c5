"""Migrates and compacts the record in FOLDER, and is killed as it begins its Nth statement that writes.

    python -m tests.compatibility.dying FOLDER N

If it lives, it prints those statements.
"""

import math
import os
import signal
import sqlite3
import sys
from pathlib import Path

from controller.store import Store, compaction, database

WRITES = ("create", "alter", "drop", "insert", "update", "delete", "commit", "pragma user_version =")


def main(folder, fatal):
    connect, statements = sqlite3.connect, []

    def trace(statement):
        if statement.lstrip().lower().startswith(WRITES) and statement[:60] not in statements[-1:]:
            statements.append(statement[:60])
            if len(statements) == fatal:
                os.kill(os.getpid(), signal.SIGKILL)

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("pragma cache_size = 1")  # so that unfinished work reaches the disk
        connection.set_trace_callback(trace)
        return connection

    sqlite3.connect, database.CACHED_PAGES = traced, 1
    compaction.KEPT_PLAIN, compaction.PACKS_A_COMMIT = 1, 4
    with Store(folder, lambda: math.inf) as store:
        compaction.compact(store)
    print("\n".join(" ".join(each.lower().split()) for each in statements))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
