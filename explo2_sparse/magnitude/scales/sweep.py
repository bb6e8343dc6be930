"""Magnitudes at many scales, which share their neighbours, their passes and their solutions."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ... import memory, progress, threads
from ...errors import SingularMatrixError, TooLargeError
from ...geometry.spaces.metrics import PRECOMPUTED
from ...geometry.spaces.space import Space, read_only
from ...linalg import krylov
from ...linalg.entries import to_similarities
from ...linalg.operators.stored import StoredSingles
from ...linalg.preconditioners.block_factor import BlockFactor
from ...linalg.reduced import products
from ..layout import Layout
from ..solve import costs
from ..solve.methods import solve
from ..solve.plan import STORED_BYTES, Plan, plan
from ..solve.preconditioners import approximate_inverse
from ..solve.problem import Goal, Problem, as_work_limit
from ..solve.refusal import refusal

# Distances that take this long to compute are stored.
_COSTLY_PAIR = 100
# The most bytes for the factors and vectors of the scales that are solved together.
_WAVE_BYTES = 1e9
# Where a typical point is no more similar than this to all others, CG needs no preconditioner.
_NEARLY_IDENTITY = 0.3
# Up to this many points, a factor costs more than the iterations that it saves over an octave.
_SHARING = 10_000
# Scales have much the same K if they differ by less than this over a typical distance.
_ALIKE = 1.0


@dataclass(frozen=True)
class Value:
    magnitude: float
    error: float
    """Relative."""
    weights: np.ndarray | None


def with_stored_distances(layout: Layout) -> Layout:
    space, size = layout.space, 8 * len(layout.space) ** 2
    wanted = space.pair_work >= _COSTLY_PAIR and not space.by_diagonals and layout.client is None
    searched = isinstance(layout.source, str) and layout.source in ("tree", "pynndescent")
    if not wanted or searched or size > STORED_BYTES or not memory.fits(2 * size):
        return layout
    with progress.phase("distances"):
        d = space.own_distances()
    metric = replace(PRECOMPUTED, definite=space.metric.definite, strict=space.metric.strict)
    stored = Space(read_only(d), np.arange(len(d)), metric, unit=space.unit)
    return replace(layout, space=stored, original=space)


class Sweep:
    """Remembers each scale's solution, to start later ones from. Scales are in working units."""

    def __init__(self, layout: Layout, goal: Goal, work_limit: float | None = None) -> None:
        self.layout = replace(layout, swept=True)
        self._goal, self._work_limit = goal, as_work_limit(work_limit)
        self._best_effort = goal.named and work_limit is not None
        self.values: dict[float, Value] = {}
        self.caveats: list[str] = []
        self.passes = 0
        self._built: dict[float, krylov.Operator | None] = {}

    def at(self, scales: np.ndarray) -> list[Value]:
        """A first wave, of the hardest scales and every third, gives good starts to the rest."""
        new = [t for t in np.unique(scales).tolist() if t not in self.values]
        plans, symmetric = self.planned(new), self.layout.space.symmetric
        shared = [t for t, chosen in plans.items() if symmetric and chosen.method == "iterative"]
        first = sorted({*shared[:6], *shared[::3], *shared[-1:]})
        most = max(1, int(_WAVE_BYTES / self._bytes_a_scale)) if shared else 1
        for wave in first, [t for t in shared if t not in first]:
            for part in threads.slices(len(wave), most):
                self._together(wave[part], len(new))
        for t in reversed(new):
            if t not in self.values:
                self.values[t] = self._alone(t)
        return [self.values[t] for t in scales.tolist()]

    @property
    def _bytes_a_scale(self) -> int:
        layout = self.layout
        if layout.high_dimensional:
            return len(layout.space) * (400 + 8 * layout.points.dimension)
        return len(layout.space) * (400 if layout.low_dimensional else 3000)

    def _problem(self, t: float, scales: int = 0) -> Problem:
        limits: dict[str, Any] = {"work_limit": self._work_limit, "best_effort": self._best_effort}
        return Problem(self.layout, t, self._goal, scales=scales, **limits)

    def planned(self, scales: list[float]) -> dict[float, Plan]:
        """For the positive ones. Raises TooLargeError if one would exceed the work limit."""
        plans, count = {}, len(scales) * self.layout.space.symmetric
        for problem in (self._problem(t, count) for t in scales if t > 0):
            plans[problem.t] = chosen = plan(problem)
            if chosen.refused:
                raise TooLargeError(refusal(problem, chosen))
        if len(plans) > 1:
            work = sum(chosen.work for chosen in plans.values())
            progress.foresee(f"{len(plans)} scales", lambda: costs.seconds(work))
        return plans

    def _start(self, t: float) -> np.ndarray | None:
        """Weights from a polynomial in t through those of the nearest scales."""
        known = [s for s, value in self.values.items() if value.weights is not None and s > 0]
        below, above = sorted(s for s in known if s < t)[-2:], sorted(s for s in known if s > t)[:2]
        nodes = below + above if below and above else below[-1:] + above[:1]
        shares = [math.prod((t - r) / (s - r) for r in nodes if r != s) for s in nodes]
        if sum(map(abs, shares)) > 10:  # unevenly spread: the nearest alone is safer
            nodes, shares = [min(nodes, key=lambda s: abs(math.log(s / t)))], [1.0]
        return np.dot(shares, np.array([self.values[s].weights for s in nodes])) if nodes else None

    def _factors(self, problems: list[Problem]) -> list[krylov.Operator | None]:
        """For ascending scales. One serves those somewhat below its own, if passes are cheap.

        Lending it upward would make CG underrate its error.
        """
        few, n = self.layout.sampled_distances, len(self.layout.space)
        reach, typical = 1 + 1.25 * min(1, _SHARING / n), np.median(few)
        factors: list[krylov.Operator | None] = []
        plain = len(few) >= 32
        for problem in reversed(problems):
            if plain:
                crowding = to_similarities(few.copy(), problem.t).sum(axis=1) - 1
                plain = crowding.max() < _NEARLY_IDENTITY
            most = max(reach * problem.t, problem.t + _ALIKE / typical)
            factors.append(None if plain else self._factor(problem, len(problems), most))
        if len(self._built) * self._bytes_a_scale > _WAVE_BYTES / 2:
            self._built.clear()
        return factors[::-1]

    def _factor(self, problem: Problem, count: int, most: float) -> krylov.Operator | None:
        """A new one, or one of a scale up to `most`. Blocks serve all scales below their own."""
        lender = min((t for t in self._built if t >= problem.t), default=math.inf)
        if isinstance(lent := self._built.get(lender), BlockFactor):
            return lent.at(problem.system)
        kind = plan(replace(problem, scales=count)).preconditioner
        if lender > most or (kind == "block" and not self.values):
            lent = self._built[problem.t] = approximate_inverse(problem, kind)
        return lent

    def _together(self, scales: list[float], count: int) -> None:
        """One CG for each of these scales out of `count`, in step. `_alone` gets the failures."""
        problems = [self._problem(t) for t in scales]
        chosen = plan(self._problem(scales[0], count))
        systems = [problem.system for problem in problems]
        factors = self._factors(problems)

        def product(
            a: np.ndarray, active: np.ndarray, inexact: StoredSingles | None = None
        ) -> np.ndarray:
            return products([systems[i] for i in active], a, inexact)

        def precondition(r: np.ndarray, active: np.ndarray) -> np.ndarray:
            def one(column: int) -> np.ndarray:
                factor = factors[active[column]]
                return factor(r[:, column]) if factor else scales[active[column]] * r[:, column]

            return np.column_stack(list(threads.results(one, range(len(active)))))

        starts = [self._start(t) for t in scales]
        known = [s.unknowns(w) for s, w in zip(systems, starts, strict=True) if w is not None]
        found = krylov.energies(
            product,
            np.column_stack([system.g for system in systems]),
            precondition=precondition,
            start=np.column_stack(known) if known else None,
            offsets=1 / np.array(scales),
            rtol=(rtol := (chosen.goal or self._goal).tolerance),
            max_iter=chosen.max_iter if chosen.limited else 1000,
            inexact=partial(product, inexact=self.layout.stored)
            if chosen.operator == "stored"
            else None,
        )
        self.passes += found.iterations
        for i, (t, system) in enumerate(zip(scales, systems, strict=True)):
            magnitude = 1 + t * float(found.values[i])
            error = t * float(found.errors[i]) / abs(magnitude)
            tolerable = self._goal.named or error <= self._goal.relaxed.tolerance
            if 0 <= error <= rtol or (tolerable and not found.indefinite):
                self.values[t] = Value(magnitude, error, system.weights(found.x[:, i]))

    def _alone(self, t: float) -> Value:
        space = self.layout.space
        if t == 0 and space.finite:
            return Value(min(len(space), 1), 0.0, None)
        problem = replace(self._problem(t), start=self._start(t))
        try:
            result = progress.as_part(solve, problem).result
        except SingularMatrixError as error:
            self.caveats.append(f"{error}. Its magnitude is given as NaN")
            return Value(math.nan, math.nan, None)
        self.passes += result.iterations
        return Value(result.magnitude, result.magnitude_error, result.weights)
