"""Checks that the dates beside a series are evenly spaced, as windows of samples assume."""

import contextlib
import re
import warnings
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import numpy as np

from .cells import WEEKDAY, is_date

_CLOCK = re.compile(
    r"(?:^(?=\d+:)|[ T])(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:[.,:]\d+)?))?"
    r" ?([AP]M)? ?(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE,
)
# The orders of a date's parts, in the letters of strptime. Times of day may stand alone.
_ORDERS = "Ymd", "dmY", "mdY", "dmy", "mdy", "dbY", "dby", "bdY", "bY", "by", "mY", "Ym", ""
_DAY = 86_400


def _steps(texts: Sequence[str]) -> Iterator[np.ndarray]:
    """Seconds from each time to the next: as ISO 8601, or in every order that fits all dates."""
    with contextlib.suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
        yield np.diff(np.array(texts, "datetime64[us]")) / np.timedelta64(1, "s")
        return
    with contextlib.suppress(ValueError):
        times = map(datetime.fromisoformat, texts)
        yield np.diff([time.replace(tzinfo=time.tzinfo or UTC).timestamp() for time in times])
        return
    dates, seconds = zip(*map(_date_and_seconds, texts), strict=True)
    for order in _ORDERS:
        with contextlib.suppress(ValueError):
            days = {date: _day(date, order) for date in dict.fromkeys(dates)}
            steps = np.diff([_DAY * days[date] for date in dates]) + np.diff(seconds)
            yield steps if order else steps % _DAY


def _date_and_seconds(text: str) -> tuple[str, float]:
    if not (clock := _CLOCK.search(text)):
        return text, 0.0
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half.upper() == "PM")
    zone = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    minutes = 60 * hours + int(minute) - zone
    return text[: clock.start()], 60 * minutes + float(second.replace(",", ".").replace(":", "."))


def _day(date: str, order: str) -> int:
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(WEEKDAY, "", date))
    words = " ".join(part if part.isdecimal() else part[:3] for part in parts)
    return datetime.strptime(words, " ".join(f"%{letter}" for letter in order)).toordinal()


def unevenness(texts: Sequence[str]) -> str | None:
    """What is uneven about these dates, or that they cannot be read. Months count as even."""
    if len(texts) < 3 or not is_date(texts[0]):
        return None
    # 18.00.00 is a time of day only where it is no date. The space says so.
    if not (readings := [*_steps(texts)] or [*_steps([f" {text}" for text in texts])]):
        return (
            f"not all the times from {texts[0]} on can be read, so a jump in them would go "
            "unnoticed; write them like 2024-01-31 18:00"
        )
    faults = []
    for steps in readings:
        usual = np.sort(steps[np.isfinite(steps)])[:: max(1, (len(steps) - 1) // 2)][1:2]
        if usual.size and usual[0]:
            faults.append((np.flatnonzero(~(np.abs(steps / usual[0] - 1) < 0.5)), steps))
    if not faults or not (odd := min(faults, key=lambda fault: len(fault[0])))[0].size:
        return None
    worst = odd[0][np.nan_to_num(np.abs(odd[1][odd[0]])).argmax()]
    return (
        f"the times are uneven in {len(odd[0]):,} place{'s' * (len(odd[0]) > 1)}, as where they "
        f"jump from {texts[worst]} to {texts[worst + 1]}. Windows count rows, and span such gaps; "
        "add a row with NA for each missing time"
    )
