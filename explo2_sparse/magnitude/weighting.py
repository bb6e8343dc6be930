"""Weightings and coweightings."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..errors import AccuracyWarning
from ..geometry.duplicates import Copies, find_copies
from ..geometry.inputs import as_space, working_scale
from ..geometry.neighbors import Source, as_source
from ..geometry.space import Space
from .methods import METHODS, Problem
from .result import Weighting

WORK_LIMIT = 1e14


def weighting(
    points: Any,
    t: float,
    metric: str = "euclidean",
    method: str = "auto",
    rtol: float = 1e-8,
    n_neighbors: int = 30,
    warm_start: Any = None,
    rng: Any = None,
    *,
    neighbors: Any = "auto",
    threshold: float = 0.0,
    max_iter: int | None = None,
    work_limit: float = WORK_LIMIT,
) -> Weighting:
    """Solve Z·w = 1 for the similarity matrix Z = exp(−t·d).

    Parameters
    ----------
    points
        One point a row, or with `metric="precomputed"` the square matrix of distances, which
        may be asymmetric and may hold ∞.
    t
        The scale, at least 0. At 0 the result is the limit as t → 0.
    metric
        "euclidean", "cityblock" or "precomputed".
    method
        "dense" and "iterative" solve the true system, in O(n²) and O(n) memory. "threshold" and
        "factor" are sparse approximations, returned with their true residual whatever it is.
        "auto" takes the cheapest that meets `rtol`.
    rtol
        The residual to reach; see `Weighting.scaled_residual`.
    n_neighbors
        Neighbours of each point in the thresholded matrix and in the factor.
    warm_start
        Weights to start from, or an earlier result for the same points.
    rng
        A seed or generator, for the ordering, PyNNDescent and sampled residuals. None is a
        fixed seed, so that the same call gives the same answer.
    neighbors
        A search (see `nearest_neighbors`) or your own graph: a `Neighbors`, one row of indices
        a point with −1 for none, or a sparse matrix. Only its pattern is used.
    threshold
        The least similarity that the "threshold" method keeps.
    max_iter
        The most iterations, by default 1,000.
    work_limit
        The floating-point operations that "auto" may spend on passes over the true Z, at about
        n²·(D + 20) a pass. The default is some ten minutes on two cores.

    Raises
    ------
    SingularMatrixError
        If Z has no inverse, as can happen with precomputed distances.
    TooLargeError
        If a dense solve would not fit in memory.

    Warns
    -----
    AccuracyWarning
        If a solve stops short of `rtol`.

    Examples
    --------
    >>> r = weighting([[0.0], [1.0], [3.0]], t=1.0)
    >>> round(r.magnitude, 4), r.weights.round(3).tolist()
    (2.2237, [0.731, 0.612, 0.881])
    """
    space = as_space(points, metric)
    settings = neighbors, threshold, max_iter, work_limit
    return _solve(space, t, method, rtol, n_neighbors, warm_start, rng, *settings)


def coweighting(
    points: Any,
    t: float,
    metric: str = "euclidean",
    method: str = "auto",
    rtol: float = 1e-8,
    n_neighbors: int = 30,
    warm_start: Any = None,
    rng: Any = None,
    *,
    neighbors: Any = "auto",
    threshold: float = 0.0,
    max_iter: int | None = None,
    work_limit: float = WORK_LIMIT,
) -> Weighting:
    """Solve Zᵀ·v = 1. It differs from `weighting` only for asymmetric distances.

    >>> coweighting([[0, 1], [2, 0]], 1.0, metric="precomputed").weights.round(3).tolist()
    [0.91, 0.665]
    """
    space = as_space(points, metric).transposed()
    settings = neighbors, threshold, max_iter, work_limit
    return _solve(space, t, method, rtol, n_neighbors, warm_start, rng, *settings)


def _solve(
    space: Space,
    t: float,
    method: str,
    rtol: float,
    n_neighbors: int,
    warm_start: Any,
    rng: Any,
    neighbors: Any,
    threshold: float,
    max_iter: int | None,
    work_limit: float,
) -> Weighting:
    solve = METHODS[checks.choice("method", method, METHODS)]
    t = working_scale(checks.nonnegative("t", t), space.unit)
    copies = find_copies(space, t)
    problem = Problem(
        space.take(copies.originals),
        t,
        rtol=checks.nonnegative("rtol", rtol),
        n_neighbors=checks.integer("n_neighbors", n_neighbors, 1),
        neighbors=_among_originals(as_source(neighbors, space), copies),
        threshold=checks.similarity("threshold", threshold),
        start=None if warm_start is None else copies.gather(_as_start(warm_start, len(space))),
        max_iter=None if max_iter is None else checks.integer("max_iter", max_iter, 1),
        work_limit=checks.nonnegative("work_limit", work_limit, finite=False),
        rng=np.random.default_rng(0 if rng is None else rng),
    )
    if (n := len(problem.space)) < 2:
        name = "dense" if method == "auto" else method
        result = Weighting(np.ones(n), float(n), 0.0, 0, name, 0.0, converged=True)
    else:
        result = solve(problem)
    for doubt in problem.doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
    return replace(result, weights=copies.share(result.weights))


def _among_originals(source: Source, copies: Copies) -> Source:
    if isinstance(source, str):
        return source
    lists = source[copies.originals]
    return np.where(lists >= 0, copies.groups[lists], -1)


def _as_start(warm_start: Any, n: int) -> np.ndarray:
    given = warm_start.weights if isinstance(warm_start, Weighting) else warm_start
    start = checks.real_array("warm_start", given)
    if start.shape != (n,) or not np.isfinite(start).all():
        raise ValueError(
            f"warm_start must hold one finite weight for each of the {n} points (its shape is "
            f"{start.shape}); give 0 for a point that is new"
        )
    return start
