"""Turns what users pass for a series into its samples, in order of time."""

import contextlib
import re
import sys
import warnings
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ... import integers, labels, memory
from ...errors import InputError
from .steps import places_on_grid

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(r?uary|ch|il|e|y|ust|t|t?ember|ober)?"
_DATES = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|(19|20)\d\d-[01]\d",
    r"\d\d?[-/.]\d\d?[-/.](\d\d){1,2}",
    rf"(\d\d?\W+)?{_MONTH}\W+(\d\d?\W+)?(\d\d){{1,2}}",
)
_DATE = re.compile(rf"({'|'.join(_DATES)})($|[ ,T])", re.IGNORECASE)
_BY_ROWS = "or pass the series's .to_numpy() to take the rows as they are"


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

    @classmethod
    def of(cls, series: Any, name: str = "series", origin: integers.Origin | None = None) -> Self:
        times, order = _times(series.index) if labels.is_pandas(series) else None, None
        if times is not None and not times.is_monotonic_increasing:
            order = times.argsort()
            series, times = series.take(order), times.take(order)
        values, origin = integers.near_zero(name, series, origin)
        if values.ndim not in (1, 2) or values.shape[1:] == (0,):
            raise InputError(
                f"{name} must be a column of numbers for each channel, not of shape {values.shape}"
            )
        memory.require(16 * values.size, f"a copy of {name}", "take a part of it")
        values = values.astype(float).ravel() if 1 in values.shape else values.astype(float)
        jumps = np.empty(0, np.intp) if times is None else _jumps(name, times)
        return cls(values, jumps, times, order, labels.columns_of(series), origin)

    def beside(self, series: Any, name: str, *, normalize: bool) -> "Samples":
        """A second series, with its channels in the order of ours, and on the same level."""
        paired = labels.by_columns(name, series, self.columns)
        return Samples.of(paired, name, None if normalize else self.origin)

    def __len__(self) -> int:
        return len(self.values)


def _times(index: Any) -> Any:
    """The index as times, periods or durations; None if it is none of these."""
    pandas = sys.modules["pandas"]
    if index.nlevels > 1:
        levels = (_times(index.get_level_values(i)) for i in range(index.nlevels))
        return next((times for times in levels if times is not None), None)
    if isinstance(index, pandas.DatetimeIndex | pandas.TimedeltaIndex | pandas.PeriodIndex):
        return index
    if index.dtype.kind == "m":
        return pandas.to_timedelta(index.to_numpy())
    first = str(index[0]) if len(index) else ""  # dates of every type print as ISO 8601
    return _read(index, first) if _DATE.match(first) else None


def _read(index: Any, first: str) -> Any:
    """Dates as text, if they have one reading."""
    pandas, readings = sys.modules["pandas"], []
    ways: list[dict[str, Any]] = [{"dayfirst": False}, {"dayfirst": True}]
    if first[:4].isdecimal():
        ways = [{"format": "ISO8601" if first[4] == "-" else None}]
    for way in ways:
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            readings.append(pandas.to_datetime(index.to_numpy(), utc=True, **way))
    if not readings or not readings[0].equals(readings[-1]):
        raise InputError(
            f"the dates of the index, such as {first}, have no one reading; convert them with "
            f"pandas.to_datetime(index, format=...), {_BY_ROWS}"
        )
    return readings[0].tz_localize(None)


def _jumps(name: str, times: Any) -> np.ndarray:
    if times.hasnans:
        raise InputError(f"{name} has a row without a time in its index; drop it, {_BY_ROWS}")
    if times.has_duplicates:
        raise InputError(
            f"{name} has several rows for the time {times[times.duplicated()][0]}; give each "
            f"series a column of its own or combine the rows, {_BY_ROWS}"
        )
    is_period = hasattr(times, "to_timestamp")
    if len(times) < 3 or (times.freq is not None and not is_period):  # its own calendar holds
        return np.empty(0, np.intp)
    steps = np.diff(times.asi8).astype(float)
    if is_date := times.dtype.kind == "M":
        steps *= np.timedelta64(1, times.unit) / np.timedelta64(1, "us")
    places = places_on_grid(steps, times[0].weekday() if is_date else 0)
    if after := np.isinf(places).argmax():
        raise InputError(
            f"the times of {name} are uneven: {times[after]} follows {times[after - 1]} "
            f"after half the usual step or less; resample it, {_BY_ROWS}"
        )
    return np.flatnonzero(np.diff(places) > 1) + 1
