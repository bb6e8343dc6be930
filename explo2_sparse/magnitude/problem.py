"""What the methods work on: a layout of points at one scale."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..geometry.space import Space
from ..linalg.reduced import ReducedSystem, norm
from .layout import Layout
from .result import Weighting

WORK_LIMIT = 1e14


class Answer(NamedTuple):
    result: Weighting
    doubts: tuple[str, ...] = ()
    """What the caller must be warned of."""


@dataclass(frozen=True, eq=False)
class Problem:
    layout: Layout
    t: float
    """In the units of the space's data."""
    rtol: float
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

    @property
    def space(self) -> Space:
        return self.layout.space

    @cached_property
    def system(self) -> ReducedSystem:
        return ReducedSystem(self.layout.exact, self.t, self.space.centre)

    @property
    def needs_dense(self) -> bool:
        """Whether infinite distances, whose gap is 1/t, would drown the finite ones."""
        if self.space.finite:
            return False
        few = self.layout.sampled_distances
        few = few[np.isfinite(few) & (few > 0)]
        return self.t * (few.mean() if few.size else 1) < 1e-3

    def result(
        self, a: np.ndarray, error: float, iterations: int, method: str, nonzeros: int
    ) -> Weighting:
        """From the unknowns of the reduced system and their relative residual."""
        system, converged = self.system, error <= self.rtol
        residual = error * self.t * float(norm(system.g)) / math.sqrt(len(a))
        weights, magnitude = system.weights(a), system.magnitude(a)
        return Weighting(
            weights, magnitude, residual, iterations, method, error, converged, nonzeros=nonzeros
        )
