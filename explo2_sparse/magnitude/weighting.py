"""Weightings and coweightings, and what they would cost."""

import warnings
from contextlib import nullcontext
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from .. import checks, labels
from ..errors import AccuracyWarning, InputError, TooLargeError
from ..geometry.spaces.inputs import as_space
from ..geometry.spaces.metrics import DEFAULT_METRIC
from ..geometry.spaces.space import Space, default_scale
from ..linalg.operators.cuda import as_device
from ..linalg.trace import Trace, traced_by
from ..progress import shown
from ..typing import DaskClient, Metric, NeighborSource, Points, Seed, Vector
from .layout import Layout
from .result import History, Prediction, Weighting
from .solve import costs
from .solve.estimates import CAUTION
from .solve.methods import solve
from .solve.plan import METHODS, PRECONDITIONERS
from .solve.plan import plan as plan_for
from .solve.problem import Problem, as_goal, as_work_limit, heaviest
from .solve.refusal import require_feasible


def weighting(
    points: Points,
    t: float | None = None,
    metric: Metric = DEFAULT_METRIC,
    method: str = "auto",
    rtol: float | None = None,
    n_neighbors: int = 30,
    warm_start: Weighting | Vector | None = None,
    rng: Seed = None,
    *,
    weights_rtol: float | None = None,
    top: int | None = None,
    magnitude_rtol: float | None = None,
    neighbors: NeighborSource = "auto",
    threshold: float = 0.0,
    max_iter: int | None = None,
    work_limit: float | None = None,
    preconditioner: str = "auto",
    client: DaskClient | None = None,
    device: str = "cpu",
    progress: bool = False,
    history: bool = False,
) -> Weighting:
    """Solve Z·w = 1 for the similarity matrix Z = exp(−t·d).

    Parameters
    ----------
    points
        One point a row, or `Windows`. With `metric="precomputed"`, the square matrix of
        distances, which may be asymmetric and may hold ∞; what a sparse one lacks is ∞. With
        `metric="graph"`, the matrix of edge lengths.
    t
        The scale, at least 0. At 0 the result is the limit as t → 0. By default it is 0.3 over the
        median distance to the nearest neighbour.
    metric
        "euclidean", "cityblock", "chebyshev", "minkowski:P", "cosine" (the chord √(2 − 2·cos)),
        "hamming", "jaccard", "precomputed", "graph", or a function of two points.
    method
        "dense" and "iterative" solve the true system, in O(n²) and O(n) memory. "hierarchical"
        does so in near-linear time, for Euclidean points of up to about three intrinsic
        dimensions, and hands others to "iterative". "threshold" and "factor" are sparse
        approximations, returned with their errors whatever those are. "coreset" solves on a subset
        that grows by magnitude gain, and serves `top` and `magnitude_rtol`. "auto" takes the
        cheapest that meets the tolerance; `Weighting.reason` says why.
    rtol
        The residual to reach; see `Weighting.scaled_residual`. With no tolerance named, the weights
        are within 1%, and the residual is 1e-8 if `work_limit` allows that.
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
    top
        Only so many of the greatest weights matter. `weights_rtol`, by default 1%, is then for
        `Weighting.top_error`, and the other weights may be far off or 0.
    magnitude_rtol
        The relative error to reach in the sum. It replaces `rtol`. Given alone, it asks nothing of
        the weights.
    neighbors
        A search (see `nearest_neighbors`) or your own graph: a `Neighbors`, one row of indices
        a point with −1 for none, or a sparse matrix. Only its pattern is used.
    threshold
        The least similarity that the "threshold" method keeps.
    max_iter
        The most iterations, by default 1,000.
    work_limit
        The floating-point operations that "auto" may plan to spend: by default 1e14, or about 30
        minutes on two cores. A pass over the true Z takes about n²·(D + 20). A call that needs more
        is refused; but if it names both this and a tolerance, it gets what the limit pays for.
    preconditioner
        The "block" factor; the plain neighbour "factor"; one
        from Euclidean "coordinates", where that can be formed; "none"; or "auto", which chooses.
    client
        A Dask client, whose workers then compute the products with the true Z.
    device
        "cpu", or "cuda" to do the work on all pairs on an NVIDIA GPU, in double precision. It needs
        the `cuda` extra, and `Windows` or the "euclidean", "cosine" or "correlation" metric.
    progress
        Whether to show a progress bar on standard error.
    history
        Whether to record each step's time, residual and error, in `Weighting.history`.

    Returns
    -------
    Weighting
        `weights` and `magnitude`, with `weights_error` and `magnitude_error`.

    Raises
    ------
    SingularMatrixError
        If Z has no inverse, as can happen with precomputed distances; or if no tolerance was
        named, and rounding keeps the weights from coming within 1%.
    TooLargeError
        Before the work, if it would exceed `work_limit` or the memory. The message gives the
        predicted time, and the calls that would serve.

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
    return _solved(_Call.of(locals()), as_space(points, metric))


def coweighting(
    points: Points,
    t: float | None = None,
    metric: Metric = DEFAULT_METRIC,
    method: str = "auto",
    rtol: float | None = None,
    n_neighbors: int = 30,
    warm_start: Weighting | Vector | None = None,
    rng: Seed = None,
    *,
    weights_rtol: float | None = None,
    top: int | None = None,
    magnitude_rtol: float | None = None,
    neighbors: NeighborSource = "auto",
    threshold: float = 0.0,
    max_iter: int | None = None,
    work_limit: float | None = None,
    preconditioner: str = "auto",
    client: DaskClient | None = None,
    device: str = "cpu",
    progress: bool = False,
    history: bool = False,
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
    return _solved(_Call.of(locals()), as_space(points, metric).transposed())


def plan(
    points: Points,
    t: float | None = None,
    metric: Metric = DEFAULT_METRIC,
    method: str = "auto",
    rtol: float | None = None,
    n_neighbors: int = 30,
    warm_start: Weighting | Vector | None = None,
    rng: Seed = None,
    *,
    weights_rtol: float | None = None,
    top: int | None = None,
    magnitude_rtol: float | None = None,
    neighbors: NeighborSource = "auto",
    threshold: float = 0.0,
    max_iter: int | None = None,
    work_limit: float | None = None,
    preconditioner: str = "auto",
    client: DaskClient | None = None,
    device: str = "cpu",
    progress: bool = False,
    history: bool = False,
) -> Prediction:
    """What `weighting` would do with these arguments, and what that would cost, without solving.

    Returns
    -------
    Prediction
        `method`, `reason`, `seconds` and `bytes`, and the `refusal` if there would be one.

    Examples
    --------
    >>> plan([0.0, 1.0, 3.0], 1.0).method
    'dense'
    """
    call = _Call.of(locals())
    problem, t = call.problem(as_space(points, metric))
    chosen = plan_for(problem)
    cost, refusal = chosen.whole + costs.common(problem), None
    try:
        require_feasible(problem, chosen)
    except TooLargeError as error:
        refusal = str(error)
    method, seconds = chosen.label or chosen.method, costs.seconds(cost.work, problem.layout.device)
    return Prediction(method, chosen.reason, seconds, float(cost.bytes), t, refusal)


def _solved(call: "_Call", space: Space) -> Weighting:
    with shown(call.progress), traced_by(call.trace) if call.trace else nullcontext():
        problem, t = call.problem(space)
        result, caveats = solve(problem)
    if trace := call.trace:
        trace.end(result.weights, result.residual, result.iterations)
        errors = trace.errors(result.weights_error / CAUTION)
        result = replace(result, history=History.of(trace, errors))
    for caveat in caveats:
        warnings.warn(caveat, AccuracyWarning, stacklevel=3)
    weights, count = problem.layout.copies.share(result.weights), problem.goal.top
    return replace(result, weights=weights, t=t, top=heaviest(weights, count) if count else None)


@dataclass(frozen=True)
class _Call:
    """The arguments that `weighting`, `coweighting` and `plan` share, as they were given."""

    t: float | None
    method: str
    rtol: float | None
    n_neighbors: int
    warm_start: Any
    rng: Seed
    weights_rtol: float | None
    top: int | None
    magnitude_rtol: float | None
    neighbors: NeighborSource
    threshold: float
    max_iter: int | None
    work_limit: float | None
    preconditioner: str
    client: DaskClient | None
    device: str
    progress: bool
    trace: Trace | None

    @classmethod
    def of(cls, arguments: dict[str, Any]) -> Self:
        arguments = arguments | {"trace": Trace() if arguments["history"] else None}
        given = {field.name: arguments[field.name] for field in fields(cls)}
        start = labels.by_rows("warm_start", given["warm_start"], arguments["points"])
        return cls(**given | {"warm_start": start})

    def problem(self, space: Space) -> tuple[Problem, float]:
        """And the user's t."""
        goal, t = as_goal(self.rtol, self.weights_rtol, self.top, self.magnitude_rtol), self.t
        where = self.client, as_device(self.device, space.metric, self.client)
        t = default_scale(space.spacing(beyond=space.blur), space.unit) if t is None else t
        layout = Layout.of(space, t, self.n_neighbors, self.neighbors, self.rng, *where)
        start, most = self.warm_start, self.max_iter
        problem = Problem(
            layout,
            layout.working_scale(t),
            goal,
            method=checks.choice("method", self.method, METHODS),
            threshold=checks.similarity("threshold", self.threshold),
            start=None if start is None else layout.copies.gather(_as_start(start, len(space))),
            max_iter=None if most is None else checks.integer("max_iter", most, 1),
            work_limit=as_work_limit(self.work_limit),
            best_effort=goal.named and self.work_limit is not None,
            preconditioner=checks.choice("preconditioner", self.preconditioner, PRECONDITIONERS),
        )
        return problem, float(t)


def _as_start(warm_start: Any, n: int) -> np.ndarray:
    given = warm_start.weights if isinstance(warm_start, Weighting) else warm_start
    start = checks.real_array("warm_start", given)
    if start.shape != (n,) or not np.isfinite(start).all():
        raise InputError(
            f"warm_start must hold one finite weight for each of the {n} points (its shape is "
            f"{start.shape}); give 0 for a point that is new"
        )
    return start
