"""Puts any view on one scale: how far each sample stands out from what is usual in that view."""

from typing import NamedTuple

import numpy as np

from ...geometry.spaces.terms import window_counts
from .views import View

# A spread that is judged from m windows side by side is widened by 1 + _DOUBT/m.
_DOUBT = 10.0
_ROOM_FOR_TWINS = 24  # windows side by side
_HIGHEST = 1e9
# On noise, sines in noise and random walks, about one series in twenty has a score above this.
# The swings have the longest tail there, so they count for less.
_STANDS_OUT, _WEIGHTS = 3.8, {"swing": 0.75}
# Each channel, and each run of so many samples, is one more chance to pass it. The threshold rises
# by the second number times the logarithm of their count.
_ONE_CHANCE, _TAIL = 40_000, 0.8


class Peak(NamedTuple):
    score: float
    at: int
    start: int
    stop: int
    kind: str
    length: int


def default_threshold(channels: int = 1, samples: int = 1) -> float:
    return _STANDS_OUT + _TAIL * float(np.log(channels * max(samples / _ONE_CHANCE, 1)))


def scored(view: View, clean: np.ndarray | None) -> np.ndarray:
    """A score for each sample, or NaN: 0 at the view's median, and about 1 at its 95th percentile.

    Both are those of the clean samples, if there are any.
    """
    length, values = view.length, view.values
    normal = ~np.isnan(values)
    if clean is not None:
        normal &= window_counts(~clean, length) == 0
    excess = ((values - np.median(values[normal])) / view.finest).clip(-_HIGHEST, _HIGHEST)
    curve = _by_sample(excess, length)
    usual = curve if clean is None else np.where(clean, curve, np.nan)
    middle, windows = np.nanmedian(usual), np.count_nonzero(normal) / length + 1
    curve, usual = curve - middle, usual - middle
    rest = usual if clean is not None else _without_events(usual, length, windows)
    # No event reaches the lower quartile, which bounds the spread as it would for a normal law.
    spread = max(np.nanquantile(rest, 0.95), -2.44 * np.nanquantile(usual, 0.25), 1.0)
    unit = spread * (1 + _DOUBT / windows)
    return curve.clip(0) * (_WEIGHTS.get(view.kind, 1) / unit)


def _by_sample(values: np.ndarray, length: int) -> np.ndarray:
    """The mean over the windows that hold each sample. Near an end or a gap there are fewer, and it
    is shrunk so that it varies no more than elsewhere."""
    padded = np.pad(values, length - 1, constant_values=np.nan)
    known = ~np.isnan(padded)
    counts, sums = window_counts(known, length), window_counts(np.where(known, padded, 0), length)
    return sums / np.sqrt(np.where(counts, counts * float(length), np.nan))


def _without_events(curve: np.ndarray, length: int, windows: float) -> np.ndarray:
    """The highest event, and a twin, would otherwise set the spread if they are over 5% of all."""
    rest = curve.copy()
    for _ in range(1 + (windows >= _ROOM_FOR_TWINS)):
        if not rest[at := int(np.nanargmax(rest))] > 0:
            break
        start, stop = _extent(rest, at)
        event = slice(max(start - length // 2, 0), stop + length // 2)
        if np.count_nonzero(~np.isnan(rest)) <= event.stop - event.start:
            break
        rest[event] = np.nan
    return rest


def _extent(curve: np.ndarray, at: int) -> tuple[int, int]:
    """The run of samples around a peak that have over half of its height."""
    reaches = []
    for side in curve[at::-1], curve[at:]:
        size = 256
        while (high := side[:size] > curve[at] / 2).all() and size < len(side):
            size *= 8
        reaches.append(len(high) if high.all() else int(np.argmin(high)))
    return at - reaches[0] + 1, at + reaches[1]


def peaks(view: View, scores: np.ndarray, least: float, count: int) -> list[Peak]:
    """Up to `count` above that score, whose extents lie a window apart."""
    left, found = np.where(scores > least, scores, -1.0), list[Peak]()
    while len(found) < count and left[at := int(np.argmax(left))] > 0:
        start, stop = _extent(scores, at)
        found.append(Peak(float(scores[at]), at, start, stop, view.kind, view.length))
        left[max(start - view.length, 0) : stop + view.length] = -1
    return found
