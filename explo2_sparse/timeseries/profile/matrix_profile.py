"""The matrix profile: each window's nearest other window."""

import math
import threading
import time
import warnings
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from explo2_kernels.simd import WIDEST

from ... import checks
from ...errors import AccuracyWarning, InputError
from ...geometry.spaces.samples import Samples
from ...geometry.spaces.terms import BAND, all_gaps
from ...geometry.spaces.windows import WindowSpace
from ...progress import shown
from ...typing import Array, DaskClient
from ..events import Pair, demoted, distinct, distinct_pairs
from .approximate import approximate
from .improvement import Discords, Sample, complete
from .motifs import motifs
from .scan import Scan
from .search import Lists, Search
from .subject import Subject

# So many discords are confirmed at once. That may compare so many pairs for each window, and at
# least the second number; when they are asked for, the third and the fourth.
_CONFIRMED, _AT_ONCE, _ON_REQUEST = 3, (500, 2e9), (5000, 5e10)
# Confirming changes a profile, which threads may share.
_confirming = threading.Lock()


@dataclass(frozen=True, eq=False)
class MatrixProfile:
    """Each window's nearest neighbour, and the findings that follow from them."""

    distances: np.ndarray = field(repr=False)
    """To each window's nearest neighbour, or ∞. With k > 1, a row of k, nearest first."""
    indices: np.ndarray = field(repr=False)
    """Where those neighbours start, or −1."""
    window: int
    exclusion: int
    """−1 against another series, where nothing is excluded."""
    fraction: float
    """The share of all pairs that were compared, apart from the approximate search. Below 1,
    distances are upper bounds."""
    recall: float = math.nan
    """The share of the true neighbours that were found. Below a `fraction` of 1 it is from a
    sample of windows, with a standard error under 0.018 unless `max_time` cut that short."""
    excess: float = math.nan
    """Likewise the mean of distance/true distance − 1."""
    _of: Subject = field(repr=False, kw_only=True)
    _isolation: np.ndarray | Discords | None = field(default=None, repr=False)
    """Distances to windows that are not constant, which break the ties at √L."""
    _motifs: dict[int, list[Pair]] = field(default_factory=dict, repr=False, init=False)

    def _nearest(self) -> tuple[np.ndarray, np.ndarray]:
        n = len(self.indices)
        return self.distances.reshape(n, -1)[:, 0], self.indices.reshape(n, -1)[:, 0]

    def _pairs(self, scores: np.ndarray, k: int) -> list[Pair]:
        """The best windows with their neighbours, clear of flat stretches if possible."""
        indices, of = self._nearest()[1], self._of
        scores = np.where(indices >= 0, scores, np.nan)
        scores[of.flats.windows | of.other_flats.windows[indices]] = np.nan
        scores = demoted(scores, of.flats.touching | of.other_flats.touching[indices])
        shift = len(indices) + self.window if self.exclusion < 0 else 0
        found = distinct_pairs(scores, indices + shift, self.window, k)
        return [Pair(i, j - shift) for i, j in found]

    def motifs(self, k: int = 3) -> list[Pair]:
        """The k closest pairs of windows, of which no two windows overlap.

        A window whose nearest neighbour overlaps it, or an earlier pair, is searched again for
        another partner. So read how close a pair is from `distance`, and not from `distances`.
        Flat and straight windows are left out, and those that reach into such a stretch come last.
        """
        if (k := checks.integer("k", k, 0)) not in self._motifs:
            found = motifs(self._of, *self._nearest(), self.exclusion, exact=self.fraction == 1)
            self._motifs[k] = list(islice(found, min(k, len(self.indices))))
        return self._motifs[k].copy()

    def distance(self, window: int, neighbor: int) -> float:
        """Between the windows that start there, as in `p.distance(*pair)`; ∞ if one holds a gap."""
        starts = checks.integer("window", window, 0), checks.integer("neighbor", neighbor, 0)
        return self._of.distance(*starts)

    def discords(self, k: int = 3) -> np.ndarray:
        """The starts of the k windows that are farthest from any other. No two overlap.

        Flat stretches are treated as in `motifs`. The discords of an approximate profile are
        exact too: any that are not yet confirmed are searched for now, which lowers some of
        `distances`. If that would take too long, as on pure noise, only the confirmed ones are
        returned, with an `AccuracyWarning`.
        """
        if isinstance(isolation := self._isolation, Discords):
            with _confirming:
                return self._confirmed(isolation, checks.integer("k", k, 0))
        distances, indices = self._nearest()
        scores = np.where(indices >= 0, distances if isolation is None else isolation, np.nan)
        return distinct(self._of.flats.ranked(scores), self.window, k)

    def flat_stretches(self) -> np.ndarray:
        """A row (start, stop) for each flat or nearly flat stretch of a window or more."""
        return self._of.flats.stretches

    def _confirmed(self, discords: Discords, k: int) -> np.ndarray:
        if discords.stand(k):
            return discords.confirmed(k)
        search, space = self._of.prepared(discords.lists.indices.shape[1], self.exclusion)
        trial = discords.copy()  # so that Ctrl-C leaves no half of a search behind
        done = trial.confirm(k, Scan(search), space, _work(search, _ON_REQUEST))
        self.distances[:], self.indices[:] = _finished(search, space, trial.lists)
        vars(discords).update(vars(trial))
        found = discords.confirmed(k)
        if not done:
            message = (
                f"so many windows are about equally far from all others that only {len(found)} of "
                f"the {k} discords could be confirmed; use method='exact'"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return found


def matrix_profile(
    series: Array,
    window: int,
    *,
    other: Array | None = None,
    method: str = "exact",
    k: int = 1,
    exclusion: int | None = None,
    normalize: bool = True,
    fraction: float = 1.0,
    max_time: float | None = None,
    client: DaskClient | None = None,
    progress: bool = False,
) -> MatrixProfile:
    """Find each window's nearest neighbours, in O(n·k) memory.

    As in STUMPY, constant windows are at 0 from each other and at √window from the rest, and a
    window that holds NaN or ∞ has no neighbour and is nobody's.

    Parameters
    ----------
    series
        Its values, or a table with a column for each channel. Squared distances add over channels.
        With a pandas index of times, the rows are put in order of time, and starts count them in
        that order. A repeated time is refused, and no window reaches across missing times.
    other
        Another series, among whose windows the neighbours are sought instead. Frames are paired
        by their column names.
    method
        "exact" takes O(n²) time. "approximate" takes near-linear time and gives upper bounds, with
        their `recall` and `excess`.
    k
        How many neighbours.
    exclusion
        Windows that start this near each other are no neighbours. By default ⌈window/4⌉.
    normalize
        Whether windows are z-normalised before their Euclidean distance is taken.
    fraction, max_time
        Start from the approximate profile, and go on with the exact search for this share of the
        pairs, or until so many seconds have passed in all.
    client
        A Dask client, whose workers then share the exact search.
    progress
        Whether to show a progress bar on standard error.

    Returns
    -------
    MatrixProfile
        `distances` and `indices`, with `motifs`, `discords` and `flat_stretches`.

    Examples
    --------
    >>> p = matrix_profile([0, 1, 3, 2, 9, 1, 14, 15, 1, 2, 2, 10, 7], 4)
    >>> p.indices.tolist()
    [9, 8, 9, 1, 9, 2, 3, 4, 1, 0]
    """
    seconds = math.inf if max_time is None else max_time
    deadline = time.time() + checks.nonnegative("max_time", seconds, finite=False)
    if not 0 < checks.real("fraction", fraction) <= 1:
        raise InputError(f"fraction must be above 0 and at most 1, not {fraction}")
    anytime = fraction < 1 or deadline < math.inf
    exact = checks.choice("method", method, ["exact", "approximate"]) == "exact" and not anytime
    if other is not None and exclusion is not None:
        raise InputError("exclusion keeps a series from matching itself; leave it out with other")
    length, first = checks.integer("window", window, 1), Samples.of(series)
    second = None if other is None else first.beside(other, "other", normalize=normalize)
    zone = -(-length // 4) if exclusion is None else checks.integer("exclusion", exclusion, 0)
    of = Subject(first, second, length, normalize)
    search, space = of.prepared(checks.integer("k", k, 1), zone if second is None else 0)
    _require_a_pair(search)

    isolation: np.ndarray | Discords | None
    with shown(progress):
        if exact:
            lists, share, sample = search.run(search.bands(), client=client)[0], 1.0, None
        else:
            lists, sample, isolation = _approximately(of, search, space, deadline)
            share = _go_on(search, lists, fraction, deadline, client) if anytime else 0.0
        if share == 1:
            isolation = _isolation(search, space, lists) if search.flat.any() else None
        elif anytime and isinstance(isolation, Discords):
            isolation.isolation = _isolation(search, space, lists)
        distances, indices = _finished(search, space, lists)
    quality = (
        (1.0, 0.0)
        if share == 1 or not sample
        else sample.judge(distances.reshape(-1, search.count))
    )
    zone = search.zone if second is None else -1
    return MatrixProfile(distances, indices, length, zone, share, *quality, isolation, _of=of)


def _require_a_pair(search: Search) -> None:
    terms, whole = search.terms, search.terms.whole | search.flat
    own, theirs = np.flatnonzero(whole[: terms.own]), np.flatnonzero(whole[terms.joint :])
    if not len(own) or not len(theirs):
        raise all_gaps(terms.length)
    if not terms.joint and own[-1] - own[0] <= search.zone:
        raise InputError(
            f"no two windows of {terms.length:,} values{' without a gap' * (not whole.all())} "
            "start further apart than the exclusion, so none has a neighbour; use a shorter "
            "window, a smaller exclusion or a longer series"
        )


def _approximately(
    of: Subject, search: Search, space: WindowSpace, deadline: float
) -> tuple[Lists, Sample, Discords]:
    lists, scan = approximate(search, deadline), Scan(search)
    complete(scan, lists, deadline)
    discords = Discords(search, lists, _isolation(search, space, lists), of.flats)
    discords.confirm(_CONFIRMED, scan, space, _work(search, _AT_ONCE), deadline)
    return lists, Sample.drawn(scan, space, lists, deadline), discords


def _work(search: Search, limits: tuple[float, float]) -> float:
    return max(limits[0] * len(search.terms), limits[1])


def _go_on(
    search: Search, lists: Lists, fraction: float, deadline: float, client: DaskClient | None
) -> float:
    """Improve the lists by some bands, and return their share of the pairs."""
    # Where there are few diagonals, narrow bands keep a fraction of them near what was asked.
    width = min(BAND, max(1, int(len(search.terms) * fraction) // (256 * WIDEST)) * 2 * WIDEST)
    bands = search.bands(width)
    pairs = np.cumsum([0, *map(search.pairs, bands)])
    bands = bands[: np.searchsorted(pairs, fraction * pairs[-1])]
    found, done = search.run(bands, deadline, client)
    share = float(sum(map(search.pairs, done)) / pairs[-1]) if pairs[-1] else 1.0
    if share == 1:  # ties then fall as in the exact profile
        lists.squares[:], lists.indices[:] = np.inf, -1
    lists.merge(found.squares, found.indices)
    return share


def _isolation(search: Search, space: WindowSpace, lists: Lists) -> np.ndarray:
    """∞ for a window with no neighbour yet, or none but constant ones."""
    distances = space.measured(lists.indices[:, :1])[0][:, 0]
    return np.where(search.terms.whole[: len(distances)], distances, np.nan)


def _finished(search: Search, space: WindowSpace, lists: Lists) -> tuple[np.ndarray, np.ndarray]:
    distances, indices = space.measured(search.with_flat(lists).indices)
    indices = np.where(indices >= 0, indices - search.terms.joint, -1)
    return (distances[:, 0], indices[:, 0]) if search.count == 1 else (distances, indices)
