"""Solves with a sparse Z: the thresholded one, or that of sparse distances."""

import math
from functools import partial

import numpy as np

from ...geometry.spaces.sparse import SparseSpace
from ...linalg import dense, krylov, trace
from ...linalg.entries import to_similarities
from ...linalg.reduced import norm
from ...linalg.thresholded import Thresholded, local_factor
from .estimates import CAUTION, UNKNOWN, estimate, relative
from .plan import Plan
from .problem import Answer, Problem
from .residual import Residual, sample_rows

_TRACED_ROWS = 128


def _residual_to_reach(problem: Problem) -> float:
    """A sparse Z is of use only where it is well conditioned, and further steps are cheap."""
    goal = problem.goal
    return goal.tolerance if goal.measure == "scaled_residual" else max(goal.tolerance / 1e4, 1e-14)


def by_threshold(problem: Problem, chosen: Plan) -> Answer:
    space, t, n, rng = problem.space, problem.t, len(problem.space), problem.layout.rng
    neighbors, plain = problem.layout.neighbors, problem.preconditioner == "none"
    matrix = Thresholded.assemble(space, t, neighbors.indices, problem.threshold)
    with trace.iterating(np.asarray):
        found = krylov.solve(
            matrix,
            np.ones(n),
            symmetric=space.symmetric,
            rtol=(rtol := _residual_to_reach(problem)) / 2,
            max_iter=problem.max_iter or 1000,
            precondition=np.copy if plain else local_factor(space, t, neighbors.indices),
            start=problem.start,
        )
    w = found.x
    if problem.needs_dense:  # K cannot be formed
        size, sampled = float(norm(1 - problem.layout.exact.multiply(t, w))), False
        errors = UNKNOWN
    else:
        # No similarity that a row has lost exceeds that of its last neighbour.
        last = neighbors.distances.max(axis=1, where=neighbors.indices >= 0, initial=0)
        system, risks = problem.system, [to_similarities(last, t)]
        reduced = Residual.measured(system, system.unknowns(w), risks, rng)
        stray = (w - system.weights(reduced.a))[system.anchor]
        r = t * reduced.values - stray * (1 - t * system.g[reduced.at])
        size, sampled = math.sqrt(reduced.total(r * r)), reduced.sampled
        work = chosen.work + 20.0 * found.iterations * len(matrix.data)
        errors = estimate(reduced, risks, work, rng, w, problem.top(w))
        if found.indefinite and (path := trace.current()):
            path.judge = partial(_rough_error, problem)
    trivial = float(norm(1 - to_similarities(space.distances_from(space.centre), t)))
    sizes = size / math.sqrt(n), size / trivial if trivial else math.inf
    more = {"sampled": sampled, "recall": neighbors.recall, "nonzeros": len(matrix.data)}
    result = problem.judged(w, sizes, errors, "threshold", iterations=found.iterations, **more)
    caveat = (
        f"the solve with the thresholded matrix{', which is indefinite,' * found.indefinite} "
        f"stopped at a residual of {found.residual:.2g} ({sizes[0]:.2g} for the true Z); "
        "use method='auto', or raise max_iter"
    )
    return Answer(result, (caveat,) if found.residual > rtol else ())


def _rough_error(problem: Problem, w: np.ndarray) -> float:
    """For a history, which must cost little."""
    system, rng = problem.system, np.random.default_rng(0)
    a, (at, counts) = system.unknowns(w), sample_rows([w], _TRACED_ROWS, rng)
    residual = Residual(system, a, at, counts, system.g[at] - system.product(a, at))
    return estimate(residual, [], 0.0, rng, w).weights / CAUTION


def by_sparse(problem: Problem, chosen: Plan) -> Answer:
    """For sparse distances, whose thresholded Z is the true one: Krylov, or else sparse LU."""
    from scipy.sparse.linalg import splu

    space, n, rtol = problem.space, len(problem.space), _residual_to_reach(problem)
    assert isinstance(space, SparseSpace)
    z, ones = space.similarities(problem.t), np.ones(n)
    method = chosen.label or chosen.method
    cut = z.multiply(z >= problem.threshold) if method == "threshold" and problem.threshold else z
    solve, most = partial(krylov.solve, symmetric=space.symmetric), problem.max_iter or 1000
    with trace.iterating(np.asarray):
        found = solve(cut.dot, ones, rtol=rtol, max_iter=most, start=problem.start)
    w = found.x
    if found.residual > rtol and chosen.then_lu:
        try:
            factors, method = splu(z.tocsc()), "dense"
        except RuntimeError:
            raise dense.singular(problem.t) from None
        changes = factors.solve(r := 1 - z @ (w := factors.solve(ones)))
    else:
        r = 1 - z @ w
        changes = solve(z.dot, r, rtol=0.01, max_iter=max(found.iterations, 10)).x
    size, errors = (
        float(norm(r)) / math.sqrt(n),
        relative(w, changes, changes.sum(), problem.top(w)),
    )
    more = {"iterations": found.iterations, "nonzeros": cut.nnz}
    return Answer(problem.judged(w, (size, size), errors, method, **more))
