"""When a round of CG has done enough."""

import math

import numpy as np

from ... import progress
from ...linalg.reduced import norm
from . import costs
from .estimates import CAUTION, estimate
from .plan import Plan
from .problem import Problem
from .residual import Residual


class Stopping:
    """Judges the error in the weights by the length of CG's next step, and of those to follow.

    CG is blind to a mode that it has not found yet, so the probes of `estimate` must agree.

    Only the steps after it need a step's product. So where products are dear, the round ends one
    early, and its answer has the next step added.
    """

    def __init__(
        self,
        problem: Problem,
        a: np.ndarray,
        tolerance: float,
        noise: tuple[float, np.ndarray],
        chosen: Plan,
    ) -> None:
        """The round adds to `a`. With `noise` as (τ, a₀), the residual that CG sees is off by about
        τ·‖a − a₀‖."""
        self._problem, self._a, self._tolerance = problem, a, tolerance
        self._noise, self._plan, self._blindness = noise, chosen, 1.0
        self._lengths: list[float] = []
        self.error, self.satisfied, self.ahead = 0.0, False, False
        """`ahead` says that the answer, and its error, are those with the next step added."""

    def __call__(self, x: np.ndarray, r: np.ndarray, step: np.ndarray, energy: float) -> bool:
        system, measure = self._problem.system, self._problem.goal.measure
        a, tolerance = self._a + x, self._tolerance
        w = system.weights(a)
        top = self._problem.top(w) if measure == "top_error" else None
        judged = slice(None) if top is None else top
        length = float(norm(system.weight_changes(step)[judged]) / norm(w[judged]))
        recent = self._lengths[-4:]
        rate = (length / recent[0]) ** (1 / len(recent)) if recent and recent[0] else 0.0
        self._lengths.append(length)
        steady = min(max(rate, 1 - 1 / CAUTION), 0.9)
        self.error = length / (1 - steady)
        if len(recent) > 1:
            progress.foresee(self._plan.method, lambda: self._seconds_left(rate))
        moved = norm(a - self._noise[1])
        if norm(r) < 0.1 * self._noise[0] * moved and norm(step) < 0.01 * moved:
            return True  # further steps would only fit the noise
        if measure == "magnitude_error":
            self.satisfied = system.t * energy <= tolerance * abs(system.magnitude(a))
        elif measure != "scaled_residual" and recent:
            early = self._plan.ends_early and length < recent[-1]
            left = max(steady, length / recent[-1]) if early else 1.0  # of the error, after it
            # Probes that disagreed put off the next, unless they cost less than a step.
            if (left if early else self._blindness) * self.error <= tolerance:
                probed = self._probed(Residual.whole(system, a, r), step, top)
                self.satisfied = left * probed <= 0.95 * tolerance  # the next probes will differ
            if self.satisfied and early:
                self.error, self.ahead = left * self.error, True
        return self.satisfied

    def _probed(self, residual: Residual, step: np.ndarray, top: np.ndarray | None) -> float:
        errors = estimate(residual, [step], self._plan.work / 4, self._problem.layout.rng, top=top)
        probed = errors.weights if errors.top is None else errors.top
        self._blindness = min(max(1.0, probed / max(self.error, 1e-300)), 3 * self._blindness)
        return probed

    def _seconds_left(self, rate: float) -> float:
        """If each step went on cutting the error at this rate."""
        excess = min(max(self.error / self._problem.goal.in_weights, 1.0), 1e16)
        steps = 1 + math.log(excess) / -math.log(min(max(rate, 0.01), 0.95))
        work = steps * self._plan.step_work + costs.estimating(self._plan.work).work
        return costs.seconds(work, self._problem.layout.device)
