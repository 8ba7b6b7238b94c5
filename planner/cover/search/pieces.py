"""Connected components ("pieces") of the chosen columns' network, as it is and after a swap.

A depth-first search on bit sets labels the pieces with one seat left out, and its result is kept until the
next move. A new column then joins the pieces that it hears. `moves.py` prices splits with this.
"""

from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bits, Ints, inlined, inner
from planner.cover.search.state import EMPTY, ONE, Seats, lowest_bit


class Pieces(NamedTuple):
    """Line s describes the network without seat s. The last line, EMPTY, is the whole network."""

    label: Ints
    number: Ints  # 0 until it has been worked out for this step
    stack: Ints
    unvisited: Bits
    unexplored: Bits  # these two are working space for `cut_vertex_score`
    dfs: Ints


@inner
def count_pieces(hears: Bits, seats: Seats, pieces: Pieces, without: int) -> int:
    if pieces.number[without]:
        return int(pieces.number[without])

    holder, unvisited, stack, count = seats.holder, pieces.unvisited, pieces.stack, 0
    for word in range(len(unvisited)):
        unvisited[word] = 0
    for seat in range(len(holder)):
        if holder[seat] != EMPTY and seat != without:
            unvisited[seat >> 6] |= ONE << np.uint64(seat & 63)

    for first_word in range(len(unvisited)):
        while unvisited[first_word]:
            stack[0], height = first_word * 64 + lowest_bit(unvisited[first_word]), 1
            unvisited[first_word] &= unvisited[first_word] - ONE
            while height:
                height -= 1
                seat = stack[height]
                pieces.label[without, seat] = count
                for word in range(len(unvisited)):
                    found = hears[holder[seat], word] & unvisited[word]
                    unvisited[word] ^= found
                    while found:
                        stack[height] = word * 64 + lowest_bit(found)
                        found &= found - ONE
                        height += 1
            count += 1

    pieces.number[without] = count
    return count


@inlined
def pieces_after(hears: Bits, seats: Seats, pieces: Pieces, seat: int, column: int) -> int:
    """With `column` in `seat`, or in a new seat for EMPTY. Past 64 pieces this may count too many."""
    count, joined = (pieces.number[seat] or count_pieces(hears, seats, pieces, seat)) + 1, np.uint64(0)

    for word in range(hears.shape[1]):
        heard = hears[column, word]
        while heard:
            other = word * 64 + lowest_bit(heard)
            heard &= heard - ONE
            piece = ONE << np.uint64(pieces.label[seat, other] & 63)
            if other != seat and not joined & piece:
                joined |= piece
                count -= 1
    return int(count)
