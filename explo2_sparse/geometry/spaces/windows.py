"""The windows of a series as a space. They are never written out."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from explo2_kernels.diagonals import ROWS, SQUARE
from explo2_kernels.distance import WINDOWS

from ... import memory, threads
from .metrics import Metric
from .space import Space, read_only
from .terms import Terms

# Z-normalising magnifies the rounding in a series, so that equal windows differ by up to this.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class WindowSpace(Space):
    terms: Terms = field(kw_only=True)
    by_diagonals = True

    @classmethod
    def over(cls, terms: Terms, kept: Terms | None = None) -> Self:
        """If it is only to measure, it may keep a search's copy of the terms instead."""
        metric = Metric("euclidean", WINDOWS - terms.length, definite=True, strict=True)
        points, rows = read_only(terms.points), np.arange(len(terms))
        return cls(points, rows, metric, unit=terms.unit, rounding=ROUNDING, terms=kept or terms)

    @property
    def dimension(self) -> int:
        return self.terms.length * self.terms.channels

    @property
    def suits_diagonals(self) -> bool:
        """They cover all windows, so a few are better served by tiles."""
        return len(self) ** 2 * self.pair_work > 60 * self.terms.channels * len(self.terms) ** 2

    def coordinates(self) -> np.ndarray:
        """These windows written out, one a row. For a few of them only."""
        memory.require(24 * len(self) * self.dimension, "writing the windows out", "take fewer")
        windows = sliding_window_view(self.data[::3], self.terms.length, axis=1)[:, self.rows]
        offsets, factors = self.data[1::3, self.rows, None], self.data[2::3, self.rows, None]
        return np.hstack(list((windows - offsets) * factors))

    def written_out(self) -> Space:
        return replace(Space.of(self.coordinates()), unit=self.unit, rounding=self.rounding)

    def measured(
        self, indices: np.ndarray, rows: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """The user's distances from these windows, or the first, to their lists, and the lists,
        nearest first. A search's own figures have lost digits where windows are close."""
        own = self.take(rows).take(slice(len(indices)))
        distances = own.listed_distances(self, indices) * self.unit
        if indices.shape[1] == 1:
            return distances, indices
        order = np.argsort(distances, axis=1, kind="stable")
        return np.take_along_axis(distances, order, 1), np.take_along_axis(indices, order, 1)

    def sizes(self) -> np.ndarray:
        """Without their means."""
        return np.sqrt(self.terms.array[SQUARE::ROWS, self.rows].sum(axis=0))

    def heights(self) -> np.ndarray:
        direction = np.sin(np.arange(1.0, self.dimension + 1) ** 2)
        direction /= np.linalg.norm(direction)
        origin = self.take(np.array([self.centre])).coordinates()
        parts = threads.slices(len(self), max(1, 2**15 // self.dimension))
        offsets = (self.take(part).coordinates() - origin for part in parts)
        return np.concatenate([np.einsum("ij,j", block, direction) for block in offsets])
