"""What an optimization comes back as."""

import numpy as np
from scipy.optimize import OptimizeResult

from .. import checks
from ..magnitude.sets.growing import GrowingSet
from .problem.box import Box
from .problem.domain import Domain
from .problem.history import History

SUCCESS, NONE_FINITE, NONE_FEASIBLE, ALL_EQUAL, INTERRUPTED = range(5)
STOPPED_BY_CALLBACK = 99
"""Values of `status`. The last is SciPy's."""


class Result(OptimizeResult):
    """SciPy's result, with the whole history as `xs` and `ys`."""

    x: np.ndarray
    fun: float
    nfev: int
    nit: int
    success: bool
    status: int
    message: str
    xs: np.ndarray
    ys: np.ndarray
    cs: np.ndarray
    violations: np.ndarray
    feasible: bool
    maxcv: float
    recommended_x: np.ndarray
    recommended_fun: float
    seed: int
    """As `rng`, it repeats the run."""
    budget: int
    maximize: bool
    failures: dict[int, str]
    """Why evaluations failed, by their index in `xs`."""

    def __repr__(self) -> str:
        keys = ["message", "success", "fun", "x", "nfev"] + ["maxcv"] * (self.maxcv > 0)
        if abs(self.recommended_fun - self.fun) > 0:
            keys += ["recommended_fun", "recommended_x"]
        shown = {key: self[key] for key in keys}
        return repr(OptimizeResult(shown))

    def diverse(self, k: int, *, at_most: float | None = None) -> np.ndarray:
        """Indices in `xs` of up to `k` good points that differ most from each other.

        The best point comes first, and each further one gains the most magnitude at t = 0.
        Good means feasible, with a value of `at_most` or less: by default, the best quarter.
        In a run that maximises, `at_most` is the least value that is good.
        """
        feasible = np.isfinite(self.ys) & (self.violations == 0)
        k, finite = checks.integer("k", k, 1), np.flatnonzero(feasible)
        sign = -1 if self.maximize else 1
        good = finite[np.argsort(sign * self.ys[finite], kind="stable")]
        if at_most is None:
            good = good[: max(k, len(good) // 4)]
        else:
            good = good[sign * self.ys[good] <= sign * checks.real("at_most", at_most)]
        start = self.x if len(finite) else None
        cube = Domain(Box(self.bounds, log_scale=self.log_scale), [], start).encode(self.xs[good])
        if not cube.size:
            return good[:1]
        distinct = np.sort(np.unique(cube, axis=0, return_index=True)[1])
        good, cube = good[distinct], cube[distinct]
        picks = GrowingSet(cube[:1], 0.0).select(cube[1:], min(k, len(good)) - 1)
        return good[np.append(0, picks + 1)]


def summarise(box: Box, history: History, message: str, rounds: int) -> Result:
    arrays = {name: getattr(history, name) for name in ("xs", "ys", "cs", "violations")}
    for array in arrays.values():
        array.flags.writeable = False
    if (best := history.best) is None:
        x, fun, maxcv = np.full(len(box), np.nan), np.nan, np.nan
        message = f"None of the {len(history)} evaluations gave a finite value."
    else:
        x, fun, maxcv = history.xs[best].copy(), float(history.ys[best]), history.violations[best]
    if maxcv > 0:
        message = f"None of {len(history)} points was feasible; x violates least, by {maxcv:.3g}."
    feasible = bool(maxcv == 0)
    status = SUCCESS if feasible else NONE_FINITE if best is None else NONE_FEASIBLE
    if feasible and history.is_flat:
        status = ALL_EQUAL
        message = (
            f"Every value is {fun:.6g}, so x is no better than any other point. Check that the "
            "objective uses its point, and that the right number is read."
        )
    result = Result(x=x, fun=fun, nfev=len(history), message=message, **arrays)
    result.update(success=status == SUCCESS, status=status)
    result.update(
        feasible=feasible, maxcv=float(maxcv), recommended_x=x.copy(), recommended_fun=fun
    )
    result.update(bounds=np.column_stack([box.low, box.high]), names=box.names)
    result.update(
        log_scale=box.logarithmic, failures={}, nit=rounds, maximize=history.goal.maximize
    )
    return result
