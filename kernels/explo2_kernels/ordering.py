"""The coarse-to-fine ordering: farthest-first traversal, pruned by a tree of balls.

Node v of the tree has children 2v + 1 and 2v + 2. It holds members[spans[v, 0] : spans[v, 1]],
which are rows of `points`, all within radii[v] of the row centres[v].
"""

import numpy as np

from .distance import distance
from .jit import helper, kernel

# Past so many points, any within this share of the farthest will do. Those are taken in the
# tree's order, so that each finds its surroundings in cache.
_EXACT, _NEARLY = 4096, 0.95


@helper
def _measure(
    points: np.ndarray, metric: float, row: int, members: np.ndarray, out: np.ndarray
) -> int:
    """Fill `out` with the distances from `row`, and return where the greatest is."""
    farthest, most = 0, -1.0
    for r in range(len(members)):
        out[r] = distance(points, row, points, members[r], metric)
        if out[r] > most:
            farthest, most = r, out[r]
    return farthest


@helper
def _partition(keys: np.ndarray, members: np.ndarray, middle: int) -> None:
    """Reorder both arrays so that no key before `middle` exceeds one after it."""
    low, high = 0, len(keys) - 1
    while low < high:
        pivot, i, j = keys[middle], low, high
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i <= j:
                keys[i], keys[j] = keys[j], keys[i]
                members[i], members[j] = members[j], members[i]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j


@kernel
def split_nodes(
    points: np.ndarray,
    metric: float,
    members: np.ndarray,
    spans: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Find the ball of each node from `first` to `last`, and halve it between two far points."""
    for v in range(first, last):
        own = members[spans[v, 0] : spans[v, 1]]
        from_a, from_b = np.empty(len(own)), np.empty(len(own))
        a = _measure(points, metric, own[0], own, from_a)
        b = _measure(points, metric, own[a], own, from_a)
        _measure(points, metric, own[b], own, from_b)
        centres[v], least = own[0], np.inf
        for r in range(len(own)):
            if max(from_a[r], from_b[r]) < least:
                centres[v], least = own[r], max(from_a[r], from_b[r])
            from_a[r] = 0.0 if from_a[r] == from_b[r] else from_a[r] - from_b[r]
        radii[v] = from_b[_measure(points, metric, centres[v], own, from_b)]
        if 2 * v + 2 < len(spans):
            _partition(from_a, own, len(own) // 2)
            spans[2 * v + 1, 0], spans[2 * v + 2, 1] = spans[v, 0], spans[v, 1]
            spans[2 * v + 1, 1] = spans[2 * v + 2, 0] = spans[v, 0] + len(own) // 2


@helper
def _first_beyond(
    spans: np.ndarray, separations: np.ndarray, widest: np.ndarray, least: float
) -> int:
    v, leaves = 0, len(spans) // 2
    while v < leaves:
        v = 2 * v + 1 if widest[2 * v + 1] >= least else 2 * v + 2
    r = spans[v, 0]
    while separations[r] < least:
        r += 1
    return r


@kernel
def farthest_first(
    points: np.ndarray,
    metric: float,
    members: np.ndarray,
    spans: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
    separations: np.ndarray,
    widest: np.ndarray,
    order: np.ndarray,
    lengths: np.ndarray,
    count: int,
    allowance: int,
) -> int:
    """Extend order[:count], each time by the member farthest from those before. Returns the new
    count, once about `allowance` distances have been computed.

    `order` holds places in `members`. `separations` holds each member's distance to
    order[: count − 1], or −1 if it is in the order; `widest` holds each node's greatest.
    `lengths` gets the separation of each point of the order, as it was taken.
    """
    leaves = len(spans) // 2
    visited, least = np.empty(len(spans), np.intp), np.inf
    while count < len(order) and allowance > 0:
        last = order[count - 1]
        separations[last] = -1.0
        visited[0], done, queued = 0, 0, 1
        while done < queued:
            v = visited[done]
            done += 1
            if v >= leaves:
                most = -1.0
                for r in range(spans[v, 0], spans[v, 1]):
                    if separations[r] > 0:
                        d = distance(points, members[last], points, members[r], metric)
                        separations[r] = min(separations[r], d)
                        allowance -= 1
                    most = max(most, separations[r])
                widest[v] = most
                continue
            for child in range(2 * v + 1, 2 * v + 3):
                if not spans[child, 0] <= last < spans[child, 1]:
                    allowance -= 1
                    d = distance(points, members[last], points, centres[child], metric)
                    if d - radii[child] >= widest[child]:
                        continue
                visited[queued] = child
                queued += 1
        for back in range(queued - 1, -1, -1):
            parent = visited[back]
            if parent < leaves:
                widest[parent] = max(widest[2 * parent + 1], widest[2 * parent + 2])
        if least >= widest[0]:
            least = widest[0] * (1.0 if count < _EXACT else _NEARLY)
        order[count] = _first_beyond(spans, separations, widest, least)
        lengths[count] = separations[order[count]]
        count += 1
    return count
