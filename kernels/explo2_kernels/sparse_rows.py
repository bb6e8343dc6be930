"""Distances between sets and between sparse vectors, in the forms that `geometry/sets.py` makes.

A list holds ascending column numbers, and is filled up with at least one ∞. A sparse vector is a
list and then as many values. A word of bits is a float in [1, 2), whose fraction holds 52 members.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .jit import allocator, helper, subroutine

WORD = 52
# As in `distance`: under this share of the squared norms, d² is taken by differences.
_CLOSE = 1 / 256


@intrinsic
def _ones(typing: Any, bits: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, _, values: builder.ctpop(values[0])


@helper
def bits_distance(a: np.ndarray, i: int, b: np.ndarray, j: int) -> float:
    differing = union = 0
    for k in range(a.shape[1]):
        x, y = np.float64(a[i, k]).view(np.uint64), np.float64(b[j, k]).view(np.uint64)
        differing, union = differing + _ones(x ^ y), union + _ones(x | y)
    return differing / max(union - 10 * a.shape[1], 1)  # each exponent has 10 ones


@helper
def lists_distance(a: np.ndarray, i: int, b: np.ndarray, j: int) -> float:
    p = q = union = shared = 0
    while min(a[i, p], b[j, q]) < np.inf:
        x, y = a[i, p], b[j, q]
        p, q, union, shared = p + (x <= y), q + (y <= x), union + 1, shared + (x == y)
    return (union - shared) / max(union, 1)


@subroutine
def vectors_distance(a: np.ndarray, i: int, b: np.ndarray, j: int) -> float:
    p, q, half, result = 0, 0, a.shape[1] // 2, 0.0
    while min(a[i, p], b[j, q]) < np.inf:
        x, y = a[i, p], b[j, q]
        difference = a[i, half + p] * (x <= y) - b[j, half + q] * (y <= x)
        p, q, result = p + (x <= y), q + (y <= x), result + difference * difference
    return math.sqrt(result)


@allocator
def inverted(b: np.ndarray, columns: np.ndarray, valued: bool, norms: np.ndarray) -> np.ndarray:
    """A hash table of these rows' entries, whose squared norms go to `norms`.

    Its rows are where each bucket starts, and each entry's column number, place and value.
    """
    total, half = 0, b.shape[1] // 2
    for j in columns:
        k = 0
        while b[j, k] < np.inf:
            total, k = total + 1, k + 1
    table = np.zeros((4, total + 3))
    for filling in range(2):
        for c in range(len(columns)):
            j, k = columns[c], 0
            while b[j, k] < np.inf:
                bucket = int(b[j, k]) % (total + 1)
                if filling:
                    at, value = int(table[0, bucket + 1]), b[j, half + k] if valued else 1.0
                    table[1, at], table[2, at], table[3, at] = b[j, k], c, value
                    norms[c] += value * value
                table[0, bucket + 2 - filling] += 1
                k += 1
        for bucket in range(0 if filling else total + 2):
            table[0, bucket + 1] += table[0, bucket]
    return table


@subroutine
def row_against(
    a: np.ndarray,
    i: int,
    b: np.ndarray,
    columns: np.ndarray,
    valued: bool,
    table: np.ndarray,
    norms: np.ndarray,
    out: np.ndarray,
) -> None:
    """The distances from a[i] to the rows in the table, by the entries that they share."""
    k, half, norm = 0, a.shape[1] // 2, 0.0
    for c in range(len(columns)):
        out[c] = 0
    while a[i, k] < np.inf:
        bucket, value = int(a[i, k]) % (table.shape[1] - 2), a[i, half + k] if valued else 1.0
        for at in range(int(table[0, bucket]), int(table[0, bucket + 1])):
            if table[1, at] == a[i, k]:
                out[int(table[2, at])] += value * table[3, at]
        k, norm = k + 1, norm + value * value
    for c in range(len(columns)):
        both = norm + norms[c]
        square = both - 2 * out[c]
        if not valued:
            out[c] = square / max(both - out[c], 1)
        else:
            close = square < _CLOSE * both
            out[c] = vectors_distance(a, i, b, columns[c]) if close else math.sqrt(square)
