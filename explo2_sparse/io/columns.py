"""Makes a table of arrays or columns that have types of their own."""

from collections.abc import Sequence

import numpy as np

from .cells import is_date, without_markers
from .table import Table, Wishes, choice_note, find_columns, folded, is_row_numbers, listed, title


def from_array(array: np.ndarray, name: str, wishes: Wishes) -> Table:
    if array.dtype.names and array.ndim == 1:
        return from_columns(name, array.dtype.names, [array[n] for n in array.dtype.names], wishes)
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2):
        raise ValueError(
            f"{name} holds {array.dtype.name} values of shape {array.shape}; "
            "save real numbers, one row for each point"
        )
    array = array[:, None] if array.ndim == 1 else array
    if wishes.columns or wishes.label:
        return from_columns(name, None, list(array.T), wishes)
    values = array if array.dtype.kind == "f" else array.astype(float)
    titles = [title(None, i) for i in range(array.shape[1])]
    return Table(name, without_markers(values, wishes.markers), titles)


def from_columns(
    name: str, names: Sequence[str] | None, columns: list[np.ndarray], wishes: Wishes
) -> Table:
    """A column of vectors, which has two dimensions, is taken alone unless others are chosen."""
    every = range(len(columns))
    label = find_columns(name, names, len(columns), [wishes.label] if wishes.label else [])[:1]
    numeric = [i for i in every if columns[i].dtype.kind in "iuf" and columns[i].ndim <= 2]
    chosen = find_columns(name, names, len(columns), wishes.columns)
    used = chosen or [i for i in numeric if columns[i].ndim == 2]
    used = used or [i for i in numeric if not is_row_numbers(names, i) and i not in label]
    if not used or any(i not in numeric or not columns[i].size for i in used):
        raise ValueError(f"{name} needs columns of numbers; choose them with --column")
    values = np.column_stack([columns[i].astype(float) for i in used])
    label = label or [i for i in every if _holds_dates(columns[i])][:1]
    texts = {names[i] if names else "label": _as_text(columns[i]) for i in label}
    left = [] if chosen else [i for i in every if i not in used]
    titles = [title(names, i) for i in used for _ in range(columns[i][0].size)]
    notes = [choice_note(names, used, left)]
    return Table(name, without_markers(values, wishes.markers), titles, None, {**texts}, notes)


def _holds_dates(column: np.ndarray) -> bool:
    first = column[0] if len(column) else None
    return column.dtype.kind == "M" or (isinstance(first, str) and is_date(first))


def _as_text(column: np.ndarray) -> list[str]:
    if column.dtype.kind == "M" and np.datetime_data(column.dtype)[0] != "D":
        column = column.astype("datetime64[us]")
    return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in column.tolist()]


def chosen_part(name: str, kind: str, parts: Sequence[str], wanted: str | None) -> str:
    hits = [part for part in parts if wanted is None or folded(part) == folded(wanted)]
    if not parts:
        raise ValueError(f"{name} has no {kind}; give one row of numbers for each point")
    if len(hits) != 1:
        raise ValueError(
            f"{name} has the {kind} {listed([*map(repr, parts)])}; name one with --part"
        )
    return hits[0]
