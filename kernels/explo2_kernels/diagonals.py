"""Distances between the windows of a series, in O(1) each along the diagonals of their matrix.

The covariance of windows i and j is that of i − 1 and j − 1 plus df[i]·dg[j] + df[j]·dg[i]
(Zimmerman et al., "Matrix Profile XIV", 2019). A band of diagonals advances row by row, as
vectors. A pair's arithmetic does not depend on the band or thread that it falls in.

`terms` has the ROWS rows named below for each channel, padded past the last window by a band's
width. The sum is computed afresh at regular rows, and for a window j with restarts[j] = j, whose
df and dg are 0. Otherwise restarts[j] is the next such window. `sums` has a row for each channel.
`zero` is a vector as wide as those to work with: WIDTH, or a whole row of `sums` if that is less.
"""

import numpy as np

from .distance import aligned_zeros
from .exponential import entries, exp, stepped
from .jit import helper, kernel, subroutine
from .simd import (
    WIDTH,
    Vector,
    any_at_most,
    fma,
    load,
    load_like,
    splat,
    sqrt,
    store,
    total,
    where_less,
)

SERIES, MEAN, DF, DG, FACTOR, SQUARE, ROWS = range(7)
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


@kernel
def mark_drops(squares: np.ndarray, drop: float, marks: np.ndarray) -> None:
    """Mark each value that lies a factor of `drop` under the peak since the last mark."""
    peak = 0.0
    for i in range(len(squares)):
        if squares[i] > peak:
            peak = squares[i]
        elif squares[i] * drop < peak:
            marks[i], peak = True, squares[i]


@helper
def period(length: int) -> int:
    """How many rows a sum may run: a power of 2."""
    rows = 4096
    while rows < 16 * length:
        rows *= 2
    return rows


@subroutine
def _restart_all(
    terms: np.ndarray, length: int, i: int, j: int, sums: np.ndarray, zero: Vector
) -> None:
    """Four sums take turns, since each must wait for its own last step."""
    size, width = terms.shape[1], sums.shape[1]
    for channel in range(len(sums)):
        base = channel * ROWS
        x, mean = terms[base + SERIES, i:], terms[base + MEAN, i]
        for c in range(0, width, WIDTH):
            at, means = base * size + j + c, load_like(terms, (base + MEAN) * size + j + c, zero)
            s0 = s1 = s2 = s3 = zero
            for k in range(0, length - 3, 4):
                s0 = fma(load_like(terms, at + k, zero) - means, x[np.uintp(k)] - mean, s0)
                s1 = fma(load_like(terms, at + k + 1, zero) - means, x[np.uintp(k + 1)] - mean, s1)
                s2 = fma(load_like(terms, at + k + 2, zero) - means, x[np.uintp(k + 2)] - mean, s2)
                s3 = fma(load_like(terms, at + k + 3, zero) - means, x[np.uintp(k + 3)] - mean, s3)
            for k in range(length // 4 * 4, length):
                s0 = fma(load_like(terms, at + k, zero) - means, x[k] - mean, s0)
            store(sums, channel * width + c, (s0 + s1) + (s2 + s3))


@subroutine
def _restart_marked(
    terms: np.ndarray, restarts: np.ndarray, length: int, i: int, j: int, sums: np.ndarray
) -> None:
    column = restarts[j]
    while column < j + sums.shape[1]:
        for channel in range(len(sums)):
            x, means = terms[channel * ROWS + SERIES], terms[channel * ROWS + MEAN]
            a, b, result = x[i : i + length], x[column : column + length], 0.0
            for k in range(length):
                result += (a[k] - means[i]) * (b[k] - means[column])
            sums[channel, column - j] = result
        column = restarts[column + 1]


@helper
def begin_row(
    terms: np.ndarray,
    restarts: np.ndarray,
    length: int,
    i: int,
    j: int,
    afresh: bool,
    sums: np.ndarray,
    zero: Vector,
) -> float:
    """Recompute the sums that need it, for row i and the columns from j on.

    Returns the `moving` to pass on: 0 if that was all of them, and otherwise 1.
    """
    if afresh or restarts[np.uintp(i)] == i:
        _restart_all(terms, length, i, j, sums, zero)
        return 0.0
    if restarts[np.uintp(j)] < j + sums.shape[1]:
        _restart_marked(terms, restarts, length, i, j, sums)
    return 1.0


@helper
def squares_at(
    terms: np.ndarray,
    length: int,
    plain: bool,
    i: int,
    j: int,
    c: int,
    moving: float,
    sums: np.ndarray,
    zero: Vector,
) -> tuple[Vector, Vector]:
    """Advance the sums at c to row i. Returns d², and the squared norms that it is left of."""
    size, width, row = terms.shape[1], sums.shape[1], np.uintp(i)
    square = norms = zero
    for channel in range(len(sums)):
        base = channel * ROWS
        at, df, dg = base * size + j + c, terms[base + DF, row], terms[base + DG, row]
        shared = load_like(sums, channel * width + c, zero)
        shared = fma(load_like(terms, DG * size + at, zero), df * moving, shared)
        shared = fma(load_like(terms, DF * size + at, zero), dg * moving, shared)
        store(sums, channel * width + c, shared)
        own = load_like(terms, SQUARE * size + at, zero) + terms[base + SQUARE, row]
        shared = shared * load_like(terms, FACTOR * size + at, zero)
        square, norms = square + fma(shared, -2 * terms[base + FACTOR, row], own), norms + own
        if plain:
            apart = load_like(terms, MEAN * size + at, zero) - terms[base + MEAN, row]
            square = fma(apart * float(length), apart, square)
    return square, norms


@subroutine
def direct_square(terms: np.ndarray, length: int, plain: bool, i: int, j: int) -> float:
    """d², from the windows themselves."""
    result = 0.0
    for base in range(0, len(terms), ROWS):
        x, means, factors = terms[base + SERIES], terms[base + MEAN], terms[base + FACTOR]
        a, b = x[i : i + length], x[j : j + length]
        mean_a, mean_b = (0.0, 0.0) if plain else (means[i], means[j])
        for k in range(length):
            difference = (a[k] - mean_a) * factors[i] - (b[k] - mean_b) * factors[j]
            result += difference * difference
    return result


@helper
def _row_products(
    work: np.ndarray,
    width: int,
    t: float,
    power: int,
    variogram: bool,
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
            z = entries(load(work, c), t, variogram)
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
    variogram: bool,
    values: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add a band's share of Z·v or G·v, and its mirror image's, for `count` windows.

    `values` and `out` have a row for each scale, and are padded like `terms`.
    """
    size, work = terms.shape[1], aligned_zeros(3, width)
    sums = aligned_zeros(len(terms) // ROWS, width)
    for i in range(count - first):
        j = i + first
        moving = begin_row(terms, restarts, length, i, j, i % period(length) == 0, sums, splat(0.0))
        for c in range(0, width, WIDTH):
            square, norms = squares_at(terms, length, plain, i, j, c, moving, sums, splat(0.0))
            if any_at_most(square, norms * _CLOSE):
                store(work, c, where_less(square, norms * _CLOSE, -1.0, square))
                for lane in range(c, c + WIDTH):
                    if work[0, lane] < 0:
                        work[0, lane] = direct_square(terms, length, plain, i, j + lane)
                square = load(work, c)
            store(work, c, sqrt(square))
            if step:
                store(work, 2 * width + c, exp(load(work, c), step))
        for v in range(len(scales)):
            t, at = scales[v], v * size + j
            power = powers[v] if v else -1
            row_sum = _row_products(work, width, t, power, variogram, values[v, i], values, out, at)
            out[v, i] += row_sum
