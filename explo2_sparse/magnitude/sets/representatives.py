"""A few points that are near all the others."""

import heapq
from typing import Any

import numpy as np

from ... import memory, threads
from ...geometry.spaces.metrics import DEFAULT_METRIC
from ...geometry.spaces.space import Space
from ...linalg.entries import to_variogram
from ...progress import shown, watcher
from ...typing import Array, Metric, Points
from .pickings import Pickings

# At random: the points that may be picked, and those that are to be covered. So many of each for a
# pick, and at least the second number.
_CANDIDATES, _COVERED = (8, 3000), (40, 6000)
# A point lists its nearest candidates: enough to hold so many picks, and at least so many.
_LISTED = 4, 32


def representative_subset(
    points: Points,
    k: int,
    t: float | None = None,
    *,
    metric: Metric = DEFAULT_METRIC,
    chosen: Array | None = None,
    progress: bool = False,
) -> np.ndarray:
    """The indices of k points that stand for the others, as for labelling or for a summary.

    Each adds the most to Σ_i max_j Z_ij, the points' similarities to their nearest pick: that is
    greedy facility location. Copies count as often as they occur, but are picked only after all
    distinct points. Past 3,000 points the picks come from a fixed random sample, and are judged on
    a graph of neighbours. The cost is then O(n·D + k²·D) in time and O(n + k) in memory.

    Parameters
    ----------
    t
        A large scale favours dense places, and a small one heeds far points too. By default it is
        1 over the mean distance.
    chosen
        Points that count as picked already, and are not returned: their indices, a mask, or rows
        of coordinates, which need not be among the points.

    Returns
    -------
    ndarray
        k indices, in the order in which they were picked.

    Examples
    --------
    >>> sorted(representative_subset([0.0, 0.1, 0.2, 5.0, 5.1, 5.2, 9.0], 2).tolist())
    [1, 4]
    """
    given = Pickings.of(points, k, t, metric, chosen)
    if not given.count:
        return given.rows([])
    space, (candidates, covered, counts) = given.space, _samples(given)
    scale = _default_scale(space.take(covered)) if t is None else given.scale(t)
    with shown(progress):
        cover = _Cover(space.take(covered), counts, scale)
        graph, totals = cover.graph(space.take(candidates), given.count)
        picks = [] if len(given.taken) else [int(np.argmin(totals))]
        cover.add(space.take(given.taken if len(given.taken) else candidates[picks]))
        _greedily(cover, graph, space.take(candidates), picks, given.count)
    return given.rows(candidates[picks].tolist())


def _samples(given: Pickings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The candidates, the points to cover, and how often each of those was drawn."""
    groups = given.layout.copies.groups
    drawn = groups[np.random.default_rng(0).permutation(len(groups))]
    firsts = np.sort(np.unique(drawn, return_index=True)[1])
    few, many = (max(each * given.count, least) for each, least in (_CANDIDATES, _COVERED))
    many = max(many, _COVERED[0] * len(given.taken))
    covered, counts = np.unique(
        drawn[: firsts[many] if many < len(firsts) else None], return_counts=True
    )
    new = drawn[firsts][~np.isin(drawn[firsts], given.taken)]
    return np.sort(new[:few]), covered, counts


def _default_scale(space: Space) -> float:
    d = (few := space.take(space.sample(256))).distances(few)
    d = d[(d > 0) & (d < np.inf)]
    return 1 / float(d.mean()) if len(d) else 1.0


class _Cover:
    """Each point's cost, (1 − Z)/t to its nearest pick, which holds at t = 0 too."""

    def __init__(self, points: Space, counts: np.ndarray, t: float) -> None:
        self._points, self._t, self.counts = points, t, counts.astype(float)
        self.costs = np.full(len(points), np.inf)

    def _blocks(self, others: Space) -> list[slice]:
        return threads.slices(len(self._points), max(64, 2**20 // len(others)))

    def _to(self, others: Space, part: slice) -> np.ndarray:
        return to_variogram(
            np.ascontiguousarray(self._points.take(part).distances(others)), self._t
        )

    def add(self, picks: Space) -> None:
        def lower(part: slice) -> None:
            self.costs[part] = np.minimum(self.costs[part], self._to(picks, part).min(axis=1))

        threads.run(lower, self._blocks(picks))

    def graph(self, candidates: Space, k: int) -> tuple[Any, np.ndarray]:
        """A sparse column for each candidate, with the costs of the points that list it; and its
        total cost if it were the only pick."""
        from scipy.sparse import csr_array

        n, size = len(self._points), len(candidates)
        listed = min(size, max(_LISTED[0] * size // k, _LISTED[1]))
        memory.require(24 * n * listed, f"selecting {k:,} points", "lower k")
        nearest, costs = np.empty((n, listed), np.int32), np.empty((n, listed))

        def fill(part: slice) -> np.ndarray:
            block = self._to(candidates, part)
            nearest[part] = np.argpartition(block, listed - 1, axis=1)[:, :listed]
            costs[part] = np.take_along_axis(block, nearest[part], axis=1)
            return np.einsum("i,ij->j", self.counts[part], block)

        totals = sum(threads.results(fill, self._blocks(candidates)), np.zeros(size))
        rows = costs.ravel(), nearest.ravel(), listed * np.arange(n + 1)
        return csr_array(rows, shape=(n, size)).tocsc(), totals


def _greedily(cover: _Cover, graph: Any, candidates: Space, picks: list[int], count: int) -> None:
    """Gains only fall, so a candidate's last gain bounds its next (Minoux's lazy rule)."""
    bounds = [(-np.inf, j) for j in range(len(candidates)) if j not in picks]
    measured = len(picks)
    while len(picks) < count:
        j = heapq.heappop(bounds)[1]
        column = slice(graph.indptr[j], graph.indptr[j + 1])
        rows, costs = graph.indices[column], graph.data[column]
        gain = float(np.sum(cover.counts[rows] * np.maximum(cover.costs[rows] - costs, 0)))
        if bounds and gain < -bounds[0][0]:
            heapq.heappush(bounds, (-gain, j))
            continue
        picks.append(j)
        cover.costs[rows] = np.minimum(cover.costs[rows], costs)
        # A pick serves the points that do not list it too. They learn of it a few picks later.
        if len(picks) > 1.125 * measured:
            cover.add(candidates.take(np.array(picks[measured:])))
            measured = len(picks)
            watcher().advance(measured, count)
