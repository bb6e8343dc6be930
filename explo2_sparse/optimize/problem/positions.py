"""The variables' times or places, and the fields that they make."""

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ... import checks, labels
from ...errors import InputError
from .box import Box

_EPOCH, _DAY = datetime.date(1970, 1, 1), 86_400
_FORM = "a number, a date or a row of them for each variable, and NaN for one that has none"


class Field(NamedTuple):
    """One quantity at three places or more."""

    members: np.ndarray
    """Its places among the free variables."""
    places: np.ndarray
    """A row for each, with neighbours about equally far apart along every axis."""


def checked_positions(positions: Any, box: Box) -> np.ndarray | None:
    """A row of numbers for each variable."""
    if positions is None:
        return None
    rows = _rows(_in_order(positions, box))
    if rows.ndim != 2 or len(rows) != len(box) or not rows.size:
        raise InputError(
            f"positions has the shape {np.squeeze(rows).shape}, for {len(box)} variables; give "
            f"{_FORM}"
        )
    if (endless := np.isinf(rows).any(axis=1)).any():
        raise InputError(
            f"{box.label(int(endless.argmax()))} has an infinite position; give {_FORM}"
        )
    if (chosen := box.categorical & ~np.isnan(rows).all(axis=1)).any():
        raise InputError(
            f"{box.label(int(chosen.argmax()))} has choices, which cannot change smoothly; give it "
            "no position, or make it an Integer if they have an order"
        )
    placed = np.nan_to_num(rows[~np.isnan(rows).all(axis=1)], nan=np.inf)
    if len(placed) > 2 and (placed == placed[0]).all():
        raise InputError("all the positions are the same; give each variable its own time or place")
    return rows


def _in_order(positions: Any, box: Box) -> Any:
    """A dict, or a pandas object whose index holds names, may leave variables out."""
    if box.names and labels.is_pandas(positions) and positions.index.inferred_type == "string":
        if positions.index.has_duplicates:
            raise InputError("the index of positions repeats a name; give each variable one row")
        positions = dict(zip(positions.index, positions.to_numpy(), strict=True))
    if not isinstance(positions, Mapping):
        return positions
    if box.names is None:
        raise InputError("positions is a dict, but the variables have no names; give names too")
    known, given = set(box.names), {str(name): place for name, place in positions.items()}
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"positions names {unknown[0]!r}, which is no variable; mend its name")
    return [given.get(name) for name in box.names]


def _rows(positions: Any) -> np.ndarray:
    """Short rows are filled up with NaN."""
    if not isinstance(positions, list | tuple):
        positions = np.asanyarray(positions)
        if positions.dtype.kind not in "OMm" or positions.ndim not in (1, 2):
            array = checks.floats("positions", positions).astype(float)
            return array[:, None] if array.ndim == 1 else array
    rows = [[_number(cell) for cell in (row if np.ndim(row) else [row])] for row in positions]
    width = max(map(len, rows), default=0)
    return checks.floats("positions", [row + [np.nan] * (width - len(row)) for row in rows])


def _number(cell: Any) -> Any:
    """Dates and durations count in seconds."""
    if isinstance(cell, str):
        raise InputError(f"positions holds the text {cell!r}; give {_FORM}")
    cell = cell.to_timestamp() if hasattr(cell, "to_timestamp") else cell  # a period of pandas
    if isinstance(cell, np.datetime64 | np.timedelta64):
        return np.nan if np.isnat(cell) else _numpy_seconds(cell)
    if cell is None or (isinstance(cell, datetime.datetime) and cell != cell):
        return np.nan
    if isinstance(cell, datetime.datetime):
        return (cell if cell.tzinfo else cell.replace(tzinfo=datetime.UTC)).timestamp()
    if isinstance(cell, datetime.date):
        return (cell - _EPOCH).days * _DAY
    if isinstance(cell, datetime.time):
        return _number(datetime.datetime.combine(_EPOCH, cell))
    return cell.total_seconds() if isinstance(cell, datetime.timedelta) else cell


def _numpy_seconds(cell: Any) -> float:
    """Months and years have no fixed length, so dates in those units go by their first days."""
    span: Any = cell - np.datetime64(0, "s") if isinstance(cell, np.datetime64) else cell
    span = span.astype("m8[D]") if span.dtype in ("m8[M]", "m8[Y]") else span
    return span / np.timedelta64(1, "s")


def fields_of(positions: np.ndarray | None, box: Box) -> list[Field]:
    """A field's variables have positions in the same columns. Where several share one, the first
    belongs to one field, the second to the next, and so on."""
    if positions is None:
        return []
    groups: dict[tuple[bytes, int], list[int]] = {}
    seen, places = dict[bytes, int](), _in_unit_cube(positions)
    for i, row in enumerate(places):
        if not (absent := np.isnan(row)).all():
            key = np.where(absent, -1, row).tobytes()
            turn = seen[key] = seen.get(key, -1) + 1
            groups.setdefault((absent.tobytes(), turn), []).append(i)
    free = (np.intersect1d(members, box.free) for members in groups.values())
    return [
        Field(np.searchsorted(box.free, members), _evened(places[members]))
        for members in free
        if len(members) > 2
    ]


def _in_unit_cube(positions: np.ndarray) -> np.ndarray:
    """Rounded, so that one place is the same however it was computed."""
    offsets = positions / 2 - np.fmin.reduce(positions) / 2
    sides = np.fmax.reduce(offsets)
    return np.round(offsets / np.where(sides > 0, sides, 1), 10)


def _evened(places: np.ndarray) -> np.ndarray:
    """The axes may have any units. So each gets the length that it has in a grid of as many points:
    the number of its values if they are few, and otherwise an equal share of the rest."""
    places = places[:, np.ptp(places, axis=0) > 0]
    counts, left = np.array([len(np.unique(axis)) for axis in places.T], float), float(len(places))
    for done, axis in enumerate(np.argsort(counts, kind="stable")):
        counts[axis] = min(counts[axis], left ** (1 / (len(counts) - done)))
        left /= counts[axis]
    return (places - places.mean(axis=0)) / places.std(axis=0) * counts
