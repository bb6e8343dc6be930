"""Which strategy serves a goal."""

from typing import Any

from .. import checks
from ..errors import InputError
from .mixed import Mixed
from .problem.goal import DistinctMinima, Goal, ParetoFront
from .problem.task import Strategy
from .scheduler import Scheduled
from .searches.paper import PaperStrategy
from .searches.pareto import ParetoRegion

_NAMED: dict[str, Strategy] = {
    "auto": Scheduled(),
    "pareto": Scheduled(ParetoRegion),
    "paper": PaperStrategy(),
}
_OF_GOALS: dict[type[Goal], Strategy] = {}


def strategy_for(goal: Goal, strategy: Any, solver: str) -> Strategy:
    if type(goal) in _OF_GOALS:
        if strategy != "auto" or (goal.noun and solver not in ("auto", "dense")):
            raise InputError("this goal has a search of its own; drop strategy and solver")
        return _OF_GOALS[type(goal)]
    if isinstance(strategy, Strategy) and not isinstance(strategy, type):
        return strategy
    return _NAMED[checks.choice("strategy", strategy, _NAMED)]


def for_choices(strategy: Strategy, goal: Goal) -> Strategy:
    """Of a space with choices or conditions. A goal of several points has no one best to hold."""
    return strategy if isinstance(goal, ParetoFront | DistinctMinima) else Mixed(strategy)
