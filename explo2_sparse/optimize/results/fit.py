"""The result of `least_squares`."""

from functools import cached_property

import numpy as np

from .. import tuning
from ..models.secants import Secants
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

    @cached_property
    def jac(self) -> np.ndarray:
        """By the variables' own units. Under a robust loss its rows are scaled as in SciPy, so that
        jacᵀ·jac is the Gauss–Newton Hessian of the cost."""
        _, slopes, bends = self._goal.rho(self.fun)
        squares = slopes + 2 * bends * (self.fun / self._goal.f_scale) ** 2
        return np.sqrt(np.maximum(squares, np.finfo(float).eps))[:, None] * self._estimate[0]

    @cached_property
    def jac_error(self) -> np.ndarray:
        """The estimated relative error of each column of `jac`. It is ∞ where nothing is known."""
        return self._estimate[1]

    @cached_property
    def grad(self) -> np.ndarray:
        return (self._goal.rho(self.fun)[1] * self.fun) @ self._estimate[0]

    @cached_property
    def active_mask(self) -> np.ndarray:
        """−1 at a lower bound, 1 at an upper one, and else 0."""
        return (self.x == self.bounds[:, 1]).astype(int) - (self.x == self.bounds[:, 0])

    @cached_property
    def optimality(self) -> float:
        """The greatest slope of the cost by a variable that no bound holds."""
        return float(np.abs(self.grad[~(self.active_mask * self.grad < 0)]).max(initial=0))

    @cached_property
    def _estimate(self) -> tuple[np.ndarray, np.ndarray]:
        """From the evaluations nearest to x, so it costs no more of them."""
        domain, sound = self._domain, np.flatnonzero(np.isfinite(self.costs))
        jacobian, errors = np.zeros((len(self.fun), len(self.x))), np.full(len(self.x), np.inf)
        held = domain.box.held_at(self.x)
        sound = sound[(self.xs[:, held] == self.x[held]).all(axis=1)[sound]]
        if len(sound) < 2:
            return jacobian, errors
        points, z = domain.encode(self.xs[sound]), domain.encode(self.x[None, :])[0]
        secants = Secants(len(domain), count := 2 * len(domain) + tuning.SAMPLE)
        nearest = np.argsort(np.linalg.norm(points - z, axis=1), kind="stable")
        chosen = np.sort(nearest[:count])
        secants.extend(sound[chosen], points[chosen], self.ys)
        if not len(secants):
            return jacobian, errors
        system = secants.system(z)
        noise, excess = system.likeliest_noise(self.ys)
        model = system.stencil(int(sound[nearest[0]]), noise).applied(self.ys)
        slopes, free = model.in_full(model.slopes), domain.box.free
        lengths = np.hypot.reduce(slopes, axis=0, initial=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            errors[free] = np.fmin(np.sqrt(excess) * system.errors(noise) / lengths, np.inf)
        jacobian[:, free] = slopes * domain.rates(self.x)
        jacobian[:, held], errors[held] = 0, np.inf
        return jacobian, errors
