"""The true weighting of a series's windows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import checks
from ..geometry.spaces.samples import Samples
from ..geometry.spaces.space import Space
from ..geometry.spaces.terms import Terms, all_gaps
from ..magnitude.result import Weighting
from ..magnitude.solve.problem import PROMISED, Unnamed
from ..magnitude.weighting import weighting
from ..typing import Array
from .events import demoted, distinct
from .flats import Flats
from .windows import SearchableWindows

TOP_RTOL = 0.05
"""It ranks peaks well enough, at a small share of the cost of 1%."""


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
    top: np.ndarray | None = field(default=None, repr=False)
    """With `top=k`, the starts of the k heaviest windows, heaviest first."""
    top_error: float | None = None
    _normalize: bool = field(default=True, repr=False, kw_only=True)

    def peaks(self, k: int = 3) -> np.ndarray:
        """The starts of the k heaviest windows, of which no two overlap.

        Flat windows are left out. Those that reach into a flat stretch come last, and so do the
        first and last of a run of windows, which weigh more only because they are its ends.
        With `top`, only those windows are peaks, so there may be fewer than k.
        """
        missing = np.pad(np.isnan(self.weights), self.stride, constant_values=True)
        ends = missing[: -2 * self.stride] | missing[2 * self.stride :]
        trusted = self.weights
        if self.top is not None:
            trusted = np.full(len(trusted), np.nan)
            trusted[self.top] = self.weights[self.top]
        scores = Flats.of(self.series, self.window, normalize=self._normalize).ranked(trusted)
        return distinct(demoted(scores, ends), self.window, k)


def suitable_top(n: int, peaks: int) -> int | None:
    """How many weights to find for so many peaks among n windows; None if all take only seconds."""
    return max(1000, 100 * peaks) if n > 25_000 else None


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
    weights_rtol: float | None = None,
    top: int | None = None,
    normalize: bool = True,
    stride: int = 1,
    **options: Any,
) -> WindowWeighting:
    """Solve Z·w = 1 for all the windows that hold no gap, in O(n) memory.

    All the weights take O(n²) time. On a long series, ask for the `top` ones.

    Parameters
    ----------
    series, window, normalize
        As in `matrix_profile`.
    t
        The scale. By default it is 0.3 over the median distance to the nearest window.
    weights_rtol, top, **options
        As in `weighting`. By default the weights are within 1%, or the call is refused.
    stride
        Weigh only the windows that start at its multiples.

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
    values, stride = Samples.of(series), checks.integer("stride", stride, 1)
    terms = Terms.of(values, window, normalize=normalize)
    starts = stride * np.flatnonzero(terms.whole[::stride])
    if not len(starts):
        raise all_gaps(terms.length)
    space = SearchableWindows.over(terms).take(starts)
    if weights_rtol is None and options.get("magnitude_rtol") is None:
        weights_rtol = Unnamed(PROMISED)
    found = weighting(_Chosen(space), t, weights_rtol=weights_rtol, top=top, **options)
    weights = np.full(len(terms), np.nan)
    weights[starts] = found.weights
    summary = found.magnitude, found.weights_error, terms.length, stride
    heaviest = None if found.top is None else starts[found.top]
    rest = found, values.values, heaviest, found.top_error
    return WindowWeighting(weights, found.t, *summary, *rest, _normalize=normalize)
