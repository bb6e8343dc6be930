"""The true weighting of a series's windows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import checks
from ..geometry.spaces.space import Space
from ..geometry.spaces.terms import Terms, as_series
from ..magnitude.result import Weighting
from ..magnitude.weighting import weighting
from ..typing import Array
from .events import demoted, distinct
from .flats import Flats
from .windows import SearchableWindows

_SCALE = 0.3  # t times the median distance to the nearest window


@dataclass(frozen=True, eq=False)
class WindowWeighting:
    """The weight of each window. Unusual ones lie on the boundary of the set, and weigh much."""

    weights: np.ndarray = field(repr=False)
    """One for each start, with NaN for a window that holds a gap or that `stride` skips."""
    t: float
    magnitude: float
    weights_error: float
    """As in `Weighting`."""
    window: int
    stride: int
    solution: Weighting = field(repr=False)
    """The engine's own result, for the windows that were weighed."""
    series: np.ndarray = field(repr=False)

    def peaks(self, k: int = 3) -> np.ndarray:
        """The starts of the k heaviest windows, of which no two overlap.

        Flat windows are left out. Those that reach into a flat stretch come last, and so do the
        first and last of a run of windows, which weigh more only because they are its ends.
        """
        missing = np.pad(np.isnan(self.weights), self.stride, constant_values=True)
        ends = missing[: -2 * self.stride] | missing[2 * self.stride :]
        scores = Flats.of(self.series, self.window).ranked(self.weights)
        return distinct(demoted(scores, ends), self.window, k)


@dataclass(frozen=True)
class _Chosen:
    space: Space

    def _space(self) -> Space:
        return self.space


def window_weighting(
    series: Array,
    window: int,
    t: float | None = None,
    *,
    weights_rtol: float = 0.01,
    normalize: bool = True,
    stride: int = 1,
    **options: Any,
) -> WindowWeighting:
    """Solve Z·w = 1 for all the windows that hold no gap, in O(n) memory and O(n²) time.

    Parameters
    ----------
    series, window, normalize
        As in `matrix_profile`.
    t
        The scale. By default it is 0.3 over the median distance to the nearest window.
    weights_rtol, **options
        As in `weighting`.
    stride
        Weigh only the windows that start at its multiples, which is quicker on a long series.

    Returns
    -------
    WindowWeighting
        `weights`, `t`, `weights_error` and `peaks`.

    Examples
    --------
    >>> series = np.sin(np.arange(600) / 5)
    >>> series[300:305] += 1
    >>> bool(270 < window_weighting(series, 30).peaks(1)[0] < 305)
    True
    """
    values, stride = as_series(series), checks.integer("stride", stride, 1)
    terms = Terms.of(values, window, normalize=normalize)
    starts = stride * np.flatnonzero(terms.whole[::stride])
    if not len(starts):
        raise ValueError(
            f"every window of {terms.length:,} values holds a gap; fill the gaps, or use a "
            "shorter window"
        )
    space = SearchableWindows.over(terms).take(starts)
    if t is None:
        spacing = space.spacing(beyond=space.rounding * float(np.median(space.sizes())))
        t = _SCALE / (spacing * space.unit) if spacing < np.inf else 1.0
    found = weighting(_Chosen(space), t, weights_rtol=weights_rtol, **options)
    weights = np.full(len(terms), np.nan)
    weights[starts] = found.weights
    summary = found.magnitude, found.weights_error, terms.length, stride
    return WindowWeighting(weights, float(t), *summary, found, values)
