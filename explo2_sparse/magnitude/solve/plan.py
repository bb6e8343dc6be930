"""The choice of a method, an operator and a preconditioner. All of it is made here.

Work is time, counted in the floating-point operations that the exact tiles would do meanwhile. The
constants are from `python -m benchmarks.methods`; only their ratios matter.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

from ...geometry.spaces.space import Space
from ...linalg.operators import hierarchical, single
from ...linalg.operators.stored import StoredSingles
from ...linalg.thresholded import cut_similarity
from .problem import Problem

METHODS = "auto", "dense", "iterative", "hierarchical", "threshold", "factor"
PRECONDITIONERS = "auto", "block", "factor", "coordinates", "none"

# Up to the first size a direct solve beats all else. It beats CG for longer the more a pass
# costs, and is used up to the second, or 1 GB.
_ALWAYS_DENSE, _MOST_DENSE, _DENSE_PER_OPERATION = 1000, 11_000, 50
# With the coordinates as preconditioner, CG wins from so many points, and so many more a dimension.
_WIDE_DENSE, _WIDE_PER_DIMENSION = 2500, 10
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
_HIERARCHY_BYTES = 1500  # for each point
# The set-up for each point: of a neighbour graph or factor, and of the thin and the rich blocks.
GRAPH_WORK, _THIN_WORK, _RICH_WORK = 2e5, 4e5, 2e6
# A scale that joins a pass costs about this share of it.
_JOINING = 0.3
# Blocks repay their set-up under this t·spacing, or a quarter of it if scales share their passes.
# In low dimension they also need so many points.
_APART, _BLOCK_POINTS = 2.0, 6000
LOOSE = 2e-3
"""CG runs on a hierarchy that is good for at best this error in the weights."""
_ASKED = "it was asked for"


@dataclass(frozen=True)
class Plan:
    method: str
    reason: str
    work: float
    """Predicted."""
    operator: str = "exact"
    """What CG multiplies by: this, "single", "stored" or "hierarchical"."""
    preconditioner: str = "none"
    most_steps: int | None = None
    """What the work limit leaves, if that is fewer than the iterations allowed anyway."""
    last_resort: bool = False
    """Whether only the work limit speaks for it."""
    corrector: str = "exact"
    """What gives the residual that a further round starts from: this, or "hierarchical"."""
    label: str | None = None
    """What the result calls the method, if not by its own name."""
    then_lu: bool = False
    """Whether LU takes over where iterating fails. Z may be indefinite then."""
    max_iter: int = 1000


def plan_product(space: Space, t: float, rtol: float) -> list[str]:
    """The inexact operators that may give Z·v to rtol·‖Z·|v|‖, whatever the vector."""
    if rtol < 1e-11 or len(space) < INEXACT_POINTS / 2 or not hierarchical.serves(space):
        return []
    few = space.take(space.sample(16)).distances(space)
    # Rounding a coordinate moves an entry by t times as much.
    in_single = single.has_coordinates(space) and rtol >= 1e-6 * (1 + t * few.max())
    return ["single"] * bool(in_single) + ["hierarchical"] * (not hierarchical.is_hopeless(few))


def plan(problem: Problem) -> Plan:
    """How to solve the problem, and why. It changes nothing, and consults no clock."""
    space, n, method = problem.space, len(problem.space), problem.method
    if problem.changing:
        if n <= CHANGING_DENSE:
            return _dense(problem, "the factor of a changing set fits in memory")
        return Plan("iterative", "a dense factor would be large, so each result is planned", 0.0)
    if n < 2:
        return Plan("dense" if method == "auto" else method, "there is nothing to solve", 0.0)
    if method == "dense":
        return _dense(problem, _ASKED)
    if space.sparse:
        reason = "the distances are sparse" + f", so {method!r} has nothing to gain" * (
            method in ("factor", "hierarchical")
        )
        # The factors can fill in, up to the size of a dense matrix.
        then_lu = problem.max_iter is None and method == "auto" and problem.fits(12 * n * n)
        label = "threshold" if method in ("auto", "threshold") else "iterative"
        return Plan("sparse", reason, 100 * problem.layout.exact.work, label=label, then_lu=then_lu)
    if method == "threshold":
        return _threshold(problem, _ASKED)
    if problem.needs_dense:
        return _dense(problem, "infinite distances at so small a scale need LU")
    if method == "factor":
        if n <= problem.layout.n_neighbors + 1 and not space.metric.strict:
            return _dense(problem, "all points are neighbours")
        return _factor(problem, _ASKED)
    if method == "auto":
        return _cheapest(problem)
    if method == "hierarchical" and (obstacle := _against_hierarchy(problem)) is None:
        return _iterating(problem, "hierarchical", _ASKED)
    reason = _ASKED if method == "iterative" else str(obstacle)
    plans = [_iterating(problem, kind, reason) for kind in _operators(problem)]
    return min(plans, key=lambda p: p.work)


def _cheapest(problem: Problem) -> Plan:
    """The cheapest that meets the goal, or else the best within the work limit."""
    n, shared = len(problem.space), problem.scales > 0
    if n <= (_SWEEP_DENSE if shared else _ALWAYS_DENSE):
        return _dense(problem, "there are few points")
    reason = "it is predicted to be the fastest that meets the tolerance"
    plans = [_iterating(problem, kind, reason) for kind in _operators(problem)]
    best = min(plans, key=lambda p: p.work)
    affordable = best.most_steps is None or best.most_steps >= _USEFUL_STEPS
    if shared and affordable:
        return best
    if n <= _ALWAYS_DENSE:
        return _dense(problem, "there are few points")
    if "threshold" not in problem.ruled_out:
        cut = cut_similarity(problem.space, problem.t, problem.layout.n_neighbors)
        if cut <= (problem.goal.tolerance if affordable else 0.5):
            return _threshold(problem, f"it cuts a similarity of only {cut:.1g} from a typical row")
    if _dense_beats_iterating(problem):
        return _dense(problem, "it is faster than iterating at this size")
    if not affordable:
        return replace(_factor(problem, "iterating would exceed the work limit"), last_resort=True)
    return best


def _dense(problem: Problem, reason: str) -> Plan:
    return Plan("dense", reason, problem.layout.exact.work + len(problem.space) ** 3 / 3)


def _threshold(problem: Problem, reason: str) -> Plan:
    layout = problem.layout
    few = len(problem.space) <= layout.n_neighbors + 1
    if few and isinstance(layout.source, str) and not problem.threshold:  # nothing is cut
        return replace(_dense(problem, reason), label="threshold")
    return Plan("threshold", reason, GRAPH_WORK * len(problem.space))


def _factor(problem: Problem, reason: str) -> Plan:
    kind = _preconditioner(problem)
    kind = "factor" if kind == "none" else kind
    return Plan("factor", reason, _setting_up(problem, kind), preconditioner=kind)


def _dense_beats_iterating(problem: Problem) -> bool:
    space, n = problem.space, len(problem.space)
    pair_work = 40 if space.by_diagonals else space.pair_work
    wide_limit = _WIDE_DENSE + _WIDE_PER_DIMENSION * space.dimension
    return (
        problem.start is None
        and problem.layout.client is None
        and n <= min(_DENSE_PER_OPERATION * pair_work, _MOST_DENSE)
        and _dense(problem, "").work <= problem.work_limit
        and problem.fits(18 * n * n)
        and (n <= wide_limit or not problem.layout.high_dimensional)
    )


def _preconditioner(problem: Problem, *, steps_are_cheap: bool = False) -> str:
    layout, wish = problem.layout, problem.preconditioner
    if wish == "auto" and layout.high_dimensional:
        return "coordinates"
    if wish == "coordinates" and layout.expansion is None:
        return "factor"
    if wish == "auto" and (steps_are_cheap or layout.points.dimension == 1):  # exact on a line
        return "factor"
    if wish == "auto" and not problem.fits(len(problem.space) * _block_bytes(problem)):
        return "factor"
    return "block" if wish == "auto" else wish


def _block_bytes(problem: Problem) -> float:
    """For each point, with room for the rest of a solve."""
    layout = problem.layout
    return (75 if layout.low_dimensional else 150) * min(layout.n_neighbors, len(layout.space))


def _setting_up(problem: Problem, preconditioner: str) -> float:
    n, layout = len(problem.space), problem.layout
    if preconditioner == "block":
        return n * _THIN_WORK if layout.low_dimensional else n * _RICH_WORK + layout.exact.work
    return 0.0 if preconditioner == "none" else n * GRAPH_WORK


def _against_hierarchy(problem: Problem) -> str | None:
    layout = problem.layout
    if not hierarchical.serves(layout.points):
        return "a hierarchy needs Euclidean points"
    if "hierarchical" in problem.ruled_out:
        return "far blocks proved not to compress"
    if not problem.fits(_HIERARCHY_BYTES * len(layout.space)):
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
    if space.metric.definite and single.has_coordinates(space) and not problem.scales:
        kinds.append("single")
    if problem.scales:
        suits = problem.scales > 2 and space.finite
    else:
        suits = free and space.metric.definite  # "iterative" promises O(n) memory
    if (
        suits
        and layout.spacing < math.inf
        and 2 * n * n <= STORED_BYTES
        and problem.fits(4 * n * n)
    ):
        kinds.append("stored")
    if free and _against_hierarchy(problem) is None:
        kinds.append("hierarchical")
    return kinds


def _iterating(problem: Problem, operator: str, reason: str) -> Plan:
    """CG by one operator. In a sweep, the work is that of one scale."""
    layout, space, whole = problem.layout, problem.space, problem.layout.exact.work
    shared = problem.scales > 0 and operator != "hierarchical"
    cheap = layout.low_dimensional and (shared or len(space) < _BLOCK_POINTS)
    cheap = cheap or problem.t * layout.spacing > (_APART / 4 if shared else _APART)
    kind = _preconditioner(problem, steps_are_cheap=cheap)
    digits = -math.log10(problem.goal.in_weights)
    steps = 1 + digits * (1.5 if layout.low_dimensional else 5)
    checks = math.ceil(digits / 3.5)  # exact passes, each of which ends a round
    corrector, loose = "exact", -math.log10(LOOSE)
    if operator == "hierarchical":
        cost = partial(hierarchical.predicted_work, space, layout.sampled_distances)
        (fixed, each), (building, tight) = cost(min(digits, loose)), cost(digits + 1)
        rounds = math.ceil(digits / loose) - 1
        if building + max(rounds, 1) * tight < max(rounds, 1) * whole:
            corrector = "hierarchical"
        fixed += min(building + rounds * tight, rounds * whole)
    elif operator == "stored":
        fixed, each = (checks + 1.5) * whole, StoredSingles.predicted_work(space)
    elif operator == "single":
        fixed, each = checks * whole, single.SingleTiles.predicted_work(space)
    else:
        fixed, each = 2 * whole, whole  # one to start and one to confirm
    if kind == "block":
        each += len(space) * layout.coarse * space.pair_work
    work, left = fixed + steps * each, (problem.work_limit - fixed) / each
    if shared:
        work *= _JOINING + (1 - _JOINING) / problem.scales
    limited = problem.method == "auto" and left < (problem.max_iter or 1000)
    n, most = len(space), int(left) if limited else problem.max_iter
    # Where Z may be indefinite, LU is the surer way once iterating has cost as much.
    then_lu = not space.metric.definite and most is None and problem.fits(18 * n * n)
    return Plan(
        "hierarchical" if operator == "hierarchical" else "iterative",
        reason,
        work + _setting_up(problem, kind),
        operator,
        kind,
        int(left) if limited else None,
        corrector=corrector,
        then_lu=then_lu,
        max_iter=most or (max(100, n // 30) if then_lu else 1000),
    )
