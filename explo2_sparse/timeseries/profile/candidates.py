"""Likely neighbours of some windows, from their principal components in a tree of centroids."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from explo2_kernels import centroids as kernels
from explo2_kernels.diagonals import FACTOR, MEAN, ROWS, SERIES
from explo2_kernels.profile import WALK

from ... import memory, threads
from ...geometry.spaces.terms import Terms
from ...linalg import lapack
from .search import Search
from .sliding import Sliding

# So many components are kept: the first if they hold this share of the variance.
_FEW, _MANY, _ENOUGH = 16, 32, 0.95
_SAMPLE, _BRANCHES, _LEAF, _DEPTH = 1024, 16, 160, 24


class Candidates:
    def __init__(self, search: Search) -> None:
        terms, self._zone = search.terms, search.zone
        self._features = features(terms)
        self._order = terms.joint + np.flatnonzero(terms.whole[terms.joint :])
        self._nodes, self._centres = _tree(self._features, self._order)

    def find(self, queries: np.ndarray, count: int, checks: int) -> np.ndarray:
        """A row of windows for each query, padded with −1, from about `checks` comparisons."""
        points, tree = self._features, (self._nodes, self._centres)
        # In the tree's own order, one query leaves in cache what the next one needs.
        order = np.argsort(kernels.leaves_of(points, *tree, queries), kind="stable")
        found = np.empty((len(queries), count), np.intp)

        def search(part: slice) -> None:
            own, near = queries[order[part]], np.full((part.stop - part.start, count), -1)
            kernels.search(points, self._order, *tree, own, self._zone, WALK // 2, checks, near)
            found[order[part]] = near

        threads.run(search, threads.split(len(queries), 100 * checks))
        return found


def features(terms: Terms) -> np.ndarray:
    """Each window's coordinates along the principal directions of a sample."""
    directions, origin = _principal(terms)
    memory.require(
        4 * len(terms) * len(origin), "the approximate search", "take a part of the series"
    )
    sliding, out = Sliding(terms), np.empty((len(terms), len(origin)), np.float32)
    prepared, norms = sliding.prepare(directions)
    unit = norms.max() or 1.0
    prepared *= (norms / unit)[:, :, None]
    levels = directions.sum(axis=2) * terms.plain

    def fill(part: slice) -> None:
        start, products, sizes = sliding.products(prepared, part)
        out[start : part.stop * sliding.step] = -origin
        given = terms.for_kernels[0], terms.length, start
        kernels.write_features(*given, products, sizes * unit, levels, out)

    threads.run(fill, sliding.parts(len(origin)))
    return out


def _principal(terms: Terms) -> tuple[np.ndarray, np.ndarray]:
    """directions[channel, d], scaled so that coordinates suit single precision, and the
    coordinates of a central point."""
    rng, length, usable = np.random.default_rng(0), terms.length, np.flatnonzero(terms.whole)
    starts = rng.choice(usable, max(64, min(_SAMPLE, 2**23 // (length * terms.channels))))
    x = sliding_window_view(terms.array[SERIES::ROWS], length, axis=1)[:, starts]
    if not terms.plain:
        x = (x - terms.array[MEAN::ROWS, starts, None]) * terms.array[FACTOR::ROWS, starts, None]
    x = np.hstack(list(x))
    centre = np.median(x[:65], axis=0)
    sizes = np.linalg.norm(x - centre, axis=1)
    typical = np.median(sizes) or sizes.max() or 1.0
    x = (x - centre) / np.maximum(sizes, 3 * typical)[:, None]  # outliers count for no more
    with lapack.one_blas_thread():
        basis = rng.normal(size=(x.shape[1], _MANY + 8))
        for _ in range(2):
            basis = np.linalg.qr(x.T @ (x @ basis))[0]
        _, values, turn = np.linalg.svd(x @ basis, full_matrices=False)
        count = _FEW if np.sum(values[:_FEW] ** 2) >= _ENOUGH * np.sum(x * x) else _MANY
        directions = np.pad((turn @ basis.T)[:count], [(0, max(0, count - len(turn))), (0, 0)])
    directions /= typical
    by_channel = directions.reshape(count, terms.channels, length).transpose(1, 0, 2)
    return by_channel, (directions * centre).sum(axis=1)


def _tree(points: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
