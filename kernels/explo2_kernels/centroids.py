"""A tree of k-means centroids, for approximate neighbours among short single-precision vectors
(Muja and Lowe, "Scalable nearest neighbor algorithms for high dimensional data", 2014).

The vectors' length is a multiple of 16. A node is a row of `nodes`: the span of its members in
`order`, and that of its children among the nodes. It has a row of `centres` too.
"""

import heapq

import numpy as np

from .diagonals import FACTOR, MEAN, ROWS
from .jit import helper, kernel, subroutine
from .simd import SINGLES, fma, load, splat_singles, total

_TRAINING = 24  # members for each centroid


@kernel
def write_features(
    terms: np.ndarray,
    length: int,
    start: int,
    products: np.ndarray,
    sizes: np.ndarray,
    levels: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the windows' products with some directions to `out`, from the window `start` on.

    `products` and `sizes` are as in `profile.sift`. A window's mean adds levels[channel] times
    itself.
    """
    step = products.shape[3] - length + 1
    for channel in range(len(products)):
        factors, means, level = (
            terms[channel * ROWS + FACTOR],
            terms[channel * ROWS + MEAN],
            levels[channel],
        )
        for block in range(products.shape[2]):
            first, rough = start + block * step, products[channel, :, block]
            for k in range(min(step, len(out) - first)):
                size, mean, row = (
                    sizes[channel, block] * factors[first + k],
                    means[first + k],
                    out[first + k],
                )
                for d in range(len(row)):
                    row[d] += rough[np.uintp(d), np.uintp(k)] * size + level[d] * mean


@helper
def _square(a: np.ndarray, i: int, b: np.ndarray, j: int) -> float:
    size, result = a.shape[1], splat_singles(0.0)
    for k in range(0, size, SINGLES):
        difference = load(a, i * size + k) - load(b, j * size + k)
        result = fma(difference, difference, result)
    return total(result)


@helper
def _nearest(points: np.ndarray, i: int, centres: np.ndarray, first: int, last: int) -> int:
    best, least = first, np.inf
    for c in range(first, last):
        square = _square(points, i, centres, c)
        best, least = (c, square) if square < least else (best, least)
    return best - first


@kernel
def split(
    points: np.ndarray, order: np.ndarray, nodes: np.ndarray, centres: np.ndarray, at: np.ndarray
) -> None:
    """Share out the members of these nodes among their children, keeping them in order."""
    for node in at:
        low, first, last = nodes[node, 0], nodes[node, 2], nodes[node, 3]
        members, count = order[low : nodes[node, 1]].copy(), last - first
        sums, sizes = np.zeros((count, points.shape[1])), np.zeros(count, np.intp)
        for turn in range(3):  # seeds, and two of Lloyd's steps on a sample
            for s in range(min(_TRAINING * count, len(members)) if turn else count):
                i = members[int((s + turn * count) * 0.6180339887498949 % 1 * len(members))]
                c = _nearest(points, i, centres, first, last) if turn else s
                sizes[c] += 1
                for d in range(points.shape[1]):
                    sums[c, d] += points[i, d]
            for c in range(count):
                for d in range(points.shape[1] if sizes[c] else 0):
                    centres[first + c, d], sums[c, d] = sums[c, d] / sizes[c], 0
                sizes[c] = 0
        labels = np.empty(len(members), np.uint8)
        for m in range(len(members)):
            labels[m] = _nearest(points, members[m], centres, first, last)
            sizes[labels[m]] += 1
        for c in range(count):
            nodes[first + c, 0] = nodes[first + c, 1] = low
            low += sizes[c]
        for m in range(len(members)):
            order[nodes[first + labels[m], 1]] = members[m]
            nodes[first + labels[m], 1] += 1


@subroutine
def _keep(found: np.ndarray, squares: np.ndarray, j: int, square: float, run: int) -> None:
    """Put j in a rising list, in place of the last entry or of a worse one within `run` of it."""
    slot = len(found) - 1
    for c in range(len(found)):
        if found[c] >= 0 and abs(found[c] - j) < run:
            slot = c
            break
    if square < squares[slot]:
        while slot > 0 and square < squares[slot - 1]:
            found[slot], squares[slot] = found[slot - 1], squares[slot - 1]
            slot -= 1
        found[slot], squares[slot] = j, square


@kernel
def leaves_of(
    points: np.ndarray, nodes: np.ndarray, centres: np.ndarray, queries: np.ndarray
) -> np.ndarray:
    """Where the members of each query's leaf begin."""
    out = np.empty(len(queries), np.intp)
    for q in range(len(queries)):
        node = 0
        while nodes[node, 3]:
            first = nodes[node, 2]
            node = first + _nearest(points, queries[q], centres, first, nodes[node, 3])
        out[q] = nodes[node, 0]
    return out


@kernel
def search(
    points: np.ndarray,
    order: np.ndarray,
    nodes: np.ndarray,
    centres: np.ndarray,
    queries: np.ndarray,
    zone: int,
    run: int,
    checks: int,
    found: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Near members outside each query's zone, from the `checks` in the leaves nearest to it.

    Of members whose numbers lie within `run` of a better one, nearly all are left out. `found`
    comes filled with −1, and `squares`, for their d², with ∞.
    """
    for q in range(len(queries)):
        i, waiting, left, last = queries[q], [(0.0, 0)], checks, np.inf
        while waiting and left > 0:
            node = heapq.heappop(waiting)[1]
            for child in range(nodes[node, 2], nodes[node, 3]):
                heapq.heappush(waiting, (_square(points, i, centres, child), child))
            for m in range(nodes[node, 0], 0 if nodes[node, 3] else nodes[node, 1]):
                j = order[m]
                if abs(j - i) > zone:
                    left -= 1
                    square = _square(points, i, points, j)
                    if square < last:
                        _keep(found[q], squares[q], j, square, run)
                        last = squares[q, -1]
