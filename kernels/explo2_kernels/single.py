"""Distances, and products with one tile of Z or G, in single precision, for Euclidean coordinates.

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

_ROWS, GROUP = 6, 2 * SINGLES
# As in `distance`: from this dimension on d² comes from x·y, but for pairs that are too close.
_BY_PRODUCTS, _CLOSE = 12, 1 / 8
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
def least_of(a: Vector, b: Vector) -> Vector:
    return where_less(a, b, a, b)


@allocator
def as_panel(
    points: np.ndarray, rows: np.ndarray, centre: np.ndarray, unit: float
) -> tuple[np.ndarray, np.ndarray]:
    """Points in lanes, GROUP at a time, and their squared norms. The last one fills its group."""
    size, width, factor = len(centre), -(-len(rows) // GROUP) * GROUP, 1 / unit
    panel, norms = aligned_singles(width // GROUP * size, GROUP), aligned_singles(1, width)[0]
    for c in range(width):
        i, norm = rows[min(c, len(rows) - 1)], 0.0
        for k in range(size):
            value = (points[i, k] - centre[k]) * factor
            panel[c // GROUP * size + k, c % GROUP] = value
            norm += value * value
        norms[c] = norm
    return panel, norms


@helper
def _fetch(points: np.ndarray, i: int, centre: np.ndarray, factor: float, out: np.ndarray) -> None:
    """A point y, in the form that meets a panel: −2·y, and then |y|²."""
    norm = 0.0
    for k in range(len(centre)):
        value = (points[i, k] - centre[k]) * factor
        out[k] = -2 * value
        norm += value * value
    out[len(centre)] = norm


@kernel
def as_members(points: np.ndarray, rows: np.ndarray, centre: np.ndarray, unit: float) -> np.ndarray:
    """Points in the form that meets a panel. The last one fills its strip of six."""
    members = np.empty((-(-len(rows) // _ROWS) * _ROWS, len(centre) + 1), np.float32)
    for j in range(len(members)):
        _fetch(points, rows[min(j, len(rows) - 1)], centre, 1 / unit, members[j])
    return members


@helper
def _by_products(
    panel: np.ndarray,
    norms: np.ndarray,
    at: int,
    members: np.ndarray,
    j: int,
    close: float,
    out: np.ndarray,
) -> bool:
    size = members.shape[1] - 1
    c0, c1, c2 = members[j], members[j + 1], members[j + 2]
    c3, c4, c5 = members[j + 3], members[j + 4], members[j + 5]
    s0 = s1 = s2 = s3 = s4 = s5 = u0 = u1 = u2 = u3 = u4 = u5 = splat_singles(0.0)
    for k in range(size):
        x, z = load(panel, at * size + k * GROUP), load(panel, at * size + k * GROUP + SINGLES)
        s0, u0, s1, u1 = fma(x, c0[k], s0), fma(z, c0[k], u0), fma(x, c1[k], s1), fma(z, c1[k], u1)
        s2, u2, s3, u3 = fma(x, c2[k], s2), fma(z, c2[k], u2), fma(x, c3[k], s3), fma(z, c3[k], u3)
        s4, u4, s5, u5 = fma(x, c4[k], s4), fma(z, c4[k], u4), fma(x, c5[k], s5), fma(z, c5[k], u5)
    x, z = load(norms, at), load(norms, at + SINGLES)
    sums, p, q = (s0, u0, s1, u1, s2, u2, s3, u3, s4, u4, s5, u5), x, z
    for r in range(_ROWS):
        a, b = (
            sums[2 * r] + (x + members[j + r, size]),
            sums[2 * r + 1] + (z + members[j + r, size]),
        )
        p, q = least_of(a, p), least_of(b, q)
        store(out, r * GROUP, sqrt(a))
        store(out, r * GROUP + SINGLES, sqrt(b))
    return not any_at_most(least_of(fma(x, -close, p), fma(z, -close, q)), 0.0)


@helper
def _by_differences(
    panel: np.ndarray, at: int, members: np.ndarray, j: int, out: np.ndarray
) -> None:
    size = members.shape[1] - 1
    for half in range(0, GROUP, SINGLES):
        s0 = s1 = s2 = s3 = s4 = s5 = splat_singles(0.0)
        for k in range(size):
            x = load(panel, at * size + k * GROUP + half) * 2.0
            a, b, c = x + members[j, k], x + members[j + 1, k], x + members[j + 2, k]
            s0, s1, s2 = fma(a, a, s0), fma(b, b, s1), fma(c, c, s2)
            a, b, c = x + members[j + 3, k], x + members[j + 4, k], x + members[j + 5, k]
            s3, s4, s5 = fma(a, a, s3), fma(b, b, s4), fma(c, c, s5)
        for r, s in enumerate((s0, s1, s2, s3, s4, s5)):
            store(out, r * GROUP + half, sqrt(s) * 0.5)


@helper
def fill_group(
    panel: np.ndarray,
    norms: np.ndarray,
    at: int,
    members: np.ndarray,
    j: int,
    close: float,
    out: np.ndarray,
) -> None:
    """The distances from six members, the j-th on, to the panel's group that starts `at`.

    Their squares come from x·y, unless one is under the share `close` of |x|². The roots are
    taken here, where they overlap with the next group's products.
    """
    if members.shape[1] <= _BY_PRODUCTS or not _by_products(
        panel, norms, at, members, j, close, out
    ):
        _by_differences(panel, at, members, j, out)


@helper
def _multiply(
    strip: np.ndarray, own: np.ndarray, values: np.ndarray, sums: np.ndarray, out: np.ndarray
) -> None:
    """out = strip·values, and sums += stripᵀ·own."""
    s0 = s1 = s2 = s3 = s4 = s5 = splat_singles(0.0)
    a0, a1, a2, a3, a4, a5 = own[0], own[1], own[2], own[3], own[4], own[5]
    for group in range(0, len(values), GROUP):
        for half in range(0, GROUP, SINGLES):
            c, at = group + half, _ROWS * group + half
            v, z0, z1 = load(values, c), load(strip, at), load(strip, at + GROUP)
            s0, s1, down = fma(z0, v, s0), fma(z1, v, s1), fma(z1, a1, z0 * a0)
            z0, z1 = load(strip, at + 2 * GROUP), load(strip, at + 3 * GROUP)
            s2, s3, down = fma(z0, v, s2), fma(z1, v, s3), fma(z1, a3, fma(z0, a2, down))
            z0, z1 = load(strip, at + 4 * GROUP), load(strip, at + 5 * GROUP)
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
    centre = np.zeros(points.shape[1])
    for j in columns:
        for k in range(len(centre)):
            centre[k] += points[j, k] / len(columns)
    panel, norms = as_panel(points, columns, centre, unit)
    width, x, own = (
        len(norms),
        aligned_singles(_ROWS, len(centre) + 1),
        aligned_singles(1, _ROWS)[0],
    )
    strip, wide = aligned_singles(width // GROUP, _ROWS * GROUP), aligned_singles(2, width)
    values, sums = wide[0], wide[1]
    for c in range(len(columns)):
        values[c] = column_values[c]

    row_sums, column_sums = np.zeros(len(rows) + _ROWS), np.zeros(width)
    for start in range(0, len(rows), _ROWS):
        for r in range(_ROWS):
            _fetch(points, rows[min(start + r, len(rows) - 1)], centre, 1 / unit, x[r])
            own[r] = row_values[start + r] if start + r < len(rows) else 0.0
        for group in range(len(strip)):
            fill_group(panel, norms, group * GROUP, x, 0, _CLOSE, strip[group])
        for c in range(0, strip.size, 2 * GROUP):  # four exponentials are under way at once
            a, b = exp_less(load(strip, c), t, less), exp_less(load(strip, c + SINGLES), t, less)
            at = c + GROUP
            p, q = exp_less(load(strip, at), t, less), exp_less(load(strip, at + SINGLES), t, less)
            for i, z in enumerate((a, b, p, q)):
                store(strip, c + i * SINGLES, z)
        _multiply(strip, own, values, sums, row_sums[start:])
        if (start + _ROWS) % _RUN == 0 or start + _ROWS >= len(rows):
            for c in range(width):
                column_sums[c] += sums[c]
                sums[c] = 0
    return row_sums[: len(rows)], column_sums[: len(columns)]
