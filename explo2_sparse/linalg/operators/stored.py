"""Z in single precision from stored distances, whose cost depends on no dimension or metric."""

import numpy as np

from explo2_kernels.stored import TILE, panel_products

from ... import progress, threads
from ...geometry.spaces.space import Space
from .base import SimilarityOperator
from .exact import Tiles, add_share
from .scales import Scales
from .single import ACCURACY, normalised, single_scales


class StoredSingles(SimilarityOperator):
    """Holds one triangle of a symmetric space's distances, in 2·n² bytes."""

    def __init__(self, space: Space, unit: float) -> None:
        """`unit` is a typical distance, which keeps the rest in the range of single precision."""
        self.space, self.accuracy, self.work, self.unit = (
            space,
            ACCURACY,
            self.predicted_work(space),
            unit,
        )
        parts = threads.slices(len(space), TILE)[::-1]
        ends = np.cumsum([part.start + TILE for part in parts])
        panels = np.split(np.zeros((ends[-1], TILE), np.float32), ends[:-1])

        def fill(i: int) -> None:
            columns = space.take(parts[i])
            for rows in threads.slices(parts[i].stop, 4 * TILE):
                d = space.take(rows).distances(columns)
                with np.errstate(over="ignore"):
                    np.multiply(d, 1 / unit, out=panels[i][rows, : len(columns)])

        with progress.phase("distances"):
            threads.run(fill, range(len(parts)))
        self.panels, self.nonzeros = panels, int(ends[-1]) * TILE  # the tallest comes first

    @staticmethod
    def predicted_work(space: Space) -> float:
        return 5.0 * len(space) ** 2

    def product(self, scales: Scales, v: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(self.panels[0]), v.shape[1]), np.float32)
        padded[: len(v)], sizes = normalised(v)
        values, factors = single_scales(scales.values, self.unit, variogram=scales.variogram)
        rates = values, scales.powers, scales.step * self.unit, float(scales.variogram)
        out = np.zeros(padded.shape)
        for sums, own in threads.results(
            lambda panel: panel_products(panel, *rates, padded), self.panels
        ):
            add_share(out, sums[:-TILE], own, slice(len(sums) - TILE, len(sums)))
        return out[: len(v)] * sizes * factors

    def rows(self, at: np.ndarray, scales: Scales, v: np.ndarray) -> np.ndarray:
        if len(at) * len(self.space) * self.space.pair_work < self.work:
            return self.true_rows(at, scales, v)
        return self.product(scales, v)[at]

    def true_rows(self, at: np.ndarray, scales: Scales, v: np.ndarray) -> np.ndarray:
        return Tiles(self.space).true_rows(at, scales, v)
