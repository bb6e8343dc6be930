"""Cuts Z into blocks between nodes of the tree of balls of `ordering`."""

from typing import Any

import numpy as np

from .distance import distance
from .jit import kernel, subroutine


@subroutine
def _is_far(
    points: np.ndarray, metric: float, tree: Any, a: int, b: int, reach: float, stack: np.ndarray
) -> bool:
    """Whether all of node b lies beyond `reach` radii from the centre of node a."""
    members, spans, centres, radii = tree
    stack[0], depth, least = b, 1, reach * radii[a]
    while depth:
        depth -= 1
        v = stack[depth]
        d = distance(points, centres[a], points, centres[v], metric)
        if d < least:
            return False
        if d - radii[v] >= least:
            continue
        if v < len(spans) // 2:
            stack[depth], stack[depth + 1], depth = 2 * v + 1, 2 * v + 2, depth + 2
            continue
        for r in range(spans[v, 0], spans[v, 1]):
            if distance(points, centres[a], points, members[r], metric) < least:
                return False
    return True


@kernel
def block_pairs(
    points: np.ndarray, metric: float, tree: Any, leaves: int, reach: float, out: np.ndarray
) -> int:
    """List the blocks of one triangle of Z, and return their number; −1 if `out` is too short.

    The tree is cut where it has so many leaves. A block is a pair of groups, the narrower first.
    Group v is the skeleton of node v, and group v + leaves is all the points of leaf v.
    """
    radii, first_leaf = tree[3], leaves - 1
    waiting, stack = np.zeros((512, 2), np.intp), np.empty(128, np.intp)
    count, depth = 0, 1
    while depth:
        depth -= 1
        a, b = waiting[depth, 0], waiting[depth, 1]
        if radii[a] > radii[b]:
            a, b = b, a
        if a == b and a < first_leaf:
            for k in range(3):
                waiting[depth, 0], waiting[depth, 1] = 2 * a + 1 + k // 2, 2 * a + 1 + (k + 1) // 2
                depth += 1
            continue
        far_from_a = a != b and _is_far(points, metric, tree, a, b, reach, stack)
        far_from_b = a != b and _is_far(points, metric, tree, b, a, reach, stack)
        if not (far_from_a and far_from_b) and (
            b < first_leaf or (a < first_leaf and not far_from_a)
        ):
            split, kept = (b, a) if b < first_leaf else (a, b)
            for k in range(2):
                waiting[depth, 0], waiting[depth, 1] = 2 * split + 1 + k, kept
                depth += 1
            continue
        if count == len(out):
            return -1
        out[count, 0] = a if far_from_a else a + leaves
        out[count, 1] = b if far_from_b else b + leaves
        count += 1
    return count


@kernel
def gather(
    starts: np.ndarray, groups: np.ndarray, rows: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the values of some groups, of which group k spans starts[k : k + 2]."""
    size = 0
    for k in groups:
        size += starts[k + 1] - starts[k]
    own_rows, own_values, at = np.empty(size, np.intp), np.empty(size), 0
    for k in groups:
        for i in range(np.uintp(starts[k]), np.uintp(starts[k + 1])):
            own_rows[np.uintp(at)], own_values[np.uintp(at)] = rows[i], values[i]
            at += 1
    return own_rows, own_values


@kernel
def scatter(starts: np.ndarray, groups: np.ndarray, sums: np.ndarray, out: np.ndarray) -> None:
    """Add sums in the order of `gather` to their groups."""
    at = 0
    for k in groups:
        for i in range(np.uintp(starts[k]), np.uintp(starts[k + 1])):
            out[i] += sums[np.uintp(at)]
            at += 1
