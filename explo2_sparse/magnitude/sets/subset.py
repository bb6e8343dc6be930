"""A few points that stand for the diversity of many."""

import numpy as np

from ... import checks, memory
from ...errors import InputError
from ...geometry.spaces.inputs import as_space
from ...geometry.spaces.metrics import DEFAULT_METRIC
from ...geometry.spaces.space import Space
from ...linalg.entries import to_variogram
from ...linalg.reduced import reduce_variogram
from ...linalg.updates.base import NEGLIGIBLE, Picker, Pool
from ...progress import shown, watcher
from ...typing import Metric, Points
from ..layout import Layout


def diverse_subset(
    points: Points,
    k: int,
    t: float | None = None,
    *,
    metric: Metric = DEFAULT_METRIC,
    progress: bool = False,
) -> np.ndarray:
    """The indices of k points, each of which adds the most magnitude to those before it.

    The first is the point farthest from a central one. Copies come only after all distinct points.
    The cost is O(n·k·(k + D)) in time and O(n·k) in memory.

    Parameters
    ----------
    t
        A small scale favours the boundary of the set, and a large one covers it evenly. By
        default it is 3 over the spacing that k evenly spread points would have.

    Returns
    -------
    ndarray
        k indices, in the order in which they were picked.

    Examples
    --------
    >>> sorted(diverse_subset([0.0, 0.1, 5.0, 5.1, 10.0], 3).tolist())
    [0, 2, 4]
    """
    k, whole = checks.integer("k", k, 0), as_space(points, metric)
    if k > len(whole):
        raise InputError(f"cannot select {k} of {len(whole)} points; lower k")
    layout = Layout.of(whole, t or 0.0)
    space, originals = layout.space, layout.copies.originals
    if not space.sparse:
        space = layout.symmetrized
    if not (count := min(k, len(space))):
        return np.empty(0, np.intp)
    memory.require(
        8 * count * len(space), f"selecting {count:,} of {len(space):,} points", "lower k"
    )
    first = int(np.argmax(space.distances_from(space.centre)))
    with shown(progress):
        scale = 3 / _covering_radius(space, first, count) if t is None else layout.working_scale(t)
        if not scale and not space.finite:
            raise InputError("with infinite distances every gain at t=0 is infinite; use t > 0")
        picker = Picker(_pool(space, first, scale), count)
        for done in range(count):
            picker.take(int(np.argmax(picker.gains())) if done else first)
            watcher().advance(done + 1, count)
    is_copy = np.ones(len(whole), bool)
    is_copy[originals] = False
    return np.concatenate([originals[picker.picks], np.flatnonzero(is_copy)[: k - count]])


def _covering_radius(space: Space, first: int, count: int) -> float:
    """The last finite distance at which farthest-first traversal places one of `count` points."""
    nearest, spacing = space.distances_from(first), 1.0
    for _ in range(count - 1):
        pick = int(np.argmax(nearest))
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
