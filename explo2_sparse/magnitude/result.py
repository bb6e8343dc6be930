"""What a weighting, or its plan, comes back as."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..linalg.trace import Trace


@dataclass(frozen=True)
class Step:
    """Where a solve stood after so many iterations."""

    iteration: int
    seconds: float
    """Since the call began."""
    residual: float
    """‖1 − Z·w‖/‖1‖, for Z as the iteration knew it. That of the last step is for the true Z."""
    weights_error: float
    """The best guess at ‖w − w*‖/‖w*‖, without the margin that a `Weighting` adds to its own."""


class History(tuple[Step, ...]):
    """The steps of a solve, from the end of its set-up to its answer. Each of their attributes is
    also here, as an array."""

    @classmethod
    def of(cls, trace: Trace, errors: Iterable[float]) -> Self:
        return cls(map(Step, trace.iterations, trace.seconds, trace.residuals, map(float, errors)))

    @property
    def iteration(self) -> np.ndarray:
        return np.array([step.iteration for step in self])

    @property
    def seconds(self) -> np.ndarray:
        return np.array([step.seconds for step in self])

    @property
    def residual(self) -> np.ndarray:
        return np.array([step.residual for step in self])

    @property
    def weights_error(self) -> np.ndarray:
        return np.array([step.weights_error for step in self])


@dataclass(frozen=True, eq=False)
class Weighting:
    """A solution of Z·w = 1, and how good it is."""

    weights: np.ndarray = field(repr=False)
    """In the order of the points. Copies of a point share its weight equally."""
    magnitude: float
    """The sum of the weights."""
    residual: float
    """‖1 − Z·w‖/‖1‖ for the true Z of the distinct points, whatever the method."""
    iterations: int
    method: str
    """The method that gave these weights."""
    scaled_residual: float = field(repr=False)
    """The residual relative to that of putting all weight on a central point. It is never the
    smaller of the two, and it alone stays meaningful as t → 0. `rtol` applies to it."""
    converged: bool
    """Whether the tolerances were met. With none named, the weights are within 1%."""
    sampled: bool = field(default=False, repr=False)
    """Whether the residuals are estimates from a few hundred rows of Z."""
    recall: float | None = field(default=None, repr=False)
    """For the `threshold` method, the share of the true nearest neighbours that it used."""
    nonzeros: int = field(default=0, repr=False)
    """How many entries the method stored, in its matrix or its preconditioner."""
    weights_error: float = math.nan
    """An estimate of ‖w − w*‖/‖w*‖ for the true weights w* of the distinct points, meant to lie a
    little above it. It is ∞ where nothing can be said."""
    magnitude_error: float = math.nan
    """Likewise of |Σw − Σw*|/Σw*."""
    reason: str = field(default="", repr=False)
    """Why this method was used."""
    t: float = math.nan
    """The scale, as given or by default."""
    top: np.ndarray | None = field(default=None, repr=False)
    """With `top=k`, the indices of the k greatest weights, greatest first."""
    top_error: float | None = field(default=None, repr=False)
    """With `top=k`, as `weights_error` over the k points whose true weights are greatest."""
    history: History | None = field(default=None, repr=False)
    """With `history=True`, each step's `seconds`, `residual` and `weights_error`."""


@dataclass(frozen=True)
class Prediction:
    """What a call of `weighting` would do, and cost on this machine."""

    method: str
    reason: str
    seconds: float
    """Once the kernels are compiled."""
    bytes: float
    """The most memory that it would hold at once, beyond the points."""
    t: float
    refusal: str | None = None
    """The message with which the call would be refused, if it would."""
