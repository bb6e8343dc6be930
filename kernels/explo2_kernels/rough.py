"""Products with Z in single precision, from stored distances.

Distances lie in panels of TILE columns, whose heights are multiples of TILE too. Sums run in
single precision within one square tile, and in double precision across tiles.
"""

import math

import numpy as np

from .jit import allocator, helper, kernel
from .simd import (
    SINGLES,
    Vector,
    fma,
    load,
    low_bits_as_exponent,
    splat_singles,
    store,
    total,
    where_less,
)

TILE, _ROWS = 240, 4

# Adding this rounds to an integer k, and leaves k plus the exponent bias in the lowest bits.
_ROUNDER = 1.5 * 2.0**23 + 127
# Similarities stop falling at this power of 2, since subnormal numbers are slow.
_LEAST_POWER = -60.0
_LEAST = 2.0**_LEAST_POWER
# (2^r − 1)/r for |r| ≤ ½, to 1e-8: its interpolant at 6 Chebyshev nodes, highest power first.
_SERIES = (0.000154531629, 0.00133908634, 0.00961808256, 0.0555035711, 0.240226508, 0.693147188)


@helper
def _similarities(panel: np.ndarray, start: int, t: float, out: np.ndarray) -> None:
    """Fill `out` with exp(−t·d) for the rows from `start`."""
    rate = -t / math.log(2)
    limit = _LEAST_POWER / rate
    for c in range(0, _ROWS * TILE, SINGLES):
        d = load(panel, start * TILE + c)
        d = where_less(d, limit, d, limit)
        rounded = fma(d, rate, _ROUNDER)
        r, series = fma(d, rate, _ROUNDER - rounded), splat_singles(_SERIES[0])
        for i in range(1, len(_SERIES)):
            series = fma(series, r, _SERIES[i])
        store(out, c, fma(series, r, 1.0) * low_bits_as_exponent(rounded))


@helper
def _stepped(z: np.ndarray, factors: np.ndarray, c: int) -> Vector:
    entries = fma(load(z, c), load(factors, c), _LEAST)
    store(z, c, entries)
    return entries


@helper
def _multiply(
    z: np.ndarray,
    factors: np.ndarray,
    stepping: bool,
    v: int,
    start: int,
    row_values: np.ndarray,
    values: np.ndarray,
    row_sums: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Both products with the rows in z, for the scale v. The last step is taken on the way."""
    a0, a1 = row_values[start, v], row_values[start + 1, v]
    a2, a3 = row_values[start + 2, v], row_values[start + 3, v]
    s0 = s1 = s2 = s3 = splat_singles(0.0)
    for c in range(0, TILE, SINGLES):
        x, down = load(values, v * TILE + c), load(sums, v * TILE + c)
        if stepping:
            z0, z1 = _stepped(z, factors, c), _stepped(z, factors, c + TILE)
            z2, z3 = _stepped(z, factors, c + 2 * TILE), _stepped(z, factors, c + 3 * TILE)
        else:
            z0, z1 = load(z, c), load(z, c + TILE)
            z2, z3 = load(z, c + 2 * TILE), load(z, c + 3 * TILE)
        s0, s1, s2, s3 = fma(z0, x, s0), fma(z1, x, s1), fma(z2, x, s2), fma(z3, x, s3)
        store(sums, v * TILE + c, fma(z3, a3, fma(z2, a2, fma(z1, a1, fma(z0, a0, down)))))
    for r, s in enumerate((s0, s1, s2, s3)):
        row_sums[start + r, v] = total(s)


@allocator
def _aligned(rows: int) -> np.ndarray:
    """Rows of TILE zeros that start on a cache line."""
    memory = np.zeros(rows * TILE + 16, np.float32)
    start = -np.intp(memory.ctypes.data) % 64 // 4
    return memory[start : start + rows * TILE].reshape(rows, TILE)


@kernel
def panel_products(
    panel: np.ndarray, scales: np.ndarray, powers: np.ndarray, step: float, row_values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `tile_products`, for a panel whose columns are the last TILE of its rows."""
    height, count = len(panel), len(scales)
    z, factors, values, sums = _aligned(_ROWS), _aligned(_ROWS), _aligned(count), _aligned(count)
    for c in range(TILE):
        for v in range(count):
            values[v, c] = row_values[height - TILE + c, v]
    row_sums, column_sums = np.empty((height, count)), np.zeros((TILE, count))
    for start in range(0, height, _ROWS):
        if step:
            _similarities(panel, start, step, factors)
        if powers[0] >= 0:
            for c in range(0, _ROWS * TILE, SINGLES):
                store(z, c, splat_singles(1.0))
        for v in range(count):
            if powers[v] < 0:
                _similarities(panel, start, scales[v], z)
            for _ in range(powers[v] - 1):
                for c in range(0, _ROWS * TILE, SINGLES):
                    _stepped(z, factors, c)
            _multiply(z, factors, powers[v] > 0, v, start, row_values, values, row_sums, sums)
        if (start + _ROWS) % TILE == 0:
            for v in range(count):
                for c in range(TILE):
                    column_sums[c, v] += sums[v, c]
                    sums[v, c] = 0
    return row_sums, column_sums
