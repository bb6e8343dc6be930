"""Sparse matrices in compressed rows: assembly from neighbours, and products."""

import numpy as np

from .distance import distance
from .jit import helper, kernel


@helper
def _running_total(counts: np.ndarray) -> None:
    for i in range(1, len(counts)):
        counts[i] += counts[i - 1]


@kernel
def symmetric_pattern(neighbors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """indptr and sorted indices of the diagonal, the listed pairs and their mirror images.

    Entries of −1 are skipped, and a pair listed twice is stored once.
    """
    n = len(neighbors)
    starts = np.zeros(n + 1, np.intp)
    for i in range(n):
        starts[i + 1] += 1
        for j in neighbors[i]:
            if j >= 0:
                starts[i + 1] += 1
                starts[j + 1] += 1
    _running_total(starts)

    unsorted = np.empty(starts[n], np.int32)
    ends = starts.copy()
    for i in range(n):
        unsorted[ends[i]] = i
        ends[i] += 1
        for j in neighbors[i]:
            if j >= 0:
                unsorted[ends[i]] = j
                ends[i] += 1
                unsorted[ends[j]] = i
                ends[j] += 1

    # Transposing a symmetric pattern sorts its rows, and brings repeats together.
    indices = np.empty(starts[n], np.int32)
    ends = starts.copy()
    for i in range(n):
        for j in unsorted[starts[i] : starts[i + 1]]:
            if ends[j] == starts[j] or indices[ends[j] - 1] != i:
                indices[ends[j]] = i
                ends[j] += 1

    indptr = np.zeros(n + 1, np.intp)
    for i in range(n):
        for at in range(starts[i], ends[i]):
            indices[indptr[i] + at - starts[i]] = indices[at]
        indptr[i + 1] = indptr[i] + ends[i] - starts[i]
    return indptr, indices[: indptr[n]].copy()


@kernel
def pattern_distances(
    points: np.ndarray,
    rows: np.ndarray,
    metric: float,
    indptr: np.ndarray,
    indices: np.ndarray,
    start: int,
    stop: int,
    out: np.ndarray,
) -> None:
    """The distance at each stored entry of rows `start` to `stop`."""
    for i in range(start, stop):
        for at in range(indptr[i], indptr[i + 1]):
            out[at] = distance(points, rows[i], points, rows[indices[at]], metric)


@kernel
def multiply(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    """out += A·x, for the rows that `indptr` spans and each column of x."""
    for i in range(len(out)):
        if x.shape[1] == 1:
            result = 0.0
            for at in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
                result += data[at] * x[np.uintp(indices[at]), 0]
            out[i, 0] += result
        else:
            for at in range(indptr[i], indptr[i + 1]):
                value, j = data[at], indices[at]
                for v in range(x.shape[1]):
                    out[i, v] += value * x[j, v]


@kernel
def dense_block(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, at: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """The columns `at` of these rows. `places` is all −1, before and after."""
    block = np.zeros((len(indptr) - 1, len(at)))
    for place, j in enumerate(at):
        places[j] = place
    for i in range(len(block)):
        for entry in range(indptr[i], indptr[i + 1]):
            if places[indices[entry]] >= 0:
                block[i, places[indices[entry]]] = data[entry]
    for j in at:
        places[j] = -1
    return block


@kernel
def subtract_at(x: np.ndarray, at: np.ndarray, amounts: np.ndarray) -> float:
    """x[at] −= amounts, repeats included. Returns the growth of ‖x‖²."""
    growth = 0.0
    for c, i in enumerate(at):
        growth += amounts[c] * (amounts[c] - 2 * x[i])
        x[i] -= amounts[c]
    return growth
