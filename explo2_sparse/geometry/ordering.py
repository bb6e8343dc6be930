"""The coarse-to-fine ordering, in which every head of the list covers the whole set."""

from typing import NamedTuple

import numpy as np

from explo2_kernels.ordering import farthest_first

from .. import threads
from .neighbors.balls import BallTree
from .neighbors.sketches import Sketched
from .spaces.space import Space

# Distances computed for each point: in one round, and at most.
_ROUND, _ALLOWANCE = 64, 1024
_CANDIDATES = 512


class Ordering(NamedTuple):
    positions: np.ndarray
    separations: np.ndarray
    """Of each from those before it; or a bound, once the order is random."""


def coarse_to_fine(
    space: Space, first: int, rng: np.random.Generator, tree: BallTree, least: int = 0
) -> Ordering:
    """Positions from `first` on, each the farthest from those before it, or nearly so.

    The cost is kept near-linear. Where the intrinsic dimension is too high for that, the tree
    prunes little. The `least` coarsest are then found in batches, and the rest follow at random.
    """
    n, code = len(space), space.metric.code
    positions = tree.positions(space)

    order = np.full(n, np.argmax(positions == first))
    separations, widest = np.full(n, np.inf), np.full(len(tree.spans), np.inf)
    count, lengths = 1, np.full(n, np.inf)
    for left in reversed(range(_ALLOWANCE // _ROUND)):
        before, allowance = count, _ROUND * max(n, 4096)
        count = farthest_first(
            space.data, code, *tree.arrays, separations, widest, order, lengths, count, allowance
        )
        # Where the tree prunes, each round multiplies the count.
        if count * (count / before) ** min(left, 6) < n and before >= 2 * _ROUND:
            break
    if count < n:
        members = space.take(positions)
        _take(members, order[count - 1 : count], separations)
        sketched = Sketched.of(members) if count < least else None
        while count < min(least, n):
            batch, gaps = _batch(members, separations)
            order[count : count + len(batch)], lengths[count : count + len(batch)] = batch, gaps
            _take(members, batch, separations, sketched)
            count += len(batch)
        order[count:] = rng.permutation(np.flatnonzero(separations >= 0))
        lengths[count:] = separations[order[count:]]
    return Ordering(positions[order], lengths)


def _batch(space: Space, separations: np.ndarray) -> tuple[list[int], list[float]]:
    """The next points and their separations, from a traversal of the farthest few alone."""
    count = min(_CANDIDATES, int(np.count_nonzero(separations >= 0)))
    far = np.argpartition(-separations, count - 1)[:count]
    d, own = space.take(far).own_distances(), separations[far]
    picks, gaps = list[int](), list[float]()
    floor = 0.95 * own.min()  # no other point is much farther than this
    while len(picks) < _CANDIDATES // 4 and own[pick := int(np.argmax(own))] >= floor:
        picks.append(far[pick])
        gaps.append(own[pick])
        own = np.minimum(own, d[pick])
        own[pick] = -1
    return picks, gaps


def _take(
    space: Space,
    batch: np.ndarray | list[int],
    separations: np.ndarray,
    sketched: Sketched | None = None,
) -> None:
    taken = space.take(np.asarray(batch))

    def update(part: slice) -> None:
        nearest = taken.distances(space.take(part)).min(axis=0)
        np.minimum(separations[part], nearest, out=separations[part])

    if sketched is None:
        threads.run(update, space.panels(len(space)))
    else:
        sketched.approach(np.asarray(batch), separations)
    separations[batch] = -1
