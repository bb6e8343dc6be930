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
from ..geometry.spaces.steps import DAY
from ..timeseries.grid import AS_THEY_STAND, on_a_grid
from .cells import CLOCK, DATE, GAP, NUMBER, WEEKDAY, clean, is_missing
from .columns import DATES, as_texts, is_epoch, name_of, numbers_of, sample, table_of
from .read import read_sheet
from .source import naming
from .table import Sheet, Table, Wishes, words

_NAMED = re.compile(rf"{DATES.pattern}|time( [mun]?s)?|zeit|year|jahr")
_MAY_BE = re.compile(
    r"(.* )?(time|date|ts?|dt|(day|week|month|hour|minute|second)s?|period|step|elapsed)"
)
_ORDERS = {"ymd": "Ymd Ybd ymd Ym Yb", "dmy": "dmY dbY dmy dby mY bY by db", "mdy": "mdY bdY mdy"}
_PARTS = "year", "month", "day", "hour", "minute", "second"
_QUARTERS = {"q1": "jan", "q2": "apr", "q3": "jul", "q4": "oct"}


def read_series(path: Path, wishes: Wishes) -> Table:
    """In order of time, with NaN for each missing time."""
    with naming(path) as name:
        sheet = read_sheet(path, wishes)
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
            raise InputError(f"{sheet.place(row, timed[0])} has no time; add it, {AS_THEY_STAND}")
        if not len(rows) or not (readings := _readings(sheet, timed, rows, texts, wishes)):
            flags = f"write them like 2024-01-31 18:00, {AS_THEY_STAND}"
            raise InputError(f"not all times in column {sheet.titles(timed)} can be read; {flags}")
        at = np.r_[rows, -1][on_a_grid(readings, texts[rows], gaps=wishes.gaps)]
    table.notes.extend(["put the rows in order of time"] * bool((np.diff(at[at >= 0]) < 0).any()))
    if missing := len(at) - len(rows):
        table.notes.append(f"left gaps for {missing:,} missing times; --no-gaps closes them")
    own: Any = table.texts if wishes.label else {" ".join(sheet.names[i] for i in timed): texts}
    own = {key.strip() or "time": np.array([*x, ""], object)[at].tolist() for key, x in own.items()}
    values = np.where(at[:, None] < 0, np.nan, table.values[at])
    rest = None if table.rest is None else table.rest[at]
    return replace(table, values=values, texts=own, rest=rest)


def _time_columns(sheet: Sheet, wishes: Wishes) -> list[int]:
    """One column of times; or dates and their times of day; or years, months and so on."""
    if wishes.time or len(sheet.kinds) < 2:
        return [] if wishes.time == "none" else sheet.find(wishes.time)
    chosen = sheet.find(*wishes.columns)
    free = [i for i, kind in enumerate(sheet.kinds) if kind != GAP and i not in chosen]
    names = {words(line): i for i in free[::-1] for line in sheet.names[i].split("\n")}
    named = [i for name, i in names.items() if _NAMED.fullmatch(name)][::-1]
    dates = [i for i in dict.fromkeys(named + free) if sheet.kinds[i] == DATE]
    clocks = [i for i in dates if re.fullmatch(CLOCK, sample(sheet.columns[i])[0], re.I)]
    if days := [i for i in dates if i not in clocks][:1]:
        timed = re.search(r"\d:\d\d(?<!00:00)", str(sample(sheet.columns[days[0]])))
        return days if timed else days + clocks[:1]
    if len(parts := [names[part] for part in takewhile(names.__contains__, _PARTS)]) > 1:
        return parts
    numeric = [i for i in free if sheet.kinds[i] == NUMBER]
    if len(numeric) == 1 and not wishes.columns:  # it is the series, whatever its name
        named, numeric = [i for i in named if i not in numeric], []
    for i in () if named or clocks else numeric:
        x = pd.Series(numbers_of(sheet, [i], wishes)[i]).dropna()
        dated = len(x) and is_epoch(name_of(sheet, i), x.to_numpy(float))
        steady = (x.is_monotonic_increasing or x.is_monotonic_decreasing) and x.nunique() > 1
        serial = i == 0 and steady and 25_000 < x.min() < x.max() < 60_000  # 1968 to 2064
        vague = any(_MAY_BE.fullmatch(name) for name in names if names[name] == i)
        if dated or serial or (steady and sheet.names[i] != "T" and (dated is None or vague)):
            return [i]
    return (clocks or named)[:1]


def _readings(
    sheet: Sheet, timed: list[int], rows: np.ndarray, texts: np.ndarray, wishes: Wishes
) -> list[np.ndarray]:
    """The times of these rows as numbers, in every way that they can be read."""
    if DATE in sheet.kinds[timed[0] : timed[0] + 1]:
        return _dates([re.sub(r" 00:00:00(?= \d)", "", t) for t in texts[rows]], wishes.date_order)
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        x, *others = (column[rows] for column in numbers_of(sheet, timed, wishes).values())
        if others:
            parts = pd.DataFrame({"day": 1} | dict(zip(_PARTS, [x, *others], strict=False)))
            # A month may have a name.
            return _since(pd.to_datetime(parts, "coerce")) or _dates([*texts[rows]], "ymd")
        if re.fullmatch(r"(19|20)\d\d(\d\d){1,5}", first := f"{x[0]:.0f}"):  # such as 20240131
            form = "%Y%m%d%H%M%S"[: len(first) - 2]
            with contextlib.suppress(ValueError):
                return _since(pd.to_datetime([f"{time:.15g}" for time in x], format=form))
        since = (x.astype(object) - x[:1].tolist()[0]).astype(float)
        return [since] * bool(np.isfinite(since).all())
    return []


def _since(times: Any) -> list[np.ndarray]:
    """In microseconds from the start of the first one's week."""
    if (times := pd.DatetimeIndex(times)).hasnans:
        return []
    monday = times[0].normalize() - pd.Timedelta(times[0].weekday(), "D")
    return [np.asarray((times - monday) / pd.Timedelta(1, "us"))]


def _dates(texts: list[str], order: str | None) -> list[np.ndarray]:
    """As ISO 8601, or in each order of day, month and year that fits them all."""
    with contextlib.suppress(ValueError):
        if re.match(r"\d{4}-?\d\d", texts[0]):
            return _since(pd.to_datetime(texts, format="ISO8601", utc=True))
        if " day" in texts[0]:  # a duration, as pandas writes it
            return _since(pd.Timestamp(0) + pd.to_timedelta(texts))
    alone = re.fullmatch(CLOCK, texts[0], re.I) and ":" in texts[0]
    clock = re.compile(rf"(?i)(?:(?<=\d)[t_:]|(?<=[\d,]) +)({CLOCK}|\d\d?\.\d\d)(?=(?: \d{{4}})?$)")
    pieces = [["", text, ""] if alone else clock.split(clean(text), 1) for text in texts]
    days, dates = pd.factorize(np.array([p[0] + p[-1] * (len(p) > 1) for p in pieces], object))
    hours, clocks = pd.factorize(np.array([[*p, "0:00"][1] for p in pieces], object))
    try:
        (within,) = _since(pd.to_datetime([*map(_plain_clock, clocks)], format="mixed", utc=True))
    except (ValueError, OverflowError):
        return []
    if alone:  # the days follow from the way that the clock runs
        steps = np.diff(within[hours])
        sign = 1 if np.median(steps % DAY) <= DAY / 2 else -1
        return [sign * np.r_[0, (sign * steps % DAY).cumsum()]]
    plain, found = [*map(_plain_date, dates)], []
    for letters in " ".join([_ORDERS[order]] if order else _ORDERS.values()).split():
        with contextlib.suppress(ValueError):
            form = " ".join(f"%{letter}" for letter in letters)
            found += [x[days] + within[hours] for x in _since(pd.to_datetime(plain, format=form))]
    dotted = not found and re.fullmatch(r"\d\d?\.\d\d\.\d\d", texts[0])  # 18.00.00 is no date
    return _dates([text.replace(".", ":") for text in texts], order) if dotted else found


def _plain_clock(text: str) -> str:
    """On a Monday, with colons, a point before the fraction, and no name of a zone."""
    found = re.sub(r"(?i) [a-z]{3,4}(?=[+-]|$)", "", text)
    form = r"^(\d+)\D(\d\d)(?:[:.](\d\d)(?:[.,:](\d+))?)?"
    return re.sub(form, lambda m: "2000-01-03 {}:{}:{}.{}".format(*m.groups("00")), found)


def _plain_date(text: str) -> str:
    text = re.sub(r"^(\d{4})(\d\d)(?=\d\d$)", r"\1 \2 ", re.sub(WEEKDAY, "", text.lower()))
    parts = re.findall(r"q\d|\d+|[a-z]{3,}", text)
    return " ".join(_QUARTERS.get(part, part) if part[-1].isdigit() else part[:3] for part in parts)
