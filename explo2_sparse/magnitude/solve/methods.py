"""The methods of finding a weighting. `solve` carries out the plan for a problem."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ... import memory, progress
from ...errors import SingularMatrixError
from ...linalg import dense, krylov
from ...linalg.operators.cuda import CudaTiles
from ...linalg.operators.hierarchical import Incompressible
from ...linalg.preconditioners.block_factor import BlockFactor
from ...linalg.reduced import dot, norm
from ..result import Weighting
from . import costs
from .coreset.method import TooManyMembers, by_coreset
from .estimates import UNKNOWN, Errors, estimate, from_correction, relative
from .plan import Plan, plan
from .preconditioners import approximate_inverse
from .problem import Answer, Problem
from .refinement import Refinement
from .refusal import require_feasible
from .residual import Residual
from .sparse_methods import by_sparse, by_threshold


def solve(problem: Problem) -> Answer:
    """Where a method was only worth a try and falls short, the problem is planned again."""
    chosen, n = plan(problem), len(problem.space)
    require_feasible(problem, chosen)
    problem = replace(problem, goal=chosen.goal or problem.goal)
    if n < 2:
        exact = (0.0, 0.0), Errors(0.0, 0.0)
        return Answer(problem.judged(np.ones(n), *exact, chosen.method, reason=chosen.reason))
    seconds = partial(costs.seconds, chosen.whole.work, problem.layout.device)
    progress.foresee(chosen.label or chosen.method, seconds)
    without = replace(problem, ruled_out=problem.ruled_out | {chosen.method})
    try:
        result, caveats = _METHODS[chosen.method](problem, chosen)
    except (Incompressible, TooManyMembers):
        return solve(without)
    result = replace(result, reason=result.reason or chosen.reason)
    if (chosen.method, chosen.label) == ("dense", "threshold"):
        result = replace(result, method="threshold", recall=1.0)
    if result.converged or (result.method == problem.method in _APPROXIMATE):
        return Answer(result, caveats)
    if chosen.method in ("threshold", "coreset") and problem.method == "auto":
        better = solve(replace(without, start=result.weights))
        if not problem.best_effort or problem.goal.of(better.result) <= problem.goal.of(result):
            return better
        caveats, chosen = (), replace(chosen, limited=True)
    return Answer(result, (*caveats, _shortfall(problem, chosen, result, unique=not caveats)))


def _shortfall(problem: Problem, chosen: Plan, result: Weighting, *, unique: bool) -> str:
    """A warning for a goal that was missed; or an error, where no option allows for that."""
    goal, promised = problem.goal.missed(result) or problem.goal, problem.goal.relaxed
    free = problem.method == "auto" and problem.max_iter is None and not problem.goal.named
    if free and unique and not getattr(result, promised.measure) <= promised.tolerance:
        raise SingularMatrixError(
            f"the similarity matrix is too ill-conditioned at t={problem.t / problem.space.unit:g} "
            f"for an answer within 1% ({promised.measure} is {promised.of(result):.2g}); use a "
            "larger t, drop points that lie very far from the rest or very near to each other, "
            "ask for magnitude_rtol= alone, or name a weights_rtol= to get what can be had"
        )
    residual = f"the residual is {result.residual:.2g} ({result.scaled_residual:.2g} scaled)"
    missed, other = f"{_NAMES.get(goal.measure)} off by about {goal.of(result):.2g}", residual
    if goal.measure == "scaled_residual":
        missed, other = residual, f"the weights are off by about {result.weights_error:.2g}"
    remedy = f"; raise {'max_iter or ' * (result.method != 'dense')}{goal.keyword}"
    if chosen.limited and (not chosen.step_work or result.iterations >= chosen.max_iter):
        remedy = (
            f". More would exceed work_limit={problem.work_limit:.2g}, at "
            f"{problem.layout.exact.work:.2g} operations a pass; raise it, raise {goal.keyword}, "
            "or use method='iterative'"
        )
    return (
        f"method={result.method!r} did not converge: {missed}, above "
        f"{goal.keyword}={goal.tolerance:g}, and {other}{remedy}"
    )


@progress.phase("factorisation")
def by_dense(problem: Problem, chosen: Plan) -> Answer:
    space, t, n = problem.space, problem.t, len(problem.space)
    remedy = "use method='iterative', which gives the same answer in O(n) memory"
    caveat = (
        f"the similarity matrix is singular to working precision at t={t / space.unit:g}. "
        "The magnitude holds, but other weights fit as well as these; use a larger t"
    )
    if problem.layout.device and isinstance(exact := problem.layout.exact, CudaTiles):
        system = problem.system
        if solver := exact.cholesky(t, system.g, system.anchor):
            return Answer(_by_cholesky(problem, solver))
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
    result = problem.result(residual, errors, "dense", nonzeros=len(found.x) ** 2)
    if unique or goal.named:
        return result
    return replace(result, converged=getattr(result, goal.measure) <= goal.tolerance)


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
    top = problem.top(system.weights(residual.a))
    errors = estimate(residual, [], chosen.work, rng, top=top)
    return Answer(problem.result(residual, errors, "factor", nonzeros=factor.nonzeros))


_APPROXIMATE = "threshold", "factor"
"""Asked for by name, these return what they reach without a warning."""
_METHODS: dict[str, Callable[[Problem, Plan], Answer]] = {
    "dense": by_dense,
    "iterative": by_iteration,
    "hierarchical": by_iteration,
    "threshold": by_threshold,
    "factor": by_factor,
    "sparse": by_sparse,
    "coreset": partial(by_coreset, solve=solve),
}
_NAMES = {
    "weights_error": "the weights are",
    "top_error": "the heaviest weights are",
    "magnitude_error": "the magnitude is",
}
