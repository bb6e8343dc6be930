"""The result of `least_squares`."""

import numpy as np

from ..problem.domain import Domain
from ..problem.goal import LeastSquares
from ..problem.history import History
from ..result import Result


class LeastSquaresResult(Result):
    """A `Result` in SciPy's terms for least squares: `fun` and each row of `ys` are residuals."""

    SCORE = "cost"

    cost: float
    """Half the sum of the squares, or of their losses."""
    costs: np.ndarray
    """Of every evaluation."""
    recommended_cost: float
    _goal: LeastSquares

    def _take(self, domain: Domain, history: History) -> None:
        super()._take(domain, history)
        (costs := history.values).flags.writeable = False
        self.update(
            costs=costs, cost=np.nan if history.best is None else float(costs[history.best])
        )
