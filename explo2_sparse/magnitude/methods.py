"""The four methods of finding a weighting, and the choice between them."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .. import memory
from ..geometry.neighbors import Source, find_neighbors
from ..geometry.space import Space
from ..linalg import dense, krylov
from ..linalg.factor import Factor, factor_pattern
from ..linalg.products import multiply, pass_work, to_similarities
from ..linalg.reduced import ReducedSystem, norm
from ..linalg.thresholded import Thresholded
from .residual import residual_norm
from .result import Weighting

# Up to this many points a direct solve is the fastest; see `python -m benchmarks.methods`.
DENSE_POINTS = 1500
# Fewer passes than this over the true Z would do little for a sparse answer.
_USEFUL_PASSES = 5


@dataclass(eq=False)
class Problem:
    """Two or more distinct points at one scale, with the caller's settings."""

    space: Space
    t: float
    rtol: float
    n_neighbors: int
    neighbors: Source
    threshold: float
    start: np.ndarray | None
    max_iter: int | None
    work_limit: float
    rng: np.random.Generator
    doubts: list[str] = field(default_factory=list)
    """What the caller must be warned of."""

    @cached_property
    def system(self) -> ReducedSystem:
        return ReducedSystem(self.space, self.t, self.space.centre)

    @cached_property
    def factor(self) -> Factor:
        space, anchor = self.space.symmetrized(), self.system.anchor
        g = self.system.g if self.space.symmetric else ReducedSystem(space, self.t, anchor).g
        pattern = factor_pattern(space, anchor, self.n_neighbors, self.neighbors, self.rng)
        return Factor.on_pattern(space, self.t, g, pattern)

    @property
    def needs_dense(self) -> bool:
        """Whether infinite distances, whose gap is 1/t, would drown the finite ones."""
        if self.space.finite:
            return False
        few = self.space.take(self.space.sample(64)).distances(self.space)
        few = few[np.isfinite(few) & (few > 0)]
        return self.t * (few.mean() if few.size else 1) < 1e-3

    def result(self, a: np.ndarray, error: float, iterations: int, method: str) -> Weighting:
        """From the unknowns of the reduced system and their relative residual."""
        system = self.system
        residual = error * self.t * float(norm(system.g)) / math.sqrt(len(a))
        weights, magnitude = system.weights(a), system.magnitude(a)
        return Weighting(
            weights, magnitude, residual, iterations, method, error, error <= self.rtol
        )


def by_dense(problem: Problem) -> Weighting:
    space, t, n = problem.space, problem.t, len(problem.space)
    remedy = "use method='iterative', which gives the same answer in O(n) memory"
    if space.symmetric and space.finite:
        memory.require(8 * n * n, f"method='dense' on {n:,} points", remedy)
        system = problem.system
        solver = dense.cholesky(system.matrix(), check=not space.metric.strict)
        if solver is None and space.metric.definite:
            solver = dense.pivoted_cholesky(system.matrix())
            problem.doubts.append(
                f"the similarity matrix is singular to working precision at t={t / space.unit:g}. "
                "The magnitude holds, but other weights fit as well as these; use a larger t"
            )
        if solver is not None:
            # CG confirms the residual, and refines the answer if rounding has left it short.
            found = krylov.conjugate_gradients(
                system.product,
                system.g,
                rtol=problem.rtol,
                max_iter=5,
                precondition=solver,
                start=solver(system.g),
            )
            return _checked(problem, problem.result(found.x, found.residual, 0, "dense"))

    memory.require(18 * n * n, f"an LU solve on {n:,} points", remedy)
    w, error = dense.general_weights(space, t)
    residual = float(norm(1 - multiply(space, t, w))) / math.sqrt(n)
    error = max(error, residual)
    result = Weighting(w, float(w.sum()), residual, 0, "dense", error, error <= problem.rtol)
    return _checked(problem, result)


def by_iteration(problem: Problem) -> Weighting:
    if problem.needs_dense:
        return by_dense(problem)
    space, system, n = problem.space, problem.system, len(problem.space)
    # Where Z may be indefinite, LU is the surer way once iterating has cost as much.
    lu_at_hand = not space.metric.definite and problem.max_iter is None and memory.fits(18 * n * n)
    found = krylov.solve(
        system.product,
        system.g,
        symmetric=space.symmetric,
        rtol=problem.rtol,
        max_iter=problem.max_iter or (max(100, n // 30) if lu_at_hand else 1000),
        precondition=problem.factor,
        start=None if problem.start is None else system.unknowns(problem.start),
    )
    if found.residual > problem.rtol and lu_at_hand:
        return by_dense(problem)
    return _checked(problem, problem.result(found.x, found.residual, found.iterations, "iterative"))


def by_factor(problem: Problem) -> Weighting:
    space = problem.space
    if problem.needs_dense or (len(space) <= problem.n_neighbors + 1 and not space.metric.strict):
        return by_dense(problem)
    system = problem.system
    a = problem.factor(system.g)

    def rows(at: np.ndarray | None) -> np.ndarray:
        return (system.g if at is None else system.g[at]) - system.product(a, at)

    size, sampled = residual_norm(space, rows, np.abs(a), problem.rng)
    return replace(problem.result(a, size / float(norm(system.g)), 0, "factor"), sampled=sampled)


def by_threshold(problem: Problem) -> Weighting:
    space, t, n = problem.space, problem.t, len(problem.space)
    if (
        n <= problem.n_neighbors + 1
        and isinstance(problem.neighbors, str)
        and not problem.threshold
    ):
        return replace(by_dense(problem), method="threshold", recall=1.0)  # nothing is cut
    neighbors = find_neighbors(space, problem.n_neighbors, problem.neighbors, problem.rng)
    found = krylov.solve(
        Thresholded.assemble(space, t, neighbors.indices, problem.threshold),
        np.ones(n),
        symmetric=space.symmetric,
        rtol=problem.rtol / 2,
        max_iter=problem.max_iter or 1000,
        precondition=_local_factor(space, t, neighbors.indices),
        start=problem.start,
    )
    w = found.x
    # No similarity that a row has lost exceeds that of its last neighbour.
    risk = -neighbors.distances.max(axis=1, where=neighbors.indices >= 0, initial=0)
    size, sampled = residual_norm(
        space, lambda at: 1 - multiply(space, t, w, at=at), risk, problem.rng
    )
    trivial = float(norm(1 - to_similarities(space.distances_from(space.centre), t)))
    residual, error = size / math.sqrt(n), size / trivial if trivial else math.inf
    if found.residual > problem.rtol:
        problem.doubts.append(
            f"the solve with the thresholded matrix{', which is indefinite,' * found.indefinite} "
            f"stopped at a residual of {found.residual:.2g} ({residual:.2g} for the true Z); "
            "use method='auto', or raise max_iter"
        )
    converged, magnitude = error <= problem.rtol, float(w.sum())
    return Weighting(
        w,
        magnitude,
        residual,
        found.iterations,
        "threshold",
        error,
        converged,
        sampled,
        neighbors.recall,
    )


def _local_factor(space: Space, t: float, neighbors: np.ndarray) -> krylov.Operator:
    """A cheap preconditioner for the thresholded Z, from each point's very nearest neighbours."""
    if t == 0 or not space.symmetric:
        return np.copy
    own, near = np.arange(len(space))[:, None], neighbors[:, :10]
    pattern = np.hstack([np.where(near < own, near, -1), own])
    return Factor.of_similarities(space, t, pattern)


def by_cheapest(problem: Problem) -> Weighting:
    """The cheapest method that meets rtol, or the best answer within the work limit."""
    space = problem.space
    if len(space) <= DENSE_POINTS or problem.needs_dense:
        return by_dense(problem)
    passes = problem.work_limit / pass_work(space) - 2  # one to start and one to confirm
    answers = []
    if _cut_similarity(problem) <= (problem.rtol if passes >= _USEFUL_PASSES else 0.5):
        answers.append(by_threshold(replace(problem, doubts=[])))
        if answers[0].converged:
            return answers[0]
        problem.start = answers[0].weights
    if passes < _USEFUL_PASSES:
        answers.append(by_factor(problem))
    elif passes < (problem.max_iter or 1000):
        problem.max_iter = int(passes)
        answers.append(by_iteration(problem))
        if answers[-1].iterations < problem.max_iter:
            return answers[-1]
    else:
        return by_iteration(problem)

    best = min(answers, key=lambda answer: answer.scaled_residual)
    if not best.converged:
        problem.doubts[:] = [
            f"{_shortfall(problem, best)}. More would exceed work_limit={problem.work_limit:.2g}, "
            f"at {pass_work(space):.2g} operations a pass; raise it, raise rtol, or use "
            "method='iterative'"
        ]
    return best


def _cut_similarity(problem: Problem) -> float:
    """The similarity that thresholding would cut from a typical row."""
    space, kept = problem.space, min(problem.n_neighbors + 1, len(problem.space) - 1)
    rows = (np.partition(space.distances_from(i), kept)[kept:] for i in space.sample(16))
    return math.sqrt(np.mean([to_similarities(row, problem.t).sum() ** 2 for row in rows]))


def _checked(problem: Problem, result: Weighting) -> Weighting:
    if not result.converged:
        remedy = "raise rtol" if result.method == "dense" else "raise max_iter or rtol"
        problem.doubts.append(f"{_shortfall(problem, result)}; {remedy}")
    return result


def _shortfall(problem: Problem, result: Weighting) -> str:
    return (
        f"method={result.method!r} did not converge: the residual is {result.residual:.2g} "
        f"({result.scaled_residual:.2g} scaled), above rtol={problem.rtol:g}"
    )


METHODS = {
    "auto": by_cheapest,
    "dense": by_dense,
    "iterative": by_iteration,
    "threshold": by_threshold,
    "factor": by_factor,
}
