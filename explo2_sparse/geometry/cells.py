"""Points in small cells, level by level from coarse to fine, with the earlier points near each."""

import itertools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from explo2_kernels.blocks import votes

from .. import progress
from .neighbors.balls import BallTree
from .neighbors.lists import Source, earlier_neighbors, reordered
from .ordering import Ordering
from .spaces.space import Space

# A level multiplies the number of points by at most the first, and divides their separation by at
# most the second: a tight cluster needs levels of its own.
_GROWTH, _REFINEMENT = 3, 3


@dataclass(frozen=True)
class Cells:
    """They serve at every scale."""

    coarse: np.ndarray
    """The positions of the coarsest points, which are in no cell, and of some more that follow
    the density. The anchor is not among them."""
    members: list[np.ndarray]
    """For each cell, the positions of earlier points near it, and last its own."""
    sizes: np.ndarray
    """How many of those are its own."""

    @classmethod
    @progress.phase("neighbours")
    def of(
        cls,
        space: Space,
        tree: BallTree,
        ordering: Ordering,
        shape: tuple[int, int, int],
        count: int,
        source: Source,
        rng: np.random.Generator,
    ) -> Self:
        """The ordering starts at the anchor, and each point lists `count` neighbours.

        `shape` is the number of coarse points, and a cell's most points and most earlier ones.
        """
        n, (coarse, size, most), order = len(space), shape, ordering.positions.copy()
        places, cuts = np.argsort(tree.positions(space)), [min(coarse + 1, n)]
        for start, stop in itertools.pairwise(_levels(ordering.separations, cuts[0], size)):
            level = order[start:stop]
            level[:] = level[np.argsort(places[level])]
            cuts += [start + end for end in _ends(places[level], 0, n, size)]
        members, tally, source = [], np.zeros(n), reordered(source, order)
        if len(cuts) > 1:
            neighbors = earlier_neighbors(space.take(order), count, source, rng, tree)
        for start, stop in itertools.pairwise(cuts):
            named = votes(neighbors, start, stop, tally)
            best = named[np.argsort(-tally[named], kind="stable")[:most]]
            members.append(np.concatenate([order[best], order[start:stop]]).astype(np.int32))
            tally[named] = 0
        # A tight cluster has one point among the coarsest, but smooth modes of its own.
        ranks = np.argsort(ordering.positions)[tree.positions(space)]
        firsts = np.minimum.reduceat(ranks, np.arange(0, n, max(1, 3 * n // max(coarse, 1))))
        chosen = np.union1d(np.arange(cuts[0]), firsts)[1:]
        return cls(ordering.positions[chosen], members, np.diff(cuts))


def _levels(separations: np.ndarray, first: int, least: int) -> list[int]:
    """Where the levels start and end."""
    n, ends = len(separations), [first]
    rising = -np.maximum.accumulate(separations[::-1])[::-1]
    while (start := ends[-1]) < n:
        grown = round(start * (n / start) ** (1 / math.ceil(math.log(n / start, _GROWTH))))
        refined = int(np.searchsorted(rising, rising[start] / _REFINEMENT))
        ends.append(min(n, max(start + least, min(grown, refined))))
    return ends


def _ends(places: np.ndarray, low: int, high: int, size: int) -> list[int]:
    """Halve ascending places as the tree does, until no part is larger than `size`."""
    if len(places) <= size:
        return [len(places)] if len(places) else []
    left = int(np.searchsorted(places, middle := low + (high - low) // 2))
    later = _ends(places[left:], middle, high, size)
    return _ends(places[:left], low, middle, size) + [left + end for end in later]
