"""The loop over ask, evaluate and tell."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from tqdm import tqdm

from .. import checks
from .optimizer import Optimizer


def minimize(
    fun: Callable[[np.ndarray], Any],
    bounds: Any,
    budget: int,
    *,
    batch_size: int = 1,
    x0: Any = None,
    strategy: Any = "auto",
    n_sample: int | None = None,
    solver: str = "auto",
    integrality: Any = None,
    log_scale: Any = None,
    names: Any = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    progress: bool = False,
    rng: Any = None,
) -> OptimizeResult:
    """Minimise an expensive function over a box, without derivatives.

    Parameters
    ----------
    fun
        Takes a 1-D array and returns one number. NaN or ±∞ marks a failure, which the search
        steers away from.
    bounds
        A finite (low, high) pair for each variable, or a `scipy.optimize.Bounds`. A variable
        with low = high is fixed.
    budget
        The number of evaluations.
    batch_size
        How many points are chosen at a time.
    x0
        The first point, by default the centre of the box.
    strategy
        How points are chosen.
    n_sample
        How many points the model and the magnitude rest on. By default it grows with the number
        of variables.
    solver
        "dense", "sparse" or "auto", as in `GrowingSet`.
    callback
        Called after each batch with the result so far. It may raise StopIteration to end the run.
    progress
        Whether to show a progress bar on standard error.
    rng
        A seed or generator. The same seed and batch size give the same run.

    Returns
    -------
    OptimizeResult
        With the best point `x`, its value `fun`, `nfev`, `success`, `message`, and all the
        points and values as `xs` and `ys`.

    Examples
    --------
    >>> result = minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 10, budget=200, rng=0)
    >>> result.nfev, result.fun < 1e-3
    (200, True)
    """
    if not callable(fun):
        raise TypeError(f"fun must be a function of one array, not {type(fun).__name__}")
    batch_size = checks.integer("batch_size", batch_size, 1)
    optimizer = Optimizer(
        bounds,
        budget,
        x0=x0,
        strategy=strategy,
        n_sample=n_sample,
        solver=solver,
        integrality=integrality,
        log_scale=log_scale,
        names=names,
        rng=rng,
    )
    with tqdm(total=optimizer.remaining, unit="eval", disable=not progress) as bar:
        while len(xs := optimizer.ask(batch_size)):
            optimizer.tell(xs, [_as_number(fun(x.copy())) for x in xs])
            result = optimizer.result
            bar.set_postfix_str(f"best {result.fun:.6g}", refresh=False)
            bar.update(len(xs))
            try:
                if callback is not None:
                    callback(result)
            except StopIteration:
                result.message = f"The callback stopped the run after {result.nfev} evaluations."
                break
        else:
            result = optimizer.result
    return result


def _as_number(value: Any) -> float:
    array = np.asarray(value)
    if value is None or array.size != 1 or array.dtype.kind not in "biufO":
        got = f"an array of shape {array.shape}" if array.size != 1 else repr(value)
        raise TypeError(f"the objective must return one real number, not {got}")
    return float(array.item())
