"""The ways to find nearest neighbours, and what each costs.

Each takes a space, a count, the positions to search for and a random generator. It returns lists
of positions that hold the neighbours, and perhaps the query itself, repeats or −1.
"""

import math

import numpy as np

from explo2_kernels.neighbors import nearest

from ... import threads
from ..spaces.sets import members_of
from ..spaces.space import Space
from .balls import BallTree
from .sketches import Sketched

# Seconds on two cores, from `python -m benchmarks.neighbors`. Only their ratios matter.
_TILE_PER_OPERATION = 6e-12
_TREE_PER_VISIT = 4e-10
_DESCENT_PER_NEIGHBOR = 3e-6
_DESCENT_START = 80.0  # PyNNDescent compiles itself; older versions do so in every process
_WALK_PER_NEIGHBOR, _WALK_START = 5e-7, 1.0
# The operations of a pair and of a listed neighbour, in the exact search along diagonals.
_DIAGONAL_WORK = 32, 6e4
_NOT_WORTH_CHOOSING = 0.03
# Up to this many coordinates a k-d tree prunes better than balls, and its copy is small.
_KD_DIMENSION = 8


def by_tiles(
    space: Space, count: int, queries: np.ndarray, rng: object = None, *, earlier: bool = False
) -> np.ndarray:
    """Exact, in O(n) a query. With `earlier`, only among the positions before the query."""
    if len(queries) == len(space) and (own := space.nearest(count, earlier=earlier)) is not None:
        return own[queries]
    space = space.transposed()  # the kernel measures towards the query
    indices = np.full((len(queries), count), -1)
    distances = np.full(indices.shape, np.inf)

    def search(part: slice) -> None:
        code = space.metric.code
        nearest(
            space.data, space.rows, queries[part], code, earlier, indices[part], distances[part]
        )

    threads.run(search, space.panels(len(queries)))
    return indices


def earlier_by_tiles(space: Space, count: int) -> np.ndarray:
    """Each point's nearest earlier ones, for a preconditioner: rounding may break near ties."""
    if (sketched := Sketched.of(space)) is not None:
        return sketched.earlier(count)
    return by_tiles(space, count, np.arange(len(space)), earlier=True)


def suits_kd_tree(space: Space) -> bool:
    return space.metric.is_norm and space.dimension <= _KD_DIMENSION


def by_tree(space: Space, count: int, queries: np.ndarray, rng: object = None) -> np.ndarray:
    """Exact, and fast where the intrinsic dimension is low."""
    if not suits_kd_tree(space):
        return BallTree(space).search(space, count, queries)
    from scipy.spatial import KDTree

    tree = KDTree(space.data[space.rows], leafsize=32, balanced_tree=False)
    # In the tree's own order, one query leaves in cache what the next one needs.
    rank = np.empty(len(space), np.intp)
    rank[tree.indices] = np.arange(len(space))
    order = np.argsort(rank[queries])
    indices = np.empty((len(queries), count + 1), np.intp)

    def search(part: slice) -> None:
        points = tree.data[queries[order[part]]]
        indices[order[part]] = tree.query(points, count + 1, p=space.metric.code)[1]

    threads.run(search, threads.slices(len(queries), 2048))
    return np.where(indices < len(space), indices, -1)


def by_descent(
    space: Space, count: int, queries: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Approximate, and near-linear in any dimension."""
    if not threads.numba_threads.usable:
        raise RuntimeError(
            "PyNNDescent cannot run in a process that was forked after OpenMP had started; start "
            "processes with 'spawn', or use the 'exact' search"
        )
    power = {"metric_kwds": {"p": space.metric.code}} if space.metric.descent == "minkowski" else {}
    with threads.numba_threads.lock:
        from pynndescent import NNDescent

        index = NNDescent(
            members_of(space) if space.metric.descent == "jaccard" else _single_precision(space),
            metric=space.metric.descent,
            **power,
            n_neighbors=min(max(count + 1, 15), len(space)),  # its recall is poor on shorter lists
            random_state=int(rng.integers(2**31 - 1)),
        )
        return index.neighbor_graph[0][queries].astype(np.intp)


def _single_precision(space: Space) -> np.ndarray:
    """PyNNDescent works in float32, which must not be spent on an offset."""
    origin = space.data[space.rows[space.centre]].astype(float)
    reach = space.distances_from(space.centre)
    size = np.median(reach) or reach.max() or 1.0
    points = np.empty((len(space), space.dimension), np.float32)
    for part in threads.slices(len(space), 4096):
        points[part] = np.clip((space.data[space.rows[part]] - origin) / size, -1e15, 1e15)
    return points


def by_diagonals(space: Space, count: int, queries: np.ndarray, rng: object = None) -> np.ndarray:
    """Approximate and near-linear, for the windows of a series."""
    lists = space.nearest(count, earlier=False, exact=False)
    assert lists is not None
    return lists[queries]


SEARCHES = {
    "tiles": by_tiles,
    "tree": by_tree,
    "pynndescent": by_descent,
    "diagonals": by_diagonals,
}
EXACT = "tiles", "tree"


def predicted_seconds(space: Space, count: int, *, started: bool = False) -> dict[str, float]:
    """The cost of each search that can serve. `started` says that PyNNDescent is compiled."""
    pair_work, listing = _DIAGONAL_WORK if space.by_diagonals else (space.pair_work, 3e4)
    n = len(space)
    costs = {"tiles": _TILE_PER_OPERATION * n * (n * pair_work + listing * count)}
    if space.by_diagonals:  # it takes all the windows, even for some of them
        costs["diagonals"] = _WALK_START + _WALK_PER_NEIGHBOR * space.data.shape[1] * (count + 3)
    if space.metric.descent is None or costs["tiles"] < _NOT_WORTH_CHOOSING or count >= n:
        return costs
    # A tree visits about as many points as lie within a multiple of the last neighbour's distance.
    reach = 2 if suits_kd_tree(space) else 3
    rows = space.sampled_rows(12)
    visits = np.mean([np.count_nonzero(d <= reach * np.partition(d, count)[count]) for d in rows])
    overhead = 8 * math.log2(n) + 8 * count
    costs["tree"] = _TREE_PER_VISIT * n * (visits + overhead) * (pair_work - 24)
    descent = _DESCENT_PER_NEIGHBOR * n * max(count, 15) * (1 + space.dimension / 200)
    if threads.numba_threads.usable:
        costs["pynndescent"] = descent + (0 if started else _DESCENT_START)
    return costs


def choose(space: Space, count: int, wanted: str, *, started: bool = False) -> str:
    """The search to run for a wish of "auto", "exact" or a search's name.

    The choice rests on a model, not on a clock, so that it is the same on every run.
    """
    if wanted in SEARCHES:
        return wanted if len(space) > 2 * count else "tiles"
    costs = predicted_seconds(space, count, started=started)
    return min(
        (name for name in costs if wanted != "exact" or name in EXACT), key=costs.__getitem__
    )
