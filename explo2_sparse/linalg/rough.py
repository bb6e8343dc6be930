"""Z in single precision: several times as fast as the true product, and right to about 1e-7."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from explo2_kernels.rough import TILE, panel_products

from .. import progress, threads
from ..geometry.scales import plan_scales
from ..geometry.space import Space


@dataclass(frozen=True)
class RoughSimilarities:
    """Holds one triangle of a symmetric space's distances, in 2·n² bytes."""

    panels: list[np.ndarray]
    """The tallest first."""
    unit: float

    @classmethod
    def of(cls, space: Space, unit: float) -> Self:
        """`unit` is a typical distance, which keeps the rest in the range of single precision."""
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
        return cls(panels, unit)

    def multiply(self, t: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Z·values, with a scale t > 0 for each column."""
        sizes = np.maximum(np.abs(values).max(axis=0), 1e-300)
        padded = np.zeros((len(self.panels[0]), len(t)), np.float32)
        padded[: len(values)] = values / sizes
        scales, out = plan_scales(t * self.unit, len(t), gap=False), np.zeros(padded.shape)
        for sums, own in threads.results(
            lambda panel: panel_products(panel, *scales[:3], padded), self.panels
        ):
            Space.add_share(out, sums[:-TILE], own, slice(len(sums) - TILE, len(sums)))
        return out[: len(values)] * sizes
