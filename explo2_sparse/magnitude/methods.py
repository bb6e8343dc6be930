"""The methods of finding a weighting."""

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
from .plan import Plan, plan
from .preconditioners import best_factor, factor_answer, for_iterating
from .problem import Answer, Problem
from .residual import residual_norm
from .result import Weighting


@progress.phase("factorisation")
def by_dense(problem: Problem, chosen: Plan) -> Answer:
    space, t, n = problem.space, problem.t, len(problem.space)
    remedy = "use method='iterative', which gives the same answer in O(n) memory"
    if space.symmetric and space.finite:
        memory.require(8 * n * n, f"method='dense' on {n:,} points", remedy)
        system, doubts = problem.system, []
        solver = dense.cholesky(system.matrix(), check=not space.metric.strict)
        if solver is None and space.metric.definite:
            solver = dense.pivoted_cholesky(system.matrix())
            doubts.append(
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
            return _checked(
                problem, problem.result(found.x, found.residual, 0, "dense", n * n), *doubts
            )

    memory.require(18 * n * n, f"an LU solve on {n:,} points", remedy)
    w, error = dense.general_weights(space, t)
    residual = float(norm(1 - problem.layout.exact.multiply(t, w))) / math.sqrt(n)
    error = max(error, residual)
    result = Weighting(w, float(w.sum()), residual, 0, "dense", error, error <= problem.rtol)
    return _checked(problem, replace(result, nonzeros=n * n))


def by_iteration(problem: Problem, chosen: Plan) -> Answer:
    space, system, n = problem.space, problem.system, len(problem.space)
    # Where Z may be indefinite, LU is the surer way once iterating has cost as much.
    limit = chosen.most_steps or problem.max_iter
    lu_at_hand = not space.metric.definite and limit is None and memory.fits(18 * n * n)
    factor = for_iterating(problem, chosen.preconditioner)
    found = krylov.solve(
        system.product,
        system.g,
        symmetric=space.symmetric,
        rtol=problem.rtol,
        max_iter=limit or (max(100, n // 30) if lu_at_hand else 1000),
        precondition=factor or np.copy,
        start=None if problem.start is None else system.unknowns(problem.start),
    )
    if found.residual > problem.rtol and lu_at_hand:
        return by_dense(problem, chosen)
    stored = factor.nonzeros if factor else 0
    result = problem.result(found.x, found.residual, found.iterations, "iterative", stored)
    return _checked(problem, result)


def by_factor(problem: Problem, chosen: Plan) -> Answer:
    factor, answer = best_factor(problem, direct=True)
    return Answer(answer or factor_answer(problem, factor, direct=True))


def by_threshold(problem: Problem, chosen: Plan) -> Answer:
    space, t, n = problem.space, problem.t, len(problem.space)
    if (
        n <= problem.layout.n_neighbors + 1
        and isinstance(problem.layout.source, str)
        and not problem.threshold
    ):
        result, doubts = by_dense(problem, chosen)  # nothing is cut
        return Answer(replace(result, method="threshold", recall=1.0), doubts)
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
    w, doubts = found.x, tuple[str, ...]()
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
        doubts = (
            f"the solve with the thresholded matrix{', which is indefinite,' * found.indefinite} "
            f"stopped at a residual of {found.residual:.2g} ({residual:.2g} for the true Z); "
            "use method='auto', or raise max_iter",
        )
    converged, magnitude = error <= problem.rtol, float(w.sum())
    result = Weighting(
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
    return Answer(result, doubts)


@progress.phase("preconditioner")
def _local_factor(space: Space, t: float, neighbors: np.ndarray) -> krylov.Operator:
    """A cheap preconditioner for the thresholded Z, from each point's very nearest neighbours."""
    if t == 0 or not space.symmetric:
        return np.copy
    own, near = np.arange(len(space))[:, None], neighbors[:, :10]
    pattern = np.hstack([np.where(near < own, near, -1), own])
    return Factor.of_similarities(space, t, pattern)


def by_sparse(problem: Problem, chosen: Plan) -> Answer:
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


def _checked(problem: Problem, result: Weighting, *doubts: str) -> Answer:
    if result.converged:
        return Answer(result, doubts)
    remedy = "raise rtol" if result.method == "dense" else "raise max_iter or rtol"
    return Answer(result, (*doubts, f"{_shortfall(problem, result)}; {remedy}"))


def _shortfall(problem: Problem, result: Weighting) -> str:
    return (
        f"method={result.method!r} did not converge: the residual is {result.residual:.2g} "
        f"({result.scaled_residual:.2g} scaled), above rtol={problem.rtol:g}"
    )


_METHODS = {
    "dense": by_dense,
    "iterative": by_iteration,
    "threshold": by_threshold,
    "factor": by_factor,
    "sparse": by_sparse,
}


def solve(problem: Problem) -> Answer:
    """Carry out the plan. If thresholding was only worth a try and falls short, plan again."""
    chosen, n = plan(problem), len(problem.space)
    if n < 2:
        return Answer(Weighting(np.ones(n), float(n), 0.0, 0, chosen.method, 0.0, converged=True))
    result, doubts = _METHODS[chosen.method](problem, chosen)
    if problem.method != "auto" or result.converged:
        return Answer(result, doubts)
    if chosen.method == "threshold":
        ruled_out = problem.ruled_out | {"threshold"}
        better, doubts = solve(replace(problem, start=result.weights, ruled_out=ruled_out))
        if better.scaled_residual <= result.scaled_residual:
            return Answer(better, doubts)
    elif not chosen.last_resort and result.iterations < (chosen.most_steps or math.inf):
        return Answer(result, doubts)
    doubt = (
        f"{_shortfall(problem, result)}. More would exceed work_limit={problem.work_limit:.2g}, "
        f"at {problem.layout.exact.work:.2g} operations a pass; raise it, raise rtol, or use "
        "method='iterative'"
    )
    return Answer(result, (doubt,))
