"""A coreset's errors, from how its last rounds changed the answer.

An error falls about as m⁻ᵖ − n⁻ᵖ in a coreset of m out of n points. One round's change then gives
what is left, and the ratio of two gives p.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ....linalg.reduced import dot, norm

# The range of p, for: the heaviest weights, the square for all of them, and the magnitude.
_POWERS = {"top_error": (1.0, 1.7), "weights_error": (0.25, 1.5), "magnitude_error": (0.3, 1.3)}
_CAUTION = {"top_error": 1.0, "weights_error": 1.5, "magnitude_error": 1.2}
_SHORT = 1.5
# The heaviest weights are too high by about this share of the ‖w‖² that is missing, at so many
# members. The rule counts for more in smaller rounds, and for less where their own fall can tell.
_OF_MISSING = 0.21
_FEW = 8000


def size_for(measure: str, size: float, n: int, share: float) -> float:
    """The members that leave this share of the error of `size` members, at its fastest fall."""
    p = _POWERS[measure][1]
    return (share * (size**-p - n**-p) + n**-p) ** (-1 / p)


@dataclass
class Convergence:
    n: int
    sizes: list[int] = field(default_factory=list)
    changes: list[dict[str, float]] = field(default_factory=list)

    def record(self, before: np.ndarray, weights: np.ndarray, top: np.ndarray) -> None:
        """`before` has 0 for the new members."""
        self.sizes.append(len(weights))
        if len(self.sizes) > 1:
            change = weights - before
            self.changes.append(
                {
                    "top_error": float(norm(change[top]) / norm(weights[top])),
                    "weights_error": float(norm(change) / norm(weights)) ** 2,
                    "magnitude_error": abs(float(change.sum() / weights.sum())),
                    "fall": -float(dot(change[top], before[top]) / norm(weights[top]) ** 2),
                }
            )

    @property
    def known(self) -> bool:
        return len(self.changes) >= 2 and self.sizes[-1] > self.sizes[-2]

    def power(self, measure: str) -> float:
        low, high = _POWERS[measure]
        older, newer = (change[measure] for change in self.changes[-2:])
        powers, (a, b, c) = np.linspace(low, high, 50), np.array(self.sizes[-3:], float)
        # The greatest at which the changes fall no faster than they did.
        slower = (b**-powers - c**-powers) * older >= (a**-powers - b**-powers) * newer
        return float(powers[slower].max(initial=low))

    def error(self, measure: str) -> float:
        """A short round takes the best points, and so changes more than its share. It shows the
        error to be no greater than before, unless its change alone says so."""
        if not self.known:
            return math.inf
        error, ratio = self._extrapolated(measure), self.sizes[-1] / self.sizes[-2]
        if ratio > _SHORT or measure == "weights_error":
            return error
        earlier = Convergence(self.n, self.sizes[:-1], self.changes[:-1]).error(measure)
        return min(error, max(earlier * ratio ** -_POWERS[measure][0], self.changes[-1][measure]))

    def _extrapolated(self, measure: str) -> float:
        p, (before, now) = self.power(measure), self.sizes[-2:]
        left = self.changes[-1][measure] * (now**-p - self.n**-p) / (before**-p - now**-p)
        if measure == "weights_error":  # the weights that are missing add to the norm
            return _CAUTION[measure] * math.sqrt(left / (1 + left))
        return _CAUTION[measure] * left / (1 + left * (measure == "magnitude_error"))

    @property
    def surplus(self) -> float:
        """The share by which the heaviest weights are all too high.

        The many light points outside would each take a little from them. That falls only as 1/m.
        A top that hardly changes is far from those points.
        """
        if not self.known:
            return math.inf
        (before, now), last = self.sizes[-2:], self.changes[-1]
        drained = min(_OF_MISSING * last["weights_error"], 3 * last["top_error"])
        left = (1 / now - 1 / self.n) / (1 / before - 1 / now)
        doubt = min(math.sqrt(_FEW / now), 1.5)
        return left * max(doubt * drained, max(doubt, 1) * last["fall"])

    def size_for(self, measure: str, error: float, tolerance: float) -> float:
        """The members that it would take, if this error fell at its fastest from here on."""
        share = tolerance / min(error, 1.0) if error else math.inf
        return size_for(measure, self.sizes[-1], self.n, share)
