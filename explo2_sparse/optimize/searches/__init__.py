"""The ways to choose points. A new one needs a `Strategy` and an entry here."""

from typing import Any

from ... import checks
from .base import Strategy
from .paper import PaperStrategy
from .pareto import ParetoEpoch
from .trust_region import TrustRegion

STRATEGIES: dict[str, Strategy] = {
    "auto": TrustRegion(),
    "pareto": TrustRegion(epoch=ParetoEpoch),
    "paper": PaperStrategy(),
}


def as_strategy(strategy: Any) -> Strategy:
    if isinstance(strategy, Strategy) and not isinstance(strategy, type):
        return strategy
    return STRATEGIES[checks.choice("strategy", strategy, STRATEGIES)]
