"""What to tell a user whose call would exceed the work limit or the memory."""

from dataclasses import replace

from ... import memory
from ...errors import TooLargeError
from ...progress import duration
from . import costs
from .plan import Plan, plan
from .problem import Goal, Problem

_ROUGHER = {
    "weights_rtol=0.05 for rougher weights": Goal(0.05, "weights_error"),
    "top=1000, weights_rtol=0.05 for the heaviest weights": Goal(0.05, "top_error", top=1000),
    "magnitude_rtol=0.01 for their sum alone": Goal(0.01, "magnitude_error"),
}
_ASKED = {
    "weights_error": "all the weights",
    "top_error": "the heaviest weights",
    "magnitude_error": "the magnitude",
}


def require_feasible(problem: Problem, chosen: Plan) -> None:
    if chosen.refused:
        raise TooLargeError(refusal(problem, chosen))
    if chosen.method != "dense":  # which asks for its memory itself, once it knows its factor
        task = f"solving for {len(problem.space):,} points"
        memory.require(chosen.cost.bytes, task, "pass top=, or a sample")


def refusal(problem: Problem, chosen: Plan) -> str:
    """With the time that it would take, and the calls that would serve."""

    def time(of: Plan) -> str:
        return duration(costs.seconds(of.work, problem.layout.device))

    goal, ways = chosen.goal or problem.goal, []
    for words, rougher in () if problem.scales else _ROUGHER.items():
        if not (other := plan(replace(problem, goal=rougher))).refused:
            ways.append(f"{words} (about {time(other)})")
    asked = f"a residual of {goal.tolerance:g}"
    if goal.measure in _ASKED:
        asked = f"{_ASKED[goal.measure]} to within {100 * goal.tolerance:g}%"
    each = " at each small scale" * (problem.scales > 1)
    ways.append(f"work_limit={_above(chosen.work)} to wait for it")
    return (
        f"for {len(problem.space):,} points, {asked} would take about "
        f"{time(chosen)}{each}, which is past the work limit of "
        f"{problem.work_limit:.2g} operations; pass {'; or '.join(ways)}"
    )


def _above(work: float) -> str:
    return f"{2 * work:.0e}".replace("e+", "e")
