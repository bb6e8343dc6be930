"""Prepares a series for the kernels that walk the diagonals of its distance matrix."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from explo2_kernels.diagonals import DF, DG, FACTOR, MEAN, SERIES, SQUARE, window_moments
from explo2_kernels.simd import WIDTH

from .. import checks, threads
from ..geometry.space import read_only

BAND = 256
# A running sum keeps the rounding error of its largest terms. It is computed afresh where the
# windows' norm has fallen by this factor.
_DROP = 30.0


def as_series(series: Any) -> np.ndarray:
    values = checks.real_array("series", series)
    if values.ndim != 1 and (values.ndim != 2 or 1 not in values.shape):
        raise ValueError(f"series must be one column of numbers, not of shape {values.shape}")
    return values.astype(float).ravel()


@dataclass(frozen=True, eq=False)
class Terms:
    array: np.ndarray
    restarts: np.ndarray
    length: int
    plain: bool
    """Whether distances are Euclidean between the windows as they are, and not z-normalised."""
    whole: np.ndarray
    """Which windows hold no NaN or ∞."""
    constant: np.ndarray
    unit: float
    """The user's length of one unit of distance."""

    @classmethod
    def of(cls, series: np.ndarray, window: Any, *, normalize: bool) -> Self:
        length = checks.integer("window", window, 3 if normalize else 1)
        if length > len(series):
            raise ValueError(
                f"the window of {length:,} is longer than the series of {len(series):,} values; "
                "use a shorter window"
            )
        finite, count = np.isfinite(series), len(series) - length + 1
        whole = _counts(~finite, length) == 0
        x, unit = _centred(series, finite)
        changes = np.append(x[1:] != x[:-1], False)
        constant = _counts(changes, length) - changes[length - 1 :] == 0

        array = np.zeros((6, len(series) + BAND + WIDTH))
        array[SERIES, : len(x)] = x
        means, squares = array[MEAN, :count], array[SQUARE, :count]
        threads.run(
            lambda part: window_moments(x, length, part.start, means[part], squares[part]),
            threads.split(count, 4 * length),
        )
        constant |= squares < 1e-290
        array[DF, 1:count] = (x[length:] - x[: count - 1]) / 2
        array[DG, 1:count] = (x[length:] - means[1:]) + (x[: count - 1] - means[:-1])
        restarts = _restarts(squares, array.shape[1])
        array[DF : DG + 1, np.flatnonzero(restarts[:count] == np.arange(count))] = 0
        array[FACTOR, :count] = 1
        if normalize:
            array[FACTOR, :count] = math.sqrt(length) / np.sqrt(np.where(constant, np.inf, squares))
            squares[:] = length * ~constant
        return cls(
            array, restarts, length, not normalize, whole, constant, 1.0 if normalize else unit
        )

    def __len__(self) -> int:
        return len(self.whole)

    @property
    def points(self) -> np.ndarray:
        """The windows in the form that the distance kernels take."""
        points = self.array[[SERIES, MEAN, FACTOR]]
        if self.plain:
            points[1] = 0
        return points

    @property
    def for_kernels(self) -> tuple[np.ndarray, np.ndarray, int, bool]:
        return read_only(self.array), read_only(self.restarts), self.length, self.plain

    def bands(self, first: int, width: int = BAND) -> list[slice]:
        """The diagonals from `first` on, in an order that is scattered, so that any head of it is
        a fair sample, and one band seldom improves on the last."""
        starts = np.arange(first, len(self), width)
        order = np.argsort((np.arange(len(starts)) + 1) * 0.6180339887498949 % 1)
        return [slice(start, start + width) for start in starts[np.argsort(order)].tolist()]


def _counts(flags: np.ndarray, length: int) -> np.ndarray:
    totals = np.append(0, np.cumsum(flags))
    return totals[length:] - totals[:-length]


def _centred(series: np.ndarray, finite: np.ndarray) -> tuple[np.ndarray, float]:
    """With 0 in the gaps, and rescaled by a power of two if squares would leave the range."""
    x = np.where(finite, series, 0)
    size = np.abs(x).max()
    unit = 1.0 if size == 0 or 1e-30 < size < 1e30 else math.ldexp(0.5, math.frexp(size)[1])
    x /= unit
    # Subtracting an offset rounds nothing if every value is within a factor of 2 of it.
    low, high = x.min(where=finite, initial=np.inf), x.max(where=finite, initial=-np.inf)
    if finite.any() and high - low <= min(abs(low), abs(high)):
        x[finite] -= (low + high) / 2
    return x, unit


def _restarts(squares: np.ndarray, size: int) -> np.ndarray:
    """For each window, the next from it on at which sums must be computed afresh."""
    marks, peak = np.full(size + 1, size), 0.0
    for i, square in enumerate(squares.tolist()):
        if square > peak:
            peak = square
        elif square * _DROP**2 < peak:
            marks[i], peak = i, square
    return np.minimum.accumulate(marks[::-1])[::-1].copy()
