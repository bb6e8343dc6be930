"""What stands out in a series, with no window to choose."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import checks, memory
from ...errors import InputError
from ...geometry.spaces.samples import Samples
from ...geometry.spaces.terms import channels_of
from ...progress import shown
from ...typing import Array
from .ranking import Peak, default_threshold, peaks, scored
from .views import FILLED, LEAST_WINDOWS, SHORTEST, Channel, views
from .words import Describer, Stretch

_BYTES_A_SAMPLE = 350


@dataclass(frozen=True, eq=False)
class Anomalies:
    """What stands out in a series, best first. Its length is the number of findings."""

    scores: np.ndarray = field(repr=False)
    """For each sample: about 1 at the 95th percentile of what is usual, 0 in the clean stretch, and
    NaN in a gap or where no window fits between gaps."""
    starts: np.ndarray
    stops: np.ndarray
    """A finding is `series[start:stop]`. No two overlap."""
    reasons: list[str]
    heights: np.ndarray
    """Each finding's score."""
    channels: np.ndarray
    """The column in which each stands out most."""
    threshold: float
    """The score above which something stands out."""
    _of: Samples = field(repr=False, kw_only=True)

    def __len__(self) -> int:
        return len(self.starts)

    def __str__(self) -> str:
        times = self._of.times
        lines = [
            f"{start:,} to {stop:,}{'' if times is None else f' ({times[start]})'}: {reason}"
            for start, stop, reason in zip(self.starts, self.stops, self.reasons, strict=True)
        ]
        if not lines:
            lines = ["no findings were asked for" if self.stands_out else "nothing stands out"]
        if self.unjudged:
            lines.append(f"{self.unjudged:,} samples lie between gaps too close to judge them")
        return "\n".join(lines)

    @property
    def stands_out(self) -> bool:
        """Whether anything does."""
        return bool(np.nanmax(self.scores) > self.threshold)

    @property
    def unjudged(self) -> int:
        """How many samples are no gap, and yet have no score."""
        known = np.isfinite(channels_of(self._of.values)).any(axis=0)
        return int(np.count_nonzero(known & np.isnan(self.scores)))


def anomalies(
    series: Array,
    k: int = 3,
    normal: Array | slice | None = None,
    *,
    threshold: float | None = None,
    progress: bool = False,
) -> Anomalies:
    """Find what stands out in a series, in near-linear time.

    It looks at windows of 8 to 1,024 samples: at how far each is from all others, in its shape and
    in the size of its swings, at its range, and at how smooth it is. All are ranked on one scale.

    Parameters
    ----------
    series
        Its values, or a table with a column for each channel. Each channel is judged by itself.
        NaN and ∞ are gaps. A pandas index of times counts as it does in `matrix_profile`.
    k
        The most findings to give. There are fewer, or none, if fewer stand out.
    normal
        What is known to be clean: a slice or (start, stop) of the series, a mask of its rows, or
        values like it. Windows are then compared with that alone, so a fault shows however often it
        happens, and so does a new level.
    threshold
        The score above which something stands out. The default is passed by about one in twenty
        series of noise: 3.8, or more for several channels or over 40,000 samples. With 0 you get
        the k best in any case.
    progress
        Whether to show a progress bar on standard error.

    Returns
    -------
    Anomalies
        `starts`, `stops` and `reasons`, and `scores` for all samples.

    Examples
    --------
    >>> series = np.sin(np.arange(1000) / 4) + np.random.default_rng(0).normal(0, 0.1, 1000)
    >>> series[600:700] = series[600]
    >>> print(anomalies(series))
    600 to 700: stuck for 100 samples
    """
    k, samples = checks.integer("k", k, 0), Samples.of(series)
    table, clean, places = _laid_out(samples, normal)
    memory.require(_BYTES_A_SAMPLE * table.shape[1], "the series", "take a part of it")
    least = default_threshold(len(table), len(samples)) if threshold is None else threshold
    least = checks.nonnegative("threshold", least)
    scores, found = np.full(table.shape[1], np.nan), list[tuple[Peak, int, Describer]]()
    with shown(progress):
        for number, x in enumerate(table):
            if not np.isfinite(x[places]).any():
                continue
            channel, own = Channel.of(x, clean), list[Peak]()
            for view in views(channel):
                curve = scored(view, clean)
                if clean is not None:
                    curve[clean] *= 0
                np.fmax(scores, np.where(np.isfinite(x), curve, np.nan), out=scores)
                own += peaks(view, curve, least, 2 * k)  # a finding may take two, at its ends
            describe = Describer(channel, own)
            found += [(peak, number, describe) for peak in own]
    if np.isnan(scores[places]).all():
        raise _too_short(table, clean)
    best = [each for each, _ in zip(_distinct(found), range(k), strict=False)]
    starts, stops = (np.searchsorted(places, [each[2][end] for each in best]) for end in (0, 1))
    names = samples.columns or [f"channel {number}" for number in range(len(table))]
    reasons = [each.reason + f", in {names[number]}" * (len(table) > 1) for _, number, each in best]
    heights, numbers = np.array([e[0] for e in best]), np.array([e[1] for e in best], np.intp)
    return Anomalies(scores[places], starts, stops, reasons, heights, numbers, least, _of=samples)


def _distinct(found: list[tuple[Peak, int, Describer]]) -> Iterator[tuple[float, int, Stretch]]:
    """Best first. A peak whose windows reach a better finding is another sight of that."""
    taken: list[Stretch] = []
    for peak, number, describe in sorted(found, key=lambda each: -each[0].score):
        if any(old.start - peak.length < peak.at < old.stop + peak.length for old in taken):
            continue
        new = describe(peak)
        if not any(new.start < old.stop and old.start < new.stop for old in taken):
            taken.append(new)
            yield peak.score, number, new


def _laid_out(samples: Samples, normal: Any) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """A row for each channel, with any clean values after the series and a gap; a mask of what is
    clean; and where the series's samples are."""
    table, places = _with_gaps(samples)
    if normal is None:
        return table, None, places
    if (rows := _rows(samples, normal)) is not None:
        known = np.zeros(len(samples), bool)
        known[rows] = True
        if known.all():
            raise InputError("normal covers the whole series, so nothing is left to judge")
        return table, known[np.searchsorted(places, np.arange(table.shape[1]))], places
    other = _with_gaps(samples.beside(normal, "normal", normalize=False))[0]
    if len(other) != len(table):
        raise InputError(
            f"the series has {len(table)} channels and normal has {len(other)}; "
            "give both the same columns"
        )
    both = np.hstack([table, np.full((len(table), FILLED + 1), np.nan), other])
    return both, np.arange(both.shape[1]) >= both.shape[1] - other.shape[1], places


def _with_gaps(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """With NaN for missing times: for each, or enough that the gap is not bridged."""
    missing = np.zeros(len(samples), np.intp)
    missing[samples.jumps] = samples.skipped.clip(max=FILLED + 1)
    places, channels = np.arange(len(samples)) + missing.cumsum(), channels_of(samples.values)
    table = np.full((len(channels), len(samples) + missing.sum()), np.nan)
    table[:, places] = channels
    return table, places


def _rows(samples: Samples, normal: Any) -> slice | np.ndarray | None:
    """Those that `normal` names, or None if it holds values."""
    if isinstance(normal, range):
        normal = slice(normal.start, normal.stop, normal.step)
    elif isinstance(normal, tuple | list) and len(normal) == 2 and not np.ndim(normal[0]):
        normal = slice(*normal)
    if isinstance(normal, slice):
        start, stop = (
            None if end is None else checks.integer("an end of normal", end, -len(samples))
            for end in (normal.start, normal.stop)
        )
        return slice(start, stop, normal.step)
    mask = np.asarray(normal)
    if mask.dtype != bool or mask.shape != (len(samples),):
        return None
    return mask if samples.order is None else mask[samples.order]


def _too_short(table: np.ndarray, clean: np.ndarray | None) -> InputError:
    if len(table) > table.shape[1] > 0:
        return InputError(
            "the series has more columns than rows; transpose it: a channel is a column"
        )
    return InputError(
        f"{'the series' if clean is None else 'normal'} must have {LEAST_WINDOWS + SHORTEST - 1} "
        f"values or more{'' if clean is None else f', and the series {SHORTEST}'}, in runs of at "
        f"least {SHORTEST} between gaps; give a longer one, or fill its gaps"
    )
