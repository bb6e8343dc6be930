"""The methods of finding a weighting. `solve` carries out the plan for a problem."""

import math
from dataclasses import replace

import numpy as np

from ... import memory, progress
from ...errors import SingularMatrixError
from ...linalg import dense, krylov
from ...linalg.operators.hierarchical import Incompressible
from ...linalg.preconditioners.block_factor import BlockFactor
from ...linalg.reduced import dot, norm
from ..result import Weighting
from .estimates import UNKNOWN, Errors, estimate, from_correction, relative
from .plan import Plan, plan
from .preconditioners import approximate_inverse
from .problem import Answer, Problem
from .refinement import Refinement
from .residual import Residual
from .sparse_methods import by_sparse, by_threshold


def solve(problem: Problem) -> Answer:
    """Where a method was only worth a try and falls short, the problem is planned again."""
    chosen, goal, n = plan(problem), problem.goal, len(problem.space)
    if n < 2:
        exact = (0.0, 0.0), Errors(0.0, 0.0)
        return Answer(problem.judged(np.ones(n), *exact, chosen.method, reason=chosen.reason))
    without = replace(problem, ruled_out=problem.ruled_out | {chosen.method})
    try:
        result, caveats = _METHODS[chosen.method](problem, chosen)
    except Incompressible:
        return solve(without)
    result = replace(result, reason=result.reason or chosen.reason)
    if (chosen.method, chosen.label) == ("dense", "threshold"):
        result = replace(result, method="threshold", recall=1.0)
    if result.converged or (result.method == problem.method in _APPROXIMATE):
        return Answer(result, caveats)

    limited = chosen.last_resort or result.iterations >= (chosen.most_steps or math.inf)
    if chosen.method == "threshold":
        better = solve(replace(without, start=result.weights))
        if goal.of(better.result) <= goal.of(result):
            return better
        caveats, limited = (), True
    if limited:
        remedy = (
            f". More would exceed work_limit={problem.work_limit:.2g}, at "
            f"{problem.layout.exact.work:.2g} operations a pass; raise it, raise {goal.keyword}, "
            "or use method='iterative'"
        )
    else:
        more = "" if result.method == "dense" else "max_iter or "
        remedy = f"; raise {more}{goal.keyword}"
    return Answer(result, (*caveats, _shortfall(problem, result) + remedy))


def _shortfall(problem: Problem, result: Weighting) -> str:
    goal, weights = problem.goal, f"the weights are off by about {result.weights_error:.2g}"
    residual = f"the residual is {result.residual:.2g} ({result.scaled_residual:.2g} scaled)"
    missed, other = (weights, residual) if goal.keyword == "weights_rtol" else (residual, weights)
    return (
        f"method={result.method!r} did not converge: {missed}, above "
        f"{goal.keyword}={goal.tolerance:g}, and {other}"
    )


@progress.phase("factorisation")
def by_dense(problem: Problem, chosen: Plan) -> Answer:
    space, t, n = problem.space, problem.t, len(problem.space)
    remedy = "use method='iterative', which gives the same answer in O(n) memory"
    caveat = (
        f"the similarity matrix is singular to working precision at t={t / space.unit:g}. "
        "The magnitude holds, but other weights fit as well as these; use a larger t"
    )
    if space.symmetric and space.finite:
        memory.require(8 * n * n, f"method='dense' on {n:,} points", remedy)
        solver = dense.cholesky(problem.system.matrix(), check=not space.metric.strict)
        if solver is not None:
            return Answer(_by_cholesky(problem, solver))
        if space.metric.definite:
            solver = dense.pivoted_cholesky(problem.system.matrix())
            return Answer(_by_cholesky(problem, solver, unique=False), (caveat,))

    memory.require(18 * n * n, f"an LU solve on {n:,} points", remedy)
    try:
        w, error, changes = dense.general_weights(space, t)
    except SingularMatrixError:  # if Z is symmetric, all its weightings have the same sum
        if not (space.symmetric and space.finite and memory.fits(32 * n * n)):
            raise
        result = _by_cholesky(problem, dense.pseudoinverse(problem.system.matrix()), unique=False)
        if not result.scaled_residual < 1e-10:
            raise
        return Answer(result, (caveat,))
    residual = float(norm(1 - problem.layout.exact.multiply(t, w))) / math.sqrt(n)
    sizes, errors = (residual, max(error, residual)), relative(w, changes, changes.sum())
    return Answer(problem.judged(w, sizes, errors, "dense", nonzeros=n * n))


def _by_cholesky(problem: Problem, solver: krylov.Operator, *, unique: bool = True) -> Weighting:
    """CG confirms the residual, and refines the answer if rounding has left it short."""
    system, goal = problem.system, problem.goal
    found = krylov.conjugate_gradients(
        system.product,
        system.g,
        rtol=goal.tolerance if goal.measure == "scaled_residual" else 1e-12,
        max_iter=5,
        precondition=solver,
        start=solver(system.g),
    )
    errors = from_correction(system, found.x, solver(found.remainder))
    errors = errors if unique else errors._replace(weights=UNKNOWN.weights)
    residual = Residual.whole(system, found.x, found.remainder)
    return problem.result(residual, errors, "dense", nonzeros=len(found.x) ** 2)


def by_iteration(problem: Problem, chosen: Plan) -> Answer:
    result = Refinement(problem, chosen).run()
    if result.converged or not chosen.then_lu:
        return Answer(result)
    result, caveats = by_dense(problem, chosen)
    return Answer(replace(result, reason="iterating did not converge"), caveats)


def by_factor(problem: Problem, chosen: Plan) -> Answer:
    system, rng = problem.system, problem.layout.rng
    factor = approximate_inverse(problem, chosen.preconditioner, direct=True)
    assert factor is not None
    base, left = np.zeros(len(system.g)), system.g
    apply: krylov.Operator = factor
    if isinstance(factor, BlockFactor):
        (base, left), apply = factor.solve_coarse(system.g), factor.after_coarse
    step = apply(left)
    residual = Residual.measured(system, base + step, [step], rng, work=chosen.work / 4)
    # The best length of the step is free, and makes the magnitude right to second order.
    slope, (overshoot, noise) = float(dot(step, left)), residual.against(step)
    if system.space.symmetric and slope - overshoot > 5 * noise:
        length, before = slope / (slope - overshoot), left[residual.at]
        values = before + length * (residual.values - before)
        residual = replace(residual, a=base + length * step, values=values)
    errors = estimate(residual, [], chosen.work, rng)
    return Answer(problem.result(residual, errors, "factor", nonzeros=factor.nonzeros))


_APPROXIMATE = "threshold", "factor"
"""Asked for by name, these return what they reach without a warning."""
_METHODS = {
    "dense": by_dense,
    "iterative": by_iteration,
    "hierarchical": by_iteration,
    "threshold": by_threshold,
    "factor": by_factor,
    "sparse": by_sparse,
}
