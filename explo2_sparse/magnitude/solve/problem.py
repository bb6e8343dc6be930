"""What the methods work on: a layout of points at one scale, and the accuracy to reach."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ... import memory
from ...geometry.spaces.space import Space
from ...linalg.reduced import ReducedSystem, norm
from ..layout import Layout
from ..result import Weighting
from .estimates import Errors
from .residual import Residual

WORK_LIMIT = 1e14


class Goal(NamedTuple):
    tolerance: float
    measure: str = "scaled_residual"
    """The attribute of a `Weighting` that it bounds: this, weights_error or magnitude_error."""

    @property
    def keyword(self) -> str:
        """What the user calls the tolerance."""
        return "weights_rtol" if self.measure == "weights_error" else "rtol"

    @property
    def in_weights(self) -> float:
        """About the error in the weights at which it is met. Only costs are predicted from it."""
        guesses = {"scaled_residual": 1e3 * self.tolerance, "magnitude_error": self.tolerance**0.33}
        return min(max(guesses.get(self.measure, self.tolerance), 1e-14), 0.3)

    def of(self, result: Weighting) -> float:
        return getattr(result, self.measure)


class Answer(NamedTuple):
    result: Weighting
    caveats: tuple[str, ...] = ()
    """What the caller must be warned of."""


@dataclass(frozen=True, eq=False)
class Problem:
    layout: Layout
    t: float
    """In the units of the space's data."""
    goal: Goal
    method: str = "auto"
    threshold: float = 0.0
    start: np.ndarray | None = None
    max_iter: int | None = None
    work_limit: float = WORK_LIMIT
    preconditioner: str = "auto"
    ruled_out: frozenset[str] = frozenset()
    """Methods that have been tried in vain."""
    scales: int = 0
    """In a sweep, how many scales from t upward could share their passes."""
    changing: bool = False
    """Whether points will come and go."""
    free_bytes: float = field(default_factory=lambda: memory.available_bytes())

    def fits(self, size: float) -> bool:
        return memory.fits(size, self.free_bytes)

    @property
    def space(self) -> Space:
        return self.layout.space

    @cached_property
    def system(self) -> ReducedSystem:
        return ReducedSystem(self.layout.exact, self.t, self.space.centre)

    @property
    def needs_dense(self) -> bool:
        """Whether infinite distances, whose semivariance is 1/t, would drown the finite ones."""
        if self.space.finite:
            return False
        few = self.layout.sampled_distances
        few = few[np.isfinite(few) & (few > 0)]
        return self.t * (few.mean() if few.size else 1) < 1e-3

    def result(self, residual: Residual, errors: Errors, method: str, **more: Any) -> Weighting:
        """From the unknowns of the reduced system, with their residual."""
        system, a, size = self.system, residual.a, residual.size
        sizes = self.t * size / math.sqrt(len(a)), size / float(norm(system.g))
        more = {"sampled": residual.sampled, "magnitude": system.magnitude(a)} | more
        return self.judged(system.weights(a), sizes, errors, method, **more)

    def judged(
        self,
        w: np.ndarray,
        residuals: tuple[float, float],
        errors: Errors,
        method: str,
        **more: Any,
    ) -> Weighting:
        """From the weights, with their plain and their scaled residual."""
        measures: dict[str, Any] = {
            "residual": residuals[0],
            "scaled_residual": residuals[1],
            "weights_error": errors.weights,
            "magnitude_error": errors.magnitude,
        }
        converged = bool(measures[self.goal.measure] <= self.goal.tolerance)
        more = {"magnitude": float(w.sum()), "iterations": 0} | more
        return Weighting(w, method=method, converged=converged, **measures, **more)
