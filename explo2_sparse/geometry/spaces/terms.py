"""Prepares a series for the kernels that walk the diagonals of its distance matrix."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from explo2_kernels import diagonals as kernels
from explo2_kernels.diagonals import DF, DG, FACTOR, MEAN, ROWS, SERIES, SQUARE
from explo2_kernels.simd import WIDEST

from ... import checks, memory, threads
from ...errors import InputError
from .samples import Samples
from .space import read_only

BAND = 512
# A running sum keeps the rounding error of its largest terms. It is computed afresh where the
# windows' norm has fallen by this factor.
_DROP = 30.0
# Longer windows share their sums, where two passes over each would take O(n·L).
_LONG = 1024


def channels_of(series: np.ndarray) -> np.ndarray:
    """One a row."""
    return np.atleast_2d(series.T)


@dataclass(frozen=True, eq=False)
class Terms:
    array: np.ndarray
    restarts: np.ndarray
    length: int
    plain: bool
    """Whether distances are Euclidean between the windows as they are, and not z-normalised."""
    whole: np.ndarray
    """Which windows hold no gap: no NaN or ∞, and no jump in the times."""
    constant: np.ndarray
    """Which are constant in every channel."""
    unit: float
    """The user's length of one unit of distance."""
    joint: int = 0
    """Where a second series begins, after a gap that is wider than a band."""

    @classmethod
    def of(
        cls, series: Samples, window: int, *, normalize: bool, other: Samples | None = None
    ) -> Self:
        length = checks.integer("window", window, 3 if normalize else 1)
        parts = [channels_of(part.values) for part in (series, other) if part is not None]
        _check_shapes(parts, length)
        size = sum(part.shape[1] + BAND for part in parts)
        memory.require(170 * len(parts[0]) * size, "the series", "take a part of it")
        array, count = np.zeros((len(parts[0]), ROWS, size + WIDEST)), size - BAND - length + 1
        joint = parts[0].shape[1] + BAND if other is not None else 0
        finite, unit = _fill_series(array[:, SERIES, : size - BAND], parts, joint, normalize)

        marks, constant = np.zeros(array.shape[2] + 1, bool), np.ones(count, bool)
        for rows in array:
            constant &= _fill_channel(rows, length, count, marks, normalize)
        marks[joint] |= joint > 0
        array[:, DF : DG + 1, np.flatnonzero(marks)] = 0
        restarts = np.where(marks, np.arange(len(marks)), array.shape[2])
        restarts = np.minimum.accumulate(restarts[::-1])[::-1].copy()
        whole, flat = window_counts(~finite, length) == 0, array.reshape(-1, array.shape[2])
        jumps = np.zeros(len(finite), bool)
        jumps[series.jumps] = jumps[joint + other.jumps if other else []] = True
        whole &= window_counts(jumps[1:], length - 1) == 0
        return cls(flat, restarts, length, not normalize, whole, constant, unit, joint)

    def __len__(self) -> int:
        return len(self.whole)

    @property
    def channels(self) -> int:
        return len(self.array) // ROWS

    @property
    def own(self) -> int:
        """How many windows the first series has."""
        return self.joint - BAND - self.length + 1 if self.joint else len(self)

    @property
    def points(self) -> np.ndarray:
        """The windows in the form that the distance kernels take."""
        rows = [ROWS * c + row for c in range(self.channels) for row in (SERIES, MEAN, FACTOR)]
        points = self.array[rows]
        if self.plain:
            points[1::3] = 0
        return points

    @property
    def for_kernels(self) -> tuple[np.ndarray, np.ndarray, int, bool]:
        return read_only(self.array), read_only(self.restarts), self.length, self.plain

    def bands(self, first: int, width: int = BAND) -> list[slice]:
        """The diagonals from `first` on, in an order that is scattered, so that any head of it is
        a fair sample, and one band seldom improves on the last."""
        starts = scattered(np.arange(first, len(self), width))
        return [slice(start, start + width) for start in starts.tolist()]


def scattered(items: np.ndarray) -> np.ndarray:
    order = np.argsort((np.arange(len(items)) + 1) * 0.6180339887498949 % 1)
    return items[np.argsort(order)]


def window_counts(flags: np.ndarray, length: int) -> np.ndarray:
    totals = np.append(0, np.cumsum(flags))
    return totals[length:] - totals[: len(totals) - length]


def all_gaps(length: int) -> ValueError:
    return InputError(
        f"every window of {length:,} values holds a gap; fill the gaps, use a shorter window, or "
        "where only times are missing pass the values without their index"
    )


def _check_shapes(parts: list[np.ndarray], length: int) -> None:
    for name, (channels, size) in zip(("the", "the other"), (p.shape for p in parts), strict=False):
        if length > size:
            turn = ", or transpose the table: a channel is a column" * (channels > size > 0)
            raise InputError(
                f"the window of {length:,} is longer than {name} series of {size:,} values; "
                f"use a shorter window{turn}"
            )
    if len(parts[0]) != len(parts[-1]):
        raise InputError(
            f"one series has {len(parts[0])} channels and the other {len(parts[-1])}; "
            "give both the same columns"
        )


def _fill_series(
    x: np.ndarray, parts: list[np.ndarray], joint: int, normalize: bool
) -> tuple[np.ndarray, float]:
    """With 0 in the gaps. Returns which samples are finite in all channels, and the unit."""
    spans = [slice(at, at + part.shape[1]) for at, part in zip((0, joint), parts, strict=False)]
    x[:] = np.nan
    for span, part in zip(spans, parts, strict=True):
        x[:, span] = part
    finite = np.isfinite(x).all(axis=0)
    x[:, ~finite] = 0
    unit = 1.0 if normalize else _rescale(x)
    for channel in x:
        for span in spans if normalize else [slice(None)]:
            if normalize:
                _rescale(channel[span])
            _centre(channel[span], finite[span])
    return finite, unit


def _rescale(x: np.ndarray) -> float:
    """By a power of two, if squares would leave the range."""
    size = max(x.max(), -x.min())
    unit = 1.0 if size == 0 or 1e-30 < size < 1e30 else math.ldexp(0.5, math.frexp(size)[1])
    x /= unit
    return unit


def _centre(x: np.ndarray, finite: np.ndarray) -> None:
    """Subtracting an offset rounds nothing if every value is within a factor of 2 of it."""
    low, high = x.min(where=finite, initial=np.inf), x.max(where=finite, initial=-np.inf)
    if finite.any() and high - low <= min(abs(low), abs(high)):
        x[finite] -= (low + high) / 2


def _long_moments(x: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each window's mean, and the squared norm of the rest, in O(n).

    A window is the tail of one block of L values and the head of the next. Its sums run outward
    from the tail's last value and are relative to it, so nothing outside the window enters them.
    """
    blocks = np.pad(x, (0, length - len(x) % length)).reshape(-1, length)
    shifts = blocks[:-1, -1:]
    tails, heads = blocks[:-1, ::-1] - shifts, blocks[1:, :-1] - shifts
    sums, squares = (np.cumsum(tails**power, axis=1)[:, ::-1] for power in (1, 2))
    sums[:, 1:] += np.cumsum(heads, axis=1)
    squares[:, 1:] += np.cumsum(heads**2, axis=1)
    count = len(x) - length + 1
    return (shifts + sums / length).ravel()[:count], (squares - sums**2 / length).ravel()[:count]


def _fill_channel(
    rows: np.ndarray, length: int, count: int, marks: np.ndarray, normalize: bool
) -> np.ndarray:
    """Its other rows from its series. Returns which windows are constant."""
    x, means, squares = rows[SERIES, : count + length - 1], rows[MEAN, :count], rows[SQUARE, :count]
    if length > _LONG:
        means[:], squares[:] = _long_moments(x, length)
    else:
        threads.run(
            lambda part: kernels.window_moments(x, length, part.start, means[part], squares[part]),
            threads.split(count, 4 * length),
        )
    constant = squares < 1e-290
    if length > 1:
        constant |= window_counts(x[1:] != x[:-1], length - 1) == 0
    rows[DF, 1:count] = (x[length:] - x[: count - 1]) / 2
    rows[DG, 1:count] = (x[length:] - means[1:]) + (x[: count - 1] - means[:-1])
    kernels.mark_drops(squares, _DROP**2, marks)
    rows[FACTOR, :count] = 1
    if normalize:
        rows[FACTOR, :count] = math.sqrt(length) / np.sqrt(np.where(constant, np.inf, squares))
        squares[:] = length * ~constant
    return constant
