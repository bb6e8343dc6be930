"""Products with one tile of Z or G in single precision, for Euclidean coordinates.

Coordinates are measured from the columns' mean, in double precision, and only then rounded. So
where the columns lie close together, near pairs keep their digits however far from 0 they are.
"""

import math

import numpy as np

from .jit import allocator, helper, kernel
from .simd import (
    SINGLES,
    Vector,
    any_at_most,
    fma,
    load,
    low_bits_as_exponent,
    splat_singles,
    sqrt,
    store,
    total,
    where_less,
)

# Adding this rounds to an integer k, and leaves k plus the exponent bias in the lowest bits.
_ROUNDER = 1.5 * 2.0**23 + 127
LEAST_POWER = -60.0
"""Similarities stop falling at this power of 2, since subnormal numbers are slow."""
# (2^r − 1)/r for |r| ≤ ½, to 1e-8: its interpolant at 6 Chebyshev nodes, highest power first.
_SERIES = (0.000154531629, 0.00133908634, 0.00961808256, 0.0555035711, 0.240226508, 0.693147188)

_ROWS, _GROUP = 6, 2 * SINGLES
# As in `distance`: from this dimension on d² comes from x·y, but for pairs that are too close.
_BY_PRODUCTS, _CLOSE = 12, 1 / 16
# Rounding grows with the length of a sum, so those of columns move to double after so many rows.
_RUN = 16 * _ROWS


@helper
def exp_less(d: Vector, t: float, less: float) -> Vector:
    """exp(−t·d) − less, for `less` of 0 or 1."""
    rate = -t / math.log(2)
    d = where_less(d, LEAST_POWER / rate, d, LEAST_POWER / rate)
    rounded = fma(d, rate, _ROUNDER)
    r, series = fma(d, rate, _ROUNDER - rounded), splat_singles(_SERIES[0])
    for i in range(1, len(_SERIES)):
        series = fma(series, r, _SERIES[i])
    power = low_bits_as_exponent(rounded)
    return fma(series, r * power, power - less)


@allocator
def aligned_singles(rows: int, columns: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    memory = np.zeros(rows * columns + 16, np.float32)
    start = -np.intp(memory.ctypes.data) % 64 // 4
    return memory[start : start + rows * columns].reshape(rows, columns)


@helper
def _fetch(
    points: np.ndarray, i: int, centre: np.ndarray, factor: float, out: np.ndarray, r: int
) -> float:
    norm = 0.0
    for k in range(len(centre)):
        value = (points[i, k] - centre[k]) * factor
        out[r, k] = value
        norm += value * value
    return norm


@helper
def _squares(x: np.ndarray, panel: np.ndarray, column: int, strip: np.ndarray) -> None:
    """d² by differences, for one vector of a group's two."""
    s0 = s1 = s2 = s3 = s4 = s5 = splat_singles(0.0)
    first, width = column // _GROUP * _GROUP * x.shape[1] + column % _GROUP, strip.shape[1]
    for k in range(x.shape[1]):
        y = load(panel, first + k * _GROUP)
        a, b, c = y - x[0, k], y - x[1, k], y - x[2, k]
        s0, s1, s2 = fma(a, a, s0), fma(b, b, s1), fma(c, c, s2)
        a, b, c = y - x[3, k], y - x[4, k], y - x[5, k]
        s3, s4, s5 = fma(a, a, s3), fma(b, b, s4), fma(c, c, s5)
    for r, s in enumerate((s0, s1, s2, s3, s4, s5)):
        store(strip, r * width + column, s)


@helper
def _squares_by_products(
    x: np.ndarray,
    panel: np.ndarray,
    column: int,
    row_norms: np.ndarray,
    norms: np.ndarray,
    strip: np.ndarray,
) -> bool:
    """d² for a group of columns. False if some pair is too close for it to be accurate."""
    s0 = s1 = s2 = s3 = s4 = s5 = u0 = u1 = u2 = u3 = u4 = u5 = splat_singles(0.0)
    for k in range(x.shape[1]):
        y = load(panel, column * x.shape[1] + k * _GROUP)
        z = load(panel, column * x.shape[1] + k * _GROUP + SINGLES)
        s0, u0, s1, u1 = (
            fma(y, x[0, k], s0),
            fma(z, x[0, k], u0),
            fma(y, x[1, k], s1),
            fma(z, x[1, k], u1),
        )
        s2, u2 = fma(y, x[2, k], s2), fma(z, x[2, k], u2)
        s3, u3 = fma(y, x[3, k], s3), fma(z, x[3, k], u3)
        s4, u4 = fma(y, x[4, k], s4), fma(z, x[4, k], u4)
        s5, u5 = fma(y, x[5, k], s5), fma(z, x[5, k], u5)
    margin, sums = splat_singles(1.0), (s0, u0, s1, u1, s2, u2, s3, u3, s4, u4, s5, u5)
    for i in range(2 * _ROWS):
        at = column + i % 2 * SINGLES
        size = load(norms, at) + row_norms[i // 2]
        square = fma(sums[i], -2.0, size)
        store(strip, i // 2 * strip.shape[1] + at, square)
        spare = fma(size, -_CLOSE, square)
        margin = where_less(spare, margin, spare, margin)
    return not any_at_most(margin, 0.0)


@helper
def _multiply(
    strip: np.ndarray, own: np.ndarray, values: np.ndarray, sums: np.ndarray, out: np.ndarray
) -> None:
    """out = strip·values, and sums += stripᵀ·own."""
    s0 = s1 = s2 = s3 = s4 = s5 = splat_singles(0.0)
    width, a0, a1, a2, a3, a4, a5 = strip.shape[1], own[0], own[1], own[2], own[3], own[4], own[5]
    for c in range(0, width, SINGLES):
        v, z0, z1 = load(values, c), load(strip, c), load(strip, c + width)
        s0, s1, down = fma(z0, v, s0), fma(z1, v, s1), fma(z1, a1, z0 * a0)
        z0, z1 = load(strip, c + 2 * width), load(strip, c + 3 * width)
        s2, s3, down = fma(z0, v, s2), fma(z1, v, s3), fma(z1, a3, fma(z0, a2, down))
        z0, z1 = load(strip, c + 4 * width), load(strip, c + 5 * width)
        s4, s5, down = fma(z0, v, s4), fma(z1, v, s5), fma(z1, a5, fma(z0, a4, down))
        store(sums, c, load(sums, c) + down)
    for r, s in enumerate((s0, s1, s2, s3, s4, s5)):
        out[r] = total(s)


@kernel
def single_products(
    points: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    unit: float,
    t: float,
    less: float,
    row_values: np.ndarray,
    column_values: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """T·column_values and Tᵀ·row_values for the tile T = exp(−t·d/unit) − less."""
    dimension, width = points.shape[1], -(-len(columns) // _GROUP) * _GROUP
    centre = np.zeros(dimension)
    for j in columns:
        for k in range(dimension):
            centre[k] += points[j, k] / len(columns)
    panel, strip = aligned_singles(width // _GROUP * dimension, _GROUP), aligned_singles(6, width)
    x, few, wide = aligned_singles(6, dimension), aligned_singles(2, 6), aligned_singles(3, width)
    norms, values, sums, row_norms, own = wide[0], wide[1], wide[2], few[0], few[1]
    for c in range(width):
        norms[c] = _fetch(points, columns[min(c, len(columns) - 1)], centre, 1 / unit, x, 0)
        values[c] = column_values[c] if c < len(columns) else 0.0
        for k in range(dimension):
            panel[c // _GROUP * dimension + k, c % _GROUP] = x[0, k]

    row_sums, column_sums = np.zeros(len(rows) + _ROWS), np.zeros(width)
    for start in range(0, len(rows), _ROWS):
        for r in range(_ROWS):
            i = rows[min(start + r, len(rows) - 1)]
            row_norms[r] = _fetch(points, i, centre, 1 / unit, x, r)
            own[r] = row_values[start + r] if start + r < len(rows) else 0.0
        for c in range(0, width, _GROUP):
            if dimension < _BY_PRODUCTS or not _squares_by_products(
                x, panel, c, row_norms, norms, strip
            ):
                for half in range(c, c + _GROUP, SINGLES):
                    _squares(x, panel, half, strip)
        # Each root is taken a step ahead, so that it overlaps with the polynomials.
        a, b = sqrt(load(strip, 0)), sqrt(load(strip, SINGLES))
        for c in range(0, strip.size, _GROUP):
            ahead = min(c + _GROUP, strip.size - _GROUP)
            upper, lower = exp_less(a, t, less), exp_less(b, t, less)
            a, b = sqrt(load(strip, ahead)), sqrt(load(strip, ahead + SINGLES))
            store(strip, c, upper)
            store(strip, c + SINGLES, lower)
        _multiply(strip, own, values, sums, row_sums[start:])
        if (start + _ROWS) % _RUN == 0 or start + _ROWS >= len(rows):
            for c in range(width):
                column_sums[c] += sums[c]
                sums[c] = 0
    return row_sums[: len(rows)], column_sums[: len(columns)]
