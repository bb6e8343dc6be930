"""The choice of a method, an operator and a preconditioner. All of it is made here."""

from dataclasses import dataclass, replace

from .. import memory
from .problem import Problem

METHODS = "auto", "dense", "iterative", "threshold", "factor"

# The crossovers are from `python -m benchmarks.methods`. Up to the first size a direct solve beats
# all else. It beats CG for longer the more a pass costs, and is used up to the second, or 1 GB.
_ALWAYS_DENSE, _MOST_DENSE, _DENSE_PER_OPERATION = 1000, 11_000, 50
# With the coordinates as preconditioner, CG wins from so many points, and so many more a dimension.
_WIDE_DENSE, _WIDE_PER_DIMENSION = 2500, 10
# Passes are shared among scales from so many points on.
_SWEEP_DENSE = 200
CHANGING_DENSE = 12_000
"""A changing set is dense up to this many starting points, whose factor takes 1.2 GB."""
# Fewer passes than this over the true Z would do little for a sparse answer.
_USEFUL_PASSES = 5
# Single precision repays its storage from so many points, and suffices from this t·spacing.
_STORED_POINTS, _SINGLE_SCALE = 2000, 0.01
STORED_BYTES = 1.7e9


@dataclass(frozen=True)
class Plan:
    method: str
    reason: str
    work: float
    """Predicted, in floating-point operations."""
    operator: str = "exact"
    preconditioner: str = "none"
    most_steps: int | None = None
    """What the work limit leaves, if that is fewer than the iterations allowed anyway."""
    last_resort: bool = False
    """Whether only the work limit speaks for it."""


def plan(problem: Problem) -> Plan:
    """How to solve the problem, and why. It changes nothing, and consults no clock."""
    space, n = problem.space, len(problem.space)
    if problem.changing:
        if n <= CHANGING_DENSE:
            return _dense(problem, "the factor of a changing set fits in memory")
        return Plan("iterative", "a dense factor would be large", 0.0, preconditioner="factor")
    if n < 2:
        return Plan("dense" if problem.method == "auto" else problem.method, "nothing to solve", 0)
    if problem.method == "dense":
        return _dense(problem, "it was asked for")
    if space.sparse:
        return Plan("sparse", "the distances are sparse", 100 * problem.layout.exact.work)
    if problem.method == "threshold":
        return _threshold(problem, "it was asked for")
    if problem.needs_dense:
        return _dense(problem, "infinite distances at so small a scale need LU")
    if problem.method == "factor":
        if n <= problem.layout.n_neighbors + 1 and not space.metric.strict:
            return _dense(problem, "all points are neighbours")
        return _factor(problem, "it was asked for")
    if problem.method == "iterative":
        return _iterative(problem, "it was asked for")
    return _cheapest(problem)


def _cheapest(problem: Problem) -> Plan:
    """The cheapest that meets the goal, or else the best within the work limit."""
    n, shared = len(problem.space), problem.scales > 0 and problem.space.symmetric
    steps = problem.work_limit / problem.layout.exact.work - 2  # one to start and one to confirm
    affordable = steps >= _USEFUL_PASSES
    if shared and affordable and n > _SWEEP_DENSE:
        best = _iterative(problem, "the scales share their passes")
        return replace(best, most_steps=int(min(steps, 1000)))
    if n <= _ALWAYS_DENSE:
        return _dense(problem, "there are few points")
    cut = problem.layout.cut_similarity(problem.t)
    if "threshold" not in problem.ruled_out and cut <= (problem.rtol if affordable else 0.5):
        return _threshold(problem, f"it cuts a similarity of only {cut:.1g} from a typical row")
    if _dense_beats_iterating(problem):
        return _dense(problem, "it is faster than iterating at this size")
    if not affordable:
        return replace(_factor(problem, "iterating would exceed the work limit"), last_resort=True)
    best = _iterative(problem, "it is the cheapest that can meet the tolerance")
    return replace(best, most_steps=int(steps)) if steps < (problem.max_iter or 1000) else best


def _dense(problem: Problem, reason: str) -> Plan:
    return Plan("dense", reason, problem.layout.exact.work + len(problem.space) ** 3 / 3)


def _threshold(problem: Problem, reason: str) -> Plan:
    return Plan("threshold", reason, 1e4 * len(problem.space) * problem.layout.n_neighbors)


def _factor(problem: Problem, reason: str) -> Plan:
    work = 1e4 * len(problem.space) * problem.layout.n_neighbors
    return Plan("factor", reason, work, preconditioner=problem.preconditioner)


def _iterative(problem: Problem, reason: str) -> Plan:
    layout, preconditioner, n = problem.layout, problem.preconditioner, len(problem.space)
    if preconditioner == "auto" and layout.high_dimensional:
        preconditioner = "coordinates"
    elif problem.scales:  # passes are cheap, so coarse points would not repay their cost
        preconditioner = "factor"
    stored = (
        problem.scales > 2
        and n >= _STORED_POINTS
        and layout.client is None
        and _SINGLE_SCALE <= problem.t * layout.spacing < float("inf")
        and 2 * n * n <= STORED_BYTES
        and memory.fits(4 * n * n)
    )
    operator = "stored" if stored else "exact"
    return Plan("iterative", reason, 20 * layout.exact.work, operator, preconditioner)


def _dense_beats_iterating(problem: Problem) -> bool:
    space, n = problem.space, len(problem.space)
    pair_work = 40 if space.by_diagonals else space.pair_work
    wide_limit = _WIDE_DENSE + _WIDE_PER_DIMENSION * space.dimension
    return (
        problem.start is None
        and problem.layout.client is None
        and n <= min(_DENSE_PER_OPERATION * pair_work, _MOST_DENSE)
        and _dense(problem, "").work <= problem.work_limit
        and memory.fits(18 * n * n)
        and (n <= wide_limit or not problem.layout.high_dimensional)
    )
