"""Turns what users pass into a Space, or says what is wrong with it."""

import math
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ... import checks, integers, labels, memory
from ...errors import InputError
from ..places import latitude_first
from . import matrices, sets
from .matrices import row_blocks
from .metrics import (
    COSINE,
    DEFAULT_METRIC,
    EUCLIDEAN,
    GRAPH,
    PRECOMPUTED,
    TANIMOTO,
    Metric,
    as_metric,
)
from .space import Space, read_only

# Smaller float32 arrays are converted, which saves compiling every kernel a second time.
_CONVERT_BELOW = 2**26
# Data is rescaled if its extent is beyond this or its inverse, so that squares stay in range.
_EXTREME = 1e30
# With such extents, scales beyond this are all alike, and so are those below its inverse.
_EXTREME_SCALE = 1e100
# Beyond its coordinates, for finding its copies and a plan.
_BYTES_A_POINT = 160
# Amounts with a greater share of nonzeros would all be nearly the same set.
_FULL = 0.9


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
            raise InputError("windows have Euclidean distances; leave out the metric")
        return points._space()
    elif kind is GRAPH or (matrices.is_network(points) and metric is DEFAULT_METRIC):
        space, extent = matrices.from_graph(points)
    elif kind.of_sets:
        return sets.from_sets(as_sets("points", points, kind))
    else:
        space, extent = _from_coordinates(points, kind)
        if metric is DEFAULT_METRIC and not hasattr(points, "tocsr"):
            refuse_distances(space.data)
    if extent == 0 or 1 / _EXTREME < extent < _EXTREME:
        return space
    unit = math.ldexp(0.5, math.frexp(extent)[1])
    return replace(space, data=read_only(space.data / np.float64(unit)), unit=unit)


def refuse_distances(x: np.ndarray) -> None:
    """For coordinates with no metric named: a matrix of distances, or one triangle of it."""
    if len(x) != x.shape[1] or len(x) < 3:
        return
    few = x[:: 1 + len(x) // 64]
    hollow = np.abs(x.diagonal()).max() <= 1e-3 * few.max() and few.min() >= -1e-6 * few.max()
    if hollow and (np.mean(few > 0) > 0.5 or (np.mean(few > 0) > 0.4 and matrices.is_half(x))):
        raise InputError(
            "this square matrix looks like distances; pass metric='precomputed', or "
            "metric='euclidean' if its rows are coordinates"
        )


def by_names(points: Any, metric: Metric, *, one_row: bool = False) -> Any:
    """Places with their latitude first, if their columns are named."""
    names = labels.columns_of(points, one_row=one_row) if metric.name == "haversine" else None
    return points if names is None else labels.take_columns(points, latitude_first(names))


def working_scale(t: float, unit: float = 1.0) -> float:
    """The scale in the units of a space's data."""
    return 0.0 if t * unit < 1 / _EXTREME_SCALE else min(t * unit, _EXTREME_SCALE)


def as_points(name: str, points: Any) -> np.ndarray:
    """Finite coordinates, one point a row. A flat array is points on a line."""
    data = checks.real_array(name, points)
    if data.ndim == 1:
        data = data[:, None]
    if data.ndim != 2 or (len(data) and not data.shape[1]):
        raise InputError(
            f"{name} must have one row per point and at least one column, not shape {data.shape}"
        )
    for part in row_blocks(data):
        if not (finite := np.isfinite(data[part])).all():
            row, column = np.argwhere(~finite)[0] + (part.start, 0)
            raise InputError(
                f"{name} has {data[row, column]} in row {row}, column {column} (counting from 0); "
                "drop that row or fill in the value"
            )
    return data


def as_sets(name: str, points: Any, metric: Metric) -> Any:
    """Sparse rows, each the set of its nonzero columns."""
    whole = isinstance(points, np.ndarray) and points.ndim == 2 and points.dtype.kind in "biu"
    if hasattr(points, "tocsr"):
        rows = sets.as_rows(points)
        bits = (rows.data == 1).all()
    else:
        if not (whole and points.size and not hasattr(points, "mask")):  # needs no copy as floats
            points = as_points(name, points)
        rows = sets.as_rows(points != 0)
        bits = np.count_nonzero(points == 1) == rows.nnz
    full = rows.shape[0] > 1 and rows.nnz > _FULL * math.prod(rows.shape)
    if not bits and (full or metric is TANIMOTO):
        raise InputError(
            f"{metric.name!r} compares sets, given as a column of 0 and 1 for each member, but "
            f"{name} holds other values{' and hardly a 0' * full}; pass a comparison such as "
            "points > 0, or use metric='cosine' or 'cityblock' for amounts"
        )
    return rows


def rounding_of(points: Any, data: np.ndarray, metric: Metric) -> float:
    """See `Space.rounding`. Double precision is left to `duplicates.RESOLUTION`."""
    kind = getattr(points, "dtype", None)
    if isinstance(kind, np.dtype) and kind == np.float16:
        return 2 * float(np.finfo(np.float16).eps)
    # Directions are often stored in single precision, and widened on their way here.
    with np.errstate(over="ignore"):
        few = data[:: 1 + len(data) // 16] if metric.prepare else data[:0]
        widened = few.size and (few == few.astype(np.float32)).all() and (few % 2**-10).any()
    return 2 * float(np.finfo(np.float32).eps) if data.dtype == np.float32 or widened else 0.0


def _from_coordinates(points: Any, metric: Metric) -> tuple[Space, float]:
    if matrices.is_network(points):
        raise InputError("a graph has no coordinates; pass metric='graph'")
    if hasattr(points, "tocsr"):
        rows = sets.as_rows(points)
        if metric is COSINE or (metric.is_norm and metric.prepare is None):
            rows = sets.without_empty_columns(rows)
        size, longest = math.prod(rows.shape), np.diff(rows.indptr).max(initial=0)
        ordinary = not rows.nnz or 1 / _EXTREME < np.abs(rows.data).max() < _EXTREME
        thin = 8 * size > _CONVERT_BELOW / 8 and rows.shape[1] > 4 * longest and ordinary
        if metric in (EUCLIDEAN, COSINE) and thin:
            rounding = rounding_of(points, rows.data, metric)
            return replace(sets.from_vectors(rows, metric), rounding=rounding), 0.0
        what = f"a dense copy of {rows.shape[0]:,} sparse points"
        memory.require(8 * size, what, "use the Euclidean or cosine distance, which need none")
        points = rows.toarray()
    shifts = metric.prepare is None  # without changing a distance
    given = integers.near_zero("points", points)[0] if shifts else by_names(points, metric)
    data = checks.real_array("points", given)
    copies = 2 if metric.prepare else not data.flags.c_contiguous
    size = 8 * copies * data.size + _BYTES_A_POINT * math.prod(data.shape[:1])
    memory.require(size, "preparing the points", "take a sample, or pass them to Coreset")
    data = as_points("points", data)
    rounding = rounding_of(points, data, metric) if metric.is_norm else 0.0
    if metric.prepare is not None:
        data = metric.prepare(data)
    if data.nbytes < _CONVERT_BELOW:
        data = data.astype(float, copy=False)
    space = replace(Space.of(data, metric), rounding=rounding)
    if not data.size or not metric.is_norm:
        return space, 0.0
    # Halved, since the full range can overflow.
    return space, float(np.max(data.max(axis=0) / 2 - data.min(axis=0) / 2))
