"""Approximate neighbours among short vectors that stand for windows, in a tree of centroids."""

import numpy as np

from explo2_kernels import centroids as kernels

from ... import threads

_BRANCHES, _LEAF, _DEPTH = 16, 160, 24


class Tree:
    """Over the `members` among some points in single precision, with 16 or 32 coordinates."""

    def __init__(self, points: np.ndarray, members: np.ndarray) -> None:
        self._points, self._order = points, members.copy()
        self._nodes, self._centres = _grown(points, self._order)

    def find(
        self, queries: np.ndarray, count: int, checks: int, *, zone: int, run: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """A row of members for each query and their d², from about `checks` comparisons.

        They lie over `zone` from the query, and about `run` from each other. Rows are nearest
        first, and padded with −1 and ∞.
        """
        points, tree = self._points, (self._nodes, self._centres)
        # In the tree's own order, one query leaves in cache what the next one needs.
        order = np.argsort(kernels.leaves_of(points, *tree, queries), kind="stable")
        found, squares = np.empty((len(queries), count), np.intp), np.empty((len(queries), count))

        def search(part: slice) -> None:
            own, shape = queries[order[part]], (part.stop - part.start, count)
            lists = np.full(shape, -1), np.full(shape, np.inf)
            kernels.search(points, self._order, *tree, own, zone, run, checks, *lists)
            found[order[part]], squares[order[part]] = lists

        threads.run(search, threads.split(len(queries), 100 * checks))
        return found, squares


def _grown(points: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and their centres. It rearranges `order`."""
    nodes, centres = np.array([[0, len(order), 0, 0]]), np.zeros((1, points.shape[1]), np.float32)
    level, parents = np.arange(1), np.full(1, len(order) + 1)
    for _ in range(_DEPTH):
        sizes = nodes[level, 1] - nodes[level, 0]
        large = (sizes > _LEAF) & (sizes < parents)
        level, sizes = level[large], sizes[large]
        if not len(level):
            break
        counts = np.minimum(-(-2 * sizes // _LEAF), _BRANCHES)
        ends, added = len(nodes) + np.cumsum(counts), [(0, counts.sum()), (0, 0)]
        nodes[level, 2], nodes[level, 3] = ends - counts, ends
        nodes, centres = np.pad(nodes, added), np.pad(centres, added)

        def split(at: np.ndarray, tree: tuple[np.ndarray, np.ndarray] = (nodes, centres)) -> None:
            kernels.split(points, order, *tree, at)

        threads.run(split, [level[part] for part in threads.split(len(level), 2e3 * sizes.mean())])
        level, parents = np.arange(ends[0] - counts[0], ends[-1]), np.repeat(sizes, counts)
    # A large leaf holds copies, of which some will do.
    nodes[:, 1] = np.minimum(nodes[:, 1], nodes[:, 0] + 4 * _LEAF)
    return nodes, centres
