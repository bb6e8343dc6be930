"""Z in single precision and O(n) memory: a few times as fast as the true product."""

import numpy as np

from explo2_kernels.distance import EUCLIDEAN, panel_width
from explo2_kernels.single import single_products

from ... import threads
from ...geometry.spaces.space import Space
from .base import SimilarityOperator
from .exact import Tiles, add_share
from .scales import Scales

ACCURACY = 3e-7
# In units of the points' extent, scales beyond these are alike to single precision.
_LEAST_SCALE, _MOST_SCALE = 1e-12, 1e30


def has_coordinates(space: Space) -> bool:
    """Whether the kernel serves the space."""
    return space.metric.code == EUCLIDEAN


def pair_work(space: Space) -> float:
    return 0.9 * space.dimension + 9


def single_scales(t: np.ndarray, unit: float, *, variogram: bool) -> tuple[np.ndarray, np.ndarray]:
    """The scales to give the kernels for distances in that unit, and factors for their sums."""
    rates = np.clip(t * unit, _LEAST_SCALE, _MOST_SCALE)
    return rates, -unit / np.maximum(t * unit, rates) if variogram else np.ones(len(t))


def normalised(v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Columns of size 1, and their sizes."""
    sizes = np.maximum(np.abs(v).max(axis=0), 1e-300)
    return v / sizes, sizes


class SingleTiles(SimilarityOperator):
    def __init__(self, space: Space, order: np.ndarray) -> None:
        """In `order`, neighbours follow each other, which keeps the digits of near pairs."""
        self.space, self.accuracy, self.work = space, ACCURACY, self.predicted_work(space)
        self._order, self._unit = order, float(space.distances_from(0).max()) or 1.0
        self._parts = threads.slices(len(space), min(512, 2 * panel_width(space.dimension)))[::-1]

    @staticmethod
    def predicted_work(space: Space) -> float:
        return len(space) ** 2 * pair_work(space) / 2

    def product(self, scales: Scales, v: np.ndarray) -> np.ndarray:
        rates, factors = single_scales(scales.values, self._unit, variogram=scales.variogram)
        (values, sizes), out = normalised(v[self._order]), np.empty(v.shape)
        for column, t in enumerate(rates):
            out[self._order, column] = self._one(
                t, float(scales.variogram), values[:, column].copy()
            )
        return out * sizes * factors

    def _one(self, t: float, less: float, v: np.ndarray) -> np.ndarray:
        space, rows, out = self.space, self.space.rows[self._order], np.zeros(len(v))

        def share(part: slice) -> tuple[np.ndarray, np.ndarray]:
            tile = rows[: part.stop], rows[part], self._unit, t, less
            return single_products(space.data, *tile, v[: part.stop], v[part])

        for part, (sums, own) in zip(self._parts, threads.results(share, self._parts), strict=True):
            add_share(out, sums[: part.start], own, part)
        return out

    def rows(self, at: np.ndarray, scales: Scales, v: np.ndarray) -> np.ndarray:
        """For one column."""
        (rate,), factor = single_scales(scales.values, self._unit, variogram=scales.variogram)
        (values, size), space = normalised(v[self._order]), self.space
        own, columns, nothing = space.rows[at], space.rows[self._order], np.zeros(len(at))

        def sums(part: slice) -> np.ndarray:
            tile = own, columns[part], self._unit, rate, float(scales.variogram)
            return single_products(space.data, *tile, nothing, values[part, 0].copy())[0]

        return sum(threads.results(sums, self._parts), nothing)[:, None] * size * factor

    def columns_product(
        self, at: np.ndarray, t: float, x: np.ndarray, *, variogram: bool
    ) -> np.ndarray:
        """Z[:, at]·x or G[:, at]·x"""
        (rate,), factor = single_scales(np.array([t]), self._unit, variogram=variogram)
        (values, size), space, out = normalised(x), self.space, np.empty(len(self.space))
        own, columns = space.rows[at], space.rows[self._order]

        def fill(part: slice) -> None:
            tile = own, columns[part], self._unit, rate, float(variogram)
            nothing = np.zeros(part.stop - part.start)
            out[self._order[part]] = single_products(space.data, *tile, values, nothing)[1]

        threads.run(fill, self._parts)
        return out * size * factor

    def true_rows(self, at: np.ndarray, scales: Scales, v: np.ndarray) -> np.ndarray:
        return Tiles(self.space).true_rows(at, scales, v)
