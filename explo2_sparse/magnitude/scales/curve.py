"""What a magnitude function comes back as, and its summaries."""

import warnings
from dataclasses import dataclass, field

import numpy as np

from ...errors import AccuracyWarning

POLES = (
    "the magnitude falls or is negative at some scales, so Z is indefinite there and the function "
    "has poles; its dimension and area mean little, unless you give larger scales"
)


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
        """MagArea: the integral over the scales, by trapezoids."""
        scales, magnitudes = self._ascending()
        return float(np.trapezoid(magnitudes, scales))

    def difference(self, other: "MagnitudeFunction") -> float:
        """MagDiff: the integral of the absolute difference, over the scales that both span.

        Between its own scales, each function is interpolated linearly.
        """
        ours, theirs = self._ascending(), other._ascending()
        scales = np.union1d(ours[0], theirs[0])
        low, high = max(ours[0][0], theirs[0][0]), min(ours[0][-1], theirs[0][-1])
        if low >= high:
            raise ValueError("the two functions span no common range; give both the same scales")
        scales = scales[(scales >= low) & (scales <= high)]
        return float(
            np.trapezoid(np.abs(np.interp(scales, *ours) - np.interp(scales, *theirs)), scales)
        )

    def dimension_profile(self) -> tuple[np.ndarray, np.ndarray]:
        """Scales midway between ours, and the slope of log magnitude against log t at each.

        Default scales are filled in where they are coarse on a logarithmic axis.
        """
        scales, magnitudes = np.hstack([self._ascending(), np.reshape(self._probes, (-1, 2)).T])
        order = np.argsort(scales)
        scales, magnitudes = scales[order], magnitudes[order]
        if self._has_poles():
            warnings.warn(POLES, AccuracyWarning, stacklevel=3)
        usable = (scales > 0) & (magnitudes > 0)
        logs, levels = np.log(scales[usable]), np.log(magnitudes[usable])
        return np.exp((logs[1:] + logs[:-1]) / 2), np.diff(levels) / np.diff(logs)

    def _has_poles(self) -> bool:
        """Where Z is definite, the magnitude is at least 1, and does not fall by much."""
        magnitudes = self._ascending()[1]
        falls = magnitudes[1:] < (0.95 - 3 * np.nan_to_num(self.errors).max()) * magnitudes[:-1]
        return bool(self.n_distinct and ((magnitudes < 0.99).any() or falls.any()))

    @property
    def dimension(self) -> float:
        """The greatest of those slopes; NaN with fewer than two positive scales."""
        slopes = self.dimension_profile()[1]
        return float(slopes.max()) if len(slopes) else float("nan")
