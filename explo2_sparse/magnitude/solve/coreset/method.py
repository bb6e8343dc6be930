"""The coreset as a method of `weighting`."""

import math
from collections.abc import Callable

from .... import progress
from ....geometry.spaces.parts import PartedSet
from ....linalg import trace
from ....linalg.entries import to_variogram
from ....linalg.operators.scan import Scanner
from ....linalg.reduced import norm
from .. import costs
from ..estimates import Errors
from ..plan import Plan
from ..problem import Answer, Problem
from .growth import Growth

_SAMPLED_ROWS, _TRACED_ROWS = 1024, 256


class TooManyMembers(Exception):
    """The coreset would cost more than it may. Its argument is the least work that it needs."""


def watch(
    growth: Growth, model: costs.Growing, expected: float, ceiling: float
) -> Callable[[int, float], None]:
    """Follows a growth that is `expected` to reach so many members, and stops a hopeless one."""

    def foresee(size: int, needed: float) -> None:
        def work(members: float) -> float:
            return model.cost(members, size, growth.pooled_at).work

        if (least := work(needed)) > ceiling:
            raise TooManyMembers(least)
        most = 2 * needed if needed > size else math.inf
        likely = max(min(expected, most), 1.3 * needed)
        progress.foresee(f"coreset of {size:,}", lambda: costs.seconds(work(likely), model.device))

    return foresee


def by_coreset(problem: Problem, chosen: Plan, solve: Callable[[Problem], Answer]) -> Answer:
    layout, n = problem.layout, len(problem.space)
    points = PartedSet.of(problem.space)
    given = points, problem.t, problem.goal, solve, layout.rng
    growth = Growth(*given, counts=layout.counts, device=layout.device)
    foresee = watch(growth, costs.Growing.of(layout), costs.members(problem), chosen.ceiling)

    def before_a_round(size: int, needed: float) -> None:
        if steps := trace.current():
            steps.add(growth.weights, _residuals(problem, points, growth, _TRACED_ROWS)[0])
        foresee(size, needed)

    growth.run(before_a_round)
    members, errors = growth.members, growth.errors
    result = problem.judged(
        growth.weights,
        _residuals(problem, points, growth),
        Errors(errors["weights_error"], errors["magnitude_error"], errors["top_error"]),
        "coreset",
        iterations=growth.rounds,
        sampled=n > _SAMPLED_ROWS,
        nonzeros=len(members.positions),
        magnitude=members.solution.magnitude,
    )
    return Answer(result, members.caveats)


@progress.phase("residual")
def _residuals(
    problem: Problem, points: PartedSet, growth: Growth, rows: int = _SAMPLED_ROWS
) -> tuple[float, float]:
    """Plain and scaled, from a sample of rows."""
    space, t, members = problem.space, problem.t, growth.members
    few = points.encode(space.sample(rows))
    scan = Scanner(members.space, members.solution.weights, t, in_single=False)
    size = float(norm(scan(few).shortfalls))
    trivial = float(norm(to_variogram(few.distances_from(few.centre), t)))
    return t * size / math.sqrt(len(few)), size / trivial
