"""`minimize`: checks its arguments, and puts a run together."""

import contextlib
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import checks
from ..typing import Array, Bounds, Constraints, DaskClient, Seed, Vector
from .constraints import sorted_out
from .evaluation import as_evaluator
from .evaluation.base import Objective
from .journal import Journal
from .recorder import Recorder
from .replayable import Replayable
from .result import Result
from .run import Run, Stopping
from .strategies.paper import PaperStrategy


def minimize(
    fun: Callable[..., Any],
    bounds: Bounds,
    budget: int,
    *,
    batch_size: int = 1,
    x0: float | Vector | None = None,
    args: object = (),
    strategy: str | PaperStrategy = "auto",
    n_sample: int | None = None,
    solver: str = "auto",
    integrality: bool | Vector | None = None,
    log_scale: bool | Vector | None = None,
    names: Iterable[str] | None = None,
    step: float | Vector | None = None,
    constraints: Constraints = (),
    n_constraints: int = 0,
    workers: int | Executor | DaskClient | Callable[..., Iterable[object]] = 1,
    vectorized: bool = False,
    asynchronous: bool = False,
    timeout: float | None = None,
    on_error: str = "raise",
    checkpoint: str | os.PathLike[str] | None = None,
    label: str | None = None,
    evaluations: Sequence[Array] | None = None,
    target: float | None = None,
    max_time: float | None = None,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
    rng: Seed = None,
) -> Result:
    """Minimise an expensive function over a box, without derivatives.

    Parameters
    ----------
    fun, args
        `fun(x, *args)` takes a 1-D array and returns one number. NaN or ±∞ marks a failure, which
        the search steers away from.
    bounds
        A finite (low, high) pair for each variable, or a `scipy.optimize.Bounds`. A variable
        with low = high is fixed.
    budget
        The number of evaluations, those from `evaluations` and the checkpoint included.
    batch_size
        How many points are chosen at a time.
    x0
        The first point, by default the centre of the box.
    strategy
        "auto", "pareto", "paper" or a `PaperStrategy`.
    n_sample
        How many points the model rests on. By default 2·D + 200, which noise raises 20-fold,
        and 100 for "paper".
    solver
        "dense" takes O(n_sample²) memory, and "threshold" O(n_sample·D); "sparse" is another name
        for that. "auto" takes the faster.
    integrality, log_scale
        Which variables are integers, and which are searched by their logarithm.
    names
        The variables' names, for messages and the checkpoint.
    step
        Puts each variable on a grid from its lower bound; 0 leaves it continuous.
    constraints
        SciPy's. No point that is evaluated breaks a `LinearConstraint`. A `NonlinearConstraint` or
        a dictionary is a black box, which is called once a point, after `fun`.
    n_constraints
        If not 0, `fun` returns a pair: its value, and so many that are feasible at 0 or under.
    workers
        A number of processes (−1 for one a core), a function like `map`, a
        `concurrent.futures.Executor` or a Dask client.
    vectorized
        Whether `fun` takes one point a column and returns a value for each, as in SciPy.
    asynchronous
        Whether a free worker gets a new point at once. Such a run cannot be repeated exactly.
    timeout
        The seconds after which an evaluation counts as failed.
    on_error
        If `fun` raises: "raise" ends the run with that error, and "record" counts a failure.
    checkpoint, label
        A file that keeps every finished evaluation. The same call resumes from it. One with
        other variables or another `label` is refused.
    evaluations
        Points, one a row, their values, and any black-box constraints' values, to start from.
    target, max_time
        Stop on a feasible value that is at most `target`, or after `max_time` seconds.
    callback
        Called after each batch with the result so far. It may return True or raise StopIteration
        to end the run, whose `success` is then false.
    progress
        Whether to show a progress bar on standard error.
    rng
        A seed or generator. The same seed and batch size give the same run on any workers.

    Returns
    -------
    Result
        SciPy's, with the best point `x`, its value `fun`, `nfev`, `nit`, `success`, `status` and
        `message`; all the points and values as `xs` and `ys`; `failures`; and `diverse(k)`.
        `x` is the best feasible point, or else the least violating: see `feasible`, `maxcv`, `cs`
        and `violations`. Under noise, prefer `recommended_x` and `recommended_fun`.

    Examples
    --------
    >>> result = minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 10, budget=200, rng=0)
    >>> result.nfev, result.fun < 1e-3
    (200, True)
    """
    for name, function in ("fun", fun), ("callback", callback or print):
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {type(function).__name__}")
    batch_size = checks.integer("batch_size", batch_size, 1)
    keep_going = checks.choice("on_error", on_error, ["raise", "record"]) == "record"
    stopping = Stopping(
        None if target is None else checks.real("target", target),
        None if max_time is None else checks.nonnegative("max_time", max_time, finite=False),
        callback,
    )
    timeout = None if timeout is None else checks.positive("timeout", timeout)
    linear, black_boxes = sorted_out(constraints)
    count, args = (
        checks.integer("n_constraints", n_constraints, 0),
        args if isinstance(args, tuple) else (args,),
    )
    objective = Objective(fun, args, timeout, count, tuple(black_boxes))
    evaluator = as_evaluator(objective, workers, vectorized=vectorized)
    if asynchronous and not evaluator.streams and evaluator.capacity != 1:
        raise ValueError("asynchronous=True needs a count, an Executor or a Dask client as workers")

    settings: dict[str, Any] = {"x0": x0, "strategy": strategy}
    settings |= {"n_sample": n_sample, "solver": solver}
    settings |= {"integrality": integrality, "log_scale": log_scale, "names": names, "step": step}
    settings |= {"constraints": linear, "n_constraints": 0 if black_boxes else count}
    optimizer = Replayable(bounds, budget, rng=rng, **settings)
    known = None if evaluations is None else _known(optimizer, evaluations, bool(black_boxes))
    settings["n_constraints"] = optimizer.n_constraints
    with contextlib.ExitStack() as stack:
        journal = None
        if checkpoint is not None:
            problem = {**optimizer.description, "label": None if label is None else str(label)}
            limits = [[str(c.low.tolist()), str(c.high.tolist())] for c in black_boxes]
            problem |= {
                "number of constraints": count or None,
                "limits of constraints": limits or None,
            }
            journal = stack.enter_context(Journal(checkpoint, problem, optimizer.seed))
            optimizer = Replayable(bounds, budget, rng=journal.seed, **settings)
        recorder = Recorder(optimizer, journal)
        if known is not None:
            recorder.seed(*known)
        bar = tqdm(
            total=optimizer.budget, initial=recorder.finished, unit="eval", disable=not progress
        )
        run = Run(recorder, evaluator, stopping, stack.enter_context(bar), keep_going=keep_going)
        stack.callback(run.close)
        if asynchronous:
            run.as_workers_free(evaluator.capacity or batch_size)
        else:
            run.in_batches(batch_size)
    return run.result


def _known(optimizer: Replayable, evaluations: Any, black_boxes: bool) -> Any:
    parts = len(evaluations) if isinstance(evaluations, tuple | list) else 0
    if black_boxes or optimizer.n_constraints:
        if parts != 3:
            raise ValueError("evaluations must hold xs, ys and cs, as the result of a run does")
    elif parts != 2 and not (parts == 3 and not np.size(evaluations[2])):
        raise ValueError("evaluations must be a pair: the points, one a row, and their values")
    xs, ys, cs = optimizer.checked(*evaluations)
    if len(ys) >= optimizer.budget:
        raise ValueError(
            f"the budget of {optimizer.budget} counts the {len(ys)} evaluations given; raise it"
        )
    return xs, ys, cs
