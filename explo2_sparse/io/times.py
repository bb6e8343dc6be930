"""Checks that the dates beside a series are evenly spaced, as windows of samples assume."""

import contextlib
import re
import warnings
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import numpy as np

from .cells import is_date

_LOCAL = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-](\d{2,4})(?:[ T](\d\d?)[:.](\d\d)(?:[:.](\d\d))?)?")


def _readings(texts: Sequence[str]) -> Iterator[np.ndarray]:
    """In seconds: as ISO 8601, or with the day first and with the month first."""
    with contextlib.suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
        times = np.array(texts, "datetime64[us]")
        yield (times - times[0]) / np.timedelta64(1, "s")
        return
    with contextlib.suppress(ValueError):
        dates = (datetime.fromisoformat(text.replace("/", "-")) for text in texts)
        yield np.array([date.replace(tzinfo=date.tzinfo or UTC).timestamp() for date in dates])
        return
    if not all(found := [_LOCAL.fullmatch(text) for text in texts]):
        return
    parts = [[*map(int, match.groups("0"))] for match in found if match]
    for day in 0, 1:
        with contextlib.suppress(ValueError):
            years = (p[2] + (1900 if p[2] > 68 else 2000) * (p[2] < 100) for p in parts)
            stamps = (
                datetime(year, p[1 - day], p[day], p[3], p[4], p[5], tzinfo=UTC).timestamp()
                for year, p in zip(years, parts, strict=True)
            )
            yield np.array([*stamps])


def unevenness(texts: Sequence[str]) -> str | None:
    """What is uneven about these dates, if they can be read. Months count as even."""
    if len(texts) < 3 or not is_date(texts[0]):
        return None
    faults = []
    for steps in map(np.diff, _readings(texts)):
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
