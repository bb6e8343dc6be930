"""Pairs tables and columns by their labels. Where either side has none, they pair by position."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .errors import InputError

Labels = Sequence[str]
"""As text, since a file's header gives "1" where its first column gives 1."""


def is_pandas(values: object) -> bool:
    return hasattr(values, "iloc") and hasattr(values, "index")


def _is_frame(values: Any) -> bool:
    """Of pandas or polars."""
    return hasattr(values, "columns") and (is_pandas(values) or hasattr(values, "to_series"))


def _text(labels: Any) -> Labels:
    return tuple(map(str, labels))


def columns_of(values: Any, *, one_row: bool = False) -> Labels | None:
    """A frame's column names; or the index of a pandas series of numbers, if that is `one_row`."""
    if _is_frame(values):
        return _text(values.columns)
    row = one_row and is_pandas(values) and len(values) and not np.ndim(values.iloc[0])
    return _text(values.index) if row else None


def order(name: str, given: Labels | None, wanted: Labels | None) -> list[int] | None:
    """Where each wanted label is among the given ones; None if nothing has to move."""
    if given is None or wanted is None or len(given) == len(wanted) == 1:
        return None
    if tuple(given) == tuple(wanted):
        return None
    places, known = {label: i for i, label in enumerate(given)}, set(wanted)
    if lacking := [label for label in wanted if label not in places]:
        fault = f"it lacks the label {lacking[0]!r}"
    elif extra := [label for label in given if label not in known]:
        fault = f"its label {extra[0]!r} has no counterpart"
    elif len(given) == len(wanted) == len(known):
        return [places[label] for label in wanted]
    else:
        fault = "some are repeated"
    raise InputError(
        f"{name} cannot be paired by its labels, since {fault}; give both sides the same labels, "
        "or pass its .to_numpy() to pair by position"
    )


def take_columns(values: Any, positions: Sequence[int] | None) -> Any:
    """Of a frame, or of a pandas series that is one row."""
    if positions is None:
        return values
    return (
        values.take(positions, axis=values.ndim - 1) if is_pandas(values) else values[:, positions]
    )


def by_columns(name: str, values: Any, columns: Labels | None) -> Any:
    """A frame with its columns in that order."""
    return take_columns(values, order(name, columns_of(values), columns))


def by_rows(name: str, values: Any, points: Any) -> Any:
    """Something for each point, in the order of the points' index, or of a graph's nodes."""
    wanted = points.index if is_pandas(points) else getattr(points, "nodes", None)
    if wanted is None or not is_pandas(values) or values.index.equals(wanted):
        return values
    positions = order(name, _text(values.index), _text(wanted))
    return values if positions is None else values.take(positions)


def as_square(matrix: Any) -> Any:
    """With its columns in the order of its rows, if both have the same labels."""
    if not is_pandas(matrix) or matrix.ndim != 2:
        return matrix
    rows, columns = _text(matrix.index), _text(matrix.columns)
    return by_columns("the matrix", matrix, rows) if set(rows) == set(columns) else matrix
