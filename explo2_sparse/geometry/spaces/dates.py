"""Reads dates, times of day, periods and durations as people write them."""

import contextlib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

_MONTH = r"(jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}\.?"
_DAY = r"\d\d?(st|nd|rd|th)?"
_WEEKDAY = r"\b(mon|tue|wed|thu|fri|sat|sun)([a-z]*day)?\b"
CLOCK = r"\d\d?(?::\d\d|[:.]\d\d[:.]\d\d(?:[.,:]\d+)?)(?: ?[a-z]{1,4}){0,2}(?: ?[+-]\d\d:?\d*)?"
DATE = re.compile(
    rf"(?i)({_WEEKDAY},? )?(\d{{1,4}}([-/年]|\. ?)\d\d?([-/月]|\. ?)\d{{1,4}}[.日]?"
    r"|\d{4}([-/]|[- ]?[qwm])\d\d?|(\d\d?[-/]|q\d[- ])\d{4}|\d{8}(?=t\d{4}|[t ]\d+:)"
    rf"|((\d{{4}}|{_DAY})[-./ ]*)?{_MONTH}[-/ ]*({_DAY}[-/, ]+)?\d{{1,4}}"
    rf"|(\d\d?|\d{{4}})[- ]{_MONTH})"
    rf"((t|,? +|[_:])({CLOCK}|\d\d?\.\d\d|\d{{4,6}}z?)( \d{{4}})?)?|(\d+ days?,? )?{CLOCK}"
)
_YEAR = re.compile(r"(?<![\d.])(?:1[89]|20)\d\d(?!\d)|(?<=\d\.)(?:19|20)\d\d\b")
_WEEK = re.compile(r"(?i)(?<![a-z])(?:[ck]?w|wk|week) ?(\d\d?)(?:-([1-7]))?\b")
_DURATION = re.compile(r"-?\d+ days?\b|P\d+DT|(?:2[4-9]|[3-9]\d|\d{3,}):\d\d:\d\d|\d+:\d\d\.\d")
_FOREIGN = re.compile(r"\d\d?\W+(de )?[^\W\d]+\W+(de )?\d{4}\b")  # a day in a month of any name
_END = re.compile(r"(?:/| ?- ?| to |, )\D*\d.{4,}")  # of a period, behind its first day
_ORDERS = {"ymd": "Ymd Ybd ymd Ym Yb", "dmy": "dmY dbY dmy dby mY bY by db", "mdy": "mdY bdY mdy"}
_QUARTERS = {"q1": "jan", "q2": "apr", "q3": "jul", "q4": "oct"}


def are_times(some: Sequence[str]) -> bool:
    """Whether these texts are meant as times, though `readings` may find none."""
    some = [text[:60] for text in some]
    if all(DATE.fullmatch(text) or _DURATION.match(text) for text in some):
        return bool(some)
    years = {year and year[0] for year in map(_YEAR.search, some)}
    days = (DATE.match(x.lstrip("[(")) or _WEEK.search(x) or _FOREIGN.match(x) for x in some)
    return None not in years and (all(days) or (len(years) > 1 and 2 * len({*some}) > len(some)))


def readings(texts: Sequence[str], order: str | None = None) -> list[Any]:
    """A pandas index for each way to read them all. A period stands for its first day."""
    import pandas as pd

    with contextlib.suppress(ValueError, OverflowError):
        if re.match(r"\d{4}-?\d\d", texts[0]):
            return _whole(pd.to_datetime(texts, format="ISO8601", utc=True))
    with contextlib.suppress(ValueError, OverflowError, TypeError, IndexError):
        if any(map(_DURATION.match, texts)):
            return _whole(pd.to_timedelta(texts))
        if _WEEK.search(texts[0]):
            weeks = ((_YEAR.findall(text)[0], *_WEEK.findall(text)[0]) for text in texts)
            days = [f"{year} {week} {day or 1}" for year, week, day in weeks]
            return _whole(pd.to_datetime(days, format="%G %V %u"))
        if (first := _start(texts[0])) != texts[0]:
            return readings([first, *map(_start, texts[1:])], order)
        if DATE.fullmatch(first) and (found := _spelt(texts, order)):
            return found
        years = [_YEAR.findall(text)[0] for text in texts]  # as in FY2020 and 2019/20
        if len({*years}) == len(years) and not re.search(r"[^\W\d]{4}", texts[0]):
            return _whole(pd.to_datetime(years, format="%Y"))
    return []


def _whole(times: Any) -> list[Any]:
    return [] if times.hasnans else [times.tz_localize(None) if hasattr(times, "tz") else times]


def _start(text: str) -> str:
    first = not DATE.fullmatch(text) and DATE.match(text.lstrip("[("))
    return first[0] if first and _END.fullmatch(first.string, first.end()) else text


def _spelt(texts: Sequence[str], order: str | None) -> list[Any]:
    """In each order of day, month and year that fits them all."""
    import pandas as pd

    alone = re.fullmatch(CLOCK, texts[0], re.I) and ":" in texts[0]
    clock = re.compile(rf"(?i)(?:(?<=\d)[t_:]|(?<=[\d,]) +)({CLOCK}|\d\d?\.\d\d)(?=(?: \d{{4}})?$)")
    pieces = [["", text, ""] if alone else clock.split(text, 1) for text in texts]
    days, dates = pd.factorize(np.array([p[0] + p[-1] * (len(p) > 1) for p in pieces], object))
    hours, clocks = pd.factorize(np.array([[*p, "0:00"][1] for p in pieces], object))
    (within,) = _whole(pd.to_datetime([*map(_plain_clock, clocks)], format="mixed", utc=True))
    within, day = (within - pd.Timestamp(0))[hours], np.timedelta64(1, "D")
    if alone:  # the days follow from the way that the clock runs
        steps = np.diff(within, prepend=within[:1])
        sign = 1 if np.median(steps[1:] % day / day) <= 0.5 else -1
        return [pd.to_timedelta(sign * (sign * steps % day).cumsum()) + within[0]]
    plain, found = [*map(_plain_date, dates)], []
    for letters in " ".join([_ORDERS[order]] if order else _ORDERS.values()).split():
        with contextlib.suppress(ValueError):
            form = " ".join(f"%{letter}" for letter in letters)
            found += [x[days] + within for x in _whole(pd.to_datetime(plain, format=form))]
    dotted = not found and re.fullmatch(r"\d\d?\.\d\d\.\d\d", texts[0])  # 18.00.00 is no date
    return _spelt([text.replace(".", ":") for text in texts], order) if dotted else found


def _plain_clock(text: str) -> str:
    """On 1970-01-01, with colons, a point before the fraction, and no name of a zone."""
    found = re.sub(r"(?i) [a-z]{3,4}(?=[+-]|$)", "", text)
    form = r"^(\d+)\D(\d\d)(?:[:.](\d\d)(?:[.,:](\d+))?)?"
    return re.sub(form, lambda m: "1970-01-01 {}:{}:{}.{}".format(*m.groups("00")), found)


def _plain_date(text: str) -> str:
    text = re.sub(r"^(\d{4})(\d\d)(?=\d\d$)", r"\1 \2 ", re.sub(_WEEKDAY, "", text.lower()))
    parts = re.findall(r"q\d|\d+|[a-z]{3,}", text)
    return " ".join(_QUARTERS.get(part, part) if part[-1].isdigit() else part[:3] for part in parts)
