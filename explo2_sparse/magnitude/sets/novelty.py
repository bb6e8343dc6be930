"""Scores rows by the magnitude that each would add to the ordinary ones."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg

from ... import threads
from ...errors import InputError
from ...geometry.spaces.duplicates import find_copies
from ...geometry.spaces.metrics import Metric, as_metric
from ...geometry.spaces.parts import PartedSet
from ...geometry.spaces.space import Space
from ...linalg.entries import to_similarities
from ...linalg.operators.scan import Scanner
from ..solve.coreset.candidates import Gains, candidates

# Unless the rows are clean, the ordinary ones are this share: those nearest to their so-manieth
# neighbour, in a sample of that size.
_KEPT, _NEIGHBOR, _SAMPLE = 0.7, 50, 2000
_SCALE = 3.0  # t times the members' median distance to the nearest
MOST_MEMBERS = 3000
"""Of more ordinary rows, a coreset is taken: half of it at random, and the rest by gain."""
_ROUNDS = 3
_JITTER = 1e-10  # on Z's diagonal, for members that nearly coincide
_COPY = 1e-6  # over t
# Rows that were set aside score higher than members, so the fence is judged from them alone.
# Up to 5% of Gaussian rows pass it.
_FENCE, _BY_QUANTILES = 5.0, (0.75, 0.85)


@dataclass(frozen=True, eq=False)
class Novelty:
    members: Space
    weights: np.ndarray
    scale: float
    own: np.ndarray
    """Each member's score against the others, or 0 if it has copies."""

    @classmethod
    def of(cls, rows: np.ndarray, metric: str, t: float | None, *, clean: bool) -> Self:
        kind = as_metric(metric)
        if kind.is_matrix or kind.of_sets or not kind.definite:
            raise InputError(
                f"outliers need coordinates and a definite Z, which {metric!r} lacks; use "
                "'euclidean', 'cityblock', 'cosine', 'correlation', 'haversine' or 'hamming'"
            )
        space = _as_space(rows, kind)
        space = space if clean else space.take(_ordinary(space))
        copies, scale = find_copies(space, 0.0), None if t is None else t * space.unit
        space = space.take(copies.originals)
        kept = _coreset(space, scale) if len(space) > MOST_MEMBERS else np.arange(len(space))
        members = space.take(kept).written_out()
        scale, distances, inverse = _solved(members, scale)
        weights = inverse.sum(axis=1)
        # Row i holds the weighting of all members but the i-th.
        without = weights - inverse * (weights / inverse.diagonal())[:, None]
        np.fill_diagonal(distances, np.inf)
        own = _scores(distances, without, scale) if len(members) > 1 else np.zeros(1)
        return cls(members, weights, scale, np.where(copies.counts[kept] > 1, 0, own))

    @property
    def t(self) -> float:
        return self.scale / self.members.unit

    def scores(self, rows: np.ndarray) -> np.ndarray:
        """−log(1 − gain). A member's own row gets the score that it has against the others."""
        space = _as_space(rows, self.members.metric, self.members.unit)
        members = Space.of(self.members.data, self.members.metric)  # read-only, also from a pickle

        def block(part: slice) -> np.ndarray:
            d = space.take(part).distances(members)
            nearest = d.argmin(axis=1)
            copy = self.scale * d[np.arange(len(d)), nearest] < _COPY
            return np.where(copy, self.own[nearest], _scores(d, self.weights, self.scale))

        return np.concatenate(list(threads.results(block, _blocks(space, members))))


def fence(scores: np.ndarray) -> float:
    """The score beyond which a row is an outlier."""
    low, high = np.quantile(scores, _BY_QUANTILES)
    return float(high + _FENCE * (high - low))


def _as_space(rows: np.ndarray, metric: Metric, unit: float | None = None) -> Space:
    """The unit is a power of 2 that keeps squares in range."""
    data = np.asarray(rows if metric.prepare is None else metric.prepare(rows), float)
    if unit is None:
        size = float(np.median(np.abs(data).max(axis=1)))
        extreme = metric.is_norm and size and not 1e-30 < size < 1e30
        unit = 2.0 ** np.floor(np.log2(size)) if extreme else 1.0
    with np.errstate(over="ignore"):
        data = (data / unit).clip(-1e100, 1e100)
    return replace(Space.of(data, metric), unit=unit)


def _blocks(rows: Space, others: Space) -> list[slice]:
    return threads.slices(len(rows), max(64, 2**19 // len(others)))


def _ordinary(space: Space) -> np.ndarray:
    """Outliers that lie together would hide each other, so the sparsest rows are set aside."""
    sample = space.take(np.random.default_rng(0).permutation(len(space))[:_SAMPLE]).written_out()
    k = min(_NEIGHBOR, max(len(sample) // 10, 2), len(sample) - 1)

    def block(part: slice) -> np.ndarray:
        return np.partition(space.take(part).distances(sample), k, axis=1)[:, k].copy()

    reach = np.concatenate(list(threads.results(block, _blocks(space, sample))))
    return np.flatnonzero(reach <= np.quantile(reach, _KEPT, method="lower"))


def _coreset(space: Space, scale: float | None) -> np.ndarray:
    """Random rows show where the set is dense, and those of greatest gain its rare parts."""
    kept = np.random.default_rng(0).permutation(len(space))[: MOST_MEMBERS // 2]
    count = MOST_MEMBERS // 2 // _ROUNDS
    for _ in range(_ROUNDS):
        t, _, inverse = _solved(members := space.take(kept), scale)
        gains = Gains.of(Scanner(members, inverse.sum(axis=1), t, in_single=False))
        kept = np.union1d(kept, candidates(PartedSet.of(space), gains, count, None).positions)
    return kept


def _solved(members: Space, scale: float | None) -> tuple[float, np.ndarray, np.ndarray]:
    """The scale, the distances and Z⁻¹."""
    distances = members.own_distances()
    if scale is None:
        nearest = distances.min(axis=1, where=distances > 0, initial=np.inf)
        scale = _SCALE / float(np.median(nearest)) or 1.0
    z = to_similarities(distances.copy(), scale)
    np.fill_diagonal(z, 1 + _JITTER)
    factor = linalg.cholesky(z.T, overwrite_a=True, check_finite=False)
    upper = linalg.lapack.dpotri(factor, overwrite_c=True)[0]
    return scale, distances, upper + np.triu(upper, 1).T


def _scores(distances: np.ndarray, weights: np.ndarray, t: float) -> np.ndarray:
    """For the gain (1 − u)²/(1 − e²), with u = ζᵀw and e the similarity to the nearest member.

    Far rows all gain 1 to the last digit. But 1 − gain = e·(2·û − e·(û² + 1))/(1 − e²), with
    û = u/e, and its logarithm keeps them in order.
    """
    nearest = distances.min(axis=1)
    relative = to_similarities(np.ascontiguousarray(distances - nearest[:, None]), t)
    u = np.einsum("ij,ij->i", relative, np.broadcast_to(weights, relative.shape))
    reach = np.maximum(t * nearest, _COPY)
    e = np.exp(-reach)
    rest = (2 * u - e * (u**2 + 1)) / -np.expm1(-2 * reach)
    return (reach - np.log(rest.clip(1e-3))).clip(0)
