"""The coarse-to-fine ordering, in which every head of the list covers the whole set."""

import numpy as np

from explo2_kernels.ordering import farthest_first, split_nodes

from .. import threads
from .space import Space

_LEAF_SIZE = 16
# Distances computed for each point: in one round, and at most.
_ROUND, _ALLOWANCE = 64, 1024


def coarse_to_fine(space: Space, first: int, rng: np.random.Generator) -> np.ndarray:
    """Positions from `first` on, each the farthest from those before it.

    The cost is kept near-linear. Where the intrinsic dimension is too high for that, the order
    also matters little, and the points after the coarsest follow at random.
    """
    n, code = len(space), space.metric.code
    members, spans, centres, radii = _ball_tree(space)
    position_of_row = np.empty(len(space.data), np.intp)
    position_of_row[space.rows] = np.arange(n)
    positions = position_of_row[members]

    order = np.full(n, np.argmax(positions == first))
    separations, widest = np.full(n, np.inf), np.full(len(spans), np.inf)
    tree, count = (members, spans, centres, radii), 1
    for _ in range(_ALLOWANCE // _ROUND):
        before, allowance = count, _ROUND * max(n, 4096)
        count = farthest_first(
            space.data, code, *tree, separations, widest, order, count, allowance
        )
        if count - before < 2 * _ROUND <= before:  # the tree prunes next to nothing
            break
    separations[order[count - 1]] = -1
    order[count:] = rng.permutation(np.flatnonzero(separations >= 0))
    return positions[order]


def _ball_tree(space: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    levels = ((len(space) - 1) // _LEAF_SIZE).bit_length() + 1
    nodes = 2**levels - 1
    spans = np.full((nodes, 2), [0, len(space)])
    tree = space.rows.copy(), spans, np.empty(nodes, np.intp), np.empty(nodes)
    for level in range(levels):
        first = 2**level - 1

        def split(part: slice, first: int = first) -> None:
            split_nodes(space.data, space.metric.code, *tree, first + part.start, first + part.stop)

        threads.run(split, threads.split(2**level, 40 * len(space) / 2**level * space.pair_work))
    return tree
