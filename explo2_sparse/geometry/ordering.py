"""The coarse-to-fine ordering, in which every head of the list covers the whole set."""

import numpy as np

from explo2_kernels.ordering import farthest_first

from .balls import BallTree
from .space import Space

# Distances computed for each point: in one round, and at most.
_ROUND, _ALLOWANCE = 64, 1024


def coarse_to_fine(
    space: Space, first: int, rng: np.random.Generator, tree: BallTree | None = None
) -> np.ndarray:
    """Positions from `first` on, each the farthest from those before it, or nearly so.

    The cost is kept near-linear. Where the intrinsic dimension is too high for that, the order
    also matters little, and the points after the coarsest follow at random.
    """
    n, code = len(space), space.metric.code
    tree = tree or BallTree(space)
    positions = tree.positions(space)

    order = np.full(n, np.argmax(positions == first))
    separations, widest = np.full(n, np.inf), np.full(len(tree.spans), np.inf)
    count = 1
    for _ in range(_ALLOWANCE // _ROUND):
        before, allowance = count, _ROUND * max(n, 4096)
        count = farthest_first(
            space.data, code, *tree.arrays, separations, widest, order, count, allowance
        )
        if count - before < 2 * _ROUND <= before:  # the tree prunes next to nothing
            break
    separations[order[count - 1]] = -1
    order[count:] = rng.permutation(np.flatnonzero(separations >= 0))
    return positions[order]
