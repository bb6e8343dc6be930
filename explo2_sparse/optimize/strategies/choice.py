"""Which strategy serves a goal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ... import checks
from ...errors import InputError
from .. import tuning
from ..problem.goal import DistinctMinima, Goal, LeastSquares, ParetoFront
from ..problem.task import Proposer, Strategy, Task
from ..rounds import Solo
from ..scheduler import Scheduled
from ..searches.front import FrontSearch
from ..searches.paper import PaperStrategy
from ..searches.pareto import ParetoRegion
from .calibration import Calibration
from .levels import CoarseToFine
from .mixed import Mixed
from .restarts import Restarts

_NAMED: dict[str, Strategy] = {
    "auto": Scheduled(),
    "pareto": Scheduled(ParetoRegion),
    "paper": PaperStrategy(),
}


@dataclass(frozen=True)
class _Own:
    """The strategy of a goal, which has no settings."""

    kind: Callable[[Task], Proposer]

    def begin(self, task: Task) -> Proposer:
        return self.kind(task)


def _spreading(task: Task) -> Proposer:
    size = min(2 * tuning.LEAST_ROUND, task.budget // tuning.LEAST_ROUNDS)
    return Solo(task, FrontSearch(task), max(size, tuning.PATIENCE + 1))


_OF_GOALS: dict[type[Goal], Strategy] = {
    LeastSquares: _Own(Calibration),
    ParetoFront: _Own(_spreading),
    DistinctMinima: _Own(Restarts),
}


def strategy_for(goal: Goal, strategy: Any, solver: str) -> Strategy:
    if type(goal) in _OF_GOALS:
        if strategy != "auto" or (goal.noun and solver not in ("auto", "dense")):
            raise InputError("this goal has a search of its own; drop strategy and solver")
        return _OF_GOALS[type(goal)]
    if isinstance(strategy, Strategy) and not isinstance(strategy, type):
        return strategy
    return _NAMED[checks.choice("strategy", strategy, _NAMED)]


def for_fields(strategy: Strategy, goal: Goal) -> Strategy:
    """Of variables with positions. A Gauss–Newton search goes through the modes by itself."""
    if isinstance(strategy, PaperStrategy):
        raise InputError("the paper's strategy takes no positions; use the default, or drop them")
    if isinstance(goal, ParetoFront | DistinctMinima):
        raise InputError("positions serve only minimize and least_squares; drop them")
    return strategy if isinstance(goal, LeastSquares) else CoarseToFine(strategy)


def for_choices(strategy: Strategy, goal: Goal) -> Strategy:
    """Of a space with choices or conditions. A goal of several points has no one best to hold."""
    return strategy if isinstance(goal, ParetoFront | DistinctMinima) else Mixed(strategy)
