"""Distances: one at a time, and in tiles.

A set of points is an array and a list of its row numbers, so subsets and orderings copy nothing.
With PRECOMPUTED, the array is the matrix of distances.

A tile is computed in strips. Its columns are packed once into a panel that stays in cache; then
STRIP rows at a time meet WIDTH columns at a time, with all their sums in registers.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .jit import allocator, helper, kernel
from .simd import WIDTH, Vector, absolute, any_at_most, fma, load, splat, sqrt, store

EUCLIDEAN, CITYBLOCK, PRECOMPUTED = range(3)

STRIP = 6

# From this dimension on, |x|² + |y|² − 2·x·y replaces differences: it is half the arithmetic.
_BY_PRODUCTS = 24
# It cancels for close pairs. Where d² is under this share of |x|² + |y|², differences are used.
_CLOSE = 1 / 256


def panel_width(dimension: int) -> int:
    """How many columns to give a tile, so that its panel fits a second-level cache."""
    return min(512, max(64, 49152 // max(dimension, 1) // WIDTH * WIDTH))


@helper
def distance(a: np.ndarray, i: int, b: np.ndarray, j: int, metric: int) -> float:
    if metric == PRECOMPUTED:
        return a[i, j]
    result = 0.0
    if metric == CITYBLOCK:
        for k in range(a.shape[1]):
            result += abs(np.float64(a[i, k]) - b[j, k])
        return result
    for k in range(a.shape[1]):
        difference = np.float64(a[i, k]) - b[j, k]
        result += difference * difference
    return math.sqrt(result)


@allocator
def aligned_zeros(rows: int, columns: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    memory = np.zeros(rows * columns + 8)
    start = -np.intp(memory.ctypes.data) % 64 // 8
    return memory[start : start + rows * columns].reshape(rows, columns)


@allocator
def _exact_centre(b: np.ndarray, columns: np.ndarray, dimension: int) -> np.ndarray:
    """The middle of each coordinate that lies far from 0, and 0 for the others.

    Subtracting it rounds nothing, since it is within a factor of 2 of every value.
    """
    low, high = np.empty(dimension), np.empty(dimension)
    for k in range(dimension):
        low[k] = high[k] = b[columns[0], k]
    for j in columns:
        for k in range(dimension):
            low[k], high[k] = min(low[k], b[j, k]), max(high[k], b[j, k])
    for k in range(dimension):
        far = high[k] - low[k] <= min(abs(low[k]), abs(high[k]))
        low[k] = 0.5 * (low[k] + high[k]) if far else 0.0
    return low


@allocator
def pack(b: np.ndarray, columns: np.ndarray, metric: int) -> tuple[Any, np.ndarray]:
    """The workspace of `fill_strip` for these columns, and the strip that it fills.

    The strip's width is rounded up to a multiple of WIDTH, by repeating the last column.
    """
    dimension = 0 if metric == PRECOMPUTED else b.shape[1]
    groups = -(-len(columns) // WIDTH)
    centre = _exact_centre(b, columns, dimension)
    panel = aligned_zeros(groups * dimension, WIDTH)
    norms = np.zeros(groups * WIDTH)
    for c in range(groups * WIDTH):
        j = columns[min(c, len(columns) - 1)]
        norm = 0.0
        for k in range(dimension):
            y = b[j, k] - centre[k]
            panel[c // WIDTH * dimension + k, c % WIDTH] = y
            norm += y * y
        norms[c] = norm
    workspace = columns, centre, panel, norms, np.empty((STRIP, dimension)), np.empty(STRIP)
    return workspace, aligned_zeros(STRIP, groups * WIDTH)


def _summing(term: Callable[[Vector, Vector, float], Vector]) -> Any:
    """A loop that sums `term` over the coordinates, for STRIP rows by WIDTH columns."""
    add = helper(term)

    @helper
    def loop(x: np.ndarray, panel: np.ndarray, column: int, strip: np.ndarray) -> None:
        s0 = s1 = s2 = s3 = s4 = s5 = splat(0.0)
        for k in range(x.shape[1]):
            y = load(panel, column * x.shape[1] + k * WIDTH)
            s0, s1, s2 = add(s0, y, x[0, k]), add(s1, y, x[1, k]), add(s2, y, x[2, k])
            s3, s4, s5 = add(s3, y, x[3, k]), add(s4, y, x[4, k]), add(s5, y, x[5, k])
        width = strip.shape[1]
        store(strip, column, s0)
        store(strip, column + width, s1)
        store(strip, column + 2 * width, s2)
        store(strip, column + 3 * width, s3)
        store(strip, column + 4 * width, s4)
        store(strip, column + 5 * width, s5)

    return loop


_sum_products = _summing(lambda s, y, x: fma(y, x, s))
_sum_squares = _summing(lambda s, y, x: fma(y - x, y - x, s))
_sum_absolutes = _summing(lambda s, y, x: s + absolute(y - x))


@helper
def _products_to_squares(
    row_norms: np.ndarray, norms: np.ndarray, column: int, strip: np.ndarray
) -> bool:
    """Turn x·y into d², unless some pair is too close for that to be accurate."""
    for r in range(STRIP):
        offset = r * strip.shape[1] + column
        size = load(norms, column) + row_norms[r]
        square = fma(load(strip, offset), -2.0, size)
        if any_at_most(square, size * _CLOSE):
            return False
        store(strip, offset, square)
    return True


@helper
def fill_strip(
    a: np.ndarray, rows: np.ndarray, start: int, metric: int, workspace: Any, strip: np.ndarray
) -> None:
    """Distances from rows[start : start + STRIP] to the packed columns, squared if Euclidean.

    The root is left to `load_distances`, where it overlaps with the caller's arithmetic. Past
    the end of `rows`, its last one is repeated.
    """
    columns, centre, panel, norms, x, row_norms = workspace
    for r in range(STRIP):
        i = rows[min(start + r, len(rows) - 1)]
        if metric == PRECOMPUTED:
            for c in range(len(columns)):
                strip[r, c] = a[i, columns[c]]
        norm = 0.0
        for k in range(x.shape[1]):
            x[r, k] = a[i, k] - centre[k]
            norm += x[r, k] * x[r, k]
        row_norms[r] = norm
    if metric == CITYBLOCK:
        for c in range(0, strip.shape[1], WIDTH):
            _sum_absolutes(x, panel, c, strip)
    elif metric == EUCLIDEAN:
        for c in range(0, strip.shape[1], WIDTH):
            if x.shape[1] >= _BY_PRODUCTS:
                _sum_products(x, panel, c, strip)
                if _products_to_squares(row_norms, norms, c, strip):
                    continue
            _sum_squares(x, panel, c, strip)


@helper
def load_distances(strip: np.ndarray, offset: int, metric: int) -> Vector:
    values = load(strip, offset)
    return sqrt(values) if metric == EUCLIDEAN else values


@kernel
def tile(
    a: np.ndarray,
    rows: np.ndarray,
    b: np.ndarray,
    columns: np.ndarray,
    metric: int,
    out: np.ndarray,
    first: int,
) -> None:
    """out[r, first + c] = d(a[rows[r]], b[columns[c]])"""
    workspace, strip = pack(b, columns, metric)
    for start in range(0, len(rows), STRIP):
        fill_strip(a, rows, start, metric, workspace, strip)
        for offset in range(0, strip.size, WIDTH):
            store(strip, offset, load_distances(strip, offset, metric))
        for r in range(min(STRIP, len(rows) - start)):
            target = out[start + r, first:]
            for c in range(len(columns)):
                target[c] = strip[r, c]


@kernel
def listed_distances(
    a: np.ndarray, rows: np.ndarray, b: np.ndarray, lists: np.ndarray, metric: int, out: np.ndarray
) -> None:
    """out[r, c] = d(a[rows[r]], b[lists[r, c]]), or ∞ where the list holds −1."""
    for r in range(len(rows)):
        for c in range(lists.shape[1]):
            j = lists[r, c]
            out[r, c] = distance(a, rows[r], b, j, metric) if j >= 0 else np.inf


@kernel
def distance_gradients(
    a: np.ndarray,
    rows: np.ndarray,
    b: np.ndarray,
    columns: np.ndarray,
    metric: int,
    coefficients: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[r] += Σ_c coefficients[r, c]·∇d(a[rows[r]], b[columns[c]])"""
    for r in range(len(rows)):
        for c in range(len(columns)):
            i, j, weight = rows[r], columns[c], coefficients[r, c]
            if metric == CITYBLOCK:
                for k in range(a.shape[1]):
                    out[r, k] += weight * np.sign(a[i, k] - b[j, k])
            else:
                d = distance(a, i, b, j, metric)
                slope = weight / d if d > 0 else 0.0
                for k in range(a.shape[1]):
                    out[r, k] += slope * (a[i, k] - b[j, k])
