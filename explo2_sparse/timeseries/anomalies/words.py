"""Says what a peak is, and how far it reaches."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ...geometry.spaces.space import spread
from .ranking import Peak
from .views import SHORTEST, Channel, lengths, moving_mean

# A level or a spike is named if it is so many times the usual deviation.
_CLEAR = 5.0
_MAD = 1.483  # of a normal law, its standard deviation over its median absolute one
_SAMPLE = 20_000


class Stretch(NamedTuple):
    start: int
    stop: int
    reason: str


class Describer:
    """For the peaks of one channel."""

    def __init__(self, channel: Channel, peaks: list[Peak]) -> None:
        self._channel, self._x = channel, channel.values
        self._smooth = [peak for peak in peaks if peak.kind == "smoothness"]

    def __call__(self, peak: Peak) -> Stretch:
        """The two ends of a stall or of a raised stretch are one finding with it."""
        for stall in self._stalls:
            if _holds(stall, peak) or (peak.kind != "smoothness" and _at_an_end(stall, peak)):
                return stall
        if peak.kind == "smoothness":
            return _lasting(peak.start, peak.stop, "smoother than usual")
        if peak.kind == "level":
            side = "higher" if self._x[peak.at] > self._usual(self._x, 1)[0] else "lower"
            return _lasting(peak.start, peak.stop, f"{side} than in the clean stretch")
        return self._spike(peak) or self._level(peak) or self._step(peak) or self._other(peak)

    @cached_property
    def _stalls(self) -> list[Stretch]:
        """The constant or straight stretches that make a window too smooth."""
        x, found = self._x, dict[Stretch, None]()
        constant, straight = np.diff(x) == 0, np.abs(np.diff(x, 2)) <= self._channel.rounding
        kinds = (_runs(constant, 1), "stuck"), (_runs(straight, 2), "a straight line")
        for peak in self._smooth:
            for runs, words in kinds:
                for start, stop in runs[(runs[:, 0] <= peak.at) & (peak.at < runs[:, 1])].tolist():
                    if 2 * (stop - start) >= peak.length:
                        found[_lasting(start, stop, words)] = None
        return list(found)

    def _spike(self, peak: Peak) -> Stretch | None:
        """Up to three samples that leave the median of their surroundings, and come back."""
        at, x = self._around(peak, 2 * SHORTEST)
        off = (x - median_filter(x, 7, mode="mirror")) * ((peak.start <= at) & (at < peak.stop))
        top = int(np.argmax(np.abs(off)))
        high = np.flatnonzero(np.abs(off) > np.abs(off[top]) / 2)
        if not len(high) or high[-1] - high[0] > 2:
            return None
        first, last = int(high[0]), int(high[-1])
        sides = np.append(x[:first][-1:], x[last + 1 :][:1])
        steps, bends = (np.append(np.diff(x[:first], n), np.diff(x[last + 1 :], n)) for n in (1, 2))
        noise = np.sqrt(np.sum(bends**2) / (6 * len(bends) + 1))
        least = max(abs(off[top]) / 2, _CLEAR * noise, np.abs(steps).max(initial=0))
        if peak.length > SHORTEST:  # what shows best in long windows is seldom a small spike
            least = max(least, np.ptp(np.delete(x, range(first, last + 1))) / 4)
        if (np.sign(off[top]) * (x[top] - sides) < least).any():
            return None
        return Stretch(int(at[first]), int(at[last]) + 1, "a spike" if off[top] > 0 else "a dip")

    def _step(self, peak: Peak) -> Stretch | None:
        """Two levels that fit the surroundings, with a sudden change between them."""
        at, x = self._around(peak, max(peak.length, 4 * SHORTEST))
        cut = int(np.argmax(np.abs(np.cumsum(x - x.mean())))) + 1
        before, after = x[:cut], x[cut:]
        if min(len(before), len(after)) < SHORTEST or not peak.start <= at[cut] <= peak.stop:
            return None
        step, jump = after.mean() - before.mean(), after[:4].mean() - before[-4:].mean()
        if abs(step) <= 2 * max(before.std(), after.std()) or jump / step < 0.5:
            return None
        words = f"a step {'up' if step > 0 else 'down'} in level"
        return Stretch(int(at[cut - 1]), int(at[cut]) + 1, words)

    def _around(self, peak: Peak, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """The places and the values of the samples in it and near it, but for gaps."""
        at = np.arange(max(peak.start - reach, 0), min(peak.stop + reach, len(self._x)))
        at = at[~np.isnan(self._x[at])]
        return at, self._x[at]

    def _level(self, peak: Peak) -> Stretch | None:
        """A stretch whose moving mean is far from its usual one, at the shortest length that shows
        it. Its ends are where the mean is halfway."""
        for length, sign, middle, runs in self._levels:
            for start, stop in (runs + length // 2).tolist():
                found = _lasting(start, stop, f"{'higher' if sign > 0 else 'lower'} than usual")
                near = _at_an_end(found, peak, length // 2) or _holds(found, peak)
                if near and sign * (np.nanmedian(self._x[start:stop]) - middle) > 0:
                    return found
        return None

    @cached_property
    def _levels(self) -> list[tuple[int, int, float, np.ndarray]]:
        found = []
        for length in lengths(self._channel):
            means = moving_mean(self._x, length)
            middle, deviation = self._usual(means, length)
            for sign in (1, -1) if deviation >= 0 else ():
                off = np.nan_to_num(sign * (means - middle))
                bar = _CLEAR * deviation + self._channel.rounding
                runs = [
                    _core(off[start:stop]) + start
                    for start, stop in _runs(off > bar / 2, 0).tolist()
                    if off[start:stop].max() > bar
                ]
                long = [run for run in runs if run[1] - run[0] >= 2 * length]
                found.append((length, sign, middle, np.array(long, np.intp).reshape(-1, 2)))
        return found

    def _usual(self, means: np.ndarray, length: int) -> tuple[float, float]:
        """The median and the deviation of moving means, or NaN."""
        if (clean := self._channel.clean) is not None:
            means = means[clean[: len(means)] & clean[length - 1 :]]
        if not len(means := means[~np.isnan(means)]):
            return np.nan, np.nan
        middle = float(np.median(few := means[spread(len(means), _SAMPLE)]))
        return middle, _MAD * float(np.median(np.abs(few - middle)))

    def _other(self, peak: Peak) -> Stretch:
        if _roughness(self._x[peak.start : peak.stop]) > 1.5 * self._usual_roughness:
            return _lasting(peak.start, peak.stop, "rougher than usual")
        if peak.kind == "range":
            return Stretch(peak.start, peak.stop, "a wider swing than usual")
        where = (
            "seen nowhere else" if self._channel.clean is None else "that the clean stretch lacks"
        )
        return Stretch(peak.start, peak.stop, f"a shape {where}")

    @cached_property
    def _usual_roughness(self) -> float:
        """The upper quartile, so that the lively part of a cycle counts as usual."""
        clean = self._channel.clean
        x = self._x if clean is None else self._x[clean]
        means = moving_mean(np.abs(np.diff(x, 2)), SHORTEST)
        means = means[~np.isnan(means)]
        return float(np.quantile(means, 0.75)) if len(means) else np.inf


def _roughness(x: np.ndarray) -> float:
    """A median, so that one corner makes no stretch rough; 0 for one that is too short to say."""
    bends = np.abs(np.diff(x, 2))
    bends = bends[~np.isnan(bends)]
    return float(np.median(bends)) if len(bends) >= 2 * SHORTEST else 0.0


def _runs(flags: np.ndarray, more: int) -> np.ndarray:
    """A row (start, stop) for each run of flags that each speak of `more` further samples."""
    runs = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    runs[:, 1] += more
    return runs[runs[:, 1] - runs[:, 0] >= SHORTEST]


def _core(off: np.ndarray) -> np.ndarray:
    high = np.flatnonzero(off >= np.median(off) / 2)
    return np.array([high[0], high[-1] + 1])


def _lasting(start: int, stop: int, words: str) -> Stretch:
    return Stretch(start, stop, f"{words} for {stop - start:,} samples")


def _holds(stretch: Stretch, peak: Peak) -> bool:
    return stretch.start <= peak.at < stretch.stop


def _at_an_end(stretch: Stretch, peak: Peak, slack: int = 0) -> bool:
    reach = peak.length // 2 + slack
    return min(abs(peak.at - stretch.start), abs(peak.at - stretch.stop)) <= reach
