"""The four methods of finding a weighting, and the choice between them."""

import math
from dataclasses import replace

import numpy as np

from .. import memory, progress
from ..geometry.space import Space
from ..geometry.sparse_space import SparseSpace
from ..linalg import dense, krylov
from ..linalg.entries import to_similarities
from ..linalg.factor import Factor
from ..linalg.reduced import norm
from ..linalg.thresholded import Thresholded
from .preconditioners import best_factor, factor_answer, for_iterating
from .problem import Problem
from .residual import residual_norm
from .result import Weighting

# The crossovers are from `python -m benchmarks.methods`. Up to the first size a direct solve beats
# all else. It beats CG for longer the more a pass costs, and is used up to the second, or 1 GB.
_ALWAYS_DENSE, _MOST_DENSE, _DENSE_PER_OPERATION = 1000, 11_000, 50
# With the coordinates as preconditioner, CG wins from so many points, and so many more a dimension.
_WIDE_DENSE, _WIDE_PER_DIMENSION = 2500, 10
# Fewer passes than this over the true Z would do little for a sparse answer.
USEFUL_PASSES = 5


@progress.phase("factorisation")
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
            return _checked(problem, problem.result(found.x, found.residual, 0, "dense", n * n))

    memory.require(18 * n * n, f"an LU solve on {n:,} points", remedy)
    w, error = dense.general_weights(space, t)
    residual = float(norm(1 - problem.layout.exact.multiply(t, w))) / math.sqrt(n)
    error = max(error, residual)
    result = Weighting(w, float(w.sum()), residual, 0, "dense", error, error <= problem.rtol)
    return _checked(problem, replace(result, nonzeros=n * n))


def by_iteration(problem: Problem) -> Weighting:
    if problem.needs_dense:
        return by_dense(problem)
    space, system, n = problem.space, problem.system, len(problem.space)
    # Where Z may be indefinite, LU is the surer way once iterating has cost as much.
    lu_at_hand = not space.metric.definite and problem.max_iter is None and memory.fits(18 * n * n)
    factor = for_iterating(problem)
    found = krylov.solve(
        system.product,
        system.g,
        symmetric=space.symmetric,
        rtol=problem.rtol,
        max_iter=problem.max_iter or (max(100, n // 30) if lu_at_hand else 1000),
        precondition=factor or np.copy,
        start=None if problem.start is None else system.unknowns(problem.start),
    )
    if found.residual > problem.rtol and lu_at_hand:
        return by_dense(problem)
    stored = factor.nonzeros if factor else 0
    result = problem.result(found.x, found.residual, found.iterations, "iterative", stored)
    return _checked(problem, result)


def by_factor(problem: Problem) -> Weighting:
    space = problem.space
    if problem.needs_dense or (
        len(space) <= problem.layout.n_neighbors + 1 and not space.metric.strict
    ):
        return by_dense(problem)
    factor, answer = best_factor(problem, direct=True)
    return answer or factor_answer(problem, factor, direct=True)


def by_threshold(problem: Problem) -> Weighting:
    space, t, n = problem.space, problem.t, len(problem.space)
    if (
        n <= problem.layout.n_neighbors + 1
        and isinstance(problem.layout.source, str)
        and not problem.threshold
    ):
        return replace(by_dense(problem), method="threshold", recall=1.0)  # nothing is cut
    neighbors, plain = problem.layout.neighbors, problem.preconditioner == "none"
    matrix = Thresholded.assemble(space, t, neighbors.indices, problem.threshold)
    found = krylov.solve(
        matrix,
        np.ones(n),
        symmetric=space.symmetric,
        rtol=problem.rtol / 2,
        max_iter=problem.max_iter or 1000,
        precondition=np.copy if plain else _local_factor(space, t, neighbors.indices),
        start=problem.start,
    )
    w = found.x
    # No similarity that a row has lost exceeds that of its last neighbour.
    risk = -neighbors.distances.max(axis=1, where=neighbors.indices >= 0, initial=0)
    size, sampled = residual_norm(
        problem.layout.exact,
        lambda at: 1 - problem.layout.exact.multiply(t, w, at=at),
        risk,
        problem.layout.rng,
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
        len(matrix.data),
    )


@progress.phase("preconditioner")
def _local_factor(space: Space, t: float, neighbors: np.ndarray) -> krylov.Operator:
    """A cheap preconditioner for the thresholded Z, from each point's very nearest neighbours."""
    if t == 0 or not space.symmetric:
        return np.copy
    own, near = np.arange(len(space))[:, None], neighbors[:, :10]
    pattern = np.hstack([np.where(near < own, near, -1), own])
    return Factor.of_similarities(space, t, pattern)


def by_sparse(problem: Problem) -> Weighting:
    """For sparse distances, whose thresholded Z is the true one: Krylov, or else sparse LU."""
    from scipy.sparse.linalg import splu

    space, n = problem.space, len(problem.space)
    assert isinstance(space, SparseSpace)
    z, ones, method = space.similarities(problem.t), np.ones(n), "threshold"
    found = krylov.solve(
        z.dot,
        ones,
        symmetric=space.symmetric,
        rtol=problem.rtol,
        max_iter=problem.max_iter or 1000,
        start=problem.start,
    )
    w, error = found.x, found.residual
    # The factors can fill in, up to the size of a dense matrix.
    if error > problem.rtol and problem.max_iter is None and memory.fits(12 * n * n):
        try:
            w, method = splu(z.tocsc()).solve(ones), "dense"
        except RuntimeError:
            raise dense.singular(problem.t) from None
        error = float(norm(1 - z @ w)) / math.sqrt(n)
    result = Weighting(
        w, float(w.sum()), error, found.iterations, method, error, error <= problem.rtol
    )
    return _checked(problem, replace(result, nonzeros=z.nnz))


def by_cheapest(problem: Problem) -> Weighting:
    """The cheapest method that meets rtol, or the best answer within the work limit."""
    space = problem.space
    if len(space) <= _ALWAYS_DENSE or problem.needs_dense:
        return by_dense(problem)
    passes = problem.work_limit / problem.layout.exact.work - 2  # one to start and one to confirm
    answers = []
    if cut_similarity(problem) <= (problem.rtol if passes >= USEFUL_PASSES else 0.5):
        answers.append(by_threshold(replace(problem, doubts=[])))
        if answers[0].converged:
            return answers[0]
        problem.start = answers[0].weights
    if _dense_beats_iterating(problem):
        return by_dense(problem)
    if passes < USEFUL_PASSES:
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
            f"at {problem.layout.exact.work:.2g} operations a pass; raise it, raise rtol, or use "
            "method='iterative'"
        ]
    return best


def _dense_beats_iterating(problem: Problem) -> bool:
    space, n = problem.space, len(problem.space)
    pair_work = 40 if space.by_diagonals else space.pair_work
    wide_limit = _WIDE_DENSE + _WIDE_PER_DIMENSION * space.dimension
    return (
        problem.start is None
        and problem.layout.client is None
        and n <= min(_DENSE_PER_OPERATION * pair_work, _MOST_DENSE)
        and problem.layout.exact.work + n**3 / 3 <= problem.work_limit
        and memory.fits(18 * n * n)
        and (n <= wide_limit or not problem.layout.high_dimensional)
    )


def cut_similarity(problem: Problem) -> float:
    """The similarity that thresholding would cut from a typical row."""
    space, kept = problem.space, min(problem.layout.n_neighbors + 1, len(problem.space) - 1)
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


def solve(problem: Problem, method: str) -> Weighting:
    if (n := len(problem.space)) < 2:
        name = "dense" if method == "auto" else method
        return Weighting(np.ones(n), float(n), 0.0, 0, name, 0.0, converged=True)
    return (by_sparse if problem.space.sparse and method != "dense" else METHODS[method])(problem)
