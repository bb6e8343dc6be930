"""A changing set with no dense factor. A change only notes the points, and a result is solved for
when it is read: by the plan of `weighting`, from the last weights.

A candidate needs u = K⁻¹k. For any u with the residual ρ = k − K·u, and any a with r = g − K·a,

    variance = κ − uᵀ(k + ρ) − ρᵀK⁻¹ρ,    shortfall = g_x − aᵀk − uᵀr − ρᵀK⁻¹r.

The last terms are left out. They are of second order, so a rough u gives an accurate gain.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ... import threads
from ...errors import AccuracyWarning, SingularMatrixError
from ...geometry.spaces.duplicates import Copies
from ...geometry.spaces.metrics import Metric
from ...geometry.spaces.space import Space
from ...linalg import krylov
from ...linalg.entries import to_variogram
from ...linalg.operators.base import SimilarityOperator
from ...linalg.preconditioners.factor import Factor
from ...linalg.reduced import dot, norm, reduce_variogram
from ...linalg.updates.base import NEGLIGIBLE, ChangingSystem, Pool
from ..layout import Layout
from ..solve.methods import solve
from ..solve.plan import Plan, plan
from ..solve.preconditioners import approximate_inverse
from ..solve.problem import PROMISED, Goal, Problem, Unnamed, as_goal

_GAIN_PER_RTOL, _LOOSEST_GAIN = 1e3, 0.1
# So many candidates share each pass over the distances.
_TOGETHER = 128
# A run of CG on stored distances lowers the true residual by about this factor.
_ROUND = 1e-5


class _Anchored(Space):
    """The methods take the centre as their anchor, and that of a changing set comes first."""

    centre = 0


@dataclass(frozen=True, eq=False)
class _Solver:
    """For the points as they are now. Each part is found once, when first needed."""

    problem: Problem

    @cached_property
    def unknowns(self) -> np.ndarray:
        result = solve(self.problem).result
        if not self.problem.goal.named and not result.weights_error <= PROMISED:
            self._fall_short(f"the weights are off by about {result.weights_error:.2g}", far=True)
        self._check(result.scaled_residual)
        return self.problem.system.unknowns(result.weights)

    @cached_property
    def residual(self) -> np.ndarray:
        return self.problem.system.g - self.problem.system.product(self.unknowns)

    @cached_property
    def _plan(self) -> Plan:
        chosen = plan(self.problem)
        if chosen.method in ("iterative", "hierarchical"):
            return chosen
        return plan(replace(self.problem, method="iterative"))

    @cached_property
    def _precondition(self) -> krylov.Operator:
        return approximate_inverse(self.problem, self._plan.preconditioner) or np.copy

    @property
    def _operator(self) -> SimilarityOperator:
        """Of the inexact ones, only stored distances share a pass between columns."""
        layout = self.problem.layout
        return layout.stored if self._plan.operator == "stored" else layout.exact

    def solve(self, b: np.ndarray) -> np.ndarray:
        """K⁻¹b, to the goal's residual."""
        system, rtol, x = self.problem.system, self.problem.goal.tolerance, np.zeros(b.shape)

        def run(by: SimilarityOperator, r: np.ndarray, rtol: float, start: Any) -> krylov.Solution:
            return krylov.conjugate_gradients(
                lambda v: system.product(v, by=by),
                r,
                rtol=rtol,
                max_iter=self._plan.max_iter,
                precondition=self._precondition,
                start=start,
            )

        if self._operator.accuracy:
            x = run(self._operator, b, _ROUND, None).x
            x += run(self._operator, b - system.product(x), _ROUND, None).x
        found = run(system.exact, b, rtol, x)
        self._check(found.residual)
        return found.x

    def explain(
        self, k: np.ndarray, kappa: np.ndarray, start: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """u and ρ for some candidates, each as good as its gain needs."""
        system, by = self.problem.system, self._operator
        tolerance = min(_GAIN_PER_RTOL * self.problem.goal.tolerance, _LOOSEST_GAIN)
        u, rho, errors = start, np.zeros(k.shape), np.zeros(len(kappa))

        def improve(by: SimilarityOperator, which: np.ndarray) -> np.ndarray:
            """Returns the error that each variance is allowed."""
            found = krylov.energies(
                lambda v, _: system.product(v, by=by),
                k[:, which],
                precondition=lambda v, _: self._precondition(v),
                start=u[:, which],
                offsets=-kappa[which],
                rtol=tolerance / 4,  # the rest is for the shortfall and for rounding
                max_iter=self._plan.max_iter,
            )
            u[:, which], rho[:, which], errors[which] = found.x, found.remainder, found.errors
            return tolerance / 2 * (kappa - dot(u, k + rho))

        allowed = improve(by, np.arange(len(kappa)))
        # Rounding moves each entry of G by its own share, and uᵀK·u by their random sum.
        noise = by.accuracy * system.g.max() * norm(system.weight_changes(u)) ** 2
        if by.accuracy and (doubtful := np.flatnonzero(errors + noise > allowed)).size:
            allowed = improve(system.exact, doubtful)
        if (errors > np.maximum(allowed, NEGLIGIBLE * kappa)).any():
            far = (
                errors
                > np.maximum(allowed * PROMISED / max(tolerance, NEGLIGIBLE), NEGLIGIBLE * kappa)
            ).any()
            self._fall_short(f"CG stopped before the gains were right to {tolerance:g}", far=far)
        return u, rho

    def _check(self, residual: float) -> None:
        if not residual <= (rtol := self.problem.goal.tolerance):
            shortfall = f"the solve stopped at a residual of {residual:.2g}, above rtol={rtol:g}"
            self._fall_short(shortfall, far=not residual <= PROMISED / _GAIN_PER_RTOL)

    def _fall_short(self, shortfall: str, *, far: bool) -> None:
        """It is an error to miss 1% by `far`, unless the user has named the tolerance."""
        if far and not self.problem.goal.named:
            raise SingularMatrixError(
                f"{shortfall}; use solver='dense' or a larger t, or name an rtol to get what can "
                "be had"
            )
        message = f"{shortfall}; raise rtol or use solver='dense'"
        warnings.warn(message, AccuracyWarning, stacklevel=3)


class SparseSystem(ChangingSystem):
    def __init__(
        self,
        points: np.ndarray,
        labels: np.ndarray,
        metric: Metric,
        t: float,
        n_neighbors: int,
        rtol: float,
        rng: np.random.Generator,
        method: str,
    ) -> None:
        """The `method` is "auto", or "iterative" to keep to O(n) memory."""
        super().__init__(points, labels, metric, t)
        self._goal = as_goal(None, None, None, None) if isinstance(rtol, Unnamed) else Goal(rtol)
        self._n_neighbors, self._rng, self._method = n_neighbors, rng, method
        self._weights, self._solved = np.zeros(len(points)), False

    def __getstate__(self) -> dict[str, Any]:
        """The solver may hold all the distances, and can be built again."""
        return {name: value for name, value in vars(self).items() if name != "_solver"}

    @property
    def _count(self) -> int:
        return min(self._n_neighbors, len(self))

    @cached_property
    def _solver(self) -> _Solver:
        space, each = self.space, np.arange(len(self))
        space = _Anchored(space.data, space.rows, space.metric)
        layout = Layout(space, Copies(each, each), self._count, "auto", self._rng)
        start = self._weights if self._weights.any() else None
        return _Solver(
            Problem(layout, self.t, self._goal, self._method, start=start, work_limit=np.inf)
        )

    def _changed(self, weights: np.ndarray) -> None:
        self._weights, self._solved = weights, False
        vars(self).pop("_solver", None)

    def extend(self, points: np.ndarray, distances: np.ndarray) -> bool:
        self.append_points(points)
        self._changed(np.append(self._weights, np.zeros(len(points))))
        return True

    def remove(self, position: int) -> None:
        kept = np.delete(np.arange(len(self)), position)
        if position == 0:  # the new anchor
            centre = self.space.take(kept).centre
            kept[[0, centre]] = kept[[centre, 0]]
        self.keep_points(kept, position)
        self._changed(self._weights[kept])

    def unknowns(self) -> np.ndarray:
        if not self._solved and len(self) > 1:
            self._weights, self._solved = self.system.weights(self._solver.unknowns), True
        return self.system.unknowns(self._weights)

    def solve(self, b: np.ndarray) -> np.ndarray:
        return self._solver.solve(self.system.unknowns(b)) if len(self) > 1 else np.zeros(b.shape)

    def pool(self, candidates: Space, *, exact: bool = True) -> Pool:
        distances = self.space.distances(candidates)
        near = self._nearest(distances)
        border = g_x, kappa, k = self.border(distances)
        k[0] = 0
        near, values = np.maximum(near, 0), self._local_solutions(candidates, near, g_x)
        n, m = k.shape
        local = csr_array((values.ravel(), near.ravel(), self._count * np.arange(m + 1)), (m, n))
        explained = dot(values.T, k[near.T, np.arange(m)])

        def explained_with(pick: int) -> np.ndarray:
            own, space, g = near[pick], self.space, self.system.g
            gammas = to_variogram(space.distances(space.take(own)), self.t)
            image = dot(values[pick], reduce_variogram(gammas, g, g[own], self.t).T)  # K·u
            return dot(values[pick], k[own]) + local @ (k[:, pick] - image)

        if not exact or n == 1:  # the variances are too large, so the gains are lower bounds
            return self.make_pool(candidates, border, explained, explained_with)
        u, rho = local.T.toarray(), np.zeros(k.shape)
        # The rest are copies, or are screened off from all but the anchor.
        new = np.flatnonzero((kappa - explained > NEGLIGIBLE * kappa) & k.any(axis=0))
        for part in threads.slices(len(new), _TOGETHER):
            at = new[part]
            u[:, at], rho[:, at] = self._solver.explain(k[:, at], kappa[at], u[:, at])
        pool = self.make_pool(
            candidates,
            border,
            dot(u, k) + dot(u, rho),
            lambda pick: dot(u[:, pick], k) + dot(rho[:, pick], u),
        )
        return replace(pool, shortfalls=pool.shortfalls - dot(self._solver.residual, u))

    def _nearest(self, distances: np.ndarray) -> np.ndarray:
        """For each column, the positions of the nearest points other than the anchor, or −1."""
        others = distances[1:].T
        near = np.full((len(others), self._count), -1)
        if count := min(self._count, others.shape[1]):
            near[:, :count] = 1 + np.argpartition(others, count - 1, axis=1)[:, :count]
        return near

    def _local_solutions(self, candidates: Space, near: np.ndarray, g_x: np.ndarray) -> np.ndarray:
        """Each candidate's u ≈ K⁻¹k on the points `near` it alone."""
        space, g = self.space, np.concatenate([self.system.g, g_x])
        both = np.concatenate([space.data[space.rows], candidates.data[candidates.rows]])
        pattern = np.column_stack([near, len(self) + np.arange(len(candidates))])
        rows = Factor.on_pattern(Space.of(both, self.metric), self.t, g, pattern).values
        return -rows[:, :-1] / np.where(rows[:, -1:] > 0, rows[:, -1:], np.inf)
