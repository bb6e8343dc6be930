"""The result of `pareto_front`."""

from functools import cached_property

import numpy as np

from ...errors import InputError
from ..problem.domain import Domain
from ..problem.front import beyond, front_of, hypervolume
from ..problem.goal import ParetoFront
from ..problem.history import History
from ..result import Result


class ParetoResult(Result):
    """A `Result` with a row of `ys` for each point. `x` and `fun` are those of the front."""

    SCORE = "hypervolume"

    front: np.ndarray
    """Indices in `xs` of the feasible points that no other dominates, by the first objective."""
    reference: np.ndarray
    """The user's, or else a tenth of the front's extent beyond its worst in each objective."""
    _goal: ParetoFront

    def _take(self, domain: Domain, history: History) -> None:
        super()._take(domain, history)
        sign, reference = self._goal.sign, self._goal.reference
        front = front_of(sign * self.ys, self.violations)
        if reference is None:
            reference = sign * beyond(sign * self.ys[front]) if len(front) else sign * np.nan
        self.update(front=front, x=self.xs[front], fun=self.ys[front], reference=reference.copy())

    @cached_property
    def hypervolume(self) -> float:
        """Of what the feasible front dominates, up to `reference`."""
        return self.score_after(self.nfev)

    def score_after(self, count: int) -> float:
        sign, front = self._goal.sign, self.front if count == self.nfev else np.arange(count)
        feasible = front[self.violations[front] == 0]
        return hypervolume(sign * self.ys[feasible], sign * self.reference)

    @property
    def is_noisy(self) -> bool:
        return False

    @property
    def _shown(self) -> list[str]:
        return ["hypervolume", "front"]

    def _good(self, k: int, at_most: float | None) -> np.ndarray:
        if at_most is not None:
            raise InputError("the good points of a front are its own; drop at_most")
        return self.front[self.violations[self.front] == 0]
