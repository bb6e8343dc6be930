"""One interface to nearest neighbours, whether searched for or brought by the user."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import checks, memory, progress, threads
from ...errors import InputError
from ...typing import Metric, Points, Seed
from ..spaces.inputs import as_space
from ..spaces.metrics import DEFAULT_METRIC
from ..spaces.space import Space
from .balls import BallTree
from .searches import EXACT, SEARCHES, by_tiles, choose, earlier_by_tiles, suits_kd_tree

Source = str | np.ndarray | Callable[[Space, int, bool], np.ndarray]
"""Where neighbours come from: a wish for a search, lists of positions, or a device's own tiles,
which take a count and whether only earlier points may be listed."""

_RECALL_ROWS = 200


@dataclass(frozen=True, eq=False)
class Neighbors:
    """Each point's nearest other points, nearest first. A short list ends in −1 and ∞."""

    indices: np.ndarray = field(repr=False)
    distances: np.ndarray = field(repr=False)
    search: str
    """One of "tiles", "tree", "pynndescent", "diagonals", or "given" for the user's own lists."""
    recall: float
    """The share of the true neighbours that were found. Estimated from a sample of points,
    unless the search is exact."""


def nearest_neighbors(
    points: Points,
    n_neighbors: int = 30,
    *,
    metric: Metric = DEFAULT_METRIC,
    search: str = "auto",
    rng: Seed = None,
) -> Neighbors:
    """Find each point's nearest neighbours, to inspect them or to use them at many scales.

    `search` is "auto" (the cheapest), "exact" (the cheapest exact one: "tiles" or "tree"), or
    "approximate" ("pynndescent", or "diagonals" for `Windows`). Distances are always computed in
    float64.

    Returns
    -------
    Neighbors
        `indices`, `distances` and `recall`.

    Examples
    --------
    >>> nearest_neighbors([0.0, 1.0, 3.0], 1).indices.ravel().tolist()
    [1, 0, 1]
    """
    space = as_space(points, metric)
    count = checks.integer("n_neighbors", n_neighbors, 1)
    found = find_neighbors(space, count, as_source(search, space), checks.seeded(rng))
    return Neighbors(found.indices, found.distances * space.unit, found.search, found.recall)


def as_source(neighbors: Any, space: Space) -> str | np.ndarray:
    """Check a search's name, or a graph: Neighbors, lists of indices, or a sparse matrix."""
    if isinstance(neighbors, str):
        checks.choice("neighbour search", neighbors, ["auto", "exact", "approximate", *SEARCHES])
        if neighbors == "approximate":
            neighbors = "diagonals" if space.by_diagonals else "pynndescent"
        if (neighbors, space.metric.is_matrix) == ("tree", True) or (
            neighbors == "pynndescent" and space.metric.descent is None
        ):
            raise InputError(f"the {neighbors!r} search needs coordinates; use 'auto' or 'tiles'")
        if neighbors == "diagonals" and not space.by_diagonals:
            raise InputError("the 'diagonals' search is for Windows; use 'auto'")
        return neighbors
    if isinstance(neighbors, Neighbors):
        neighbors = neighbors.indices
    elif isinstance(neighbors, tuple) and len(neighbors) == 2 and np.ndim(neighbors[0]) == 2:
        # PyNNDescent gives (indices, distances); SciPy and scikit-learn give the reverse.
        neighbors = neighbors[np.asarray(neighbors[0]).dtype.kind == "f"]
    elif hasattr(neighbors, "tocsr"):
        graph = neighbors.tocsr()
        lengths = np.diff(graph.indptr)
        memory.require(8 * len(lengths) * lengths.max(initial=0), "the graph", "trim its long rows")
        neighbors = np.full((len(lengths), lengths.max(initial=0)), -1)
        neighbors[np.arange(neighbors.shape[1]) < lengths[:, None]] = graph.indices
    lists, n = np.asarray(neighbors), len(space)
    if lists.ndim != 2 or len(lists) != n or lists.dtype.kind not in "iu":
        raise InputError(
            f"neighbors must hold one row of integer indices for each of the {n} points, "
            f"not {lists.dtype.name} values of shape {lists.shape}"
        )
    if (wrong := np.argwhere((lists < -1) | (lists >= n))).size:
        raise InputError(
            f"row {wrong[0, 0]} of neighbors holds {lists[tuple(wrong[0])]}; "
            f"indices run from 0 to {n - 1}, with -1 for none"
        )
    return lists.astype(np.intp)


@progress.phase("neighbours")
def find_neighbors(space: Space, count: int, source: Source, rng: np.random.Generator) -> Neighbors:
    """`count` neighbours of each point from a search, or all that the user's lists hold."""
    if space.sparse:
        raise InputError("sparse distances are a neighbour graph already; use them as they are")
    everyone = np.arange(len(space))
    count = (
        source.shape[1] if isinstance(source, np.ndarray) else min(count, max(len(space) - 1, 0))
    )
    memory.require(40 * len(space) * count, "the neighbour graph", "lower n_neighbors")
    if count == 0 or len(space) == 0:
        return Neighbors(np.full((len(space), 0), -1), np.empty((len(space), 0)), "tiles", 1.0)
    if isinstance(source, str):
        search = choose(space, count, source)
        lists = SEARCHES[search](space, count, everyone, rng)
    elif callable(source):
        search, lists = "tiles", source(space, count + 1, False)
    else:
        search, lists = "given", source
    indices, distances = tidy(space, everyone, lists, count)
    recall = 1.0 if search in EXACT else _recall(space, distances)
    return Neighbors(indices, distances, search, recall)


def tidy(
    space: Space, queries: np.ndarray, lists: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest `count` of each list and their distances, without repeats or the query."""
    indices = np.full((len(queries), count), -1)
    distances = np.full(indices.shape, np.inf)
    for part in threads.slices(len(queries), 8192):
        found = np.sort(lists[part], axis=1)
        found[:, 1:][found[:, 1:] == found[:, :-1]] = -1
        found[found == queries[part, None]] = -1
        d = space.take(queries[part]).listed_distances(space, found)
        best = np.argsort(d, axis=1, kind="stable")[:, :count]
        indices[part, : best.shape[1]] = np.take_along_axis(found, best, axis=1)
        distances[part, : best.shape[1]] = np.take_along_axis(d, best, axis=1)
    indices[np.isinf(distances)] = -1
    return indices, distances


def _recall(space: Space, distances: np.ndarray) -> float:
    """Judged by distance, so that either of two tied neighbours counts."""
    queries = space.sample(_RECALL_ROWS)
    # Lists from other libraries spend one entry on the point itself.
    count = int(np.isfinite(distances).sum(axis=1).max())
    if count == 0:
        return 0.0
    true = tidy(space, queries, by_tiles(space, count, queries), count)[1]
    return float(np.mean(distances[queries, :count] <= true[:, -1:] * (1 + 1e-12)))


def reordered(source: Source, order: np.ndarray) -> Source:
    """For the same points in that order."""
    if not isinstance(source, np.ndarray):
        return source
    rank = np.full(len(order) + 1, -1)  # its last entry serves the lists' −1
    rank[order] = np.arange(len(order))
    return rank[source[order]]


def earlier_neighbors(
    space: Space, count: int, source: Source, rng: np.random.Generator, tree: BallTree | None = None
) -> np.ndarray:
    """For each position, the nearest `count` earlier ones, padded with −1.

    Where neither tiles nor balls serve, the last third of the points search all and keep the
    earlier neighbours, and so on down the list: the cost stays near-linear.
    """
    if callable(source):
        return source(space, count, True)
    indices = np.full((len(space), count), -1)
    if space.by_diagonals and isinstance(source, str) and source == "auto":
        source = "exact"  # it costs about one product, and each missed pair would cost CG more
    stop, wider, search = len(space), count + count // 2, ""
    while stop > 0:
        head, queries = space.take(slice(stop)), np.arange(2 * stop // 3, stop)
        if isinstance(source, str):
            search = choose(head, wider, source, started=search == "pynndescent")
            if search == "tiles" or stop < 2048:
                indices[:stop] = earlier_by_tiles(head, count)
                break
            if search == "tree" and stop == len(space) and not suits_kd_tree(space):
                return (tree or BallTree(space)).search(space, count, np.arange(stop), earlier=True)
            lists = SEARCHES[search](head, wider, queries, rng)
        else:
            # A graph of near neighbours says nothing of the coarse points: they are searched.
            lists, source = source[queries], "auto"
        lists = np.where(lists < queries[:, None], lists, -1)
        indices[queries] = tidy(head, queries, lists, count)[0]
        stop = int(queries[0])
    return indices
