"""Distances: one at a time, and in tiles.

A set of points is an array and a list of its row numbers, so subsets and orderings copy nothing.
A metric is a number: the power of a Minkowski distance, or one of the codes below.

- With PRECOMPUTED, the array is the matrix of distances.
- With HAVERSINE, a row is a unit vector, and distances are angles.
- With JACCARD, BITS and SPARSE, a row is a list, words of bits or a vector of `sparse_rows`.
- With WINDOWS − L, the array's rows are a series, and each window's offset and factor, for each
  channel. Point i is (series[i : i + L] − offset[i])·factor[i], and distances are Euclidean.

A tile is computed in strips. Its columns are packed once into a panel that stays in cache; then
STRIP rows at a time meet WIDTH columns at a time, with all their sums in registers.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .jit import allocator, helper, kernel, subroutine
from .simd import WIDTH, Vector, absolute, any_at_most, fma, load, splat, sqrt, store, where_less
from .sparse_rows import bits_distance, inverted, lists_distance, row_against, vectors_distance

EUCLIDEAN, CITYBLOCK, CHEBYSHEV = 2.0, 1.0, math.inf
HAMMING, PRECOMPUTED, JACCARD, WINDOWS = 0.0, -1.0, -2.0, -3.0
HAVERSINE, BITS, SPARSE = -1.5, -2.25, -2.5

STRIP = 6

# From this dimension on, |x|² + |y|² − 2·x·y replaces differences: it is half the arithmetic.
_BY_PRODUCTS = 24
# It cancels for close pairs. Where d² is under this share of |x|² + |y|², differences are used.
_CLOSE = 1 / 256
# asin(x)/x in powers of x², highest first: good to rounding for x ≤ ½.
_ARCSINE = tuple(math.comb(2 * k, k) / 4**k / (2 * k + 1) for k in range(23, -1, -1))


def panel_width(dimension: int) -> int:
    """How many columns to give a tile, so that its panel fits a second-level cache."""
    return min(512, max(64, 49152 // max(dimension, 1) // WIDTH * WIDTH))


@helper
def distance(a: np.ndarray, i: int, b: np.ndarray, j: int, metric: float) -> float:
    if metric == PRECOMPUTED:
        return a[i, j]
    if metric != EUCLIDEAN:
        return _other_distance(a, i, b, j, metric)
    result = 0.0
    for k in range(a.shape[1]):
        difference = np.float64(a[i, k]) - b[j, k]
        result += difference * difference
    return math.sqrt(result)


@subroutine
def _other_distance(a: np.ndarray, i: int, b: np.ndarray, j: int, metric: float) -> float:
    result, size = 0.0, a.shape[1]
    if metric < WINDOWS:
        for c in range(0, len(a), 3):
            for k in range(np.uintp(WINDOWS - metric)):
                x, y = a[c, np.uintp(i) + k] - a[c + 1, i], b[c, np.uintp(j) + k] - b[c + 1, j]
                difference = x * a[c + 2, i] - y * b[c + 2, j]
                result += difference * difference
        return math.sqrt(result) if i != j else 0.0
    if metric == CITYBLOCK:
        for k in range(size):
            result += abs(np.float64(a[i, k]) - b[j, k])
        return result
    if metric == HAMMING:
        for k in range(size):
            result += a[i, k] != b[j, k]
        return result / size
    if metric == BITS:
        return bits_distance(a, i, b, j)
    if metric == JACCARD:
        return lists_distance(a, i, b, j)
    if metric == SPARSE:
        return vectors_distance(a, i, b, j)
    if metric == HAVERSINE:
        for k in range(size):
            result += (np.float64(a[i, k]) - b[j, k]) ** 2
        return 2 * math.asin(min(math.sqrt(result) / 2, 1.0))
    most = 0.0
    for k in range(size):
        most = max(most, abs(np.float64(a[i, k]) - b[j, k]))
    if metric == CHEBYSHEV or most == 0:
        return most
    for k in range(size):  # relative to the largest, so that no power overflows
        result += (abs(np.float64(a[i, k]) - b[j, k]) / most) ** metric
    return most * result ** (1 / metric)


@helper
def is_squared(metric: float) -> bool:
    """Whether a strip holds squares."""
    return metric == EUCLIDEAN or metric < WINDOWS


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


@helper
def _fetch(
    a: np.ndarray, i: int, metric: float, centre: np.ndarray, out: np.ndarray, r: int
) -> float:
    """Put a point's centred coordinates in out[r], and return their squared norm."""
    norm = 0.0
    if metric < WINDOWS:
        length = np.uintp(WINDOWS - metric)
        for c in range(0, len(a), 3):
            own, offset, factor = out[r, np.uintp(c // 3) * length :], a[c + 1, i], a[c + 2, i]
            for k in range(length):
                own[k] = (a[c, np.uintp(i) + k] - offset) * factor
                norm += own[k] * own[k]
        return norm
    for k in range(len(centre)):
        out[r, k] = a[i, k] - centre[k]
        norm += out[r, k] * out[r, k]
    return norm


@allocator
def pack(b: np.ndarray, columns: np.ndarray, metric: float) -> tuple[Any, np.ndarray]:
    """The workspace of `fill_strip` for these columns, and the strip that it fills.

    The strip's width is rounded up to a multiple of WIDTH, by repeating the last column.
    """
    if metric < WINDOWS:
        centre = np.zeros(int(WINDOWS - metric) * (len(b) // 3))
    else:
        tiled = metric in (EUCLIDEAN, CITYBLOCK, HAVERSINE)
        centre = _exact_centre(b, columns, b.shape[1] if tiled else 0)
    dimension, groups = len(centre), -(-len(columns) // WIDTH)
    panel, x = aligned_zeros(groups * dimension, WIDTH), np.empty((STRIP, dimension))
    norms = np.zeros(groups * WIDTH)
    for c in range(groups * WIDTH):
        norms[c] = _fetch(b, columns[min(c, len(columns) - 1)], metric, centre, x, 0)
        for k in range(dimension):
            panel[c // WIDTH * dimension + k, c % WIDTH] = x[0, k]
    if metric in (JACCARD, SPARSE):
        panel = inverted(b, columns, metric == SPARSE, norms)
    workspace = b, columns, centre, panel, norms, x, np.empty(STRIP)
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
def _copy_strip(
    a: np.ndarray, rows: np.ndarray, start: int, columns: np.ndarray, strip: np.ndarray
) -> None:
    """The rows take turns, so that several reads from memory are under way at once."""
    first, breaks = np.uintp(columns[0]), 0
    for c in range(len(columns)):
        breaks += columns[c] != columns[0] + c
    whole = 0 if breaks else len(columns) // WIDTH * WIDTH
    for c in range(0, whole, WIDTH):
        for r in range(STRIP):
            i = rows[min(start + r, len(rows) - 1)]
            for k in range(WIDTH):
                strip[r, np.uintp(c + k)] = a[i, first + np.uintp(c + k)]
    for r in range(STRIP):
        i = rows[min(start + r, len(rows) - 1)]
        for c in range(whole, len(columns)):
            strip[r, np.uintp(c)] = a[i, np.uintp(columns[c])]


@helper
def _angle(square: Vector) -> Vector:
    """2·asin(x) for half the chord, x. Past ½ that is π − 4·asin(√((1 − x)/2))."""
    x = sqrt(square) * 0.5
    u = where_less(x, 0.5, square * 0.25, where_less(x, 1.0, fma(x, -0.5, 0.5), 0.0))
    twice, odd, even = u * u, splat(_ARCSINE[0]), splat(_ARCSINE[1])
    for k in range(2, len(_ARCSINE), 2):
        odd, even = fma(odd, twice, _ARCSINE[k]), fma(even, twice, _ARCSINE[k + 1])
    arcsine = fma(odd, u, even) * sqrt(u)
    return where_less(x, 0.5, arcsine * 2.0, fma(arcsine, -4.0, math.pi))


@subroutine
def fill_strip(
    a: np.ndarray, rows: np.ndarray, start: int, metric: float, workspace: Any, strip: np.ndarray
) -> None:
    """Distances from rows[start : start + STRIP] to the packed columns, squared if Euclidean.

    The root is left to `load_distances`, where it overlaps with the caller's arithmetic. Past
    the end of `rows`, its last one is repeated.
    """
    b, columns, centre, panel, norms, x, row_norms = workspace
    if metric == PRECOMPUTED:
        _copy_strip(a, rows, start, columns, strip)
        return
    for r in range(STRIP):
        i = rows[min(start + r, len(rows) - 1)]
        if len(centre):
            row_norms[r] = _fetch(a, i, metric, centre, x, r)
        elif metric in (JACCARD, SPARSE):
            row_against(a, i, b, columns, metric == SPARSE, panel, norms, strip[r])
        elif metric == BITS:
            for c in range(len(columns)):
                strip[r, c] = bits_distance(a, i, b, columns[c])
        else:
            for c in range(len(columns)):
                strip[r, c] = _other_distance(a, i, b, columns[c], metric)
    if metric == CITYBLOCK:
        for c in range(0, strip.shape[1], WIDTH):
            _sum_absolutes(x, panel, c, strip)
    elif len(centre):
        for c in range(0, strip.shape[1], WIDTH):
            if x.shape[1] >= _BY_PRODUCTS:
                _sum_products(x, panel, c, strip)
                if _products_to_squares(row_norms, norms, c, strip):
                    continue
            _sum_squares(x, panel, c, strip)
    if metric == HAVERSINE:
        for at in range(0, strip.size, WIDTH):
            store(strip, at, _angle(load(strip, at)))


@helper
def load_distances(strip: np.ndarray, offset: int, metric: float) -> Vector:
    values = load(strip, offset)
    return sqrt(values) if is_squared(metric) else values


@kernel
def tile(
    a: np.ndarray,
    rows: np.ndarray,
    b: np.ndarray,
    columns: np.ndarray,
    metric: float,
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
    a: np.ndarray,
    rows: np.ndarray,
    b: np.ndarray,
    lists: np.ndarray,
    metric: float,
    out: np.ndarray,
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
    metric: float,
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
