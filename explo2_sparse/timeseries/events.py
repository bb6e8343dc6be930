"""Picks windows that are different events, and not shifts of one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import checks


class Pair(NamedTuple):
    """Where a window starts, and where its nearest neighbour does."""

    window: int
    neighbor: int


def distinct(scores: np.ndarray, reach: int, k: int) -> np.ndarray:
    """The k windows of highest score that start at least `reach` apart. NaN is never picked."""
    return np.array([pair.window for pair in distinct_pairs(scores, None, reach, k)], np.intp)


def distinct_pairs(
    scores: np.ndarray, neighbors: np.ndarray | None, reach: int, k: int
) -> list[Pair]:
    """Likewise with their neighbours, each pair at least `reach` from the others."""
    size = len(scores) if neighbors is None else max(len(scores), neighbors.max() + 1)
    k, taken, pairs = checks.integer("k", k, 0), np.zeros(size, bool), list[Pair]()
    for window in _highest_first(scores, 2 * k * reach, taken) if k else ():
        neighbor = window if neighbors is None else int(neighbors[window])
        if not taken[window] and not taken[neighbor]:
            pairs.append(Pair(window, neighbor))
            if len(pairs) == k:
                break
            for start in window, neighbor:
                taken[max(start - reach + 1, 0) : start + reach] = True
    return pairs


def _highest_first(scores: np.ndarray, count: int, taken: np.ndarray) -> Iterator[int]:
    """Ties go by index. It sorts `count` at first, and more only when they are asked for."""
    left = np.flatnonzero(~np.isnan(scores))
    while len(left):
        values, cut = scores[left], max(len(left) - count, 0)
        high = values >= np.partition(values, cut)[cut]
        yield from map(int, left[high][np.argsort(-values[high], kind="stable")])
        left, count = left[~high & ~taken[left]], 8 * count


def demoted(scores: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Those at `where` in the same order as before, but under all the others."""
    if not where.any():
        return scores
    with np.errstate(divide="ignore"):
        low = np.where(scores < 0, scores - 1, -1 / (1 + np.abs(scores)))
    others = scores[~where]
    return np.where(where, low + others.min(initial=0, where=np.isfinite(others)) - 1e-9, scores)
