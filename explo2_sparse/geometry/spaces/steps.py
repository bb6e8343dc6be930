"""The rule for a series' times: they are put in order, none repeats, and missing ones are gaps."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError

_DAY = 86_400e6  # in microseconds
_DAYS = np.array([1, 86_400, 86_400e3, _DAY, 86_400e9])  # in the units that numbers for times have


class Remedies(NamedTuple):
    """What a refusal advises, in the terms of a command or of Python."""

    repeated: str
    uneven: str
    ambiguous: str


class Timeline(NamedTuple):
    times: Any
    """The reading that was taken, in the rows' order."""
    order: np.ndarray
    places: np.ndarray
    """Of the rows in order of time, on an even grid from 0."""


def timeline(
    readings: Sequence[Any], texts: Any, remedies: Remedies, *, gaps: bool, most: float = 2.0**62
) -> Timeline:
    """`readings` are the times in each way that their `texts` can be read, as with the day first
    or the month: numbers, or pandas indexes. The one that leaves by far the fewest gaps is taken.
    The grid may have `most` places. Without `gaps`, the times are taken as even."""
    found = []
    for times in readings:
        numbers, weekday = _as_numbers(times)
        steps = np.diff(numbers[order := np.argsort(numbers, kind="stable")]).astype(float)
        if not steps.all():
            time = texts[order[steps.argmin()]]
            raise InputError(
                f"the time {time} is there more than once; keep one row for each time, and give "
                f"each series a column of its own, {remedies.repeated}"
            )
        if times.dtype.kind == "M":
            steps *= np.timedelta64(1, times.unit) / np.timedelta64(1, "us")
        found.append(Timeline(times, order, _places_on_grid(steps, weekday)))
    times, order, places = min(found, key=lambda each: each.places[-1])
    if gaps and places[-1] > most:
        at = np.isinf(places[1:]).argmax() if np.isinf(places[-1]) else np.diff(places).argmax()
        raise InputError(
            f"the times are too uneven for windows, as from {texts[order[at]]} to "
            f"{texts[order[at + 1]]}; resample them, {remedies.uneven}"
        )
    for _, other, own in found:
        differs = (other != order).any() or (gaps and (own != places).any())
        if differs and own[-1] <= 2 * places[-1]:
            raise InputError(
                f"dates like {texts[0]} can be read in several orders; {remedies.ambiguous}"
            )
    return Timeline(times, order, places.astype(int) if gaps else np.arange(len(order)))


def _as_numbers(times: Any) -> tuple[np.ndarray, int]:
    """And the weekday of the earliest."""
    numbers = times if isinstance(times, np.ndarray) else times.asi8
    return numbers, times.min().weekday() if times.dtype.kind == "M" else 0


def _places_on_grid(steps: np.ndarray, weekday: int) -> np.ndarray:
    """Each sample's place on an even grid, from 0. It is ∞ after a step that is far too short.

    A step may be off by under half, as months, summer time and a sensor's jitter make it. Among
    days, one that each of three weeks or more lacks is no gap, and nor is any weekend among working
    days. For that, steps between dates are in microseconds, and begin on `weekday`, 0 for Monday.
    """
    if not len(steps):
        return np.zeros(1)
    usual = steps[steps < 1.5 * np.quantile(steps, 0.1, method="lower")].mean()
    places = np.r_[0, np.where(steps > usual / 2, np.rint(steps / usual), np.inf).cumsum()]
    if np.isinf(places[-1]) or not np.isclose(usual, _DAYS, rtol=0.1).any():
        return places
    week, counts = np.unique(places % 7, return_counts=True)
    if len(week) < 5 or counts.min() < 2 or places[-1] < 18:
        working = np.sort((np.arange(5) - weekday) % 7)
        is_working = np.isclose(usual, _DAY, rtol=0.1) and np.isin(week, working).all()
        week = working if is_working else np.arange(7)
    return places // 7 * len(week) + np.searchsorted(week, places % 7)
