"""The optimizer as a method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from .. import checks
from ..errors import InputError
from ..typing import Bounds, Constraints, Vector
from .minimize import minimize
from .problem.box import Box
from .result import Result
from .run.loop import takes_result_by_name


def scipy_method(
    fun: Callable[..., Any],
    x0: Vector,
    args: object = (),
    *,
    bounds: Bounds | None = None,
    constraints: Constraints = (),
    callback: Callable[..., Any] | None = None,
    budget: int | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    **options: Any,
) -> Result:
    """Pass it as `method`, with a `budget` and any other keywords of `minimize` in `options`.

    `maxfev` is another name for the budget, and `maxiter` limits the number of batches. As with
    SciPy's own methods, an `x0` outside the bounds is clipped, and that or an unknown option warns.

    Returns
    -------
    Result
        As from `minimize`.

    Examples
    --------
    >>> from scipy import optimize
    >>> options = {"budget": 150, "rng": 0}
    >>> optimize.minimize(
    ...     lambda x: (x[0] - 1) ** 2, [3], bounds=[(-5, 5)], method=scipy_method, options=options
    ... ).x.round(3).tolist()
    [1.0]
    """
    batch_size = checks.integer("batch_size", options.get("batch_size", 1), 1)
    batches = None if maxiter is None else batch_size * checks.integer("maxiter", maxiter, 1)
    limits = [n for n in (budget, maxfev, options.pop("maxfun", None), batches) if n is not None]
    if not limits:
        raise InputError("give the number of evaluations, as options={'budget': 1000}")
    if unused := [name for name in ("jac", "hess", "hessp", "tol") if options.pop(name, None)]:
        warnings.warn(f"this method does not use {', '.join(unused)}", RuntimeWarning, stacklevel=3)
    if unknown := sorted(options.keys() - inspect.signature(minimize).parameters.keys()):
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3
        )
    x0 = checks.real_array("x0", x0)
    box = Box(bounds, x0.size)
    if x0.shape == (len(box),) and ((x0 < box.low) | (x0 > box.high)).any():
        message = "Initial guess is not within the specified bounds"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
        x0 = np.clip(x0, box.low, box.high)

    def with_point(result: Result) -> Any:
        assert callback is not None
        return callback(np.copy(result.x))

    report = callback if callback is None or takes_result_by_name(callback) else with_point
    given: dict[str, Any] = {"x0": x0, "args": args, "constraints": constraints, "callback": report}
    known = {name: value for name, value in options.items() if name not in unknown}
    return minimize(fun, bounds, min(limits), **given, **{"progress": bool(disp), **known})
