"""Whether failed evaluations mark a region to avoid, or strike anywhere."""

import math

import numpy as np

# Where failures mark a region, the points next to the centre share one fate this often.
_ALIKE = 0.8
# The log-odds start at the first, and stay within the second so that they can turn.
_FIRST_ODDS, _MOST_ODDS = 1.0, 4.0


class Failures:
    """Crashes that come at random say nothing of the objective, and would be noise in its model.

    They part the centre from its probes as often as any other points. The edge of an infeasible
    region seldom does, since they lie so close together.
    """

    def __init__(self) -> None:
        self._log_odds = _FIRST_ODDS

    @property
    def sporadic(self) -> bool:
        return self._log_odds > 0

    def observe(self, near: np.ndarray, everywhere: np.ndarray) -> None:
        """Which evaluations failed: of the centre and its probes, and of all so far."""
        if len(near) < 2 or not everywhere.any():
            return
        rate = everywhere.sum() / (len(everywhere) + 1)
        chances = np.where(near, rate, 1 - rate)
        by_chance = max(chances.prod(), 1e-300)
        as_one = chances[0] if (near == near[0]).all() else 0.0
        odds = self._log_odds - math.log(_ALIKE * as_one / by_chance + 1 - _ALIKE)
        self._log_odds = min(max(odds, -_MOST_ODDS), _MOST_ODDS)
