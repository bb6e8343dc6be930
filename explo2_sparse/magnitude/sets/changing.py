"""The solvers under a `GrowingSet`: how each starts, and how good its weights are."""

import numpy as np

from ... import memory
from ...geometry.spaces.space import Space
from ...linalg.reduced import norm
from ...linalg.updates.base import ChangingSet
from ...linalg.updates.dense import DenseSystem
from ...linalg.updates.threshold import ThresholdedSet
from ..solve.costs import GRAPH_WORK
from ..solve.estimates import Errors, estimate
from ..solve.residual import Residual
from .sparse import SparseSystem


def require_room(n: int, width: int, solver: str, n_neighbors: int) -> None:
    """For a solver of n distinct points."""
    if solver == "dense":
        memory.require(8 * n * n, f"a dense set of {n:,} points", "use solver='sparse'")
    elif solver == "threshold":  # its lists keep room for more points
        size = (n + 16) * (100 * n_neighbors + 24 * width)
        memory.require(size, f"a thresholded set of {n:,} points", "lower n_neighbors")
    else:  # as the set grows, each candidate's gain is solved for on so many neighbours
        size = 8 * n_neighbors**2 + 40 * n * min(n_neighbors, n)
        memory.require(size, f"a sparse set with {n_neighbors:,} neighbours", "lower n_neighbors")


def solved(
    space: Space,
    solver: str,
    method: str,
    t: float,
    n_neighbors: int,
    rtol: float,
    rng: np.random.Generator,
) -> ChangingSet:
    """For distinct points, each labelled by its position. Raises LinAlgError if Z is singular.

    The `method` is that of the sparse solver's weightings.
    """
    require_room(len(space), space.dimension, solver, n_neighbors)
    labels, settings = np.arange(len(space)), (space.metric, t, n_neighbors, rtol, rng)
    if solver != "threshold":  # the anchor comes first
        labels[[0, space.centre]] = space.centre, 0
    points = space.data[space.rows[labels]].astype(float, copy=False)
    if solver == "threshold":
        return ThresholdedSet(points, *settings)
    if solver == "sparse":
        return SparseSystem(points, labels, *settings, method)
    return DenseSystem(points, labels, space.metric, t)


def true_residual(core: ChangingSet) -> float:
    system, w = core.system, core.weights()
    r = system.g - system.product(a := system.unknowns(w))
    if isinstance(core, ThresholdedSet):  # the anchor's own row is not met exactly
        r -= (w - system.weights(a))[system.anchor] * system.q_from / system.t
    return float(norm(r) / norm(system.g))


def estimated_errors(core: ChangingSet) -> Errors:
    system, w, rng = core.system, core.weights(), np.random.default_rng(0)
    risks, own = core.risks(), w if isinstance(core, ThresholdedSet) else None
    residual = Residual.measured(system, system.unknowns(w), risks or [w], rng)
    return estimate(residual, risks, GRAPH_WORK * len(w), rng, own)
