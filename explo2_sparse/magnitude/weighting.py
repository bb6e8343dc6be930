"""Weightings and coweightings."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..errors import AccuracyWarning
from ..geometry.spaces.inputs import as_space
from ..geometry.spaces.metrics import DEFAULT_METRIC
from ..progress import shown
from ..typing import DaskClient, Metric, NeighborSource, Points, Seed, Vector
from .layout import Layout
from .result import Weighting
from .solve.methods import solve
from .solve.plan import METHODS, PRECONDITIONERS
from .solve.problem import WORK_LIMIT, Goal, Problem


def weighting(
    points: Points,
    t: float,
    metric: Metric = DEFAULT_METRIC,
    method: str = "auto",
    rtol: float = 1e-8,
    n_neighbors: int = 30,
    warm_start: Weighting | Vector | None = None,
    rng: Seed = None,
    *,
    weights_rtol: float | None = None,
    neighbors: NeighborSource = "auto",
    threshold: float = 0.0,
    max_iter: int | None = None,
    work_limit: float = WORK_LIMIT,
    preconditioner: str = "auto",
    client: DaskClient | None = None,
    progress: bool = False,
) -> Weighting:
    """Solve Z·w = 1 for the similarity matrix Z = exp(−t·d).

    Parameters
    ----------
    points
        One point a row, or `Windows`. With `metric="precomputed"`, the square matrix of
        distances, which may be asymmetric and may hold ∞; what a sparse one lacks is ∞. With
        `metric="graph"`, the matrix of edge lengths.
    t
        The scale, at least 0. At 0 the result is the limit as t → 0.
    metric
        "euclidean", "cityblock", "chebyshev", "minkowski:P", "cosine" (the chord √(2 − 2·cos)),
        "hamming", "jaccard", "precomputed", "graph", or a function of two points.
    method
        "dense" and "iterative" solve the true system, in O(n²) and O(n) memory. "hierarchical"
        does so in near-linear time, for Euclidean points of up to about three intrinsic
        dimensions, and hands others to "iterative". "threshold" and "factor" are sparse
        approximations, returned with their errors whatever those are. "auto" takes the cheapest
        that meets the tolerance; `Weighting.reason` says why.
    rtol
        The residual to reach; see `Weighting.scaled_residual`.
    n_neighbors
        Neighbours of each point in the thresholded matrix and in the factor.
    warm_start
        Weights to start from, or an earlier result for the same points.
    rng
        A seed or generator, for the ordering, PyNNDescent and the error estimates. None is a
        fixed seed, so that the same call gives the same answer.
    weights_rtol
        The relative error to reach in the weights; see `Weighting.weights_error`. It replaces
        `rtol`. A small residual does not mean right weights, so use this to rank points.
    neighbors
        A search (see `nearest_neighbors`) or your own graph: a `Neighbors`, one row of indices
        a point with −1 for none, or a sparse matrix. Only its pattern is used.
    threshold
        The least similarity that the "threshold" method keeps.
    max_iter
        The most iterations, by default 1,000.
    work_limit
        The floating-point operations that "auto" may spend on products with Z. A pass over the
        true Z takes about n²·(D + 20).
    preconditioner
        The "block" factor; the plain neighbour "factor"; one
        from Euclidean "coordinates", where that can be formed; "none"; or "auto", which chooses.
    client
        A Dask client, whose workers then compute the products with the true Z.
    progress
        Whether to show a progress bar on standard error.

    Returns
    -------
    Weighting
        `weights` and `magnitude`, with `weights_error` and `magnitude_error`.

    Raises
    ------
    SingularMatrixError
        If Z has no inverse, as can happen with precomputed distances.
    TooLargeError
        If a dense solve would not fit in memory.

    Warns
    -----
    AccuracyWarning
        If a solve stops short of its tolerance.

    Examples
    --------
    >>> r = weighting([[0.0], [1.0], [3.0]], t=1.0)
    >>> round(r.magnitude, 4), r.weights.round(3).tolist()
    (2.2237, [0.731, 0.612, 0.881])
    """
    space = as_space(points, metric)
    layout = Layout.of(space, t, n_neighbors, neighbors, rng, client)
    goal = _goal(rtol, weights_rtol)
    settings = goal, warm_start, threshold, max_iter, work_limit, preconditioner
    with shown(progress):
        return _solve(layout, t, method, *settings)


def coweighting(
    points: Points,
    t: float,
    metric: Metric = DEFAULT_METRIC,
    method: str = "auto",
    rtol: float = 1e-8,
    n_neighbors: int = 30,
    warm_start: Weighting | Vector | None = None,
    rng: Seed = None,
    *,
    weights_rtol: float | None = None,
    neighbors: NeighborSource = "auto",
    threshold: float = 0.0,
    max_iter: int | None = None,
    work_limit: float = WORK_LIMIT,
    preconditioner: str = "auto",
    client: DaskClient | None = None,
    progress: bool = False,
) -> Weighting:
    """Solve Zᵀ·v = 1. It differs from `weighting` only for asymmetric distances.

    Returns
    -------
    Weighting
        Whose `weights` are the coweights.

    Examples
    --------
    >>> coweighting([[0, 1], [2, 0]], 1.0, metric="precomputed").weights.round(3).tolist()
    [0.91, 0.665]
    """
    space = as_space(points, metric).transposed()
    layout = Layout.of(space, t, n_neighbors, neighbors, rng, client)
    goal = _goal(rtol, weights_rtol)
    settings = goal, warm_start, threshold, max_iter, work_limit, preconditioner
    with shown(progress):
        return _solve(layout, t, method, *settings)


def _goal(rtol: float, weights_rtol: float | None) -> Goal:
    if weights_rtol is None:
        return Goal(checks.nonnegative("rtol", rtol))
    return Goal(checks.nonnegative("weights_rtol", weights_rtol), "weights_error")


def _solve(
    layout: Layout,
    t: float,
    method: str,
    goal: Goal,
    warm_start: Any,
    threshold: float,
    max_iter: int | None,
    work_limit: float,
    preconditioner: str,
) -> Weighting:
    copies = layout.copies
    problem = Problem(
        layout,
        layout.working_scale(t),
        goal,
        method=checks.choice("method", method, METHODS),
        threshold=checks.similarity("threshold", threshold),
        start=None
        if warm_start is None
        else copies.gather(_as_start(warm_start, len(copies.groups))),
        max_iter=None if max_iter is None else checks.integer("max_iter", max_iter, 1),
        work_limit=checks.nonnegative("work_limit", work_limit, finite=False),
        preconditioner=checks.choice("preconditioner", preconditioner, PRECONDITIONERS),
    )
    result, caveats = solve(problem)
    for caveat in caveats:
        warnings.warn(caveat, AccuracyWarning, stacklevel=3)
    return replace(result, weights=copies.share(result.weights))


def _as_start(warm_start: Any, n: int) -> np.ndarray:
    given = warm_start.weights if isinstance(warm_start, Weighting) else warm_start
    start = checks.real_array("warm_start", given)
    if start.shape != (n,) or not np.isfinite(start).all():
        raise ValueError(
            f"warm_start must hold one finite weight for each of the {n} points (its shape is "
            f"{start.shape}); give 0 for a point that is new"
        )
    return start
