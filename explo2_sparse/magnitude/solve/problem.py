"""What the methods work on: a layout of points at one scale, and the accuracy to reach."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ... import checks, memory
from ...geometry.spaces.space import Space
from ...linalg.reduced import ReducedSystem, norm
from ..layout import Layout
from ..result import Weighting
from .estimates import Errors
from .residual import Residual

WORK_LIMIT = 1e14


# With no tolerance named: the residual, where the work limit allows; and in any case, the weights.
DEFAULT_RTOL, PROMISED = 1e-8, 0.01
_KEYWORDS = {"scaled_residual": "rtol", "magnitude_error": "magnitude_rtol"}


class Unnamed(float):
    """A tolerance that is a default of ours, and not the user's choice."""


class Goal(NamedTuple):
    tolerance: float
    measure: str = "scaled_residual"
    """The attribute of a `Weighting` that it bounds: this, or one of the three errors."""
    also: tuple[tuple[str, float], ...] = ()
    """Further measures and their tolerances. The first one steers the solve."""
    top: int | None = None
    named: bool = True
    """Whether the user chose the tolerance. If not, a miss of 1% is an error."""

    @classmethod
    def of_bounds(cls, bounds: dict[str, float], top: int | None, *, named: bool = True) -> "Goal":
        (measure, tolerance), *also = bounds.items()
        return cls(tolerance, measure, tuple(also), top, named)

    @property
    def bounds(self) -> dict[str, float]:
        return {self.measure: self.tolerance, **dict(self.also)}

    @property
    def keyword(self) -> str:
        """What the user calls the tolerance."""
        return _KEYWORDS.get(self.measure, "weights_rtol")

    @property
    def relaxed(self) -> "Goal":
        """What must hold of it, whatever the work."""
        measure = "weights_error" if self.measure == "scaled_residual" else self.measure
        return self if self.named else Goal(PROMISED, measure, top=self.top, named=False)

    @property
    def in_weights(self) -> float:
        """About the error in the weights at which it is met. Only costs are predicted from it."""
        guesses = {"scaled_residual": lambda x: 1e3 * x, "magnitude_error": lambda x: x**0.33}
        least = min(guesses.get(measure, float)(most) for measure, most in self.bounds.items())
        return min(max(least, 1e-14), 0.3)

    def of(self, result: Weighting) -> float:
        """The worst of its measures, in units in which each may reach `tolerance`."""
        others = (getattr(result, key) * self.tolerance / most for key, most in self.also if most)
        return max([getattr(result, self.measure), *others])

    def missed(self, result: Weighting) -> "Goal | None":
        """The first of its parts that does not hold."""
        parts = (Goal(most, key) for key, most in self.bounds.items())
        return next((part for part in parts if not part.of(result) <= part.tolerance), None)


def as_goal(rtol: Any, weights_rtol: Any, top: Any, magnitude_rtol: Any) -> Goal:
    """From the user's keywords. Either of the relative errors replaces the residual."""
    top = None if top is None else checks.integer("top", top, 1)
    errors = {"weights_error" if top is None else "top_error": ("weights_rtol", weights_rtol)}
    errors["magnitude_error"] = "magnitude_rtol", magnitude_rtol
    bounds = {
        key: checks.nonnegative(*given) for key, given in errors.items() if given[1] is not None
    }
    if rtol is not None and not bounds:
        return Goal(checks.nonnegative("rtol", rtol), top=top)
    named = any(not isinstance(x, Unnamed | None) for x in (weights_rtol, magnitude_rtol))
    if top is not None:
        bounds = {"top_error": PROMISED} | bounds
    bounds = bounds or {"scaled_residual": DEFAULT_RTOL, "weights_error": PROMISED}
    return Goal.of_bounds(bounds, top, named=named)


def as_work_limit(limit: Any) -> float:
    return WORK_LIMIT if limit is None else checks.nonnegative("work_limit", limit, finite=False)


def heaviest(weights: np.ndarray, count: int, copies: np.ndarray | None = None) -> np.ndarray:
    """The positions of the `count` greatest, greatest first. Ties go by position.

    Where a point shares its weight among its `copies`, each of those counts.
    """
    shares, cut = weights if copies is None else weights / copies, max(len(weights) - count, 0)
    high = np.flatnonzero(shares >= np.partition(shares, cut)[cut]) if len(shares) else np.arange(0)
    order = high[np.argsort(-shares[high], kind="stable")][:count]
    return order if copies is None else order[np.cumsum(copies[order]) - copies[order] < count]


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
    best_effort: bool = False
    """Whether to give what the work limit pays for, in place of a refusal."""
    preconditioner: str = "auto"
    ruled_out: frozenset[str] = frozenset()
    """Methods and operators not to plan, as where they have been tried in vain."""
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

    def top(self, weights: np.ndarray) -> np.ndarray | None:
        """The points that the goal's heaviest weights belong to."""
        count = self.goal.top
        return None if count is None else heaviest(weights, count, self.layout.counts)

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
        if (top := self.top(w)) is not None:
            most = errors.weights * float(norm(w) / norm(w[top])) if errors.weights else 0.0
            measures["top_error"] = most if errors.top is None else errors.top
        more = {"magnitude": float(w.sum()), "iterations": 0} | more
        result = Weighting(w, method=method, converged=False, **measures, **more)
        return replace(result, converged=self.goal.missed(result) is None)
