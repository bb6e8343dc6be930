"""Makes a series of one table or several, as the options say."""

import argparse
import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path

import numpy as np

from .. import checks
from ..errors import InputError
from ..geometry.spaces.terms import channels_of, window_counts
from ..io.table import Table
from ..io.times import read_series
from ..io.write import Column, write_columns
from . import options as shared
from .points import like, near_zero, tell_notes
from .report import Report, say


@dataclass(frozen=True)
class Series:
    values: np.ndarray
    texts: dict[str, Sequence[str]]
    missing: int
    """How many samples were missing before smoothing."""
    names: Sequence[str]
    """Of the channels, if there are several."""
    parts: tuple[tuple[int, str], ...] = ()
    """Where each file starts, and its name, if there are several."""

    @classmethod
    def joined(cls, tables: list[Table], options: argparse.Namespace) -> "Series":
        """With a gap between two files, so that no window spans both."""
        single = all(1 in table.values.shape for table in tables)
        each = [cls.of(table if single else like(tables[0], table), options) for table in tables]
        if len(each) == 1:
            return each[0]
        gap = np.full((1, *each[0].values.shape[1:]), np.nan)
        values = np.concatenate([x for one in each for x in (gap, one.values)][1:])
        sizes, texts = [len(one.values) for one in each], dict[str, Sequence[str]]()
        if all(one.times is not None for one in each):
            times = (list(one.times or ())[:n] for one, n in zip(each, sizes, strict=True))
            texts[next(iter(each[0].texts))] = [time for own in times for time in ("", *own)][1:]
        starts = accumulate((size + 1 for size in sizes), initial=0)
        parts = tuple(zip(starts, (table.name for table in tables), strict=False))
        return cls(values, texts, sum(one.missing for one in each), each[0].names, parts)

    @classmethod
    def of(cls, table: Table, options: argparse.Namespace) -> "Series":
        values = _samples(table, options)
        tell_notes(table)
        texts = {name: text for name, text in table.texts.items() if len(text) == len(values)}
        if infinite := int(np.isinf(values).sum()):
            say(f"taking {infinite:,} infinite value{'s' * (infinite > 1)} as missing")
        missing = int(_gaps(values).sum())
        names = [table.sheet.names[i] or f"column {i + 1}" for i in table.used] * (values.ndim > 1)
        values = _smoothed(values, checks.integer("--smooth", options.smooth, 1))
        return cls(values, texts, missing, names)

    @property
    def times(self) -> Sequence[str] | None:
        return next(iter(self.texts.values()), None)

    def whole(self, window: int) -> np.ndarray:
        """Which windows hold no gap."""
        return window_counts(_gaps(self.values), window) == 0

    def require_a_window(self, window: int) -> None:
        if window <= len(self.values) and not self.whole(window).any():
            raise InputError(
                f"every window of {window:,} values holds a gap, so nothing can be found; fill the "
                "gaps or use a shorter window, or pass --no-gaps if they are missing times"
            )

    def at(self, start: int, prefix: str = "") -> Report:
        time = None if self.times is None else self.times[start]
        if not self.parts:
            return {f"{prefix}window": int(start), f"{prefix}time": time}
        first, name = self.parts[bisect.bisect(self.parts, start, key=lambda part: part[0]) - 1]
        return {f"{prefix}file": name, f"{prefix}window": int(start - first), f"{prefix}time": time}

    def places(self, starts: Sequence[int]) -> list[Column]:
        """The columns that say where these windows are, beside their numbers."""
        columns: list[Column] = [
            (name, [text[i] for i in starts]) for name, text in self.texts.items()
        ]
        if self.parts:
            firsts, names = zip(*self.parts, strict=True)
            which = np.searchsorted(firsts, starts, side="right") - 1
            offsets = np.asarray(starts, int) - np.array(firsts)[which]
            columns += [("file", [names[i] for i in which]), ("offset", offsets)]
        return columns

    def save(self, path: Path | None, columns: dict[str, np.ndarray]) -> None:
        """A .npy file gets the first column alone."""
        if path and path.suffix.lower() == ".npy":
            write_columns(path, [next(iter(columns.items()))])
        elif path:
            count = len(next(iter(columns.values())))
            write_columns(path, [*self.places(range(count)), *columns.items()])


def second_series(path: Path, options: argparse.Namespace) -> Series:
    """It is read like the first. A file with one column of numbers needs no such columns."""
    wishes, as_they_stand = shared.wishes_of(options), "none" if options.time == "none" else None
    try:
        table = read_series(path, wishes)
    except ValueError:
        table = read_series(path, replace(wishes, columns=(), label=None, time=as_they_stand))
        if table.values.shape[1] > 1:
            raise
    table.notes[:] = [f"{table.name}: {note}" for note in table.notes]
    return Series.of(table, options)


def _samples(table: Table, options: argparse.Namespace) -> np.ndarray:
    """The table's one column or one row, or else the channels that were chosen."""
    if table.rest is not None and options.no_normalize:
        raise InputError(f"{table.name} has more digits than floats hold; subtract an offset")
    if 1 in table.values.shape:
        return near_zero(table).ravel()
    if not options.column:
        raise InputError(
            f"{table.name} has several columns of numbers: {table.sheet.titles(table.used)}; "
            "choose one with --column, or a list of them as channels"
        )
    return near_zero(table)


def _gaps(series: np.ndarray) -> np.ndarray:
    return ~np.isfinite(channels_of(series)).all(axis=0)


def _smoothed(series: np.ndarray, length: int) -> np.ndarray:
    """Each value is the mean of those from its place on, so a gap spreads and the end is cut."""
    if length > len(series):
        raise InputError(f"--smooth {length} is longer than the series of {len(series):,} values")
    with np.errstate(invalid="ignore"):
        return np.apply_along_axis(np.convolve, 0, series, np.ones(length), "valid") / length
