"""Exact products for the windows of a series, in O(1) time a pair."""

from typing import Any

import numpy as np

from explo2_kernels.diagonals import band_products

from ... import threads
from ...geometry.spaces.windows import WindowSpace
from .exact import Share, Tiles
from .scales import Scales


class Diagonals(Tiles):
    """Walks the diagonals of Z, on which each distance follows from the one before it."""

    space: WindowSpace

    def __init__(self, space: WindowSpace) -> None:
        self.space, self.accuracy, self.work = (
            space,
            0.0,
            (24.0 + 6 * space.terms.channels) * len(space.terms) ** 2,
        )

    def parts(self, columns: int) -> list[Any]:
        """Groups of bands, and None for the main diagonal."""
        bands = self.space.terms.bands(1)
        groups = threads.slices(len(bands), min(8, 1 + len(bands) // 16))
        return [*(bands[group] for group in groups), None]

    def share(self, scales: Scales, v: np.ndarray, part: Any) -> Share:
        if part is None:
            return v * (not scales.variogram), None, slice(0)
        terms, rows = self.space.terms, self.space.rows
        values, out = np.zeros((2, v.shape[1], terms.array.shape[1]))
        values[:, rows] = v.T
        given = *terms.for_kernels, len(terms)
        for band in part:
            band_products(*given, band.start, band.stop - band.start, *scales, values, out)
        return out[:, rows].T, None, slice(0)
