"""The hard-thresholded Z: only the similarities between neighbours."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from explo2_kernels import csr

from .. import progress, threads
from ..geometry.spaces.space import Space
from .entries import as_columns, to_similarities
from .krylov import Operator
from .preconditioners.factor import Factor


@dataclass(frozen=True)
class Thresholded:
    """A square matrix in compressed rows, whose pattern is symmetric where the distances are."""

    indptr: np.ndarray
    indices: np.ndarray
    data: np.ndarray

    @classmethod
    @progress.phase("assembly")
    def assemble(cls, space: Space, t: float, neighbors: np.ndarray, threshold: float) -> Self:
        """Keep a pair if either lists the other and its similarity is at least `threshold`."""
        indptr, indices = csr.symmetric_pattern(neighbors)
        data = np.empty(len(indices))

        def fill(part: slice) -> None:
            code, start, stop = space.metric.code, part.start, part.stop
            csr.pattern_distances(space.data, space.rows, code, indptr, indices, start, stop, data)

        threads.run(fill, threads.split(len(space), 8 * neighbors.shape[1] * space.pair_work))
        data = to_similarities(data, t)
        if (kept := (data >= threshold) & (data > 0)).all():
            return cls(indptr, indices, data)
        lengths = np.add.reduceat(kept, indptr[:-1], dtype=np.intp)
        return cls(np.concatenate([[0], np.cumsum(lengths)]), indices[kept], data[kept])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        columns = as_columns(x)
        out = np.zeros(columns.shape)

        def fill(part: slice) -> None:
            indptr = self.indptr[part.start : part.stop + 1]
            csr.multiply(indptr, self.indices, self.data, columns, out[part])

        threads.run(fill, threads.split(len(x), 50 * len(self.data) / len(x)))
        return out.reshape(x.shape)


def cut_similarity(distances: Iterable[np.ndarray], t: float, n_neighbors: int) -> float:
    """The similarity that thresholding would cut from a typical one of these rows."""
    kept = n_neighbors + 1
    rows = (np.partition(row, min(kept, len(row) - 1))[kept:] for row in distances)
    return math.sqrt(np.mean([to_similarities(row, t).sum() ** 2 for row in rows]))


@progress.phase("preconditioner")
def local_factor(space: Space, t: float, neighbors: np.ndarray) -> Operator:
    """A cheap preconditioner for the thresholded Z, from each point's very nearest neighbours."""
    if t == 0 or not space.symmetric:
        return np.copy
    own, near = np.arange(len(space))[:, None], neighbors[:, :10]
    pattern = np.hstack([np.where(near < own, near, -1), own])
    return Factor.of_similarities(space, t, pattern)
