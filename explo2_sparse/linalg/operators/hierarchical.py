"""A product in near-linear time, for Euclidean points of low intrinsic dimension.

This is an H² matrix with skeletons for bases (Martinsson and Rokhlin, 2007). Values pass up the
tree onto the skeletons, which meet in the blocks of a `Partition`, and the sums pass down again.
Only the interpolation weights are stored: each block is computed when it is needed.
"""

from typing import NamedTuple

import numpy as np

from explo2_kernels.distance import EUCLIDEAN, WINDOWS
from explo2_kernels.hierarchy import gather, scatter
from explo2_kernels.product import tile_products
from explo2_kernels.single import single_products

from ... import progress, threads
from ...geometry.partition import Partition, Sample, thinned
from ...geometry.spaces.space import Space
from .. import lapack
from ..entries import to_variogram
from . import single
from .base import SimilarityOperator
from .exact import Tiles
from .scales import Scales, plan_scales
from .skeletons import interpolate_rows

# A skeleton is fitted to so many far points for each of its candidates.
_OVERSAMPLING = 1.5
_SAMPLED_LEAVES = 6
_PARTS = 32
_LEAF, _MOST_CROWD = 200, 8000
_FIXED_WORK, _POINT_WORK = 5e8, 3e5


class Incompressible(Exception):
    """Far blocks are not of low rank at this tolerance."""


def serves(space: Space) -> bool:
    """Other metrics have kinks along the axes, which keep far blocks from being of low rank."""
    return space.metric.code == EUCLIDEAN or space.metric.code < WINDOWS


def leaf_size(n: int, digits: float) -> int:
    """A leaf should hold a few times its rank, which grows with the digits right in the weights."""
    return int(min(_LEAF * max(1, digits / 4) ** 1.5, max(n / 32, 16)))


def _crowd(distances: np.ndarray) -> float:
    """How many points are near a typical leaf, from some rows of the distances."""
    size = min(_LEAF, distances.shape[1] - 1)
    radii = np.partition(distances, size)[:, size, None]
    counts = np.count_nonzero(distances <= 2.5 * radii, axis=1)
    # A remote leaf is near whole continents, but meets only their skeletons.
    return float(np.mean(np.minimum(counts, 3 * np.quantile(counts, 0.75))))


def is_hopeless(distances: np.ndarray, most: float = _MOST_CROWD) -> bool:
    """Whether those rows show over four dimensions, or more than `most` points near a leaf."""
    return _crowd(distances) > min(most, _MOST_CROWD)


def predicted_work(space: Space, distances: np.ndarray, digits: float) -> tuple[float, float]:
    """Of the set-up and of a product. Ranks grow with the digits, the more so in a crowd."""
    n, crowd = len(space), _crowd(distances)
    growth = (digits / 4) ** 2 * crowd / (12 * _LEAF)
    in_single = digits <= 3.5 and single.has_coordinates(space)
    each = single.pair_work(space) if in_single else space.pair_work
    pairs = min(n / 2, crowd * (1 + growth))
    return _FIXED_WORK + n * _POINT_WORK * (1 + growth), n * (pairs * each + _POINT_WORK / 10)


class _Basis(NamedTuple):
    skeleton: np.ndarray
    order: np.ndarray
    """Of the candidates, which are a leaf's points or else the children's skeletons."""
    mix: np.ndarray


class Hierarchical(SimilarityOperator):
    """It serves the one scale that it was built for."""

    @progress.phase("assembly")
    def __init__(
        self,
        partition: Partition | None,
        t: float,
        tolerance: float,
        *,
        relative: bool = False,
        in_single: bool = False,
    ) -> None:
        """`tolerance` bounds the length of the error in a row of G. If `relative`, it bounds the
        error in each column of a far block of Z, over that column's length."""
        if partition is None:
            raise Incompressible
        self.space = partition.space.take(np.argsort(partition.order))
        self._partition, self._t, self._tolerance = partition, t, tolerance
        self._single = in_single and single.has_coordinates(self.space)
        self._unit = float(self.space.distances_from(0).max()) or 1.0
        self._relative, self.accuracy = relative, tolerance * (1 if relative else t)

        bases = self._bases = self._compress()
        points = (np.arange(*span) for span in partition.spans[partition.leaves - 1 :])
        groups = [*(bases[v].skeleton for v in range(len(bases))), *points]
        sizes = np.array([len(group) for group in groups])
        self._rows = partition.space.rows[np.concatenate(groups)]
        self._starts = np.concatenate([[0], np.cumsum(sizes)])
        self.nonzeros = sum(basis.mix.size for basis in bases.values())

        owners, others = partition.blocks.T
        pairs = np.cumsum(sizes[owners] * sizes[others])
        each = single.pair_work(self.space) if self._single else self.space.pair_work
        self.work = float(pairs[-1]) * each + 50.0 * self.nonzeros
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        tasks = list(zip(owners[firsts], np.split(others.copy(), firsts[1:]), strict=True))
        share = pairs[firsts] * max(_PARTS, int(self.work / 1e10)) // pairs[-1]
        self._parts = [[tasks[i] for i in np.flatnonzero(share == k)] for k in np.unique(share)]

    def _compress(self) -> dict[int, _Basis]:
        partition = self._partition
        most = _SAMPLED_LEAVES * max(len(self.space) // partition.leaves, 32)
        samples, bases = partition.far_samples(most), dict[int, _Basis]()

        def basis(v: int) -> _Basis:
            if v >= partition.leaves - 1:
                candidates = np.arange(*partition.spans[v])
            else:
                candidates = np.concatenate([bases[2 * v + k].skeleton for k in (1, 2)])
            if len(candidates) > most / _OVERSAMPLING and len(samples[v].positions) == most:
                raise Incompressible
            return self._basis(v, candidates, samples[v])

        with lapack.one_blas_thread():
            for level in reversed(partition.levels):
                bases |= dict(zip(level, threads.results(basis, level), strict=True))
                del samples[level.start :]
                kept = sum(len(bases[v].skeleton) for v in level)
                if len(self.space) > _MOST_CROWD and kept > 0.8 * len(self.space):
                    raise Incompressible
        return bases

    def _basis(self, v: int, candidates: np.ndarray, far: Sample) -> _Basis:
        space, t = self._partition.space, self._t
        count = min(int(_OVERSAMPLING * len(candidates)) + 32, len(far.positions))
        far = thinned(far, np.arange(count), self._partition.distances_to(v, far))
        gammas = to_variogram(space.take(candidates).distances(space.take(far.positions)), t)
        if self._relative:  # a column of Z holds a 1 besides
            share = 1 / np.diff(self._partition.spans[v])
            gammas *= t / np.sqrt(share + np.mean((1 - t * gammas) ** 2, axis=0))
        else:
            gammas *= np.sqrt(far.counts)
        order, mix = interpolate_rows(gammas, self._tolerance)
        kept = mix.astype(np.float32) if self._single else mix
        return _Basis(candidates[order[: mix.shape[1]]], order, kept)

    def product(self, scales: Scales, v: np.ndarray) -> np.ndarray:
        assert (scales.values == self._t).all()
        order, out = self._partition.order, np.empty(v.shape)
        values, sizes = single.normalised(v[order])
        for column in range(v.shape[1]):
            out[order, column] = self._down(
                self._across(self._up(values[:, column]), scales.variogram)
            )
        return out * sizes

    def _spans(self, v: int) -> tuple[slice, slice]:
        """Where a node's skeleton and its candidates are, among all groups."""
        starts, leaves = self._starts, self._partition.leaves
        first, last = (v + leaves,) * 2 if v >= leaves - 1 else (2 * v + 1, 2 * v + 2)
        return slice(starts[v], starts[v + 1]), slice(starts[first], starts[last + 1])

    def _up(self, v: np.ndarray) -> np.ndarray:
        values = np.concatenate([np.empty(len(self._rows) - len(v)), v])
        for node in reversed(range(len(self._bases))):
            (own, below), (_, order, mix) = self._spans(node), self._bases[node]
            x, rank = values[below][order], mix.shape[1]
            values[own] = x[:rank] + np.einsum("ij,i", mix, x[rank:])
            values[own.start] += x.sum() - values[own].sum()  # the rounding of the weights
        return values

    def _down(self, sums: np.ndarray) -> np.ndarray:
        for node in range(len(self._bases)):
            (own, below), (_, order, mix) = self._spans(node), self._bases[node]
            y = sums[own]
            sums[below][order] += np.concatenate([y, y[0] + np.einsum("ij,j", mix, y - y[0])])
        return sums[-len(self.space) :]

    def _across(self, values: np.ndarray, variogram: bool) -> np.ndarray:
        data, starts, scales = (
            self.space.data,
            self._starts,
            plan_scales(self._t, 1, variogram=variogram),
        )
        (rate,), (factor,) = single.single_scales(scales.values, self._unit, variogram=variogram)

        def tile(rows: np.ndarray, x: np.ndarray, own: slice) -> tuple[np.ndarray, np.ndarray]:
            columns, y = self._rows[own], values[own]
            if self._single:
                return single_products(
                    data, rows, columns, self._unit, rate, float(variogram), x, y
                )
            code = self.space.metric.code
            both = tile_products(data, rows, columns, code, *scales, x[:, None], y[:, None])
            return both[0].ravel(), both[1].ravel()

        def part(tasks: list[tuple[int, np.ndarray]]) -> np.ndarray:
            out = np.zeros(len(values))
            for owner, others in tasks:
                own = slice(starts[owner], starts[owner + 1])
                if owner in others:  # a block on the diagonal is its own mirror image
                    out[own] += tile(self._rows[own], values[own], own)[0]
                    others = others[others != owner]
                rows, x = gather(starts, others, self._rows, values)
                sums, mirrored = tile(rows, x, own)
                scatter(starts, others, sums, out)
                out[own] += mirrored
            return out

        sums = np.zeros(len(values))
        for share in threads.results(part, self._parts):
            sums += share
        return sums * factor if self._single else sums

    def true_rows(self, at: np.ndarray, scales: Scales, v: np.ndarray) -> np.ndarray:
        return Tiles(self.space).true_rows(at, scales, v)
