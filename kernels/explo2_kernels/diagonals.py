"""Distances between the windows of a series, in O(1) each along the diagonals of their matrix.

The covariance of windows i and j is that of i − 1 and j − 1 plus df[i]·dg[j] + df[j]·dg[i]
(Zimmerman et al., "Matrix Profile XIV", 2019). A band of diagonals advances row by row, as
vectors. A pair's arithmetic does not depend on the band or thread that it falls in.

`terms` has the rows named below, padded past the last window by a band's width. The sum is
computed afresh at regular rows, and for a window j with restarts[j] = j, whose df and dg
are 0. Otherwise restarts[j] is the next such window.
"""

import math

import numpy as np

from .distance import aligned_zeros
from .exponential import entries, exp, stepped
from .jit import helper, kernel, subroutine
from .simd import WIDTH, Vector, any_at_most, fma, load, splat, sqrt, store, total, where_less

SERIES, MEAN, DF, DG, FACTOR, SQUARE = range(6)
"""FACTOR scales a centred window, and SQUARE is its squared norm after that."""

# A squared distance under this share of the squared norms has lost digits, and is recomputed.
_CLOSE = 1e-5


@kernel
def window_moments(
    x: np.ndarray, length: int, start: int, means: np.ndarray, squares: np.ndarray
) -> None:
    """The mean of each window from `start` on, and the squared norm of the rest, by two passes."""
    for r in range(len(means)):
        window, shift, square = x[start + r : start + r + length], 0.0, 0.0
        for k in range(length):
            shift += window[k] - window[0]
        mean = window[0] + shift / length
        for k in range(length):
            square += (window[k] - mean) * (window[k] - mean)
        means[r], squares[r] = mean, square


@subroutine
def _restart(
    terms: np.ndarray,
    restarts: np.ndarray,
    length: int,
    i: int,
    j: int,
    whole: bool,
    sums: np.ndarray,
) -> None:
    """Recompute all the band's sums for row i and the columns from j on, or those that need it."""
    size, width = terms.shape[1], sums.shape[1]
    if whole:
        for c in range(0, width, WIDTH):
            total, means = splat(0.0), load(terms, MEAN * size + j + c)
            for k in range(length):
                total = fma(
                    load(terms, j + c + k) - means, terms[SERIES, i + k] - terms[MEAN, i], total
                )
            store(sums, c, total)
        return
    column = restarts[j]
    while column < j + width:
        a, b, result = terms[SERIES, i : i + length], terms[SERIES, column : column + length], 0.0
        for k in range(length):
            result += (a[k] - terms[MEAN, i]) * (b[k] - terms[MEAN, column])
        sums[0, column - j] = result
        column = restarts[column + 1]


@helper
def _begin_row(
    terms: np.ndarray, restarts: np.ndarray, length: int, i: int, j: int, sums: np.ndarray
) -> tuple[float, float]:
    """The df and dg with which to advance the sums to row i."""
    whole = i % (8 * length + 2048) == 0 or restarts[i] == i
    if whole or restarts[j] < j + sums.shape[1]:
        _restart(terms, restarts, length, i, j, whole, sums)
    return (0.0, 0.0) if whole else (terms[DF, i], terms[DG, i])


@helper
def _advance(terms: np.ndarray, j: int, c: int, df: float, dg: float, sums: np.ndarray) -> Vector:
    size = terms.shape[1]
    total = fma(load(terms, DG * size + j + c), df, load(sums, c))
    total = fma(load(terms, DF * size + j + c), dg, total)
    store(sums, c, total)
    return total


@subroutine
def _offer(
    scores: np.ndarray, indices: np.ndarray, floors: np.ndarray, i: int, j: int, score: float
) -> None:
    """Put j in i's list, which is sorted by falling score and then by index, if it belongs."""
    slot = last = scores.shape[1]
    while slot > 0 and (
        score > scores[i, slot - 1] or (score == scores[i, slot - 1] and j < indices[i, slot - 1])
    ):
        if slot < last:
            scores[i, slot], indices[i, slot] = scores[i, slot - 1], indices[i, slot - 1]
        slot -= 1
    if slot < last:
        scores[i, slot], indices[i, slot] = score, j
        floors[i] = scores[i, last - 1]


@kernel
def band_neighbors(
    terms: np.ndarray,
    restarts: np.ndarray,
    length: int,
    plain: bool,
    ranks: np.ndarray,
    first: int,
    width: int,
    scores: np.ndarray,
    indices: np.ndarray,
    floors: np.ndarray,
) -> None:
    """Improve each window's list by the pairs on `width` diagonals from `first` on.

    A score is the covariance of the scaled windows, or for `plain` distances −d²/2. A window with
    NaN as its FACTOR takes no part, and none takes a neighbour of higher rank. `floors` holds the
    last score of each list, and is padded like `terms`.
    """
    size, sums, lanes = terms.shape[1], aligned_zeros(1, width), np.empty(WIDTH)
    for i in range(len(scores) - first):
        j = i + first
        df, dg = _begin_row(terms, restarts, length, i, j, sums)
        factor, mean, square, floor = terms[FACTOR, i], terms[MEAN, i], terms[SQUARE, i], floors[i]
        for c in range(0, width, WIDTH):
            score = (
                _advance(terms, j, c, df, dg, sums) * load(terms, FACTOR * size + j + c) * factor
            )
            if plain:
                apart = load(terms, MEAN * size + j + c) - mean
                rest = fma(
                    apart * float(length), apart, load(terms, SQUARE * size + j + c) + square
                )
                score = fma(rest, -0.5, score)
            theirs = load(floors, j + c)
            if not any_at_most(where_less(theirs, floor, theirs, floor), score):
                continue
            store(lanes, 0, score)
            for lane in range(WIDTH):
                other = j + c + lane
                if lanes[lane] >= floors[i] and ranks[other] <= ranks[i]:
                    _offer(scores, indices, floors, i, other, lanes[lane])
                if lanes[lane] >= floors[other] and ranks[i] <= ranks[other]:
                    _offer(scores, indices, floors, other, i, lanes[lane])
            floor = floors[i]


@subroutine
def _direct(terms: np.ndarray, length: int, plain: bool, i: int, j: int) -> float:
    a, b, result = terms[SERIES, i : i + length], terms[SERIES, j : j + length], 0.0
    mean_a, mean_b = (0.0, 0.0) if plain else (terms[MEAN, i], terms[MEAN, j])
    for k in range(length):
        difference = (a[k] - mean_a) * terms[FACTOR, i] - (b[k] - mean_b) * terms[FACTOR, j]
        result += difference * difference
    return math.sqrt(result)


@helper
def _row_products(
    work: np.ndarray,
    width: int,
    t: float,
    power: int,
    gap: bool,
    value: float,
    values: np.ndarray,
    sums: np.ndarray,
    at: int,
) -> float:
    """For one row of Z or G at one of several scales: its product with `width` values from the
    flat offset `at`, while `value` times the row is added to as many sums.

    work[0] holds the distances, work[1] the row at the last scale, and work[2]
    the similarities at a step in scale. `power` is how many steps t is past the last scale, which
    saves an exponential, or −1.
    """
    row_sum, size = splat(0.0), work.shape[1]
    for c in range(0, width, WIDTH):
        if power < 0:
            z = entries(load(work, c), t, gap)
        else:
            z, step = load(work, size + c), load(work, 2 * size + c)
            for _ in range(power):
                z = stepped(z, step)
        store(work, size + c, z)
        row_sum = fma(z, load(values, at + c), row_sum)
        store(sums, at + c, fma(z, value, load(sums, at + c)))
    return total(row_sum)


@kernel
def band_products(
    terms: np.ndarray,
    restarts: np.ndarray,
    length: int,
    plain: bool,
    count: int,
    first: int,
    width: int,
    scales: np.ndarray,
    powers: np.ndarray,
    step: float,
    gap: bool,
    values: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add a band's share of Z·v or G·v, and its mirror image's, for `count` windows.

    `values` and `out` have a row for each scale, and are padded like `terms`.
    """
    size, sums, work = terms.shape[1], aligned_zeros(1, width), aligned_zeros(3, width)
    for i in range(count - first):
        j = i + first
        df, dg = _begin_row(terms, restarts, length, i, j, sums)
        for c in range(0, width, WIDTH):
            shared = _advance(terms, j, c, df, dg, sums) * load(terms, FACTOR * size + j + c)
            norms = load(terms, SQUARE * size + j + c) + terms[SQUARE, i]
            square = fma(shared, -2 * terms[FACTOR, i], norms)
            if plain:
                apart = load(terms, MEAN * size + j + c) - terms[MEAN, i]
                square = fma(apart * float(length), apart, square)
            store(work, c, sqrt(where_less(square, norms * _CLOSE, np.inf, square)))
            if any_at_most(np.inf, load(work, c)):
                for lane in range(c, c + WIDTH):
                    if work[0, lane] == np.inf:
                        work[0, lane] = _direct(terms, length, plain, i, j + lane)
            if step:
                store(work, 2 * width + c, exp(load(work, c), step))
        for v in range(len(scales)):
            t, at = scales[v], v * size + j
            power = powers[v] if v else -1
            row_sum = _row_products(work, width, t, power, gap, values[v, i], values, out, at)
            out[v, i] += row_sum
