"""Products with Z in single precision, from stored distances.

Distances lie in panels of TILE columns, whose heights are multiples of TILE too. Sums run in
single precision within one square tile, and in double precision across tiles.
"""

import numpy as np

from .jit import helper, kernel
from .simd import SINGLES, Vector, fma, load, splat_singles, store, total
from .single import LEAST_POWER, aligned_singles, exp_less

TILE, _ROWS = 240, 4
_LEAST = 2.0**LEAST_POWER


@helper
def _similarities(panel: np.ndarray, start: int, t: float, less: float, out: np.ndarray) -> None:
    """Fill `out` with exp(−t·d) − less for the rows from `start`."""
    for c in range(0, _ROWS * TILE, SINGLES):
        store(out, c, exp_less(load(panel, start * TILE + c), t, less))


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


@kernel
def panel_products(
    panel: np.ndarray,
    scales: np.ndarray,
    powers: np.ndarray,
    step: float,
    less: float,
    row_values: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """As `tile_products`, for a panel whose columns are the last TILE of its rows.

    The entries are exp(−t·d) − less, where `less` may be 1 only without steps.
    """
    height, count = len(panel), len(scales)
    z, factors = aligned_singles(_ROWS, TILE), aligned_singles(_ROWS, TILE)
    values, sums = aligned_singles(count, TILE), aligned_singles(count, TILE)
    for c in range(TILE):
        for v in range(count):
            values[v, c] = row_values[height - TILE + c, v]
    row_sums, column_sums = np.empty((height, count)), np.zeros((TILE, count))
    for start in range(0, height, _ROWS):
        if step:
            _similarities(panel, start, step, 0.0, factors)
        if powers[0] >= 0:
            for c in range(0, _ROWS * TILE, SINGLES):
                store(z, c, splat_singles(1.0))
        for v in range(count):
            if powers[v] < 0:
                _similarities(panel, start, scales[v], less, z)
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
