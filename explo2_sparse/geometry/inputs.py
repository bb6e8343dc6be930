"""Turns what users pass into a Space, or says what is wrong with it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks, threads
from .space import METRICS, PRECOMPUTED, Space, read_only

# Smaller float32 arrays are converted, which saves compiling every kernel a second time.
_CONVERT_BELOW = 2**26
# Relative errors up to this in a precomputed matrix are taken for rounding.
_ROUNDING = 1e-13
# Data is rescaled if its extent is beyond this or its inverse, so that squares stay in range.
_EXTREME = 1e30
# With such extents, scales beyond this are all alike, and so are those below its inverse.
_EXTREME_SCALE = 1e100


def as_space(points: Any, metric: str) -> Space:
    kind = METRICS[checks.choice("metric", metric, METRICS)]
    if kind is PRECOMPUTED:
        space, extent = _matrix_space(points)
    else:
        data = as_points("points", points)
        if data.nbytes < _CONVERT_BELOW:
            data = data.astype(float, copy=False)
        space = Space.of(data, kind)
        # Halved, since the full range can overflow.
        extent = float(np.max(data.max(axis=0) / 2 - data.min(axis=0) / 2)) if data.size else 0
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
    for part in _row_blocks(data):
        if not (finite := np.isfinite(data[part])).all():
            row, column = np.argwhere(~finite)[0] + (part.start, 0)
            raise ValueError(
                f"{name} has {data[row, column]} in row {row}, column {column} (counting from 0); "
                "drop that row or fill in the value"
            )
    return data


def _row_blocks(data: np.ndarray) -> list[slice]:
    return threads.slices(len(data), max(1, 2**20 // max(data.shape[1], 1)))


def _matrix_space(distances: Any) -> tuple[Space, float]:
    """A space of precomputed distances, and the largest finite one."""
    d = checks.real_array("the distance matrix", distances)
    # The diagonal is judged at the precision that it was computed in.
    noise = max(_ROUNDING, 8 * float(np.finfo(d.dtype).eps))
    d = d.astype(float, copy=False) if d.size else np.empty((len(d), 0))
    if d.ndim != 2 or d.shape[0] != d.shape[1]:
        raise ValueError(
            f"metric='precomputed' needs a square matrix of distances, not shape {d.shape}; "
            "expand a condensed one with scipy.spatial.distance.squareform"
        )
    blocks = _row_blocks(d)
    extent = max((d[b].max(where=np.isfinite(d[b]), initial=0) for b in blocks), default=0.0)
    for part in blocks:
        if not (valid := d[part] >= -noise * extent).all():
            row, column = np.argwhere(~valid)[0] + (part.start, 0)
            raise ValueError(
                f"the distance in row {row}, column {column} (counting from 0) is "
                f"{d[row, column]}; distances must be at least 0, with inf for no connection"
            )
    if (wrong := np.flatnonzero(d.diagonal() > noise * extent)).size:
        raise ValueError(
            f"the distance from point {wrong[0]} to itself is {d[wrong[0], wrong[0]]}; "
            "pass distances, not similarities, and set the diagonal to 0"
        )
    if d.diagonal().any() or d.min(initial=0) < 0:
        d = np.maximum(d, 0)
        np.fill_diagonal(d, 0)
    symmetric = all(np.allclose(d[b], d[:, b].T, rtol=_ROUNDING, atol=0) for b in blocks)
    finite = bool(d.max(initial=0) < np.inf)
    return Space(read_only(d), np.arange(len(d)), PRECOMPUTED, symmetric, finite), float(extent)
