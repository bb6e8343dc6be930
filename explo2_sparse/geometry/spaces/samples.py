"""Turns what users pass for a series into its samples, in order of time."""

import sys
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ... import integers, labels, memory
from ...errors import InputError
from . import dates
from .steps import Remedies, timeline

_BY_ROWS = "or pass the series's .to_numpy() to take the rows as they are"
_CONVERT = f"convert the index with pandas.to_datetime(index, format=...), {_BY_ROWS}"


@dataclass(frozen=True, eq=False)
class Samples:
    values: np.ndarray
    """Flat for one channel, and otherwise with a column for each."""
    jumps: np.ndarray = field(default_factory=lambda: np.empty(0, np.intp))
    """The samples before which some times are missing. No window reaches across that gap."""
    times: Any = None
    """A pandas index, ascending."""
    order: np.ndarray | None = None
    """The user's row of each sample, if they have moved."""
    columns: labels.Labels | None = None
    origin: integers.Origin = field(default_factory=dict)
    skipped: np.ndarray = field(default_factory=lambda: np.empty(0, np.intp))
    """How many times are missing at each jump."""

    @classmethod
    def of(cls, series: Any, name: str = "series", origin: integers.Origin | None = None) -> Self:
        times, order, steps = None, None, np.empty(0, np.intp)
        if labels.is_pandas(series) and (readings := _readings(series.index)):
            times, order, steps = _arranged(name, readings)
            series = series if order is None else series.take(order)
        values, origin = integers.near_zero(name, series, origin)
        if values.ndim not in (1, 2) or values.shape[1:] == (0,):
            raise InputError(
                f"{name} must be a column of numbers for each channel, not of shape {values.shape}"
            )
        memory.require(16 * values.size, f"a copy of {name}", "take a part of it")
        values = values.astype(float).ravel() if 1 in values.shape else values.astype(float)
        jumps, skipped = np.flatnonzero(steps > 1) + 1, steps[steps > 1] - 1
        return cls(values, jumps, times, order, labels.columns_of(series), origin, skipped)

    def beside(self, series: Any, name: str, *, normalize: bool) -> "Samples":
        """A second series, with its channels in the order of ours, and on the same level."""
        paired = labels.by_columns(name, series, self.columns)
        return Samples.of(paired, name, None if normalize else self.origin)

    def __len__(self) -> int:
        return len(self.values)


def _readings(index: Any) -> list[Any]:
    """Each way to read the index as times, periods or durations; none if it is none of these."""
    pandas = sys.modules["pandas"]
    if index.nlevels > 1:
        levels = (_readings(index.get_level_values(i)) for i in range(index.nlevels))
        return next(filter(None, levels), [])
    if not len(index) or index.dtype.kind in "biuf":
        return []
    if isinstance(index, pandas.DatetimeIndex | pandas.TimedeltaIndex | pandas.PeriodIndex):
        return [index]
    if index.dtype.kind == "m":
        return [pandas.to_timedelta(index.to_numpy())]
    # Dates of every type print as ISO 8601.
    some = [str(label).strip() for label in index[:: 1 + len(index) // 20].dropna()]
    if not dates.are_times(some) and not (some and dates.DATE.fullmatch(some[0])):
        return []
    if not (readings := dates.readings([str(label).strip() for label in index.tolist()])):
        raise InputError(f"not all times in the index, such as {some[0]}, can be read; {_CONVERT}")
    return readings


def _arranged(name: str, readings: list[Any]) -> tuple[Any, np.ndarray | None, np.ndarray]:
    """The times in order, the rows in that order if any has moved, and their steps on a grid."""
    if (first := readings[0]).hasnans:
        raise InputError(f"{name} has a row without a time in its index; drop it, {_BY_ROWS}")
    has_calendar = first.freq is not None and not hasattr(first, "to_timestamp")  # not of periods
    remedies = Remedies(_BY_ROWS, _BY_ROWS, _CONVERT)
    try:
        times, order, places = timeline(readings, first, remedies, gaps=not has_calendar)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if times.is_monotonic_increasing:
        return times, None, np.diff(places)
    return times.take(order), order, np.diff(places)
