"""The sparse inverse Cholesky factor F of the reduced matrix K, with K⁻¹ ≈ FᵀF.

Row r has entries at pattern[r]: some earlier points, nearest first and −1 for none, and last the
point itself.
"""

import math

import numpy as np

from .distance import HAMMING, aligned_zeros, distance
from .exponential import transform_padded
from .jit import helper, kernel
from .simd import WIDTH, fma, load, splat, store

# A pivot under this share of its diagonal entry is rounding error, or K is indefinite.
_PIVOT = 1e-14


@helper
def _local_row(block: np.ndarray, size: int, columns: np.ndarray, row: np.ndarray) -> None:
    """The last row of the inverse Cholesky factor of a matrix whose lower triangle is packed.

    A neighbour is left out if it would leave no positive pivot for itself or for the last point,
    so the factor is definite even where K is not. `columns` is room for the Cholesky factor's
    transpose, padded to whole vectors; what lies left of its diagonal is never used.
    """
    last, width = size - 1, columns.shape[1]
    own = block[size * (size + 1) // 2 - 1]
    variance = own
    for j in range(last):
        first, diagonal = j // WIDTH * WIDTH, block[j * (j + 3) // 2]
        for c in range(first, size, WIDTH):
            store(columns, j * width + c, splat(0.0))
        for i in range(j, size):
            columns[j, i] = block[i * (i + 1) // 2 + j]
        for c in range(first, size, WIDTH):
            entries = load(columns, j * width + c)
            for k in range(j):
                entries = fma(load(columns, k * width + c), -columns[k, j], entries)
            store(columns, j * width + c, entries)
        pivot, shared = columns[j, j], columns[j, last]
        usable = pivot > _PIVOT * diagonal and variance - shared * shared / pivot > _PIVOT * own
        row[j] = inverse = 1 / math.sqrt(pivot) if usable else 0.0
        for c in range(first, size, WIDTH):
            store(columns, j * width + c, load(columns, j * width + c) * inverse)
        variance -= (shared * inverse) ** 2

    row[last] = 1 / math.sqrt(variance) if variance > 0 else 0.0
    for j in range(last - 1, -1, -1):
        entry = 0.0
        for i in range(j + 1, size):
            entry -= columns[j, i] * row[i]
        row[j] *= entry


@helper
def _subtract_products(
    block: np.ndarray, u: np.ndarray, rank: int, row: np.ndarray, slots: np.ndarray
) -> None:
    """Four products at a time share the loads of one row of U."""
    at = 0
    for i in range(len(slots)):
        block[at + i] *= 1 + 1e-11  # so that the difference stays positive despite rounding
        own = u[row[slots[i]]]
        for j in range(0, i + 1, 4):
            a, b = u[row[slots[j]]], u[row[slots[min(j + 1, i)]]]
            c, d = u[row[slots[min(j + 2, i)]]], u[row[slots[min(j + 3, i)]]]
            with_a = with_b = with_c = with_d = 0.0
            for k in range(rank):
                with_a += own[k] * a[k]
                with_b += own[k] * b[k]
                with_c += own[k] * c[k]
                with_d += own[k] * d[k]
            products = with_a, with_b, with_c, with_d
            for k in range(min(4, i + 1 - j)):
                block[at + j + k] -= products[k]
        at += i + 1


@kernel
def factor_rows(
    points: np.ndarray,
    rows: np.ndarray,
    metric: float,
    t: float,
    g: np.ndarray,
    low_rank: np.ndarray,
    rank: int,
    smooth: tuple[float, float, float],
    pattern: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill the zeros of `out` with the factor's entries. g holds the semivariances to the anchor.

    It is the factor of K − U·Uᵀ, where U is the first `rank` columns of `low_rank`, if any.
    Unless its sill is 0, `smooth` replaces K by sill − G²/(3t) − kink·G + ridge·I.
    """
    most, (sill, kink, ridge) = pattern.shape[1], smooth
    block = np.zeros(most * (most + 1) // 2 + WIDTH)
    columns, row = aligned_zeros(most, -(-most // WIDTH) * WIDTH), np.empty(most)
    slots, members, gammas = np.empty(most, np.intp), np.empty(most, np.intp), np.empty(most)
    for r in range(len(pattern)):
        size = 0
        for slot in range(most):
            p = pattern[r, slot]
            if p >= 0:
                slots[size], members[size], gammas[size] = slot, rows[p], g[p]
                size += 1
        if metric >= HAMMING:  # touch every point now, so that the cache misses overlap
            for i in range(size):
                row[i] = points[members[i], 0] + points[members[i], -1]
        at = 0
        for i in range(size):
            for j in range(i):
                block[at + j] = distance(points, members[i], points, members[j], metric)
            block[at + i] = 0.0
            at += i + 1
        transform_padded(block, -(-at // WIDTH) * WIDTH, t, True)
        at = 0
        for i in range(size):
            if sill:
                for j in range(i):
                    block[at + j] = sill - block[at + j] * (block[at + j] / (3 * t) + kink)
                block[at + i] = sill + ridge
            else:
                for j in range(i + 1):
                    block[at + j] = gammas[i] + (1 - t * gammas[i]) * gammas[j] - block[at + j]
            at += i + 1
        if rank:
            _subtract_products(block, low_rank, rank, pattern[r], slots[:size])
        _local_row(block, size, columns, row)
        for i in range(size):
            out[r, slots[i]] = row[i]


@kernel
def apply_factor(pattern: np.ndarray, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """FᵀF·x over the given rows of F, for each column of x."""
    out = np.zeros(x.shape)
    y = np.empty(x.shape[1])
    for r in range(len(pattern)):
        if len(y) < 4:  # an entry of −1 has the value 0, so it needs no test
            for v in range(len(y)):
                single = 0.0
                for s in range(pattern.shape[1]):
                    single += values[r, s] * x[pattern[r, s], v]
                for s in range(pattern.shape[1]):
                    out[pattern[r, s], v] += values[r, s] * single
            continue
        for v in range(len(y)):
            y[v] = 0.0
        for s in range(pattern.shape[1]):
            value, j = values[r, s], pattern[r, s]
            for v in range(len(y)):
                y[v] += value * x[j, v]
        for s in range(pattern.shape[1]):
            value, j = values[r, s], pattern[r, s]
            for v in range(len(y)):
                out[j, v] += value * y[v]
    return out
