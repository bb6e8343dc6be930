"""Exact nearest neighbours, from distance tiles or from the tree of balls of `ordering`."""

import math

import numpy as np

from .distance import STRIP, distance, fill_strip, pack
from .jit import helper, kernel
from .simd import SINGLES, WIDTH, any_at_most, load
from .single import GROUP, aligned_singles, as_panel, fill_group, least_of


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


@helper
def _stride(strips: int) -> int:
    """Strips are visited in a scattered order: on sorted data, each would improve on the last."""
    stride = max(1, int(0.618 * strips))
    while math.gcd(stride, strips) > 1:
        stride += 1
    return stride


@kernel
def nearest(
    points: np.ndarray,
    rows: np.ndarray,
    queries: np.ndarray,
    metric: float,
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

    strips = -(-end // STRIP)
    stride = _stride(strips)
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


@helper
def _any_within(found: np.ndarray, worst: np.ndarray, at: int) -> bool:
    p, q = load(found, 0), load(found, SINGLES)
    for k in range(GROUP, STRIP * GROUP, GROUP):
        p, q = least_of(load(found, k), p), least_of(load(found, k + SINGLES), q)
    return any_at_most(least_of(p - load(worst, at), q - load(worst, at + SINGLES)), 0.0)


@kernel
def nearest_in_singles(
    queries: np.ndarray,
    query_sketches: np.ndarray,
    members: np.ndarray,
    sketches: np.ndarray,
    first: int,
    indices: np.ndarray,
    distances: np.ndarray,
) -> None:
    """Improve list c by the members before `first` + c. All points come from `as_members`.

    Sketches, if there are any, are no further apart than their points, and are measured first.
    """
    rows, size = np.arange(len(queries)), sketches.shape[1] - 1
    panel, norms = as_panel(queries, rows, np.zeros(queries.shape[1] - 1), -2.0)
    outline, lengths = as_panel(query_sketches, rows[: len(query_sketches)], np.zeros(size), -2.0)
    worst, found = aligned_singles(1, len(norms))[0], aligned_singles(STRIP, GROUP)
    for c in range(len(worst)):
        worst[c] = distances[c, -1] if c < len(rows) else -1.0
    strips = -(-min(first + len(rows), len(members)) // STRIP)
    stride = _stride(strips)
    for visit in range(strips):
        start = visit * stride % strips * STRIP
        for at in range(0, len(worst), GROUP):
            if len(sketches):
                fill_group(outline, lengths, at, sketches, start, 1 / 512, found[0])
                if not _any_within(found, worst, at):
                    continue
            fill_group(panel, norms, at, members, start, 1 / 512, found[0])
            for k in range(2 * STRIP):
                i, lane = start + k // 2, k % 2 * SINGLES
                if any_at_most(load(found, k * SINGLES), load(worst, at + lane)):
                    for c in range(at + lane, at + lane + SINGLES):
                        d = found[k // 2, c - at]
                        if d <= worst[c] and i < first + c:
                            _insert(indices, distances, c, i, d)
                            worst[c] = distances[c, -1]


@kernel
def nearest_in_tree(
    points: np.ndarray,
    metric: float,
    members: np.ndarray,
    spans: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
    positions: np.ndarray,
    earliest: np.ndarray,
    queries: np.ndarray,
    earlier: bool,
    indices: np.ndarray,
    distances: np.ndarray,
) -> None:
    """As `nearest`, for queries that are places in `members`, with distances left as they are.

    `positions` holds each member's position, and `earliest` each node's least.
    """
    nodes, bounds, leaves = np.empty(128, np.intp), np.empty(128), len(spans) // 2
    for c in range(len(queries)):
        row, own = members[queries[c]], positions[queries[c]]
        limit = own if earlier else len(members)
        nodes[0], bounds[0], depth, worst = 0, 0.0, 1, np.inf
        while depth:
            depth -= 1
            v = nodes[depth]
            if bounds[depth] > worst:
                continue
            if v >= leaves:
                for r in range(spans[v, 0], spans[v, 1]):
                    if positions[r] < limit and positions[r] != own:
                        d = distance(points, row, points, members[r], metric)
                        if d <= worst:
                            _insert(indices, distances, c, positions[r], d)
                            worst = distances[c, -1]
                continue
            top = depth
            for child in range(2 * v + 1, 2 * v + 3):
                if earliest[child] < limit:
                    nodes[depth], bounds[depth] = child, -np.inf
                    if not spans[child, 0] <= queries[c] < spans[child, 1]:
                        d = distance(points, row, points, centres[child], metric)
                        bounds[depth] = d * (1 - 1e-12) - radii[child]
                    depth += 1
            if depth == top + 2 and bounds[top] < bounds[top + 1]:  # the nearer goes first
                nodes[top], nodes[top + 1] = nodes[top + 1], nodes[top]
                bounds[top], bounds[top + 1] = bounds[top + 1], bounds[top]
