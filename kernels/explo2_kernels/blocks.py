"""The block factor F, with K⁻¹ ≈ FᵀF. Each cell of points has one dense block of its rows."""

import numpy as np

from .jit import kernel


@kernel
def votes(neighbors: np.ndarray, start: int, stop: int, tally: np.ndarray) -> np.ndarray:
    """The points before a cell that its members list, or else that their nearest ones list.

    Their votes are added to the zeros of `tally`. A nearer neighbour gets a weightier one.
    """
    width = neighbors.shape[1]
    few = min(width, 6)
    named, count = np.empty((stop - start) * (width + few * few), np.intp), 0
    for i in range(start, stop):
        for slot in range(width + few * few):
            if slot < width:
                j, vote = neighbors[i, slot], 1 / (1 + slot)
            else:
                j, vote = neighbors[i, (slot - width) // few], 1e-3
                j = neighbors[j, (slot - width) % few] if j > 0 else j
            if 0 < j < start:  # point 0 is the anchor
                if not tally[j]:
                    named[count] = j
                    count += 1
                tally[j] += vote
    return named[:count]


@kernel
def apply_blocks(
    starts: np.ndarray, members: np.ndarray, values: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """Each cell's share of FᵀF·x, laid out as `members`.

    Cell c spans the members from starts[c, 0] and the values from starts[c, 1]. Its own points
    come last, and the row of each ends at that point.
    """
    out, own = np.zeros(len(members)), np.empty(len(members))
    for i in range(len(members)):
        own[i] = x[members[i]]
    for c in range(len(starts) - 1):
        first, size = np.uintp(starts[c, 0]), starts[c + 1, 0] - starts[c, 0]
        end = starts[c + 1, 1]
        while end > starts[c, 1]:
            row, y = np.uintp(end - size), 0.0
            for j in range(np.uintp(size)):
                y += values[row + j] * own[first + j]
            for j in range(np.uintp(size)):
                out[first + j] += values[row + j] * y
            end, size = end - size, size - 1
    return out
