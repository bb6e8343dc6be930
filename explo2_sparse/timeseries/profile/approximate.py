"""Neighbours of all windows in near-linear time.

If window j is near i, then j + 1 is near i + 1. So only some *anchors* look for candidates, and
short walks along the diagonals carry each candidate to the windows around them. Then each match is
walked further, and offered in reverse and to its neighbour's neighbour.
"""

import math
import time

import numpy as np

from explo2_kernels import profile as kernels
from explo2_kernels.profile import WALK

from ... import progress, threads
from .features import features
from .search import Lists, Search
from .tree import Tree

# For each anchor: the candidates to walk, and the windows to compare in order to find them.
_CANDIDATES, _CHECKS = 12, 800
_SEEDS, _ROWS = 2**22, 2**14  # at a time, and in one part


@progress.phase("neighbours")
def approximate(search: Search, deadline: float = math.inf) -> Lists:
    """It stops early at the deadline on `time.time`."""
    terms, lists = search.terms, search.empty()
    if not terms.whole[: terms.own].any() or not terms.whole[terms.joint :].any():
        return lists
    if time.time() < deadline:
        _from_anchors(search, lists, deadline)
    if time.time() < deadline:
        follow(search, _seeds_from(search, lists.indices), lists, _stride(search))
    return lists


def _stride(search: Search) -> int:
    length = search.terms.length
    return max(2, min(length // 8, max(32, length // 32)))


def _from_anchors(search: Search, lists: Lists, deadline: float) -> None:
    terms, stride = search.terms, _stride(search)
    tree = Tree(features(terms), terms.joint + np.flatnonzero(terms.whole[terms.joint :]))
    usable = np.flatnonzero(terms.whole[: terms.own])
    anchors = usable[(usable % stride == 0) | (np.diff(usable, prepend=-2) > 1)]
    count = _CANDIDATES + search.count - 1
    # A smooth series is nearest to its own shifts, just outside the zone.
    shifts = search.zone + 1 + WALK // 2 + np.arange(0, 0 if terms.joint else search.count, WALK)
    for part in threads.slices(len(anchors), max(1, _SEEDS // count)):
        if time.time() > deadline:
            break
        rows = anchors[part, None]
        checks = _CHECKS * count // _CANDIDATES
        found = tree.find(anchors[part], count, checks, zone=search.zone, run=WALK // 2)[0]
        columns = np.hstack([found, rows + shifts, rows - shifts])
        seeds = np.stack(np.broadcast_arrays(rows, columns), axis=2)
        follow(search, seeds[(columns >= 0) & (columns < len(terms))], lists, 2 * stride)


def _seeds_from(search: Search, indices: np.ndarray) -> np.ndarray:
    parts = threads.slices(len(indices), _ROWS)
    found = threads.results(lambda part: kernels.new_matches(indices, part.start, part.stop), parts)
    seeds = np.concatenate(list(found))
    if search.terms.joint:
        return seeds
    rows, columns = seeds.T
    onward = np.column_stack([rows, indices[columns, np.arange(len(rows)) % search.count]])
    seeds = np.concatenate([seeds, seeds[:, ::-1], onward[onward[:, 1] >= 0]])
    return seeds[np.argsort(seeds[:, 0], kind="stable")]


def follow(search: Search, seeds: np.ndarray, lists: Lists, reach: int) -> None:
    """Walk from seeds (row, column) that rise by row. Each part of the rows has one thread."""
    given, rows = (*search.terms.for_kernels, search.allowed), seeds[:, 0].copy()

    def walk(part: slice) -> None:
        low, high = np.searchsorted(rows, [part.start - reach, part.stop + reach])
        if high > low:
            kernels.walk(*given, seeds[low:high], reach, part.start, part.stop, tuple(lists))

    threads.run(walk, threads.slices(search.terms.own, max(_ROWS, 16 * reach)))
