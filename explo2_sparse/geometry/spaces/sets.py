"""Sets and sparse vectors as points, in the forms of `explo2_kernels.sparse_rows`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from explo2_kernels import distance as kernels
from explo2_kernels.sparse_rows import WORD

from ... import checks, memory, threads
from ...errors import InputError
from .metrics import JACCARD, Metric
from .space import Space

BITS = replace(JACCARD, code=kernels.BITS)
_ONE = np.float64(1).view(np.uint64)


def as_rows(matrix: Any) -> Any:
    """A sparse copy with sorted, finite, nonzero entries."""
    from scipy.sparse import csr_array

    rows = csr_array(matrix, copy=True)
    rows.data = checks.real_array("points", rows.data)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    if (wrong := np.flatnonzero(~np.isfinite(rows.data))).size:
        row = np.searchsorted(rows.indptr, wrong[0], side="right") - 1
        raise InputError(f"points has {rows.data[wrong[0]]} in row {row}; drop that row")
    return rows


def without_empty_columns(rows: Any) -> Any:
    used, indices = np.unique(rows.indices, return_inverse=True)
    return type(rows)((rows.data, indices, rows.indptr), (rows.shape[0], max(len(used), 1)))


def from_sets(rows: Any) -> Space:
    """Each row is the set of its nonzero columns. Bits serve unless the sets are very sparse."""
    rows = without_empty_columns(rows)
    if rows.shape[1] / WORD <= 8 + rows.nnz / max(rows.shape[0], 1) * 2:
        return SetSpace.of(as_bits(rows), BITS)
    return SetSpace.of(_listed(rows, valued=False), JACCARD)


def as_bits(rows: Any) -> np.ndarray:
    n, width = rows.shape[0], -(-rows.shape[1] // WORD)
    memory.require(8 * n * width, f"{n:,} sets of {rows.shape[1]:,} bits", "fold them into fewer")
    words, (places, bits) = np.full((n, width), _ONE), np.divmod(rows.indices, WORD)
    owners = np.repeat(np.arange(n), np.diff(rows.indptr))
    np.bitwise_or.at(words, (owners, places), np.uint64(1) << bits.astype(np.uint64))
    return words.view(float)


def from_bits(words: np.ndarray) -> np.ndarray:
    """A boolean column for each bit."""
    octets = words.astype("<f8").view(np.uint8).reshape(len(words), words.shape[1], 8)
    bits = np.unpackbits(octets, axis=2, count=WORD, bitorder="little")
    return bits.reshape(len(words), WORD * words.shape[1]).view(bool)


def from_vectors(rows: Any, metric: Metric) -> Space:
    """With Euclidean distances, between their directions if the metric is the cosine."""
    sizes, values = np.diff(rows.indptr), rows.data.astype(float)
    data = _listed(type(rows)((values, rows.indices, rows.indptr), rows.shape), valued=True)
    if metric.prepare is not None and len(sizes):
        data[:, data.shape[1] // 2 :] = metric.prepare(data[:, data.shape[1] // 2 :])
    return VectorSpace.of(data, replace(metric, code=kernels.SPARSE, descent=None))


def _listed(rows: Any, *, valued: bool) -> np.ndarray:
    sizes = np.diff(rows.indptr)
    width = int(sizes.max(initial=0)) + 1
    what = f"{len(sizes):,} rows of up to {width - 1:,} entries"
    memory.require((9 + 24 * valued) * len(sizes) * width, what, "drop or trim the longest rows")
    data, present = np.zeros((len(sizes), 1 + valued, width)), np.arange(width) < sizes[:, None]
    data[:, 0] = np.inf
    data[:, 0][present] = rows.indices
    if valued:
        data[:, 1][present] = rows.data
    return data.reshape(len(sizes), (1 + valued) * width)


def members_of(space: Space) -> Any:
    """Sets as a sparse matrix of single-precision ones."""
    from scipy.sparse import csr_matrix, vstack

    data = space.data[space.rows]
    if space.metric.code == kernels.BITS:
        blocks = [csr_matrix(from_bits(data[part])) for part in threads.slices(len(data), 4096)]
        return vstack(blocks, "csr", np.float32)
    present = np.isfinite(data)
    columns, starts = data[present].astype(np.int32), np.cumsum(present.sum(axis=1))
    return csr_matrix((np.ones(len(columns), np.float32), columns, np.append(0, starts)))


@dataclass(frozen=True, eq=False)
class SetSpace(Space):
    @property
    def pair_work(self) -> int:
        return (8 if self.metric.code == kernels.BITS else 4) * self.dimension + 60

    def heights(self) -> np.ndarray:
        """Only copies are near each other, so any hash serves."""
        turns = 1e3 * np.arange(1, self.dimension + 1)
        blocks = (self.data[self.rows[part]] for part in threads.slices(len(self), 1024))
        bits = (np.where(np.isfinite(block), block, 0).view(np.uint64) for block in blocks)
        return np.concatenate([np.sin(turns + b % np.uint64(1_000_003)).sum(axis=1) for b in bits])


@dataclass(frozen=True, eq=False)
class VectorSpace(Space):
    @property
    def pair_work(self) -> int:
        return 2 * self.dimension + 100

    def sizes(self) -> np.ndarray:
        return np.linalg.norm(self.data[self.rows, self.dimension // 2 :], axis=1)

    def heights(self) -> np.ndarray:
        """Along a direction that is at most a unit vector on the columns of any two rows."""
        columns, values = np.hsplit(self.data[self.rows], 2)
        direction = np.sin(np.where(np.isfinite(columns), columns + 1, 0) ** 2)
        return (direction * values).sum(axis=1) / np.sqrt(self.dimension)
