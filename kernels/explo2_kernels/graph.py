"""A graph of nearest neighbours that gains and loses points.

`edges` is (lists, lengths, reach, links, heads). Point i lists its neighbours in any order, with −1
and ∞ in free places, and its reach is the greatest length. Place s of its list is edge i·k + s.
The edges that end at j form a chain from heads[j] through links[·, 0], and back by links[·, 1].

`cells` is (centres, radii, reach, links, heads), whose chains hold points. No member lies beyond
its cell's radius, or has a greater reach than its cell.

Changes are written to a `log`, one row (i, j, length, ±1) for each pair that is joined or parted.
"""

import numpy as np

from .distance import distance
from .jit import helper, kernel, subroutine

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@helper
def _link(links: np.ndarray, heads: np.ndarray, item: int, owner: int) -> None:
    links[item, 0], links[item, 1] = heads[owner], -1
    if heads[owner] >= 0:
        links[heads[owner], 1] = item
    heads[owner] = item


@helper
def _unlink(links: np.ndarray, heads: np.ndarray, item: int, owner: int) -> None:
    after, before = links[item, 0], links[item, 1]
    if after >= 0:
        links[after, 1] = before
    if before >= 0:
        links[before, 0] = after
    else:
        heads[owner] = after


@kernel
def link(links: np.ndarray, heads: np.ndarray, first: int, owners: np.ndarray) -> None:
    """Chain the items from `first` on to their owners, unless that is −1."""
    for item in range(len(owners)):
        if owners[item] >= 0:
            _link(links, heads, first + item, owners[item])


@kernel
def unlink(links: np.ndarray, heads: np.ndarray, item: int, owner: int) -> None:
    _unlink(links, heads, item, owner)


@helper
def _has(lists: np.ndarray, i: int, j: int) -> bool:
    found = False
    for s in range(lists.shape[1]):
        found |= lists[i, s] == j
    return found


@subroutine
def _replace(edges: Arrays, i: int, s: int, j: int, length: float, log: np.ndarray, n: int) -> int:
    """Put j, or −1, in place s of i's list. The log has n rows; returns their new number."""
    lists, lengths, reach, links, heads = edges
    for other, d, sign in (np.intp(lists[i, s]), lengths[i, s], -1), (np.intp(j), length, 1):
        if other < 0:
            continue
        if sign < 0:
            _unlink(links, heads, i * lists.shape[1] + s, other)
        else:
            _link(links, heads, i * lists.shape[1] + s, other)
        if not _has(lists, other, i):
            log[n, 0], log[n, 1], log[n, 2], log[n, 3] = i, other, d, sign
            n += 1
    lists[i, s], lengths[i, s], reach[i] = j, length, 0.0
    for place in range(lists.shape[1]):
        reach[i] = max(reach[i], lengths[i, place])
    return n


@kernel
def offer(edges: Arrays, owners: np.ndarray, others: np.ndarray, d: np.ndarray) -> np.ndarray:
    """Each owner lists its other in place of its farthest, if that is farther. Returns the log."""
    lists, lengths, reach, _, _ = edges
    log, n = np.empty((2 * len(owners), 4)), 0
    for c, i in enumerate(owners):
        if d[c] < reach[i] and others[c] != i and not _has(lists, i, others[c]):
            s = 0
            while lengths[i, s] != reach[i]:
                s += 1
            n = _replace(edges, i, s, np.intp(others[c]), d[c], log, n)
    return log[:n]


@kernel
def isolate(edges: Arrays, i: int) -> np.ndarray:
    """Delete all edges from and to i. Returns the log."""
    lists, _, _, links, heads = edges
    k, count, edge = lists.shape[1], 0, heads[i]
    while edge >= 0:
        count, edge = count + 1, links[edge, 0]
    log, n = np.empty((k + count, 4)), 0
    for s in range(k):
        n = _replace(edges, i, s, np.intp(-1), np.inf, log, n)
    while heads[i] >= 0:  # so each of these pairs is logged with its bereft point first
        n = _replace(edges, heads[i] // k, heads[i] % k, np.intp(-1), np.inf, log, n)
    return log[:n]


@kernel
def next_nearest(
    points: np.ndarray, metric: float, lists: np.ndarray, owners: np.ndarray, marks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each owner, the nearest neighbour's neighbour that it does not list, or −1 and ∞.

    `marks` is all False, before and after.
    """
    found, least = np.full(len(owners), -1), np.full(len(owners), np.inf)
    seen = np.empty((lists.shape[1] + 1) ** 2, np.intp)
    for c, i in enumerate(owners):
        seen[0], marks[i], count = i, True, 1
        for j in lists[i]:
            if j >= 0:
                seen[count], marks[j], count = j, True, count + 1
        listed = count
        for place in range(1, listed):
            for s in range(lists.shape[1]):
                j = lists[seen[place], s]
                if j >= 0 and not marks[j]:
                    seen[count], marks[j], count = j, True, count + 1
                    d = distance(points, i, points, np.intp(j), metric)
                    if d < least[c]:
                        found[c], least[c] = j, d
        for place in range(count):
            marks[seen[place]] = False
    return found, least


@kernel
def rows(edges: Arrays, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compressed rows of the distances to oneself, to those listed, and to those that list one."""
    lists, lengths, _, links, heads = edges
    k, size = lists.shape[1], 0
    for i in at:
        size, edge = size + 1 + k, heads[i]
        while edge >= 0:
            size, edge = size + 1, links[edge, 0]
    starts, indices, d, n = (
        np.zeros(len(at) + 1, np.intp),
        np.empty(size, np.int32),
        np.zeros(size),
        0,
    )
    for row, i in enumerate(at):
        indices[n], n, edge = i, n + 1, heads[i]
        for s in range(k):
            if lists[i, s] >= 0:
                indices[n], d[n], n = lists[i, s], lengths[i, s], n + 1
        while edge >= 0:
            if not _has(lists, i, edge // k):
                indices[n], d[n], n = edge // k, lengths[edge // k, edge % k], n + 1
            edge = links[edge, 0]
        starts[row + 1] = n
    return starts, indices[:n], d[:n]


@subroutine
def _rank(best: np.ndarray, d: np.ndarray, place: int) -> None:
    """Put a place in the sorted list of the nearest, in which −1 pads."""
    slot = len(best)
    while slot > 0 and (best[slot - 1] < 0 or d[place] < d[best[slot - 1]]):
        if slot < len(best):
            best[slot] = best[slot - 1]
        slot -= 1
    if slot < len(best):
        best[slot] = place


@kernel
def search(
    points: np.ndarray,
    metric: float,
    edges: Arrays,
    cells: Arrays,
    x: np.ndarray,
    order: np.ndarray,
    bounds: np.ndarray,
    count: int,
    budget: int,
    marks: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points that were measured from x[0], their distances, and the places of the nearest.

    Cells are taken in `order`, and `bounds` are their least distances. That finds the `count`
    nearest and all that have x within their reach, unless it takes over `budget` points. Then the
    edges of the nearest are followed, until they lead to none nearer.
    """
    lists, _, reach, links, heads = edges
    _, _, cell_reach, members, first = cells
    room, k = min(len(points), 4 * budget), lists.shape[1]
    seen, d, best, n = np.empty(room, np.intp), np.empty(room), np.full(count, -1), 0
    for cell in order:
        if best[-1] >= 0 and bounds[cell] > max(d[best[-1]], cell_reach[cell]):
            continue
        if n > budget:
            break
        i, farthest = first[cell], 0.0
        while i >= 0 and n < room:
            seen[n], d[n], marks[i] = i, distance(x, 0, points, i, metric), True
            _rank(best, d, n)
            n, farthest, i = n + 1, max(farthest, float(reach[i])), members[i, 0]
        if i < 0:
            cell_reach[cell] = farthest

    followed, slot = np.zeros(room, np.bool_), 0 if n > budget else count
    while slot < count and best[slot] >= 0:
        if followed[best[slot]]:
            slot += 1
            continue
        i, followed[best[slot]], slot, s = seen[best[slot]], True, 0, 0
        edge = heads[i]
        while (s < k or edge >= 0) and n < room:
            if s < k:
                j, s = lists[i, s], s + 1
            else:
                j, edge = edge // k, links[edge, 0]
            if j >= 0 and not marks[j]:
                seen[n], d[n], marks[j] = j, distance(x, 0, points, j, metric), True
                _rank(best, d, n)
                n += 1
    for place in range(n):
        marks[seen[place]] = False
    return seen[:n], d[:n], best[: min(n, count)]
