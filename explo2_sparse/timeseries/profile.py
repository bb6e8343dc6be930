"""The matrix profile: each window's nearest other window."""

import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from explo2_kernels.simd import WIDTH

from .. import checks
from ..progress import shown
from .events import Pair, distinct, distinct_pairs
from .search import Search, with_constant_windows
from .terms import BAND, Terms, as_series
from .windows import WindowSpace


@dataclass(frozen=True, eq=False)
class MatrixProfile:
    distances: np.ndarray = field(repr=False)
    """To each window's nearest neighbour, or ∞. With k > 1, a row of k, nearest first."""
    indices: np.ndarray = field(repr=False)
    """Where those neighbours start, or −1."""
    window: int
    exclusion: int
    fraction: float
    """The share of all pairs that were compared. Below 1, distances are upper bounds."""

    def _nearest(self) -> tuple[np.ndarray, np.ndarray]:
        n = len(self.indices)
        return self.distances.reshape(n, -1)[:, 0], self.indices.reshape(n, -1)[:, 0]

    def motifs(self, k: int = 3) -> list[Pair]:
        """The k most similar pairs of windows, of which none overlaps another pair."""
        distances, indices = self._nearest()
        order = np.argsort(distances, kind="stable")[: np.count_nonzero(indices >= 0)]
        return distinct_pairs(order, indices, self.window, k)

    def discords(self, k: int = 3) -> np.ndarray:
        """The k windows that are farthest from any other, of which no two overlap."""
        distances, indices = self._nearest()
        order = np.argsort(-distances, kind="stable")
        return distinct(order[indices[order] >= 0], len(indices), self.window, k)


def matrix_profile(
    series: Any,
    window: int,
    *,
    k: int = 1,
    exclusion: int | None = None,
    normalize: bool = True,
    fraction: float = 1.0,
    max_time: float | None = None,
    client: Any = None,
    progress: bool = False,
) -> MatrixProfile:
    """Find each window's nearest neighbours exactly, in O(n²) time and O(n·k) memory.

    As in STUMPY, constant windows are at 0 from each other and at √window from the rest, and a
    window that holds NaN or ∞ has no neighbour and is nobody's.

    Parameters
    ----------
    k
        How many neighbours.
    exclusion
        Windows that start this near each other are no neighbours. By default ⌈window/4⌉.
    normalize
        Whether windows are z-normalised before their Euclidean distance is taken.
    fraction, max_time
        Stop after this share of the pairs, or after this many seconds.
    client
        A Dask client, whose workers then share the work.
    progress
        Whether to show a progress bar on standard error.

    Examples
    --------
    >>> p = matrix_profile([0, 1, 3, 2, 9, 1, 14, 15, 1, 2, 2, 10, 7], 4)
    >>> p.indices.tolist()
    [9, 8, 9, 1, 9, 2, 3, 4, 1, 0]
    """
    seconds = (
        math.inf if max_time is None else checks.nonnegative("max_time", max_time, finite=False)
    )
    deadline, k = time.time() + seconds, checks.integer("k", k, 1)
    if not 0 < checks.real("fraction", fraction) <= 1:
        raise ValueError(f"fraction must be above 0 and at most 1, not {fraction}")
    terms = Terms.of(as_series(series), window, normalize=normalize)
    n, length = len(terms), terms.length
    zone = (
        -(-length // 4) if exclusion is None else min(checks.integer("exclusion", exclusion, 0), n)
    )

    # Where there are few diagonals, narrow bands keep a fraction of them near what was asked.
    anytime = fraction < 1 or max_time is not None
    width = min(BAND, max(1, int(n * fraction) // (128 * WIDTH)) * WIDTH) if anytime else BAND
    bands = terms.bands(zone + 1, width)
    pairs = np.cumsum([0, *(_pairs(n, band) for band in bands)])
    bands = bands[: np.searchsorted(pairs, fraction * pairs[-1])]
    flat = terms.whole & terms.constant & normalize
    with shown(progress):
        search = Search.among(terms, terms.whole & ~flat, np.zeros(n, np.intp), k)
        lists, done = search.run(bands, deadline, client)
        if flat.any():
            lists = with_constant_windows(lists, flat, terms.whole & ~flat, zone, length)
        distances, indices = _measured(WindowSpace.over(terms), lists[1])
    share = sum(_pairs(n, band) for band in done) / pairs[-1] if pairs[-1] else 1.0
    shape = (n,) if k == 1 else (n, k)
    return MatrixProfile(
        distances.reshape(shape), indices.reshape(shape), length, zone, float(share)
    )


def _pairs(n: int, band: slice) -> int:
    longest, shortest = n - band.start, max(n - band.stop, 0)
    return (longest * (longest + 1) - shortest * (shortest + 1)) // 2


def _measured(space: WindowSpace, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A score has lost digits where windows are close, so each distance is computed directly."""
    distances = space.listed_distances(space, indices) * space.unit
    order = np.argsort(distances, axis=1, kind="stable")
    return np.take_along_axis(distances, order, axis=1), np.take_along_axis(indices, order, axis=1)
