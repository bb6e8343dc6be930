"""CG on a cheap product, in rounds that the true Z confirms.

    a round:  CG on the plan's operator  →  the true residual  →  the errors  →  met?

A round that falls short leaves its true residual to the next, so the operator's own error shrinks
with it. Where a pass is too costly for that, a tight hierarchy corrects the loose one.
"""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...linalg import krylov, trace
from ...linalg.operators.base import SimilarityOperator
from ...linalg.operators.hierarchical import Hierarchical, Incompressible, leaf_size
from ...linalg.operators.single import SingleTiles
from ...linalg.preconditioners.block_factor import BlockFactor
from ...linalg.reduced import norm
from ..result import Weighting
from .costs import LOOSE
from .estimates import CAUTION, estimate, lacks_at
from .plan import Plan
from .preconditioners import approximate_inverse
from .problem import Problem
from .residual import FULL_PASS_WORK, Residual
from .stopping import Stopping

# Rows of G that are off by a length τ leave a residual of about τ·‖w‖, and put the weights off by
# 1 to 10 times τ over the spacing. Single precision has τ of about this much of a row's length.
_MARGIN, _ROUNDING = 25, 3e-8
# CG's next step may move a few weights far more than they lack. Where it says so many times as much
# as the probes, a top of up to so many is probed whole.
_DISAGREE, _ALL_PROBED = 3, 64


class Refinement:
    """Raises Incompressible if the plan's hierarchy does not pay."""

    def __init__(self, problem: Problem, chosen: Plan) -> None:
        self._problem, self._system, self._plan = problem, problem.system, chosen
        self._max_iter, self._steps, self._aim = chosen.max_iter, 0, problem.goal.tolerance
        self._by_residual = problem.goal.measure == "scaled_residual"
        self._definite, self._hierarchical = problem.space.symmetric, chosen.method != "iterative"
        self._rounding = _ROUNDING * float(norm(self._system.g))
        self._operator, self._noise = self._cheap_operator()
        self._corrector: SimilarityOperator | None = None
        self._trusted = np.zeros(len(problem.space))  # where the true residual was last known
        factor = approximate_inverse(problem, chosen.preconditioner)
        self._precondition: krylov.Operator = factor or np.copy
        self._nonzeros = factor.nonzeros if factor else 0

    def run(self) -> Weighting:
        if (done := self._finished_start()) is not None:
            return done
        goal, g, (a, r), best = self._problem.goal, self._system.g, self._start(), None
        while True:
            a, found, stopping = self._round(a, r)
            answer = residual = self._confirm(a, found)
            if stopping.ahead:
                answer = residual.stepped(found.step, self._problem.layout.rng)
            result = self._judge(answer, found, stopping.error)
            stalled = best is not None and not (
                goal.of(result) < 0.7 * goal.of(best)
                or result.scaled_residual < 0.5 * best.scaled_residual
            )
            best = result if best is None or goal.of(result) <= goal.of(best) else best
            if result.converged or self._steps >= self._max_iter:
                break
            if stalled or found.indefinite:
                if not self._escalate(indefinite=found.indefinite):
                    break
                best = None
            shortfall = goal.tolerance / goal.of(result)
            if (steering := getattr(result, goal.measure)) <= goal.tolerance:  # another is short
                self._aim = min(self._aim, steering) / 30
            elif stopping.satisfied or not (self._definite or self._by_residual):
                self._aim *= max(0.7 * shortfall, 0.01)  # it may have been too sure of itself
            if best is None and not result.scaled_residual < 1:
                a, r = np.zeros(len(g)), g
                self._trusted = a
            else:
                r = self._whole(residual, shortfall)
        return replace(best, iterations=self._steps)

    def _round(
        self, a: np.ndarray, r: np.ndarray
    ) -> tuple[np.ndarray, krylov.Correction, Stopping]:
        precondition, strict = self._precondition, self._problem.space.metric.strict
        if isinstance(precondition, BlockFactor) and strict and norm(r) > self._wanted:
            smooth, r = precondition.solve_coarse(r, self._operator)
            a, precondition = a + smooth, partial(precondition.after_coarse, by=self._operator)
        stopping = Stopping(self._problem, a, self._aim, (self._noise, self._trusted), self._plan)
        with trace.iterating(lambda x: self._system.weights(a + x), self._system.t):
            found = self._iterate(r, precondition, stopping)
        self._steps += found.iterations
        return a + found.x, found, stopping

    def _finished_start(self) -> Weighting | None:
        """A start that is good already, which a loose hierarchy would only spoil."""
        problem, system, rng = self._problem, self._system, self._problem.layout.rng
        if problem.start is None or self._plan.corrector == "exact":
            return None
        residual = Residual.measured(system, a := system.unknowns(problem.start), [a], rng)
        errors = estimate(residual, [], self._plan.work / 4, rng)
        result = problem.result(residual, errors, self._plan.method)
        return result if result.converged else None

    def _product(self, a: np.ndarray) -> np.ndarray:
        return self._system.product(a, by=self._operator)

    def _start(self) -> tuple[np.ndarray, np.ndarray]:
        system, start = self._system, self._problem.start
        if start is None:
            return np.zeros(len(system.g)), system.g
        exact, rtol = self._plan.corrector == "exact", self._aim if self._by_residual else 0.0
        product = system.product if exact else self._product
        a, r = krylov.warmed(product, system.g, system.unknowns(start), rtol)
        self._trusted = a if exact else self._trusted
        return a, r

    @property
    def _wanted(self) -> float:
        """The length of the residual at which the goal is met."""
        return self._aim * float(norm(self._system.g)) if self._by_residual else 0.0

    def _iterate(
        self, r: np.ndarray, precondition: krylov.Operator, stopping: Stopping
    ) -> krylov.Correction:
        left, size, wanted = self._max_iter - self._steps, float(norm(r)), self._wanted
        if not self._definite:
            rtol = wanted / size if wanted and size else self._aim / 1e3
            settings = self._problem.space.symmetric, rtol, left, precondition
            found = krylov.minimal_residual(self._product, r, *settings)
            rest = found.remainder
            return krylov.Correction(found.x, rest, rest, found.iterations, indefinite=False)
        if self._noise and (size > wanted or self._steps):
            wanted /= 2  # the rest is for the operator's own error
        target = max(wanted, 1e-16 * size)
        return krylov.correction(self._product, r, precondition, target, left, stopping)

    def _confirm(self, a: np.ndarray, found: krylov.Correction) -> Residual:
        system, layout = self._system, self._problem.layout
        unmoved = not self._steps and self._problem.start is not None
        if unmoved and self._plan.corrector == "exact":  # the start's residual holds
            return Residual.whole(system, a, found.remainder)
        if self._by_residual and not self._hierarchical:
            return Residual.whole(system, a, system.g - system.product(a))
        risks = [a, found.remainder]
        costly = system.exact.work > min(self._plan.work / 4, FULL_PASS_WORK / 10)
        return Residual.measured(system, a, risks, layout.rng, sample=costly, guess=found.remainder)

    def _judge(self, residual: Residual, found: krylov.Correction, error: float) -> Weighting:
        """`error` is CG's own view of it, which does not see that of the operator."""
        system, layout, risks = self._system, self._problem.layout, [found.step]
        if self._noise and residual.sampled:  # the weights that noise would move most
            rough = getattr(self._precondition, "fine", self._precondition)
            risks.append(rough(layout.rng.normal(size=len(residual.a))))
        elif self._noise and self._precondition is not np.copy:
            risks.append(self._precondition(residual.values - found.remainder))
            unseen = CAUTION * float(norm(risks[1]) / norm(system.weights(residual.a)))
            error = math.hypot(error, unseen)
        top = self._problem.top(system.weights(residual.a))
        errors = estimate(residual, risks, self._plan.work / 4, layout.rng, top=top)
        if self._problem.goal.measure == "top_error" and errors.top is not None:
            if top is not None and error > _DISAGREE * errors.top and len(top) <= _ALL_PROBED:
                lacks, w = lacks_at(residual, top)[top], system.weights(residual.a)[top]
                error = min(error, _DISAGREE * CAUTION * float(norm(lacks) / norm(w)))
            errors = errors._replace(top=max(errors.top, error))
        else:
            errors = errors._replace(weights=max(errors.weights, error))
        stored = self._nonzeros + self._operator.nonzeros
        return self._problem.result(residual, errors, self._plan.method, nonzeros=stored)

    def _escalate(self, *, indefinite: bool) -> bool:
        """After a round that gained nothing. False if there is nothing left to try."""
        if not self._noise:  # the preconditioner was built for a definite matrix
            self._definite, self._precondition = False, np.copy
            return indefinite
        if self._hierarchical and self._noise > 1e-6 * self._separation:
            self._corrector, self._noise = None, self._noise / 100
            self._operator = self._hierarchy(self._noise)
            return True
        passes = self._problem.work_limit / self._system.exact.work
        if self._problem.method == "auto" and self._problem.best_effort:
            self._max_iter = int(min(self._max_iter, self._steps + passes - 2))
        self._operator, self._noise = self._system.exact, 0.0
        return self._plan.corrector == "exact" and self._steps < self._max_iter

    def _whole(self, residual: Residual, shortfall: float) -> np.ndarray:
        """All of the residual, more accurately than the cheap operator knows it."""
        system = self._system
        if residual.sampled and residual.guess is not None:
            unseen = residual.values - residual.guess[residual.at]
            if math.sqrt(residual.total(unseen**2)) <= 0.05 * shortfall * residual.size:
                return residual.guess  # CG stopped early, and is alone to blame
        self._trusted = residual.a
        if not residual.sampled:
            return residual.values
        if self._plan.corrector == "hierarchical" and self._corrector is None:
            tolerance = self._noise * min(shortfall, 1) / 20
            try:
                self._corrector = self._hierarchy(max(tolerance, 1e-10 * self._separation))
            except Incompressible:
                if 3 * system.exact.work > self._problem.work_limit:
                    raise
                self._corrector = system.exact
        return system.g - system.product(residual.a, by=self._corrector)

    @cached_property
    def _separation(self) -> float:
        """Of the denser parts. Near copies do not count: their errors are alike."""
        separations = self._problem.layout.ordering.separations[1:]
        return float(np.max(np.quantile(separations, [0.25, 0.9]) * [1, 0.01]))

    def _cheap_operator(self) -> tuple[SimilarityOperator, float]:
        """And its τ."""
        layout, kind = self._problem.layout, self._plan.operator
        if kind == "hierarchical":
            tolerance = self._separation * max(self._problem.goal.in_weights, LOOSE) / _MARGIN
            return self._hierarchy(tolerance), tolerance
        if kind == "single":
            return SingleTiles(layout.space, layout.tree.positions(layout.space)), self._rounding
        return (layout.stored, self._rounding) if kind == "stored" else (layout.exact, 0.0)

    def _hierarchy(self, tolerance: float) -> Hierarchical:
        layout, digits = self._problem.layout, math.log10(self._separation / tolerance / _MARGIN)
        partition = layout.partition(leaf_size(len(layout.space), digits))
        in_single = self._rounding <= 3 * tolerance  # few of a row's entries are computed
        return Hierarchical(partition, self._problem.t, tolerance, in_single=in_single)
