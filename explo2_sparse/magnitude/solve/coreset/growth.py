"""Grows a coreset in rounds.

a round:  solve on the members  →  the errors: met?  →  scan the points  →  add the best
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .... import progress
from ....geometry.spaces.parts import PartedSet
from ....geometry.spaces.space import Space
from ....linalg.operators.cuda import Device
from ....linalg.operators.scan import Scanner
from ....linalg.reduced import norm
from ...layout import Layout
from ...result import Weighting
from ..problem import Answer, Goal, Problem, heaviest
from .candidates import Candidates, Gains, candidates
from .convergence import Convergence
from .probe import Probed, probe
from .schedule import (
    FIRST,
    LEAST_GROWTH,
    MOST_GROWTH,
    MOST_STORED,
    POOLED_FOR_EACH,
    pool_serves,
    pool_size,
)

# A round aims a little past the need, since one more round would cost far more.
_OVERSHOOT = 1.08
# The members' own weights are solved for to this share of the tolerance, within these bounds.
_INNER, _INNER_RANGE = 0.2, (1e-9, 0.01)
# A point outside may get this share more weight than its nearest member alone suggests.
_RIVAL = 0.05
# Errors within so many tolerances are probed.
_NEARLY = 2.5
# Up to this dimension, a member's nearest neighbours screen it from the other points.
_SCREENED = 3.8


@dataclass(frozen=True, eq=False)
class Members:
    """Distinct points, about in the order of their gains."""

    positions: np.ndarray
    rows: np.ndarray
    """As the parts gave them."""
    space: Space
    solution: Weighting
    caveats: tuple[str, ...]

    @cached_property
    def drained(self) -> bool:
        """Whether a heavy weight depends on many light ones, as it does in higher dimension."""
        if len(self.space) <= FIRST:
            return False
        near = np.array([np.sort(np.partition(r, 8)[:9]) for r in self.space.sampled_rows(64)])
        # The distances to the 7 nearest over that to the 8th give the dimension close by.
        return bool(np.median(np.log(near[:, 8:] / near[:, 1:8]).mean(axis=1)) < 1 / _SCREENED)


class Growth:
    def __init__(
        self,
        points: PartedSet,
        t: float,
        goal: Goal,
        solve: Callable[[Problem], Answer],
        rng: np.random.Generator,
        first: np.ndarray | None = None,
        counts: np.ndarray | None = None,
        forgotten: int = 0,
        device: Device | None = None,
    ) -> None:
        """From the `first` positions, or random ones. Each point stands for its `counts` copies.

        So many `forgotten` points belong to the set too, but were left out of an earlier coreset.
        """
        self._points, self._t, self.goal, self._solve, self._rng = points, t, goal, solve, rng
        self._counts, self._convergence = counts, Convergence(len(points) + forgotten)
        self.in_single, self._pool, self.pooled_at = True, np.empty(0, np.intp), 0
        self.device, self._outside = device, 0.0
        self._gains: Gains | None = None
        self._probed: Probed | None = None
        self.runners_up = np.empty(0, np.intp)
        """The best positions that the last round left out."""
        if first is None:
            first = rng.choice(len(points), min(FIRST, len(points)), replace=False)
        self.members = self._solved(first, points.read(first), np.zeros(len(first)))
        self.exhausted = len(first) == len(points)
        """Whether no point is left but copies of the members."""

    def run(self, foresee: Callable[[int, float], None], likely: int = 0) -> None:
        """Until the errors are known, it aims at so many members as are `likely` to do.

        Before each round, `foresee` gets the size and the least that the goal may take.
        """
        while not (self._met() or self.exhausted):
            if self._excess(self._own_errors) > 1:  # further points would not help
                return
            size, known = len(self.members.positions), self._convergence.known
            foresee(size, self._needed if known else size)
            unknown = likely if size < likely else math.inf
            ratio = (_OVERSHOOT * self._needed if known else unknown) / size
            ratio = math.sqrt(ratio) if MOST_GROWTH < ratio < MOST_GROWTH**2 else ratio
            self._add(math.ceil(size * (np.clip(ratio, LEAST_GROWTH, MOST_GROWTH) - 1)))

    def _met(self) -> bool:
        """Near the end, a probe corrects what the rounds say."""
        exact = self.exhausted and self.members.solution.method == "dense"
        if self._excess(self.errors) <= _NEARLY and not exact and len(self.members.positions) > 1:
            outcome = self.members.positions, self.runners_up, self.goal.top, self._counts
            self._probed = probe(self._points, self.gains(), *outcome, self._rng)
        return self._excess(self.errors) <= 1

    @property
    def weights(self) -> np.ndarray:
        """Of all the points."""
        members = self.members
        return np.bincount(members.positions, members.solution.weights, len(self._points))

    @property
    def rounds(self) -> int:
        return len(self._convergence.sizes)

    @property
    def errors(self) -> dict[str, float]:
        """By the names that a `Weighting` gives them."""
        errors = self._falling_errors
        return errors | {"top_error": max(errors["top_error"], self._outside)}

    @property
    def _falling_errors(self) -> dict[str, float]:
        """Without the steps by which a runner-up that joins the top changes its error."""
        own, probed = self._own_errors, self._probed
        left = {key: 0.0 if self.exhausted else self._convergence.error(key) for key in own}
        errors = {key: math.hypot(own[key], left[key]) for key in own}
        surplus = self._convergence.surplus if self.members.drained and not self.exhausted else 0.0
        if probed is not None:
            whole = self._convergence.n == len(self._points)  # it cannot see forgotten points
            errors = {key: probed.bounded(key, errors[key], from_above=whole) for key in own}
            surplus *= 1 - whole * probed.seen
        return errors | {"top_error": max(errors["top_error"], surplus)}

    @property
    def _own_errors(self) -> dict[str, float]:
        """Of the solve on the members. Those of the weights fall alike on heavy and light ones."""
        solution = self.members.solution
        weights = dict.fromkeys(("top_error", "weights_error"), solution.weights_error)
        return weights | {"magnitude_error": solution.magnitude_error}

    def _excess(self, errors: dict[str, float]) -> float:
        return max(errors[key] / (most or 1e-300) for key, most in self.goal.bounds.items())

    @property
    def _needed(self) -> float:
        errors, bounds = self._falling_errors, self.goal.bounds.items()
        return max(self._convergence.size_for(key, errors[key], most) for key, most in bounds)

    def gains(self) -> Gains:
        if self._gains is None:
            space, weights = self.members.space, self.members.solution.weights
            scanner = Scanner(space, weights, self._t, in_single=self.in_single, device=self.device)
            self._gains = Gains.of(scanner, for_weights=self.goal.top is not None)
        return self._gains

    def _add(self, count: int) -> None:
        old, self._probed = self.members, None
        found = self._candidates(count).positions
        found = found[~np.isin(found, old.positions)]
        new, self.runners_up = found[:count], found[count:]
        if len(new):
            rows = np.concatenate([old.rows, self._points.read(new)])
            before = np.pad(old.solution.weights, (0, len(new)))
            self.members = self._solved(np.append(old.positions, new), rows, before)
            self._gains = None
        self.exhausted = len(self.members.positions) in (len(old.positions), len(self._points))
        rivalled = self.goal.top and len(self.runners_up) and not self.exhausted
        self._outside = self._share_outside() if rivalled else 0.0

    def _share_outside(self) -> float:
        """Of the heaviest weights, that of the runners-up which might yet be among them.

        Where weights are nearly tied, a round can pass without showing that any is missing.
        """
        top, weights = self.goal.top or 1, self.members.solution.weights
        others = self._points.encode(self._points.read(self.runners_up[: 2 * top + FIRST]))
        every = np.append(weights, (1 + _RIVAL) * self.gains().weights(others))
        best = heaviest(every, top)
        return float(norm(every[best[best >= len(weights)]]) / norm(every[best]))

    def _candidates(self, count: int) -> Candidates:
        """At least `count` where there are so many, and the runners-up."""
        size, gains = len(self.members.positions), self.gains()
        pooled = pool_serves(size, self.pooled_at)
        pool = 0 if pooled else pool_size(len(self._points), size)
        among = np.sort(self._pool[: POOLED_FOR_EACH * count]) if pooled else None
        found = candidates(self._points, gains, pool or 3 * size, among)
        if pool:
            self._pool, self.pooled_at = found.positions, size
        short = len(found.positions) < count
        if short and pooled:
            self.pooled_at = 0
            return self._candidates(count)
        noisy = short or np.median(found.shortfalls[:count]) < 3 * gains.noise
        if noisy and gains.scanner.in_single and self._rounding_matters(gains):
            self.in_single, self.pooled_at, self._gains = False, 0, None
            return self._candidates(count)
        return found

    def _rounding_matters(self, gains: Gains) -> bool:
        """Whether single precision makes the noise, as where a point lies far from the rest."""
        exact = Scanner(gains.scanner.members, gains.scanner.weights, self._t, in_single=False)
        return gains.noise > 3 * Gains.of(exact).noise

    def _solved(self, positions: np.ndarray, rows: np.ndarray, before: np.ndarray) -> Members:
        space = self._points.encode(rows)
        layout = Layout.of(space, self._t / space.unit, rng=self._rng, device=self.device)
        before, kept = layout.copies.gather(before), layout.copies.originals
        bounds = {key: _INNER * most for key, most in self.goal.bounds.items()}
        weights = float(np.clip(bounds.get("top_error", 1), *_INNER_RANGE))
        goal = Goal(
            weights, "weights_error", (("magnitude_error", bounds.get("magnitude_error", 1)),)
        )
        too_large = frozenset(["stored"] * (len(space) > MOST_STORED))
        problem = Problem(layout, self._t, goal, work_limit=math.inf, ruled_out=too_large)
        solution, caveats = progress.as_part(self._solve, problem)
        counts = None if self._counts is None else self._counts[positions[kept]]
        top = heaviest(solution.weights, self.goal.top or 1, counts)
        if len(positions) > FIRST:  # the change from random points says nothing of the rate
            self._convergence.record(before, solution.weights, top)
        return Members(positions[kept], rows[kept], layout.space, solution, caveats)
