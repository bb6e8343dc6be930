"""Turns what users pass into a Space, or says what is wrong with it."""

import math
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .. import checks, memory
from . import matrices
from .matrices import row_blocks
from .metrics import EUCLIDEAN, GRAPH, JACCARD, PRECOMPUTED, Metric, as_metric
from .space import Space, read_only

# Smaller float32 arrays are converted, which saves compiling every kernel a second time.
_CONVERT_BELOW = 2**26
# Data is rescaled if its extent is beyond this or its inverse, so that squares stay in range.
_EXTREME = 1e30
# With such extents, scales beyond this are all alike, and so are those below its inverse.
_EXTREME_SCALE = 1e100


@runtime_checkable
class PointSet(Protocol):
    """Points that bring their own distances, such as the windows of a series."""

    def _space(self) -> Space: ...


def as_space(points: Any, metric: Any) -> Space:
    if callable(metric):
        space, extent = matrices.from_function(points, metric)
    elif (kind := as_metric(metric)) is PRECOMPUTED and not isinstance(points, PointSet):
        space, extent = matrices.from_matrix(points)
    elif isinstance(points, PointSet):
        if kind is not EUCLIDEAN:
            raise ValueError("windows have Euclidean distances; leave out the metric")
        return points._space()
    elif kind is GRAPH:
        space, extent = matrices.from_graph(points)
    elif kind is JACCARD:
        return _from_sets(points)
    else:
        space, extent = _from_coordinates(points, kind)
    if extent == 0 or 1 / _EXTREME < extent < _EXTREME:
        return space
    unit = math.ldexp(0.5, math.frexp(extent)[1])
    return replace(space, data=read_only(space.data / np.float64(unit)), unit=unit)


def working_scale(t: float, unit: float = 1.0) -> float:
    """The scale in the units of a space's data."""
    return 0.0 if t * unit < 1 / _EXTREME_SCALE else min(t * unit, _EXTREME_SCALE)


def as_points(name: str, points: Any) -> np.ndarray:
    """Finite coordinates, one point a row. A flat array is points on a line."""
    data = checks.real_array(name, points)
    if data.ndim == 1:
        data = data[:, None]
    if data.ndim != 2 or (len(data) and not data.shape[1]):
        raise ValueError(
            f"{name} must have one row per point and at least one column, not shape {data.shape}"
        )
    for part in row_blocks(data):
        if not (finite := np.isfinite(data[part])).all():
            row, column = np.argwhere(~finite)[0] + (part.start, 0)
            raise ValueError(
                f"{name} has {data[row, column]} in row {row}, column {column} (counting from 0); "
                "drop that row or fill in the value"
            )
    return data


def _from_coordinates(points: Any, metric: Metric) -> tuple[Space, float]:
    if hasattr(points, "tocsr"):
        what = f"a dense copy of {points.shape[0]:,} sparse points"
        memory.require(8 * math.prod(points.shape), what, "reduce their dimension first")
        points = points.toarray()
    data = as_points("points", points)
    if metric.prepare is not None:
        data = metric.prepare(data)
    if data.nbytes < _CONVERT_BELOW:
        data = data.astype(float, copy=False)
    if not data.size or not metric.is_norm:
        return Space.of(data, metric), 0.0
    # Halved, since the full range can overflow.
    return Space.of(data, metric), float(np.max(data.max(axis=0) / 2 - data.min(axis=0) / 2))


def _from_sets(points: Any) -> Space:
    """Each row is the set of its nonzero columns."""
    from scipy.sparse import csr_array

    sets = csr_array(points if hasattr(points, "tocsr") else as_points("points", points), copy=True)
    sets.sum_duplicates()
    sets.eliminate_zeros()
    if (wrong := np.flatnonzero(~np.isfinite(sets.data))).size:
        row = np.searchsorted(sets.indptr, wrong[0], side="right") - 1
        raise ValueError(f"points has {sets.data[wrong[0]]} in row {row}; drop that row")
    sizes = np.diff(sets.indptr)
    width = int(sizes.max(initial=0)) + 1
    what = f"{len(sizes):,} sets of up to {width - 1:,} members"
    memory.require(9 * len(sizes) * width, what, "drop or trim the largest sets")
    members = np.full((len(sizes), width), np.inf)
    members[np.arange(width) < sizes[:, None]] = sets.indices
    return Space.of(members, JACCARD)
