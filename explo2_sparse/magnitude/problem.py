"""What the methods work on: distinct points with their neighbours, at one scale."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from .. import checks, progress
from ..geometry.duplicates import Copies, find_copies
from ..geometry.inputs import working_scale
from ..geometry.neighbors import Neighbors, Source, as_source, find_neighbors
from ..geometry.space import Space
from ..linalg.factor import Factor, factor_pattern
from ..linalg.low_rank import LowRankFactor
from ..linalg.reduced import ReducedSystem, norm
from .result import Weighting

WORK_LIMIT = 1e14
PRECONDITIONERS = "auto", "factor", "low-rank", "none"
_MOST_RANK, _LOW_RANK_BYTES = 512, 2**30


@dataclass(eq=False)
class Layout:
    """All that is the same at every scale. Each part is found once, when first needed."""

    space: Space
    """The distinct points."""
    copies: Copies
    n_neighbors: int
    source: Source
    rng: np.random.Generator

    @classmethod
    def of(
        cls,
        space: Space,
        t: float = 0.0,
        n_neighbors: int = 30,
        neighbors: Any = "auto",
        rng: Any = None,
        client: Any = None,
    ) -> Self:
        """For scales up to the user's t."""
        source = as_source(neighbors, space)
        with progress.phase("duplicates"):
            copies = find_copies(space, working_scale(checks.nonnegative("t", t), space.unit))
        if not isinstance(source, str):
            lists = source[copies.originals]
            source = np.where(lists >= 0, copies.groups[lists], -1)
        count = checks.integer("n_neighbors", n_neighbors, 1)
        generator = np.random.default_rng(0 if rng is None else rng)
        return cls(space.take(copies.originals).on(client), copies, count, source, generator)

    def working_scale(self, t: float) -> float:
        return working_scale(checks.nonnegative("t", t), self.space.unit)

    @cached_property
    def neighbors(self) -> Neighbors:
        return find_neighbors(self.space, self.n_neighbors, self.source, self.rng)

    @cached_property
    def symmetrized(self) -> Space:
        return self.space.symmetrized()

    @cached_property
    def pattern(self) -> np.ndarray:
        anchor = self.space.centre
        return factor_pattern(self.symmetrized, anchor, self.n_neighbors, self.source, self.rng)

    @cached_property
    def sampled_distances(self) -> np.ndarray:
        """Those from a few points to all."""
        count = max(8, min(64, 2**22 // max(len(self.space), 1)))
        return self.space.take(self.space.sample(count)).distances(self.space)


@dataclass(eq=False)
class Problem:
    layout: Layout
    t: float
    """In the units of the space's data."""
    rtol: float
    threshold: float = 0.0
    start: np.ndarray | None = None
    max_iter: int | None = None
    work_limit: float = WORK_LIMIT
    preconditioner: str = "auto"
    doubts: list[str] = field(default_factory=list)
    """What the caller must be warned of."""

    @property
    def space(self) -> Space:
        return self.layout.space

    @cached_property
    def system(self) -> ReducedSystem:
        return ReducedSystem(self.space, self.t, self.space.centre)

    def factor(self) -> Factor:
        space, pattern = self.layout.symmetrized, self.layout.pattern
        system = (
            self.system if self.space.symmetric else ReducedSystem(space, self.t, self.space.centre)
        )
        with progress.phase("preconditioner"):
            return Factor.on_pattern(space, self.t, system.g, pattern)

    @property
    def rank(self) -> int:
        """Of the low-rank term; 0 where it would not repay its cost."""
        n = len(self.space)
        rank = min(_MOST_RANK, n // 16, _LOW_RANK_BYTES // (8 * n))
        return rank if self.space.symmetric and (rank >= 64 or self.preconditioner != "auto") else 0

    def low_rank_factor(self) -> LowRankFactor | None:
        pattern = self.layout.pattern
        with progress.phase("preconditioner"):
            return LowRankFactor.build(self.system, pattern, self.rank) if self.rank else None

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
