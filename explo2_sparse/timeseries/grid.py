"""Puts samples in order of time, on the even grid that windows assume."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..geometry.spaces.steps import DAY, places_on_grid

AS_THEY_STAND = "or pass --time none to take the rows as they stand"


def on_a_grid(readings: Sequence[np.ndarray], texts: np.ndarray, *, gaps: bool) -> np.ndarray:
    """For each time of the grid, the sample that has it, or -1. Without `gaps`, only the former.

    `readings` are the samples' times in each way that their `texts` can be read, as with the day
    first or the month. The one that leaves by far the fewest gaps is taken. Dates are in
    microseconds from the start of a Monday.
    """
    found = []
    for times in readings:
        steps = np.diff(times[order := np.argsort(times, kind="stable")])
        if not steps.all():
            raise InputError(
                f"the time {texts[order[steps.argmin()]]} is there more than once; keep one row "
                f"for each time, and give each series a column of its own, {AS_THEY_STAND}"
            )
        found.append((places_on_grid(steps, times.min() // DAY % 7), order, steps))
    places, order, steps = min(found, key=lambda each: each[0][-1])
    if gaps and places[-1] > max(10 * len(order), 10**6):
        at = steps.argmin() if np.isinf(places[-1]) else steps.argmax()
        raise InputError(
            f"the times are too uneven for windows, as from {texts[order[at]]} to "
            f"{texts[order[at + 1]]}; resample them, or pass --no-gaps to take them as even"
        )
    for own, other, _ in found:
        if own[-1] <= 2 * places[-1] and (
            (other != order).any() or (gaps and (own != places).any())
        ):
            raise InputError(
                f"dates like {texts[0]} can be read in several orders; pass --date-order dmy, mdy "
                "or ymd"
            )
    if not gaps:
        return order
    samples = np.full(int(places[-1]) + 1, -1)
    samples[places.astype(int)] = order
    return samples
