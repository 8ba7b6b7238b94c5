"""Each link's delivery and signal over time, as tidy CSV."""

from collections.abc import Iterable, Iterator, Sequence

from controller.store.link_series import Steps
from meshproof.export.spreadsheets import csv_text

COLUMNS = ("time_s", "sender", "receiver", "distance_m", "sent", "heard", "rssi_dbm")
ROWS_AT_ONCE = 50_000


def rssi_csv(nodes: Sequence[str], hours: Iterable[Steps]) -> Iterator[str]:
    """In parts, of which the first is the heading."""
    yield csv_text([COLUMNS], "\n")
    cells = [csv_text([[node]], "\n").removesuffix("\n") for node in nodes]
    for steps in hours:
        for first in range(0, len(steps.time_s), ROWS_AT_ONCE):
            rows = zip(*(column[first : first + ROWS_AT_ONCE].tolist() for column in steps), strict=True)
            yield "".join(
                f"{time_s:.3f},{cells[sender]},{cells[receiver]},{distance_m:.2f},{sent:.0f},{heard:.0f},"
                f"{f'{total_dbm / with_level:.2f}' if with_level else ''}\n"
                for time_s, sender, receiver, distance_m, sent, heard, with_level, total_dbm in rows
            )
