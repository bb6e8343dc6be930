"""What a magnitude function comes back as, and its summaries."""

import math
import warnings
from dataclasses import dataclass, field

import numpy as np

from ...errors import AccuracyWarning, InputError

POLES = (
    "the magnitude falls or is negative at some scales, so Z is indefinite there and the function "
    "has poles; it has no dimension or area, unless you give larger scales"
)
# Two functions may differ in range by the first share, or leave out the second of their difference.
_SAME_RANGE, _LEFT_OUT = 0.01, 0.05


@dataclass(frozen=True, eq=False)
class MagnitudeFunction:
    """The magnitude at several scales. The summaries are defined as in magnipy."""

    scales: np.ndarray = field(repr=False)
    magnitudes: np.ndarray = field(repr=False)
    errors: np.ndarray = field(repr=False)
    """An estimate of each magnitude's relative error, meant to lie above it."""
    n_distinct: int
    """The number of distinct points, which the magnitude tends to."""
    convergence_scale: float | None
    """Where the magnitude is 0.95 of that, if the scales were left to be chosen."""
    passes: int
    """Over the distances, in all."""
    _probes: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    """Further (scale, magnitude), where even scales are too coarse to show the dimension."""

    def _ascending(self) -> tuple[np.ndarray, np.ndarray]:
        scales, first = np.unique(self.scales, return_index=True)
        return scales, self.magnitudes[first]

    def area(self) -> float:
        """MagArea: the integral over the scales, by trapezoids. NaN across a pole."""
        scales, magnitudes = self._ascending()
        return math.nan if self._warns_of_poles() else float(np.trapezoid(magnitudes, scales))

    def difference(self, other: "MagnitudeFunction") -> float:
        """MagDiff: the integral of the absolute difference, over the scales that both span.

        Between its own scales, each function is interpolated linearly. If one range ends so far
        from the other that over 5% of the difference would be left out, ValueError is raised.
        """
        ours, theirs = self._ascending(), other._ascending()
        scales = np.union1d(ours[0], theirs[0])
        low, high = max(ours[0][0], theirs[0][0]), min(ours[0][-1], theirs[0][-1])
        gaps = np.abs(np.interp(scales, *ours) - np.interp(scales, *theirs))  # level past an end
        shared = (scales >= low) & (scales <= high)
        within, whole = np.trapezoid(gaps[shared], scales[shared]), np.trapezoid(gaps, scales)
        apart = high - low < (1 - _SAME_RANGE) * (scales[-1] - scales[0])
        if low >= high or (apart and not within >= (1 - _LEFT_OUT) * whole):
            raise InputError(
                f"the two functions have too little of a common range: one spans {ours[0][0]:.3g} "
                f"to {ours[0][-1]:.3g}, and the other {theirs[0][0]:.3g} to {theirs[0][-1]:.3g}; "
                "use compare([a, b]), or give both the same scales"
            )
        return math.nan if self._warns_of_poles() or other._warns_of_poles() else float(within)

    def dimension_profile(self) -> tuple[np.ndarray, np.ndarray]:
        """Scales midway between ours, and the slope of log magnitude against log t at each.

        Default scales are filled in where they are coarse on a logarithmic axis.
        """
        scales, magnitudes = np.hstack([self._ascending(), np.reshape(self._probes, (-1, 2)).T])
        order = np.argsort(scales)
        scales, magnitudes = scales[order], magnitudes[order]
        self._warns_of_poles()
        usable = (scales > 0) & (magnitudes > 0)
        logs, levels = np.log(scales[usable]), np.log(magnitudes[usable])
        return np.exp((logs[1:] + logs[:-1]) / 2), np.diff(levels) / np.diff(logs)

    def _warns_of_poles(self) -> bool:
        if poles := self._has_poles():
            warnings.warn(POLES, AccuracyWarning, stacklevel=3)
        return poles

    def _has_poles(self) -> bool:
        """Where Z is definite, the magnitude is at least 1, and does not fall by much."""
        magnitudes = self._ascending()[1]
        falls = magnitudes[1:] < (0.95 - 3 * np.nan_to_num(self.errors).max()) * magnitudes[:-1]
        return bool(self.n_distinct and ((magnitudes < 0.99).any() or falls.any()))

    @property
    def dimension(self) -> float:
        """The greatest of those slopes; NaN with fewer than two positive scales, or at a pole."""
        slopes = self.dimension_profile()[1]
        return float(slopes.max()) if len(slopes) and not self._has_poles() else math.nan
