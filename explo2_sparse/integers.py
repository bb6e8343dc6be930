"""Integers too long for floats, such as times in nanoseconds. Only their differences matter to a
distance, so an offset is subtracted from them exactly, before they become floats."""

import math
from typing import Any

import numpy as np

from . import checks, labels, memory
from .errors import InputError

Origin = dict[int, int]
"""The offset of each column that has one."""

_EXACT = 2**53
# Rounding may change this share of the gaps between a column's values by more than this share.
_TOLERATED = 0.01


def near_zero(
    name: str,
    values: Any,
    origin: Origin | None = None,
    *,
    one_row: bool = False,
    blur: float = math.inf,
) -> tuple[np.ndarray, Origin]:
    """Floats in the shape of the values, less an origin: the one given, or else their medians.

    Flat values are a column, unless they are `one_row`. None may be rounded by more than `blur`.
    """
    data, found = checks.floats(name, values), dict(origin or {})
    if not data.size or data.ndim > 2 or not (found or _may_be_long(values)):
        return data, found
    table = data.reshape((1, -1) if one_row and data.ndim < 2 else (len(np.atleast_1d(data)), -1))
    long = (np.fmax.reduce(table) >= _EXACT) | (np.fmin.reduce(table) <= -_EXACT)
    if not (columns := [j for j in range(len(long)) if long[j] or j in found]):
        return data, found
    memory.require(8 * table.size + 200 * len(table), name, "subtract an offset, as floats")
    table = table.astype(float)
    for j in columns:
        items = _column(values, table, j)
        at = [i for i, item in enumerate(items) if isinstance(item, int | np.integer)]
        whole = sorted(int(items[i]) for i in at)
        if origin is None and whole and max(-whole[0], whole[-1]) > _EXACT:
            found[j] = whole[len(whole) // 2]
        offset = found.get(j, 0)
        _check_rounding(name, [x - offset for x in whole], blur)
        table[:, j] -= float(offset)
        table[:, j] -= offset - int(float(offset))
        table[at, j] = [int(items[i]) - offset for i in at]
    return table.reshape(data.shape), found


def are_long(values: Any) -> bool:
    """Whether floats cannot hold all the integers among these values."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu" and values.size:  # not copied
        return max(-int(values.min()), int(values.max())) > _EXACT
    return _may_be_long(values) and bool(near_zero("points", values)[1])


def _may_be_long(values: Any) -> bool:
    kind = getattr(values, "dtype", None)
    return not isinstance(kind, np.dtype) or (kind.kind in "iuO" and kind.itemsize >= 8)


def _column(values: Any, table: np.ndarray, j: int) -> list[Any]:
    """As the user gave it. An array of mixed columns would have rounded it."""
    if len(labels.columns_of(values) or ()) == table.shape[1]:
        return (values.iloc[:, j] if labels.is_pandas(values) else values[:, j]).to_list()
    if not isinstance(values, np.ndarray):
        values = np.array(values.to_list() if hasattr(values, "to_list") else values, object)
    return (values.reshape(table.shape) if values.size == table.size else table)[:, j].tolist()


def _check_rounding(name: str, rising: list[int], blur: float) -> None:
    if not rising or max(-rising[0], rising[-1]) <= _EXACT:
        return
    errors = np.array([x - int(float(x)) for x in rising], float)
    gaps = np.diff(np.array(rising, object)).astype(float)
    changed = np.abs(np.diff(errors)) > _TOLERATED * gaps
    if changed.sum() > _TOLERATED * np.count_nonzero(gaps) or np.abs(errors).max() > blur:
        raise InputError(
            f"{name} holds integers too long for floats to tell apart, and no one offset brings "
            "them and the other points near 0; treat the far groups apart, or pass floats if the "
            "last digits do not matter"
        )
