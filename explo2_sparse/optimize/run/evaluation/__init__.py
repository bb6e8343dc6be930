"""The ways to run an objective: here, on processes of our own, or on the user's workers."""

import sys
import warnings
from concurrent.futures import Executor
from typing import Any

from .... import checks, machine
from ....errors import InputError, InputTypeError
from .base import Evaluator, Objective
from .inline import Mapped, Vectorized


def as_evaluator(
    objective: Objective, workers: Any, *, vectorized: bool, max_time: float | None
) -> Evaluator:
    if vectorized:
        if workers == 1 and objective.timeout is None:
            return Vectorized(objective)
        if workers == 1:
            raise InputError("timeout is for single evaluations; drop it, or vectorized=True")
        warnings.warn("workers overrides vectorized, as in SciPy", stacklevel=3)
    if isinstance(workers, int) and workers == 1 and objective.timeout is None:
        return Mapped(objective, map, capacity=1)

    from .executors import OnExecutor
    from .processes import OnProcesses

    if "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client):
        from .cluster import OnCluster

        return OnCluster(objective, workers)
    if isinstance(workers, Executor):
        return OnExecutor(objective, workers, getattr(workers, "_max_workers", None))
    if callable(workers):
        return Mapped(objective, workers, max_time=max_time)
    try:
        count = machine.cores() if workers == -1 else checks.integer("workers", workers, 1)
    except TypeError:
        raise InputTypeError(
            "workers must be a count, a map function, a concurrent.futures.Executor or a Dask "
            f"client, not {type(workers).__name__}"
        ) from None
    return OnProcesses(objective, count)
