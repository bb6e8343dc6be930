"""Reads a series with its times, however those are written."""

import contextlib
import re
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..geometry.spaces import dates
from ..geometry.spaces.steps import Remedies, timeline
from .cells import DATE, GAP, NUMBER, WORD, clean, is_missing, kinds
from .columns import (
    DATES,
    UNNAMED,
    as_texts,
    classified,
    is_epoch,
    name_of,
    numbers_of,
    sample,
    table_of,
)
from .read import read_sheet
from .source import naming
from .table import Sheet, Table, Wishes, words

_NAMED = re.compile(rf"{DATES.pattern}|time( [mun]?s)?|zeit|year|jahr")
_MAY_BE = re.compile(
    r"(.* )?(time|date|ts?|dt|(day|week|month|hour|minute|second)s?|period|step|elapsed)"
)
_DAY_OR_YEAR = re.compile(rf"{dates.DATE.pattern}|(19|20)\d\d")
_PARTS = "year", "month", "day", "hour", "minute", "second"
_SHORT = {"yyyy": "year", "yy": "year", "mm": "month", "dd": "day", "hh": "hour"}
_AS_THEY_STAND = "or pass --time none to take the rows as they stand"
_REMEDIES = Remedies(
    _AS_THEY_STAND, "or pass --no-gaps to take them as even", "pass --date-order dmy, mdy or ymd"
)


def read_series(path: Path, wishes: Wishes) -> Table:
    """In order of time, with NaN for each missing time."""
    with naming(path) as name:
        sheet = _upright(read_sheet(path, wishes), wishes)
        sheet.aside |= {*(timed := _time_columns(sheet, wishes))}
        table = table_of(sheet, name, wishes)
        if line := sheet.blank:
            raise InputError(f"line {line} is blank; delete it, or for a gap pass --missing ''")
        if not timed or len(table.values) < 2:
            return table
        parts = [as_texts(sheet.columns[i][: len(table.values)]) for i in timed]
        texts = np.array([" ".join(row).strip() for row in zip(*parts, strict=True)], object)
        rows = np.flatnonzero(~(absent := np.array([*map(is_missing, parts[0])])))
        for row in np.flatnonzero(absent & ~np.isnan(table.values).all(axis=1)).tolist():
            raise InputError(f"{sheet.place(row, timed[0])} has no time; add it, {_AS_THEY_STAND}")
        if not len(rows) or not (readings := _readings(sheet, timed, rows, texts, wishes)):
            flags = f"write them like 2024-01-31 18:00, {_AS_THEY_STAND}"
            raise InputError(f"not all times in column {sheet.titles(timed)} can be read; {flags}")
        most = max(10 * len(rows), 10**6)
        _, order, places = timeline(readings, texts[rows], _REMEDIES, gaps=wishes.gaps, most=most)
    at = np.full(places[-1] + 1, -1)
    at[places] = rows[order]
    table.notes.extend(["put the rows in order of time"] * bool((np.diff(at[at >= 0]) < 0).any()))
    if missing := len(at) - len(rows):
        table.notes.append(f"left gaps for {missing:,} missing times; --no-gaps closes them")
    own: Any = table.texts if wishes.label else {" ".join(sheet.names[i] for i in timed): texts}
    own = {key.strip() or "time": np.array([*x, ""], object)[at].tolist() for key, x in own.items()}
    values = np.where(at[:, None] < 0, np.nan, table.values[at])
    rest = None if table.rest is None else table.rest[at]
    return replace(table, values=values, texts=own, rest=rest)


def _upright(sheet: Sheet, wishes: Wishes) -> Sheet:
    """One row of values below their times becomes a column beside them."""
    wide = [i for i, name in enumerate(sheet.names) if _DAY_OR_YEAR.fullmatch(name)]
    if len(wide) < 3 or len(sheet.columns[0]) != 1 or wishes.columns or wishes.time or wishes.label:
        return sheet
    rows = [(sheet.names[i], sheet.columns[i][0]) for i in wide]
    upright = Sheet(["time", ""], [*np.array(rows, object).T], mark=sheet.mark, notes=sheet.notes)
    return classified(replace(upright, separator=sheet.separator), wishes)


def _time_columns(sheet: Sheet, wishes: Wishes) -> list[int]:
    """One column of times; or dates and their times of day; or years, months and so on."""
    if wishes.time or len(sheet.kinds) < 2:
        return [] if wishes.time == "none" else sheet.find(wishes.time)
    chosen = sheet.find(*wishes.columns)
    free = [i for i, kind in enumerate(sheet.kinds) if kind != GAP and i not in chosen]
    names = {words(line): i for i in free[::-1] for line in sheet.names[i].split("\n")}
    named = [i for name, i in names.items() if _NAMED.fullmatch(name)][::-1]
    dated = [i for i in dict.fromkeys(named + free) if sheet.kinds[i] == DATE]
    clocks = [i for i in dated if re.fullmatch(dates.CLOCK, sample(sheet.columns[i])[0], re.I)]
    if days := [i for i in dated if i not in clocks][:1]:
        timed = re.search(r"\d:\d\d(?<!00:00)", str(sample(sheet.columns[days[0]])))
        return days if timed else days + clocks[:1]
    if "dd" in names:  # or else mm is a unit
        names |= {part: names[short] for short, part in _SHORT.items() if short in names}
    if len(parts := [names[part] for part in takewhile(names.__contains__, _PARTS)]) > 1:
        return parts
    numeric = [i for i in free if sheet.kinds[i] == NUMBER]
    if len(numeric) == 1 and not wishes.columns:  # it is the series, whatever its name
        named, numeric = [i for i in named if i not in numeric], []
    vague = [i for name, i in names.items() if _MAY_BE.fullmatch(name)]
    index = [i for i in free if i in sheet.aside or (i == 0 and any(sheet.names))]
    for i in () if named or clocks else numeric:
        x, name = pd.Series(numbers_of(sheet, [i], wishes)[i]).dropna(), name_of(sheet, i)
        epoch, title = len(x) and is_epoch(name, x.to_numpy(float)), sheet.names[i]
        steady = (x.is_monotonic_increasing or x.is_monotonic_decreasing) and x.nunique() > 1
        unnamed = i in index and (name == "index" if i in sheet.aside else UNNAMED.fullmatch(title))
        serial = 25_000 < x.min() < x.max() < 60_000  # 1968 to 2064
        years = 1700 < x.min() < x.max() < 2101
        if epoch or i in sheet.elapsed or (unnamed and (epoch is None or years or (x % 1).any())):
            return [i]
        hinted = title != "T" and (epoch is None or i in vague)
        if steady and (hinted or ((serial or years) and (i == 0 or i in index))):
            return [i]
    # Weeks, seasons and the like are no plain dates.
    worded = [i for i in free if sheet.kinds[i] == WORD or (i in index and not sheet.names[i])]
    odd = [i for i in (*vague, *worded) if _holds_times(sheet.columns[i])]
    return (clocks or named or odd)[:1]


def _holds_times(column: np.ndarray) -> bool:
    some = sample(column) if column.dtype.kind == "O" else []
    return dates.are_times(some) and NUMBER not in kinds(some)


def _readings(
    sheet: Sheet, timed: list[int], rows: np.ndarray, texts: np.ndarray, wishes: Wishes
) -> list[Any]:
    """The times of these rows, in every way that they can be read."""
    if DATE in sheet.kinds[timed[0] : timed[0] + 1] or _holds_times(sheet.columns[timed[0]]):
        joined = (re.sub(r" 00:00:00(?= \d)", "", t) for t in texts[rows]) if timed[1:] else None
        return dates.readings([*map(clean, joined or texts[rows])], wishes.date_order)
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        x, *others = (column[rows] for column in numbers_of(sheet, timed, wishes).values())
        if others:
            parts = pd.DataFrame({"day": 1} | dict(zip(_PARTS, [x, *others], strict=False)))
            times = pd.DatetimeIndex(pd.to_datetime(parts, "coerce"))  # a month may have a name
            return dates.readings([*texts[rows]], "ymd") if times.hasnans else [times]
        if re.fullmatch(r"(19|20)\d\d(\d\d){1,5}", first := f"{x[0]:.0f}"):  # such as 20240131
            form = "%Y%m%d%H%M%S"[: len(first) - 2]
            with contextlib.suppress(ValueError):
                return [pd.to_datetime([f"{time:.15g}" for time in x], format=form)]
        since = (x.astype(object) - x[:1].tolist()[0]).astype(float)
        return [since] * bool(np.isfinite(since).all())
    return []
