"""Views of one channel: for each window, a number that is large where it is unusual."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ... import progress, threads
from ...geometry.spaces.space import spread
from ...geometry.spaces.terms import window_counts
from ..profile.tree import Tree

SHORTEST, LONGEST = 8, 1024
LEAST_WINDOWS = 3 * SHORTEST + 1
"""So many give each window two others that overlap neither it nor each other."""
FILLED = 2
"""Gaps of up to so many samples are bridged, where most windows would otherwise hold one."""
_CELLS = 16  # a longer window is compared by the means of so many parts
# Each search compares so many windows. The highest hundredth are searched again, more widely.
_CHECKS, _WIDER = 300, 5000
# No view is taken to vary by less than this share of a typical window's size; and no smoothness by
# less than the second. Without that, a series free of noise would have its rounding for findings.
_FINEST, _FINEST_SMOOTHNESS = 3e-3, 0.02
_STILL = 1e-3  # of the usual roughness: all that is smoother is alike
_RANGE = 1e15  # whose squares add up in single precision


@dataclass(frozen=True, eq=False)
class Channel:
    values: np.ndarray
    """Less their median, and near 1 in size. A gap is NaN."""
    clean: np.ndarray | None
    """Which samples the user knows to be normal."""
    rounding: float

    @classmethod
    def of(cls, x: np.ndarray, clean: np.ndarray | None) -> Self:
        x = np.where(np.isfinite(x), x / 2, np.nan)
        known = x[~np.isnan(x)]
        middle = np.quantile(known, 0.5, method="lower")
        sizes = np.abs(known[known != middle] - middle)
        unit = np.quantile(sizes, 0.5, method="lower") if len(sizes) else 1.0
        with np.errstate(over="ignore"):
            values = ((x - middle) / unit).clip(-(_RANGE**2), _RANGE**2)
        # Samples that single precision holds were rounded to it, unless they are whole numbers.
        few = 2 * known[spread(len(known), 256)].clip(-1e38, 1e38)
        single = (few == few.astype(np.float32)).all() and (few % 2**-10).any()
        rounding = np.finfo(np.float32 if single else float).eps
        return cls(values, clean, 8 * float(rounding) * (abs(middle) / unit + 4))

    def for_length(self, length: int) -> np.ndarray:
        x, gaps = self.values, np.isnan(self.values)
        if np.count_nonzero(window_counts(gaps, length) == 0) >= np.count_nonzero(~gaps) / 2:
            return x
        at = np.arange(len(x))
        filled = np.interp(at, at[~gaps], x[~gaps], left=np.nan, right=np.nan)
        long = window_counts(gaps, FILLED + 1) > FILLED
        return np.where(window_counts(np.pad(long, FILLED), FILLED + 1) > 0, np.nan, filled)


@dataclass(frozen=True, eq=False)
class View:
    kind: str
    length: int
    values: np.ndarray
    """For each window, or NaN."""
    finest: float
    """Differences in them under this mean nothing."""


def views(channel: Channel) -> Iterator[View]:
    """At lengths that double, while eight windows fit side by side in what is taken as normal."""
    for length in lengths(channel):
        x = channel.for_length(length)
        whole = window_counts(np.isnan(x), length) == 0
        normal = whole
        if channel.clean is not None:
            normal = whole & (window_counts(~channel.clean, length) == 0)
        if normal.sum() < (LEAST_WINDOWS if length == SHORTEST else 7 * length):
            return
        with progress.phase(f"windows of {length}"):
            found = list(_isolation(x, length, whole, normal))
        yield from found
        yield from _smoothness(x, length, normal, channel.rounding)
        if length == SHORTEST:  # spikes that recur are near each other, and show only here
            spans = ranges(x, length)
            yield View("range", length, spans, _FINEST * _typical(spans, normal))
        if length == SHORTEST and channel.clean is not None:
            means = moving_mean(x, length)
            yield View("level", length, np.abs(means - np.median(means[normal])), _FINEST)


def lengths(channel: Channel) -> list[int]:
    every = (SHORTEST << i for i in range((LONGEST // SHORTEST).bit_length()))
    return [length for length in every if length <= len(channel.values)]


def moving_mean(x: np.ndarray, length: int) -> np.ndarray:
    """For a power of 2. Unlike a running sum, it keeps an outlier or a gap to its own windows."""
    for shift in 2 ** np.arange(length.bit_length() - 1):
        x = (x[:-shift] + x[shift:]) / 2
    return x


def ranges(x: np.ndarray, length: int) -> np.ndarray:
    """Of the windows, for a power of 2."""
    high = low = x
    for shift in 2 ** np.arange(length.bit_length() - 1):
        high, low = np.maximum(high[:-shift], high[shift:]), np.minimum(low[:-shift], low[shift:])
    return high - low


def _typical(sizes: np.ndarray, normal: np.ndarray) -> float:
    """Of the windows that move. The means of whole cycles move by rounding alone."""
    lively = sizes[normal & (sizes > 0)]
    return max(float(np.median(lively)), 1e-9) if len(lively) else 1.0


def _isolation(x: np.ndarray, length: int, whole: np.ndarray, normal: np.ndarray) -> Iterator[View]:
    """The distance from each window to others: less its mean ("swing"), and then scaled ("shape").

    Windows are scaled by √(their variance + the typical one), which leaves quiet ones quiet.
    """
    cell = max(1, length // _CELLS)
    stride = max(1, cell // 4)
    cells = sliding_window_view(moving_mean(x, cell), length - cell + 1)[::stride, ::cell]
    parts = threads.slices(len(cells), 2**13)
    sizes = np.concatenate([np.std(cells[part] - cells[part, :1], axis=1) for part in parts])
    usable, members = whole[::stride], np.flatnonzero(normal[::stride])
    moving = sizes[members] > 0
    # Of constant windows a few will do. Very many would hide the others in the tree.
    still = members[~moving]
    members = np.sort(np.append(members[moving], still[spread(len(still), 64)]))
    edges = usable & ~(np.append(False, usable[:-1]) & np.append(usable[1:], False))
    step = max(2, length // 8) // stride
    queries = np.flatnonzero(edges | (usable & (np.arange(len(usable)) % step == 0)))
    typical = _typical(sizes, normal[::stride])
    points = np.zeros((len(cells), _CELLS), np.float32)
    for kind in "swing", "shape":
        units = np.hypot(sizes * (kind == "shape"), typical)[:, None] * np.sqrt(cells.shape[1])
        for part in parts:
            centred = cells[part] - cells[part].mean(axis=1, keepdims=True)
            points[part, : cells.shape[1]] = (centred / units[part]).clip(-_RANGE, _RANGE)
        distances = two_nearest(Tree(points, members), queries, length // stride)
        values = np.interp(np.arange(len(whole)), stride * queries, distances)
        yield View(kind, length, np.where(whole, values, np.nan), _FINEST)


def two_nearest(tree: Tree, queries: np.ndarray, apart: int) -> np.ndarray:
    """The mean distance to two that do not overlap, so that a twin hides only half of it."""

    def search(own: np.ndarray, checks: int) -> np.ndarray:
        squares = tree.find(own, 3, checks, zone=apart - 1, run=apart)[1]
        first, second = np.sqrt(squares[:, :2]).T
        return np.nan_to_num((first + np.where(second < np.inf, second, first)) / 2, posinf=0)

    distances = search(queries, _CHECKS)
    highest = np.argsort(-distances)[: max(16, len(queries) // 100)]
    distances[highest] = search(queries[highest], _WIDER)
    return distances


def _smoothness(x: np.ndarray, length: int, normal: np.ndarray, rounding: float) -> Iterator[View]:
    """−log of the rms of a window's second differences, which shows stalls and filled gaps."""
    bends = np.abs(np.diff(x, 2))
    if not (felt := bends > rounding).any():
        return
    # Where values come in steps, half a step is as smooth as can be told. A few stray values say
    # nothing of that, so it is the least hundredth.
    step = np.quantile(bends[felt], 0.01)
    squares = moving_mean(bends**2, length // 2)
    roughness = np.sqrt((squares[: len(normal)] + squares[-len(normal) :]) / 2 + step**2 / 4)
    values = -np.log(roughness / np.median(roughness[normal]) + _STILL)
    yield View("smoothness", length, values, _FINEST_SMOOTHNESS)
