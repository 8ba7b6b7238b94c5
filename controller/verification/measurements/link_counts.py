"""How many of each device's probes each other device should have heard, and did, in each spell."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from controller.verification.measurements.probing import HeardProbes, Sent
from controller.verification.measurements.spans import Floats, Spans
from controller.verification.measurements.tables import Links, code


class Listeners:
    """Every device's listening, cut into pieces that each lie within one of its spells.

    They are held in one row of arrays, so that a sender is counted against all receivers at once.
    """

    def __init__(self, listening: Mapping[str, Spans], spells_s: Mapping[str, Floats]) -> None:
        """`spells_s` has the starts of each device's spells, in order."""
        self._pieces: dict[str, slice] = {}
        pieces, groups = [np.empty((0, 3))], [np.empty((0, 2))]
        piece_count = group_count = 0
        for device, spans in listening.items():
            starts_s = spells_s[device]
            edges_s = np.union1d(spans.edges, starts_s)
            spell = np.searchsorted(starts_s, edges_s[:-1], side="right") - 1
            kept = spans.contains(edges_s[:-1]) & (spell >= 0)

            pieces.append(np.column_stack([edges_s[:-1], edges_s[1:], group_count + spell])[kept])
            groups.append(np.column_stack([starts_s, np.full(len(starts_s), code(device))]))
            self._pieces[device] = slice(piece_count, piece_count + len(pieces[-1]))
            piece_count, group_count = piece_count + len(pieces[-1]), group_count + len(starts_s)

        self._starts_s, self._ends_s, group_of = np.concatenate(pieces).T.copy()
        self._group_of = group_of.astype(np.intp)  # a group is one spell of one receiver
        self._spell_s, self._receiver = np.concatenate(groups).T

    def count(
        self,
        sender: str,
        sent: Sent,
        due: NDArray[np.bool_],
        hearings: Mapping[str, HeardProbes],
        from_s: float,
    ) -> Floats:
        """Rows of `Links`, for the probes that `due` marks, which left since `from_s` from one place."""
        rows = np.flatnonzero(due)
        rows = rows[np.argsort(sent.times_s[rows], kind="stable")]
        times_s = sent.times_s[rows]
        rank = np.full(len(due), -1)
        rank[rows] = np.arange(len(rows))

        firsts = np.searchsorted(times_s, self._starts_s)
        counts = np.searchsorted(times_s, self._ends_s) - firsts
        skipped = counts.cumsum() - counts - firsts  # from a probe's rank to its place among all due

        links = Links._make(np.zeros((len(Links._fields), len(self._spell_s))))
        links.spell_s[:], links.receiver[:] = np.maximum(self._spell_s, from_s), self._receiver
        links.sent[:] = links.lost_last[:] = np.bincount(self._group_of, counts, len(self._spell_s))
        ends = links.sent.cumsum()

        for receiver, hearing in hearings.items():
            own, ranks = self._pieces[receiver], rank[hearing.rows]
            heard = np.flatnonzero(ranks >= 0)
            heard = heard[np.argsort(ranks[heard])]
            heard_s = times_s[ranks[heard]]
            piece = own.start + np.searchsorted(self._starts_s[own], heard_s, side="right") - 1
            listened = piece >= own.start
            listened[listened] = heard_s[listened] < self._ends_s[piece[listened]]

            heard, piece = heard[listened], piece[listened]
            places, groups = ranks[heard] + skipped[piece], self._group_of[piece]
            _note_heard(links, groups, places - ends[groups], hearing.rssi_dbm[heard])

        table: Floats = np.column_stack(links)[(links.sent > 0) & (links.receiver != code(sender))]
        return table


def _note_heard(links: Links, rows: NDArray[np.intp], places: Floats, levels_dbm: Floats) -> None:
    """For probes in the order sent. `places` count back from the end of each spell, whose last is -1."""
    if not len(rows):
        return

    opens = np.diff(rows, prepend=-1) != 0
    firsts, own = np.flatnonzero(opens), rows[opens]
    links.received[own] = np.diff(firsts, append=len(rows))
    links.with_level[own] = np.add.reduceat(np.isfinite(levels_dbm).astype(float), firsts)
    links.total_dbm[own] = np.add.reduceat(np.nan_to_num(levels_dbm), firsts)
    links.lost_last[own] = -1 - np.maximum.reduceat(places, firsts)
    links.longest_burst[own] = np.maximum.reduceat(np.where(opens, 0, np.diff(places, prepend=0) - 1), firsts)
