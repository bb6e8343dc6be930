"""The choice of a method, an operator and a preconditioner. All of it is made here."""

import math
from dataclasses import dataclass, replace

from ...errors import InputError
from ...geometry.spaces.space import Space
from ...linalg.operators import hierarchical, single
from ...linalg.thresholded import cut_similarity
from . import costs
from .costs import Cost
from .problem import Goal, Problem

METHODS = "auto", "dense", "iterative", "hierarchical", "threshold", "factor", "coreset"
PRECONDITIONERS = "auto", "block", "factor", "coordinates", "none"

# Up to the first size a direct solve beats all else. It is used up to the second, or 1 GB.
_ALWAYS_DENSE, _MOST_DENSE = 1000, 11_000
# On a GPU, up to this size or what its memory holds.
_MOST_DENSE_ON_DEVICE = 45_000
# Scales share their passes from so many points on.
_SWEEP_DENSE = 200
CHANGING_DENSE = 12_000
"""A changing set is dense up to this many starting points, whose factor takes 1.2 GB."""
# Fewer steps than this would do little for a sparse answer.
_USEFUL_STEPS = 5
# Inexact products repay their set-up and their further rounds from so many points; in a sweep, from
# half as many.
INEXACT_POINTS = 4000
STORED_BYTES = 1.7e9
# A scale that joins a pass costs about this share of it.
_JOINING = 0.3
# Blocks repay their set-up under this t·spacing of the denser parts, or a quarter of it if scales
# share their passes. In low dimension they also need so many points.
_APART, _BLOCK_POINTS = 2.0, 6000
# A coreset's size is the least certain of the costs, so it must promise to save this factor.
_CORESET_MARGIN = 1.5
_ASKED, _FASTEST = "it was asked for", "it is predicted to be the fastest that meets the tolerance"


@dataclass(frozen=True)
class Plan:
    method: str
    reason: str
    cost: Cost
    """Predicted."""
    operator: str = "exact"
    """What CG multiplies by: this, "single", "stored" or "hierarchical"."""
    preconditioner: str = "none"
    corrector: str = "exact"
    """What gives the residual that a further round starts from: this, or "hierarchical"."""
    step_work: float = 0.0
    max_iter: int = 1000
    then_lu: bool = False
    """Whether LU takes over where iterating fails. Z may be indefinite then."""
    label: str | None = None
    """What the result calls the method, if not by its own name."""
    ceiling: float = math.inf
    """The work beyond which a coreset gives way to another method."""
    goal: Goal | None = None
    """What to aim at instead, where the problem's own goal would exceed the work limit."""
    limited: bool = False
    """Whether the work limit has chosen the method, or cut its steps."""
    refused: bool = False
    """Whether it exceeds the work limit, and must not be carried out."""
    residual_work: float = 0.0
    """Of judging an approximation by the true Z."""

    @property
    def work(self) -> float:
        """Without that of judging the answer, whose estimates take a share of this."""
        return self.cost.work

    @property
    def ends_early(self) -> bool:
        """Whether CG's last product is worth saving, at the risk of having to judge twice."""
        return self.step_work > costs.estimating(self.work).work

    @property
    def whole(self) -> Cost:
        estimated = self.method not in ("dense", "coreset", "sparse")
        judging = Cost(self.residual_work) + costs.estimating(self.work)
        return self.cost + judging if estimated else self.cost


def plan_product(space: Space, t: float, rtol: float, *, on_device: bool = False) -> list[str]:
    """The inexact operators that may give Z·v to rtol·‖Z·|v|‖, whatever the vector."""
    if rtol < 1e-11 or len(space) < INEXACT_POINTS / 2 or not hierarchical.serves(space):
        return []
    few = space.take(space.sample(16)).distances(space)
    # Rounding a coordinate moves an entry by t times as much.
    in_single = single.has_coordinates(space) and rtol >= 1e-6 * (1 + t * few.max())
    in_single = in_single and not on_device
    return ["single"] * bool(in_single) + ["hierarchical"] * (not hierarchical.is_hopeless(few))


def plan(problem: Problem) -> Plan:
    """How to solve the problem, and why. It changes nothing, and consults no clock."""
    space, n, method = problem.space, len(problem.space), problem.method
    if problem.changing:
        if n <= CHANGING_DENSE and problem.fits(18 * n * n):  # it is copied once it grows
            return _dense(problem, "the factor of a changing set fits in memory")
        return Plan("iterative", "a dense factor would be large, so each result is planned", Cost())
    if n < 2:
        return Plan("dense" if method == "auto" else method, "there is nothing to solve", Cost())
    if method == "dense":
        return _dense(problem, _ASKED)
    if space.sparse:
        return _sparse(problem)
    if method == "threshold":
        return _threshold(problem, _ASKED)
    if problem.needs_dense:
        return _dense(problem, "infinite distances at so small a scale need LU")
    if method == "factor":
        if n <= problem.layout.n_neighbors + 1 and not space.metric.strict:
            return _dense(problem, "all points are neighbours")
        return _factor(problem, _ASKED)
    if method == "coreset":
        if obstacle := _against_coreset(problem):
            raise InputError(f"{obstacle}; use method='auto'")
        return _coreset(problem, _ASKED, math.inf)
    if method == "auto":
        return _within_limit(problem)
    if method == "hierarchical" and (obstacle := _against_hierarchy(problem)) is None:
        return _iterating(problem, "hierarchical", _ASKED)
    return _best_iterating(problem, _ASKED if method == "iterative" else str(obstacle))


def _within_limit(problem: Problem) -> Plan:
    best = _cheapest(problem)
    if best.work <= problem.work_limit or len(problem.space) <= _ALWAYS_DENSE:
        return best
    if problem.best_effort:
        return _best_effort(problem)
    if (goal := problem.goal.relaxed) != problem.goal:
        best = _cheapest(replace(problem, goal=goal))
        reason = "it is predicted to be the fastest to within 1%; more would exceed the work limit"
        best = replace(best, goal=goal, reason=reason)
    return replace(best, refused=best.work > problem.work_limit)


def _cheapest(problem: Problem) -> Plan:
    """The cheapest that meets the goal."""
    n, shared = len(problem.space), problem.scales > 0
    if n <= (_SWEEP_DENSE if shared else _ALWAYS_DENSE):
        return _dense(problem, "there are few points")
    best = _best_iterating(problem, _FASTEST)
    if shared and (best.work <= problem.work_limit or n <= _ALWAYS_DENSE):
        return best
    if (sparse := _thresholding(problem, problem.goal.tolerance)) is not None:
        best = sparse
    elif _may_be_dense(problem):
        dense = _dense(problem, "it is faster than iterating at this size")
        best = min(best, dense, key=lambda p: p.whole.work)
    if _against_coreset(problem) is None:
        reason = "few of the points decide what was asked for"
        coreset = _coreset(problem, reason, min(best.work, problem.work_limit))
        if _CORESET_MARGIN * coreset.work < best.work:
            return coreset
    return best


def _best_effort(problem: Problem) -> Plan:
    """The most accurate that the work limit pays for."""
    best = _best_iterating(problem, _FASTEST)
    cg = costs.iterating(problem, best.operator, best.preconditioner)
    steps = int((problem.work_limit - cg.fixed.work) / cg.each)
    if steps >= _USEFUL_STEPS:
        return replace(best, max_iter=min(steps, best.max_iter), limited=True, then_lu=False)
    factor = _factor(problem, "iterating would exceed the work limit")
    return _thresholding(problem, 0.5) or replace(factor, limited=True)


def _dense(problem: Problem, reason: str) -> Plan:
    return Plan("dense", reason, costs.dense(problem))


def _may_be_dense(problem: Problem) -> bool:
    n, alone = len(problem.space), problem.start is None and problem.layout.client is None
    if device := problem.layout.device:
        return n <= _MOST_DENSE_ON_DEVICE and device.fits(problem.space, dense=True)
    return alone and n <= _MOST_DENSE and problem.fits(18 * n * n)


def _sparse(problem: Problem) -> Plan:
    n, method, work = len(problem.space), problem.method, problem.layout.exact.work
    nothing = f", so {method!r} has nothing to gain" * (method in ("factor", "hierarchical"))
    # The factors can fill in, up to the size of a dense matrix.
    then_lu = problem.max_iter is None and method == "auto" and problem.fits(12 * n * n)
    label = "threshold" if method in ("auto", "threshold") else "iterative"
    cost = Cost(100 * work, work / 2)
    return Plan("sparse", f"the distances are sparse{nothing}", cost, label=label, then_lu=then_lu)


def _thresholding(problem: Problem, most: float) -> Plan | None:
    """If it cuts no more than that from a row."""
    if "threshold" in problem.ruled_out:
        return None
    cut = cut_similarity(problem.layout.sampled_distances, problem.t, problem.layout.n_neighbors)
    reason = f"it cuts a similarity of only {cut:.1g} from a typical row"
    return _threshold(problem, reason) if cut <= most else None


def _threshold(problem: Problem, reason: str) -> Plan:
    layout = problem.layout
    few = len(problem.space) <= layout.n_neighbors + 1
    if few and isinstance(layout.source, str) and not problem.threshold:  # nothing is cut
        return replace(_dense(problem, reason), label="threshold")
    return Plan(
        "threshold", reason, costs.threshold(problem), residual_work=costs.residual(problem)
    )


def _factor(problem: Problem, reason: str) -> Plan:
    kind = _preconditioner(problem)
    kind = "factor" if kind == "none" else kind
    cost, residual = costs.preconditioner(problem, kind), costs.residual(problem)
    return Plan("factor", reason, cost, preconditioner=kind, residual_work=residual)


def _against_coreset(problem: Problem) -> str | None:
    if not problem.space.metric.definite or problem.space.metric.is_matrix:
        return "a coreset needs coordinates, in a metric whose Z is definite"
    if not problem.goal.bounds.keys() <= {"top_error", "magnitude_error"}:
        return "a coreset serves only top= and magnitude_rtol="
    if "coreset" in problem.ruled_out:
        return "a coreset proved to need too many of the points"
    return None


def _coreset(problem: Problem, reason: str, ceiling: float) -> Plan:
    return Plan("coreset", reason, costs.coreset(problem), ceiling=ceiling)


def _preconditioner(problem: Problem, *, steps_are_cheap: bool = False) -> str:
    layout, wish = problem.layout, problem.preconditioner
    if wish == "auto" and layout.high_dimensional:
        return "coordinates"
    if wish == "coordinates" and layout.expansion is None:
        return "factor"
    if wish == "auto" and (steps_are_cheap or layout.points.dimension == 1):  # exact on a line
        return "factor"
    if wish == "auto" and not problem.fits(1.4 * costs.block_bytes(problem)):
        return "factor"
    return "block" if wish == "auto" else wish


def _against_hierarchy(problem: Problem) -> str | None:
    layout = problem.layout
    if not hierarchical.serves(layout.points):
        return "a hierarchy needs Euclidean points"
    if "hierarchical" in problem.ruled_out:
        return "far blocks proved not to compress"
    if not problem.fits(costs.HIERARCHY_BYTES * len(layout.space)):
        return "a hierarchy would not fit in memory"
    most = math.inf if layout.low_dimensional else len(layout.space) / 4
    if hierarchical.is_hopeless(layout.sampled_distances, most):
        return "far blocks would not compress: the intrinsic dimension is too high"
    return None


def _operators(problem: Problem) -> list[str]:
    """Those that may serve. The inexact ones need a definite Z and this machine's own threads."""
    layout, space, n = problem.layout, problem.space, len(problem.space)
    kinds, free = ["exact"], problem.method == "auto"
    few = n * (2 if problem.scales else 1) < INEXACT_POINTS
    if few or layout.client is not None or not space.symmetric:
        return kinds
    if problem.preconditioner == "none":  # nothing would show where their noise does harm
        return kinds
    if layout.device:  # its exact product is faster than the inexact ones of all pairs
        return kinds + ["hierarchical"] * (free and _against_hierarchy(problem) is None)
    if space.metric.definite and single.has_coordinates(space) and not problem.scales:
        kinds.append("single")
    if problem.scales:
        suits = problem.scales > 2 and space.finite
    else:
        suits = free and space.metric.definite  # "iterative" promises O(n) memory
    fits = 2 * n * n <= STORED_BYTES and problem.fits(4 * n * n)
    if suits and fits and layout.spacing < math.inf and "stored" not in problem.ruled_out:
        kinds.append("stored")
    if free and _against_hierarchy(problem) is None:
        kinds.append("hierarchical")
    return kinds


def _best_iterating(problem: Problem, reason: str) -> Plan:
    plans = (_iterating(problem, operator, reason) for operator in _operators(problem))
    return min(plans, key=lambda p: p.work)


def _iterating(problem: Problem, operator: str, reason: str) -> Plan:
    """CG by one operator. In a sweep, the work is that of one scale."""
    layout, space, n = problem.layout, problem.space, len(problem.space)
    shared = problem.scales > 0 and operator != "hierarchical"
    cheap = layout.low_dimensional and (shared or n < _BLOCK_POINTS)
    cheap = cheap or problem.t * layout.crowded_spacing > (_APART / 4 if shared else _APART)
    kind = _preconditioner(problem, steps_are_cheap=cheap)
    cg = costs.iterating(problem, operator, kind)
    work = cg.fixed.work + cg.each * min(cg.steps, problem.max_iter or math.inf)
    work *= _JOINING + (1 - _JOINING) / problem.scales if shared else 1
    cost = Cost(work, cg.fixed.bytes) + costs.preconditioner(problem, kind)
    # Where Z may be indefinite, LU is the surer way once iterating has cost as much.
    then_lu = not space.metric.definite and problem.max_iter is None and problem.fits(18 * n * n)
    return Plan(
        "hierarchical" if operator == "hierarchical" else "iterative",
        reason,
        cost,
        operator,
        kind,
        cg.corrector,
        cg.each,
        problem.max_iter or (max(100, n // 30) if then_lu else 1000),
        then_lu,
    )
