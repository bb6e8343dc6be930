"""A few points that stand for the diversity of many."""

import numpy as np

from ... import memory
from ...geometry.spaces.metrics import DEFAULT_METRIC
from ...geometry.spaces.space import Space
from ...linalg.entries import to_variogram
from ...linalg.reduced import reduce_variogram
from ...linalg.updates.base import NEGLIGIBLE, Picker, Pool
from ...progress import shown, watcher
from ...typing import Array, Metric, Points
from .pickings import Pickings


def diverse_subset(
    points: Points,
    k: int,
    t: float | None = None,
    *,
    metric: Metric = DEFAULT_METRIC,
    chosen: Array | None = None,
    progress: bool = False,
) -> np.ndarray:
    """The indices of k points, each of which adds the most magnitude to those before it.

    It favours oddities; for typical points, see `representative_subset`. With none chosen, the
    first is the point farthest from a central one. Copies come only after all distinct points.
    The cost is O(n·k·(k + D)) in time and O(n·k) in memory, where k counts the chosen too.

    Parameters
    ----------
    t
        A small scale favours the boundary of the set, and a large one covers it evenly. By
        default it is 3 over the spacing that k evenly spread points would have.
    chosen
        Points that count as picked already, and are not returned: their indices, a mask, or rows
        of coordinates, which need not be among the points.

    Returns
    -------
    ndarray
        k indices, in the order in which they were picked.

    Examples
    --------
    >>> sorted(diverse_subset([0.0, 0.1, 5.0, 5.1, 10.0], 3).tolist())
    [0, 2, 4]
    """
    given = Pickings.of(points, k, t, metric, chosen)
    space, taken = given.space, given.taken.tolist()
    if not given.count:
        return given.rows([])
    total = len(taken) + given.count
    memory.require(
        8 * total * len(space), f"selecting {total:,} of {len(space):,} points", "lower k"
    )
    first = taken or [int(np.argmax(space.distances_from(space.centre)))]
    with shown(progress):
        scale = 3 / _covering_radius(space, first, total) if t is None else given.scale(t)
        picker = Picker(_pool(space, first[0], scale), total)
        for done in range(total):
            picker.take(first[done] if done < len(first) else int(np.argmax(picker.gains())))
            watcher().advance(done + 1, total)
    return given.rows(picker.picks[len(taken) :])


def _covering_radius(space: Space, first: list[int], count: int) -> float:
    """The last finite distance at which farthest-first traversal, from the first points, places
    one of `count`."""
    nearest, spacing = space.distances_from(first[0]), 1.0
    for done in range(1, count):
        pick = first[done] if done < len(first) else int(np.argmax(nearest))
        spacing = nearest[pick] if 0 < nearest[pick] < np.inf else spacing
        np.minimum(nearest, space.distances_from(pick), out=nearest)
    return float(spacing)


def _pool(space: Space, anchor: int, t: float) -> Pool:
    """All points as candidates for the set that holds only the anchor."""
    g = to_variogram(space.distances_from(anchor), t)
    kappa = g * (2 - t * g)

    def covariances(pick: int) -> np.ndarray:
        gammas = to_variogram(space.distances_from(pick), t)[None, :]
        return reduce_variogram(gammas, g[pick : pick + 1], g, t)[0]

    return Pool(g.copy(), kappa.copy(), NEGLIGIBLE * kappa, covariances)
