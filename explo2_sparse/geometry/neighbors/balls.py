"""A tree of balls. It needs only distances and copies no point, so its cost follows the
intrinsic dimension and not the number of coordinates."""

import numpy as np

from explo2_kernels.neighbors import nearest_in_tree
from explo2_kernels.ordering import split_nodes

from ... import threads
from ..spaces.space import Space

_LEAF_SIZE = 16


class BallTree:
    """It serves the same points in any order."""

    def __init__(self, space: Space) -> None:
        levels = ((len(space) - 1) // _LEAF_SIZE).bit_length() + 1
        nodes = 2**levels - 1
        self.members, self.spans = space.rows.copy(), np.full((nodes, 2), [0, len(space)])
        self.arrays = self.members, self.spans, np.empty(nodes, np.intp), np.empty(nodes)
        for level in range(levels):

            def split(part: slice, first: int = 2**level - 1) -> None:
                span = first + part.start, first + part.stop
                split_nodes(space.data, space.metric.code, *self.arrays, *span)

            work = 40 * len(space) / 2**level * space.pair_work
            threads.run(split, threads.split(2**level, work))

    def positions(self, space: Space) -> np.ndarray:
        """Where each member is in the space."""
        position_of_row = np.empty(space.rows.max() + 1, np.intp)
        position_of_row[space.rows] = np.arange(len(space))
        return position_of_row[self.members]

    def search(
        self, space: Space, count: int, queries: np.ndarray, *, earlier: bool = False
    ) -> np.ndarray:
        """As `searches.by_tiles`."""
        positions, leaves = self.positions(space), len(self.spans) // 2
        levels = [np.minimum.reduceat(positions, self.spans[leaves:, 0])]
        while len(levels[-1]) > 1:
            levels.append(levels[-1].reshape(-1, 2).min(axis=1))
        tree = *self.arrays, positions, np.concatenate(levels[::-1])
        # In the tree's own order, one query leaves in cache what the next one needs.
        places = np.argsort(positions)[queries]
        order, indices = np.argsort(places), np.empty((len(queries), count), np.intp)

        def search(part: slice) -> None:
            found = np.full((part.stop - part.start, count), -1)
            own, distances = places[order[part]], np.full(found.shape, np.inf)
            nearest_in_tree(space.data, space.metric.code, *tree, own, earlier, found, distances)
            indices[order[part]] = found

        threads.run(search, threads.slices(len(queries), 1024))
        return indices
