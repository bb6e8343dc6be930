"""A history as the result of its goal, with the verdict on it."""

import numpy as np

from ..problem.domain import Domain
from ..problem.goal import DistinctMinima, Goal, LeastSquares, ParetoFront
from ..problem.history import History
from ..result import ALL_EQUAL, NONE_FEASIBLE, NONE_FINITE, SUCCESS, Result
from .fit import LeastSquaresResult
from .front import ParetoResult
from .minima import MinimaResult

_KINDS: dict[type[Goal], type[Result]] = {
    Goal: Result,
    LeastSquares: LeastSquaresResult,
    ParetoFront: ParetoResult,
    DistinctMinima: MinimaResult,
}


def summarise(domain: Domain, history: History, message: str, rounds: int) -> Result:
    arrays = {name: getattr(history, name) for name in ("xs", "ys", "cs", "violations")}
    for array in arrays.values():
        array.flags.writeable = False
    maxcv = np.nan if history.best is None else float(history.violations[history.best])
    status, message = _verdict(history, maxcv) or (SUCCESS, message)
    result, box = (
        _KINDS[type(history.goal)](message=message, nfev=len(history), **arrays),
        domain.box,
    )
    result.update(success=status == SUCCESS, status=status, feasible=maxcv == 0, maxcv=maxcv)
    result.update(bounds=np.column_stack([box.low, box.high]), names=box.names)
    result.update(log_scale=box.logarithmic, failures={}, nit=rounds)
    result.update(maximize=history.goal.maximize)
    result._take(domain, history)
    if not isinstance(result, ParetoResult):
        result.recommend(result.x.copy(), result.score)
    return result


def _verdict(history: History, maxcv: float) -> tuple[int, str] | None:
    if history.best is None:
        return NONE_FINITE, f"None of the {len(history)} evaluations gave a finite value."
    if maxcv > 0:
        least = f"x violates least, by {maxcv:.3g}"
        return NONE_FEASIBLE, f"None of {len(history)} points was feasible; {least}."
    if not history.is_flat:
        return None
    noun = history.goal.noun
    same = f"row of {noun} is the same" if noun else f"value is {history.ys[history.best]:.6g}"
    return ALL_EQUAL, (
        f"Every {same}, so x is no better than any other point. Check that the objective uses its "
        "point, and that the right number is read."
    )
