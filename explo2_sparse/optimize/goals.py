"""`minimize`, for the goals that ask for more than its best value."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from scipy.optimize import Bounds as Limits

from ..errors import InputError
from ..typing import Bounds, Vector
from .minimize import minimize
from .problem.goal import DistinctMinima, LeastSquares, ParetoFront
from .problem.losses import Loss
from .results.fit import LeastSquaresResult
from .results.front import ParetoResult
from .results.minima import MinimaResult


def least_squares(
    fun: Callable[..., Any],
    bounds: Bounds | None,
    budget: int,
    *,
    loss: str | Loss = "linear",
    f_scale: float = 1.0,
    n_residuals: int | None = None,
    **options: Any,
) -> LeastSquaresResult:
    """Fit the parameters of an expensive model, with a model of each residual.

    Parameters
    ----------
    fun
        `fun(x, *args)` returns the residuals. NaN or ±∞ among them marks a failure.
    bounds
        As in `minimize`, or SciPy's pair of all the lower bounds and all the upper.
    budget
        The number of evaluations. Two to five for each variable often suffice.
    loss, f_scale
        SciPy's: "linear", "soft_l1", "huber", "cauchy", "arctan" or a function. Under a robust
        one, residuals beyond `f_scale` count less.
    n_residuals
        If it is not given, the first evaluation that succeeds tells it.
    **options
        Those of `minimize`. A `target` is for the cost.

    Returns
    -------
    LeastSquaresResult
        `x`, its residuals `fun`, `cost`, `jac`, `grad`, `optimality` and `active_mask` are SciPy's.
        `jac_error` says how good `jac` is. `ys` and `costs` are those of every evaluation.

    Examples
    --------
    >>> t = np.linspace(0, 4, 20)
    >>> misfit = lambda x: x[0] * np.exp(-x[1] * t) - 3 * np.exp(-0.5 * t)
    >>> least_squares(misfit, [(0, 10), (0, 2)], budget=50, rng=0).x.round(3).tolist()
    [3.0, 0.5]
    """
    goal = LeastSquares(loss, f_scale, n_residuals)
    return cast(LeastSquaresResult, minimize(fun, _as_pairs(bounds), budget, goal=goal, **options))


def _as_pairs(bounds: Any) -> Any:
    """SciPy's least squares take (lower, upper), and `minimize` a pair for each variable."""
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        return bounds
    if any(np.shape(side) != (2,) for side in bounds):
        try:
            return Limits(*bounds)
        except ValueError:
            raise InputError("bounds must give as many lower bounds as upper ones") from None
    cells = np.array(bounds, float)
    if not (cells[0] < cells[1]).all() or np.array_equal(cells, cells.T):
        return bounds
    lows, highs = cells.T
    if (lows > highs).any() or (lows == highs).all() or np.inf in (*lows, *-highs):
        return Limits(*cells)
    if isinstance(bounds, list) and all(isinstance(pair, tuple) for pair in bounds):
        return bounds
    raise InputError(
        "these bounds could be (lower, upper) or a pair for each of two variables; give "
        "scipy.optimize.Bounds(lower, upper), or a list of tuples [(low, high), (low, high)]"
    )


def pareto_front(
    fun: Callable[..., Any],
    bounds: Bounds | None,
    budget: int,
    n_objectives: int = 2,
    *,
    reference: Vector | None = None,
    **options: Any,
) -> ParetoResult:
    """Find the trade-offs between two to four expensive objectives.

    Parameters
    ----------
    fun
        `fun(x, *args)` returns `n_objectives` numbers. NaN or ±∞ among them marks a failure.
    bounds, budget
        As in `minimize`.
    reference
        The worst value that is of use in each objective. The search keeps to what is better, once
        it has found that, and the hypervolume is measured from it.
    **options
        Those of `minimize`, but for `target`. `maximize` may be given for each objective.

    Returns
    -------
    ParetoResult
        `front` has the indices in `xs` and `ys` of the feasible points that no other beats in every
        objective, and `x` and `fun` have their rows. `plot.front` draws it.

    Examples
    --------
    >>> both = lambda x: [((x - 1) ** 2).sum(), ((x + 1) ** 2).sum()]
    >>> result = pareto_front(both, [(-3, 3)] * 4, budget=150, rng=0)
    >>> len(result.front) > 20, bool(result.ys[result.front].min(axis=0).max() < 0.1)
    (True, True)
    """
    goal = ParetoFront(n_objectives, reference)
    return cast(ParetoResult, minimize(fun, bounds, budget, goal=goal, **options))


def distinct_minima(
    fun: Callable[..., Any],
    bounds: Bounds | None,
    budget: int,
    k: int = 10,
    *,
    min_distance: float | None = None,
    **options: Any,
) -> MinimaResult:
    """Spend one budget on `k` good points that differ.

    Parameters
    ----------
    fun, bounds, budget
        As in `minimize`.
    min_distance
        The least Euclidean distance between two points, in the variables' own units. By default
        they differ in some variable by a tenth of its range, or by less where `k` would not fit.
    **options
        Those of `minimize`.

    Returns
    -------
    MinimaResult
        `points`, `values` and their `indices` in `xs`, best first. `local` says which are local
        minima. Where fewer than `k` were found, the best points that keep their distance fill up.

    Examples
    --------
    >>> wells = lambda x: ((x**2 - 1) ** 2).sum()
    >>> result = distinct_minima(wells, [(-2, 2)] * 2, budget=400, k=4, rng=0)
    >>> sorted(result.points.round(1).tolist())
    [[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]]
    """
    goal = DistinctMinima(k, min_distance)
    return cast(MinimaResult, minimize(fun, bounds, budget, goal=goal, **options))
