"""The user's own readings that count: for each thing measured, those of the latest file that has any."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from controller.readings import Kind, OwnFile, Reading

BY_USER = "by_user"  # the figure that marks a finding as resting on them
SAME_PLACE_DECIMALS = 1

# As with a Pi's reports, these say whether the network works now. A place or a view lasts.
PERISHABLE: frozenset[Kind] = frozenset(("packets", "reports", "clock_error_s", "late_s", "slots"))


class OwnReadings:
    """With `since_s`, a perishable reading counts only if it says that it was taken then or later."""

    def __init__(self, files: Iterable[OwnFile], since_s: float | None = None) -> None:
        latest: dict[tuple[object, ...], list[Reading]] = {}
        for file in sorted(files, key=lambda each: each.added_s):
            by_subject = defaultdict(list)
            for reading in file.readings:
                by_subject[_subject(reading)].append(reading)
            latest |= by_subject

        self._since_s = since_s
        self._by_node: dict[tuple[Kind, str], list[Reading]] = defaultdict(list)
        self._signs_of_life: set[str] = set()
        for reading in (each for readings in latest.values() for each in readings):
            if self._is_fresh(reading) or reading.kind not in PERISHABLE:
                self._by_node[reading.kind, reading.node].append(reading)
            if self._is_fresh(reading) and _shows_life(reading):
                self._signs_of_life.update((reading.node, reading.to))

    def of(self, kind: Kind, node: str, to: str = "") -> list[Reading]:
        return [each for each in self._by_node.get((kind, node), ()) if each.to == to]

    def all_of(self, kind: Kind) -> list[Reading]:
        return [each for (its_kind, _), own in self._by_node.items() if its_kind == kind for each in own]

    def show_alive(self, node: str) -> bool:
        return node in self._signs_of_life

    def _is_fresh(self, reading: Reading) -> bool:
        return self._since_s is None or (reading.time_s or 0.0) >= self._since_s


def _subject(reading: Reading) -> tuple[object, ...]:
    """A battery's levels add up over files, since each may be read on another day."""
    at = reading.xy if reading.kind in ("anchor", "sighting") else None
    place = at and tuple(round(each, SAME_PLACE_DECIMALS) for each in at)
    return reading.kind, reading.node, reading.to, place, reading.time_s if reading.kind == "charge" else None


def _shows_life(reading: Reading) -> bool:
    """A place, a current or a battery's level can be taken of a node that does not work."""
    return reading.received > 0 or (reading.kind in ("kbps", "sighting") and bool(reading.value))


def files_json(files: Iterable[OwnFile]) -> list[dict[str, object]]:
    return [
        {
            "id": file.id,
            "file": file.name,
            "sha256": file.sha256,
            "added_s": file.added_s,
            "readings": dict(Counter(reading.kind for reading in file.readings)),
        }
        for file in files
    ]
