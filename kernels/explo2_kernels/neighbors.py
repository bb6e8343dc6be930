"""Exact nearest neighbours, from distance tiles."""

import math

import numpy as np

from .distance import STRIP, fill_strip, pack
from .jit import helper, kernel
from .simd import WIDTH, any_at_most, load


@helper
def _insert(indices: np.ndarray, distances: np.ndarray, c: int, i: int, d: float) -> None:
    """Put neighbour i in the sorted list c, if it belongs. Ties go to the lower index."""
    slot = indices.shape[1]
    while slot > 0 and (
        d < distances[c, slot - 1] or (d == distances[c, slot - 1] and i < indices[c, slot - 1])
    ):
        if slot < indices.shape[1]:
            indices[c, slot], distances[c, slot] = indices[c, slot - 1], distances[c, slot - 1]
        slot -= 1
    if slot < indices.shape[1]:
        indices[c, slot], distances[c, slot] = i, d


@kernel
def nearest(
    points: np.ndarray,
    rows: np.ndarray,
    queries: np.ndarray,
    metric: int,
    earlier: bool,
    indices: np.ndarray,
    distances: np.ndarray,
) -> None:
    """For each position q in `queries`, the positions i ≠ q in `rows` with the least d(i, q).

    With `earlier`, only i < q count. `indices` and `distances` come filled with −1 and ∞;
    Euclidean distances are left squared.
    """
    columns = np.empty(len(queries), np.intp)
    end = 0 if earlier else len(rows)
    for c in range(len(queries)):
        columns[c] = rows[queries[c]]
        end = max(end, queries[c])
    workspace, strip = pack(points, columns, metric)
    width = strip.shape[1]
    worst = np.empty(width)
    for c in range(width):
        worst[c] = np.inf if c < len(queries) else -1.0

    # Strips are visited in a scattered order: on sorted data, each would improve on the last.
    strips = -(-end // STRIP)
    stride = max(1, int(0.618 * strips))
    while math.gcd(stride, strips) > 1:
        stride += 1
    for visit in range(strips):
        start = visit * stride % strips * STRIP
        fill_strip(points, rows, start, metric, workspace, strip)
        for i in range(start, min(start + STRIP, end)):
            for group in range(0, width, WIDTH):
                if not any_at_most(load(strip, (i - start) * width + group), load(worst, group)):
                    continue
                for c in range(group, group + WIDTH):
                    d = strip[i - start, c]
                    if d <= worst[c] and (i < queries[c] or (i > queries[c] and not earlier)):
                        _insert(indices, distances, c, i, d)
                        worst[c] = distances[c, -1]
