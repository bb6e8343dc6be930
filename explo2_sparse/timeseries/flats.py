"""Stretches that are flat, flat but for quantisation noise, or straight like a filled gap.

They match each other perfectly, or z-normalising blows their noise up into wild shapes. Either
way they would take the place of real findings, as would the windows that reach into them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import label, maximum_filter1d, minimum_filter1d

from ..geometry.spaces.terms import channels_of, window_counts
from .events import demoted

# Noise is judged over at least so many samples. It spans at most so many of its least steps, and
# at most this share of a lively window's range.
_SPAN, _STEPS, _QUIET = 16, 4.01, 0.1
# With fewer changes than this, its step must be the series's least, or under this share.
_FLICKERS, _BLIP = 4, 0.02
# Anything under these shares of the median range, or of a lively one, is flat too.
_OF_MEDIAN, _OF_LIVELY = 1e-3, 1e-9
# A line's slope varies by rounding alone: that of doubles; or at most this share of what is usual,
# and then only between two levels, or by this share of the slope.
_ROUNDING, _OF_USUAL, _OF_SLOPE = 16 * np.finfo(float).eps, 0.05, 0.01
# A channel that is flat for more than this share of its windows is simply a noisy one.
_THROUGHOUT = 0.9


@dataclass(frozen=True, eq=False)
class Flats:
    windows: np.ndarray
    """A mask of those that are flat."""
    touching: np.ndarray
    """A mask of those that reach into a flat stretch: at all, or by over half of their length
    where most of the series is flat, and events stand out from that."""
    stretches: np.ndarray
    """A row (start, stop) of samples for each."""

    @classmethod
    def of(cls, series: np.ndarray, length: int, *, normalize: bool) -> Self:
        """Windows count if all channels are flat in them, or if normalising blows one up."""
        count = len(series) - length + 1
        flat, noisy = np.ones(count, bool), np.zeros(count, bool)
        for x in channels_of(series):
            own = _flat_windows(x, length)
            flat &= own | _straight_windows(x, length) if normalize else own
            if normalize and series.ndim > 1 and 0 < own.mean() <= _THROUGHOUT:
                runs = label(own)[0]
                noisy |= np.isin(runs, runs[own & (_ranges(x, length) > 0)])
        flat |= noisy
        if not flat.any():
            return cls(flat, flat, np.empty((0, 2), np.intp))
        samples = _covered(flat, length)
        touching = window_counts(samples, length) > (length // 2 if samples.mean() > 0.5 else 0)
        edges = np.flatnonzero(np.diff(samples, prepend=False, append=False))
        return cls(flat, touching, edges.reshape(-1, 2))

    def ranked(self, scores: np.ndarray) -> np.ndarray:
        """With NaN for flat windows, and those that touch them last."""
        return demoted(np.where(self.windows, np.nan, scores), self.touching)


def _covered(starts: np.ndarray, length: int) -> np.ndarray:
    return window_counts(np.pad(starts, length - 1), length) > 0


def _over_windows(x: np.ndarray, length: int, *, most: bool) -> np.ndarray:
    extreme = maximum_filter1d if most else minimum_filter1d
    return extreme(x, length, origin=-(length // 2))[: len(x) - length + 1]


def _ranges(x: np.ndarray, length: int) -> np.ndarray:
    """Halved, so that they cannot overflow, and ∞ at a gap."""
    finite, half = np.isfinite(x), x / 2
    high = _over_windows(np.where(finite, half, np.inf), length, most=True)
    return high - _over_windows(np.where(finite, half, -np.inf), length, most=False)


def _flat_windows(x: np.ndarray, length: int) -> np.ndarray:
    if length == 1:
        return np.zeros(len(x), bool)
    ranges, span = _ranges(x, length), max(length, _SPAN)
    flat = ranges == 0
    if span > len(x):
        return flat
    ranges = ranges if span == length else _ranges(x, span)
    every = 1 + span // 8
    moving = np.sort((few := ranges[::every])[(few > 0) & (few < np.inf)])
    if not len(moving):
        return flat
    # A few outliers do not make a series lively.
    lively = moving[-min(max(len(moving) // 100, 2 * span // every), len(moving) // 2 + 1)]
    quiet = ranges <= max(_OF_MEDIAN * moving[len(moving) // 2], _OF_LIVELY * lively)
    if (small := ranges <= _QUIET * lively).any():
        with np.errstate(invalid="ignore"):
            steps = np.abs(np.diff(x / 2))
        least = _over_windows(np.where(steps > 0, steps, np.inf), span - 1, most=False)
        flickers = window_counts(steps > 0, span - 1) >= _FLICKERS
        tiny = (least <= 1.01 * least.min()) | (ranges <= _BLIP * lively)
        quiet |= small & (ranges / _STEPS <= least) & (flickers | tiny)
    return flat | _within(quiet, span, length)


def _straight_windows(x: np.ndarray, length: int) -> np.ndarray:
    """Normalised, they all have the same shape."""
    if (span := max(length, _SPAN)) > len(x):
        return np.zeros(len(x) - length + 1, bool)
    with np.errstate(invalid="ignore"):
        slopes = np.diff(x / 4)
        turns = np.abs(np.diff(slopes / 2))
    bends, count = _ranges(slopes, span - 1), len(x) - span + 1
    ends = np.maximum(np.abs(x[:count]), np.abs(x[span - 1 :])) / 8
    straight = (bends <= _ROUNDING * ends) & (bends < np.inf)
    curved = (few := bends[:: 1 + span // 8])[(few < np.inf) & ~straight[:: 1 + span // 8]]
    if len(curved) and (slight := bends <= _OF_USUAL * (usual := np.median(curved))).any():
        turns = np.where(turns > _ROUNDING * np.abs(x[1:-1]) / 8, turns, np.inf)
        least = _over_windows(turns, span - 2, most=False)
        faint = bends <= np.minimum(_OF_MEDIAN * usual, _OF_SLOPE * np.abs(slopes[:count]) / 2)
        straight |= slight & (faint | (bends <= 1.01 * least))
    return _within(straight, span, length)


def _within(starts: np.ndarray, span: int, length: int) -> np.ndarray:
    """The windows of that length that lie within those of a span at least as long."""
    return window_counts(_covered(starts, span), length) == length if span > length else starts
