"""The scales of one pass over the distances, as the product kernels take them."""

from typing import NamedTuple

import numpy as np

# More multiplications than this cost as much as an exponential.
_MOST_POWER = 12


class Scales(NamedTuple):
    values: np.ndarray
    """One for each column of the product."""
    powers: np.ndarray
    """How many steps each lies past the one before it (past 0 for the first), or −1."""
    step: float
    variogram: bool
    """Whether the product is with G and not with Z."""


def plan_scales(t: float | np.ndarray, count: int, *, variogram: bool) -> Scales:
    """Z(t + step) = Z(t)·Z(step) entry by entry, so evenly spaced scales share one exponential."""
    values, powers, step = np.full(count, t, float), np.full(count, -1), 0.0
    if count > 1:
        powers[1:][np.diff(values) == 0] = 0
        rises = np.diff(values, prepend=0.0)
        if not variogram and np.count_nonzero(rises > 0) > 1:
            least = float(rises[rises > 0].min())
            steps = np.round(np.clip(rises, -least, 2 * _MOST_POWER * least) / least)
            even = np.abs(steps * least - rises) <= 1e-14 * values
            if np.count_nonzero(even := even & (steps > 0) & (steps <= _MOST_POWER)) > 1:
                powers[even], step = steps[even], least
    return Scales(values, powers, step, variogram)
