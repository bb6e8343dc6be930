"""The optimizer as a method of `scipy.optimize.minimize`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .minimize import minimize
from .result import Result
from .run import takes_result_by_name


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    budget: int | None = None,
    maxfev: int | None = None,
    disp: bool = False,
    **options: Any,
) -> Result:
    """Pass it as `method`, with a `budget` and any other keywords of `minimize` in `options`.

    >>> from scipy import optimize
    >>> options = {"budget": 150, "rng": 0}
    >>> optimize.minimize(
    ...     lambda x: (x[0] - 1) ** 2, [3], bounds=[(-5, 5)], method=scipy_method, options=options
    ... ).x.round(3).tolist()
    [1.0]
    """
    if bounds is None:
        raise ValueError("this method searches a box; pass finite bounds")
    if (budget := maxfev if budget is None else budget) is None:
        raise ValueError("give the number of evaluations, as options={'budget': 1000}")
    if unused := [name for name in ("jac", "hess", "hessp", "tol") if options.pop(name, None)]:
        warnings.warn(f"this method does not use {', '.join(unused)}", RuntimeWarning, stacklevel=3)

    def with_point(result: Result) -> None:
        assert callback is not None
        callback(np.copy(result.x))

    report = callback if callback is None or takes_result_by_name(callback) else with_point
    options.setdefault("progress", disp)
    return minimize(
        fun, bounds, budget, x0=x0, args=args, constraints=constraints, callback=report, **options
    )
