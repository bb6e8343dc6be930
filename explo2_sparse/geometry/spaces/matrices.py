"""Spaces given by their distances: a matrix, a sparse one, a graph, or a user's function."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ... import checks, labels, memory, threads
from ...errors import InputError
from .metrics import PRECOMPUTED
from .space import Space, read_only
from .sparse import SparseSpace

# Relative errors up to these in a precomputed matrix, and in its squares, are taken for rounding.
_ROUNDING, _OF_SQUARES = 1e-13, 1e-11
# A sparse matrix of up to this many points is filled in, which every method can then use.
_FILLED_POINTS = 2000


def row_blocks(data: np.ndarray) -> list[slice]:
    return threads.slices(len(data), max(1, 2**20 // max(data.shape[1], 1)))


def _negative(row: int, column: int, value: float) -> ValueError:
    return InputError(
        f"the distance in row {row}, column {column} (counting from 0) is {value}; "
        "distances must be at least 0, with inf for no connection"
    )


def _check_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"distances must come as a square matrix, not in shape {shape}; "
            "expand a condensed one with scipy.spatial.distance.squareform"
        )


def _check_diagonal(diagonal: np.ndarray, noise: float) -> None:
    if (wrong := np.flatnonzero(diagonal > noise)).size:
        raise InputError(
            f"the distance from point {wrong[0]} to itself is {diagonal[wrong[0]]}; "
            "pass distances, not similarities, and set the diagonal to 0"
        )


def is_half(d: np.ndarray) -> bool:
    """Whether all is 0 on one side of the diagonal, and some distance on the other is not."""
    filled = set[str]()
    for part in row_blocks(d):
        block = d[part]
        sides = {"above": np.triu(block, part.start + 1), "below": np.tril(block, part.start - 1)}
        filled |= {name for name, side in sides.items() if side.any()}
        if len(filled) == 2:
            return False
    # With only 0 and ∞, it is an order.
    return bool(filled) and any(((d[b] > 0) & (d[b] < np.inf)).any() for b in row_blocks(d))


def _half(remedy: str) -> ValueError:
    return InputError(
        "the matrix holds distances on one side of its diagonal only; pass d + d.T, or if they "
        f"do depend on the direction in this way, {remedy}"
    )


def from_matrix(distances: Any) -> tuple[Space, float]:
    """The space, and its largest finite distance if that may need rescaling."""
    if hasattr(distances, "tocsr"):
        return _from_sparse(distances)
    if is_network(distances):
        raise InputError("a graph is no matrix of distances; pass metric='graph'")
    space, extent = _from_dense(
        checks.real_array("the distance matrix", labels.as_square(distances))
    )
    if not space.symmetric and is_half(space.data):
        raise _half("give the metric as a function")
    return space, extent


def _from_dense(d: np.ndarray) -> tuple[Space, float]:
    precision = float(np.finfo(d.dtype).eps)
    if d.dtype != float:
        memory.require(8 * d.size, "the distances in double precision", "pass the coordinates")
    d = d.astype(float, copy=False) if d.size else np.empty((len(d), 0))
    _check_square(d.shape)
    blocks, few = row_blocks(d), d[:: 1 + len(d) // 32]
    extent = max((d[b].max(where=np.isfinite(d[b]), initial=0) for b in blocks), default=0.0)
    few = few[np.isfinite(few) & (few > 0)]
    usual = float(np.quantile(few, 0.75)) if few.size else 0.0
    # Distances often come from x·x + y·y − 2·x·y, which is off by this share of a usual square.
    noise = max(_OF_SQUARES, 32 * precision)
    for part in blocks:
        if not (valid := d[part] >= -max(_ROUNDING, 8 * precision) * extent).all():
            row, column = np.argwhere(~valid)[0] + (part.start, 0)
            raise _negative(row, column, d[row, column])
    _check_diagonal(d.diagonal(), max(4 * noise**0.5 * usual, _ROUNDING * extent))
    if d.diagonal().any() or d.min(initial=0) < 0:
        d = np.maximum(d, 0)
        np.fill_diagonal(d, 0)
    symmetric = all(np.allclose(d[b], d[:, b].T, rtol=_ROUNDING, atol=0) for b in blocks)
    if not symmetric and usual:
        squares = (((d[b] / usual) ** 2, (d[:, b].T / usual) ** 2) for b in blocks)
        with np.errstate(over="ignore"):
            symmetric = all(np.allclose(*pair, rtol=noise, atol=noise) for pair in squares)
        d = d / 2 + d.T / 2 if symmetric else d
    finite, rows = bool(d.max(initial=0) < np.inf), np.arange(len(d))
    space = Space(read_only(d), rows, PRECOMPUTED, symmetric, finite, rounding=64 * precision)
    return space, float(extent)


def _edges(matrix: Any) -> Any:
    """The stored finite entries off the diagonal, in compressed rows. A stored 0 is a distance."""
    from scipy.sparse import csr_array

    _check_square(matrix.shape)
    entries = matrix.tocsr().tocoo()
    values = checks.real_array("the distances", entries.data).astype(float)
    if (wrong := np.flatnonzero(~(values >= 0))).size:
        raise _negative(entries.row[wrong[0]], entries.col[wrong[0]], values[wrong[0]])
    kept = (entries.row != entries.col) & np.isfinite(values)
    return csr_array((values[kept], (entries.row[kept], entries.col[kept])), matrix.shape)


def _from_sparse(matrix: Any) -> tuple[Space, float]:
    graph, n = _edges(matrix), matrix.shape[0]
    _check_diagonal(matrix.diagonal(), 1e-6 * graph.data.max(initial=0))
    stored = matrix.tocoo()
    if graph.nnz > 1 and ((stored.row <= stored.col).all() or (stored.row >= stored.col).all()):
        raise _half("store one inf on the other side")
    mirrored = graph.T.tocsr()
    symmetric = all(
        np.array_equal(getattr(graph, a), getattr(mirrored, a)) for a in ("indptr", "indices")
    )
    symmetric = symmetric and np.allclose(graph.data, mirrored.data, rtol=_ROUNDING, atol=0)
    space = SparseSpace(np.empty((0, 0)), np.arange(n), PRECOMPUTED, symmetric, False, graph=graph)
    return _from_dense(space.distances(space)) if n <= _FILLED_POINTS else (space, 0.0)


def is_network(points: object) -> bool:
    return hasattr(points, "is_directed") and hasattr(points, "edges")


def _from_network(network: Any) -> Any:
    """A NetworkX graph's edge lengths, in the order of its nodes: "weight", or else 1."""
    from scipy.sparse import coo_array

    places, lengths = {node: i for i, node in enumerate(network)}, dict[tuple[int, int], float]()
    for a, b, length in network.edges(data="weight", default=1.0):
        for ends in [(places[a], places[b]), (places[b], places[a])][: 2 - network.is_directed()]:
            lengths[ends] = min(checks.real("an edge's weight", length), lengths.get(ends, np.inf))
    rows, columns = np.array([*lengths], np.intp).reshape(-1, 2).T
    return coo_array(([*lengths.values()], (rows, columns)), (len(places),) * 2, float)


def from_graph(edges: Any) -> tuple[Space, float]:
    """Shortest paths. In a dense matrix of edge lengths, both 0 and ∞ mean no edge."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    if is_network(edges):
        edges = _from_network(edges)
    elif not hasattr(edges, "tocsr"):
        dense = checks.real_array("the matrix of edge lengths", labels.as_square(edges))
        _check_square(dense.shape)
        edges = csr_array(dense)
    graph, n = _edges(edges), edges.shape[0]
    remedy = "pass the distances that matter as a sparse matrix, with metric='precomputed'"
    memory.require(8 * n * n, f"the shortest paths between {n:,} vertices", remedy)
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    d = np.empty((n, n))
    for part in row_blocks(d):
        d[part] = dijkstra(graph, indices=np.arange(n)[part])
    space, extent = _from_dense(d)
    return replace(space, rounding=0.0), extent


def from_function(points: Any, function: Callable[[Any, Any], Any]) -> tuple[Space, float]:
    """It is called once for each ordered pair of items, so it may be asymmetric."""
    items = list(points.to_numpy() if hasattr(points, "to_numpy") else points)
    if items and isinstance(items[0], list) and all(isinstance(x, int | float) for x in items[0]):
        items = [np.array(item) for item in items]
    n = len(items)
    memory.require(8 * n * n, f"a function's distances between {n:,} points", "name a metric")
    d = np.zeros((n, n))
    for i, a in enumerate(items):
        d[i] = [0.0 if i == j else function(a, b) for j, b in enumerate(items)]
    return _from_dense(d)
