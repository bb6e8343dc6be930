"""Picks windows that are different events, and not shifts of one."""

from typing import NamedTuple

import numpy as np

from .. import checks


class Pair(NamedTuple):
    """Where a window starts, and where its nearest neighbour does."""

    window: int
    neighbor: int


def distinct(order: np.ndarray, count: int, reach: int, k: int) -> np.ndarray:
    """The first k windows of `order` that start at least `reach` apart, out of `count` windows."""
    pairs = distinct_pairs(order, np.arange(count), reach, k)
    return np.array([pair.window for pair in pairs], np.intp)


def distinct_pairs(order: np.ndarray, neighbors: np.ndarray, reach: int, k: int) -> list[Pair]:
    """The first k windows with their neighbours, each pair at least `reach` from the others."""
    k, taken, pairs = checks.integer("k", k, 0), np.zeros(len(neighbors), bool), list[Pair]()
    for window, neighbor in zip(order.tolist(), neighbors[order].tolist(), strict=True):
        if len(pairs) == k:
            break
        if not taken[window] and not taken[neighbor]:
            pairs.append(Pair(window, neighbor))
            for start in window, neighbor:
                taken[max(start - reach + 1, 0) : start + reach] = True
    return pairs
