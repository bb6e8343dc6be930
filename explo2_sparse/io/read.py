"""The one reader behind every command. A file's kind is told by its content, not its name."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import threads
from . import binary, source
from .dialect import Sheet, sheet_of
from .table import Table, Wishes, listed
from .text import table_of


def open_table(path: Path, wishes: Wishes) -> Table | Sheet:
    """A table where the file has types of its own, and otherwise its cells."""
    name = source.name_of(path)
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(binary.NPY)) == binary.NPY:
                return binary.from_npy(path, name, wishes)
    data = source.read_bytes(path)
    if data.startswith(binary.NPY):
        return binary.from_npy(io.BytesIO(data), name, wishes)
    if data.startswith(binary.ZIP):
        return binary.from_zip(data, name, wishes)
    if data.startswith(binary.PARQUET) and b"\0" in data:
        return binary.from_parquet(data, name, wishes)
    if data.startswith(binary.OLD_EXCEL):
        raise ValueError(f"{name} is an old Excel file; save it as xlsx or CSV")
    text = source.decode(data, name, wishes.encoding)
    return sheet_of(text, name, wishes.separator, wishes.decimal)


def read_table(path: Path, wishes: Wishes) -> Table:
    opened = open_table(path, wishes)
    return opened if isinstance(opened, Table) else table_of(opened, wishes)


@dataclass(frozen=True)
class Points:
    values: np.ndarray
    rows: np.ndarray
    """Which rows of the table they are."""
    table: Table

    def spread(self, results: np.ndarray) -> np.ndarray:
        """A result for each row of the table, with NaN for those that were dropped."""
        out = np.full(len(self.table.values), np.nan)
        out[self.rows] = results
        return out


def as_points(table: Table, *, drop: bool, standardise: bool, distances: bool) -> Points:
    """A matrix of `distances` may hold ∞."""
    values, whole = table.values, np.ones(len(table.values), bool)
    if distances and (drop or standardise):
        raise ValueError("--drop-missing and --standardize are for coordinates, not distances")
    for part in threads.slices(len(values), max(1, 2**20 // max(values.shape[1], 1))):
        gaps = np.isnan(values[part])
        whole[part] = ~gaps.any(axis=1)
        for wrong, complaint in (
            (gaps & (not drop), "the value is missing; fill it in, or pass --drop-missing"),
            (np.isinf(values[part]) & (not distances), "the value is infinite; remove that row"),
        ):
            if wrong.any():
                row, column = np.argwhere(wrong)[0]
                raise ValueError(f"{table.place(part.start + row, column)}: {complaint}")
    if not whole.all():
        if not whole.any():
            raise ValueError(f"every row of {table.name} has a gap; choose columns with --column")
        values = values[whole]
        table.notes.append(f"dropped {len(whole) - len(values):,} rows with missing values")
    if standardise and len(values):
        spread = values.std(axis=0, dtype=float)
        values = (values - values.mean(axis=0, dtype=float)) / np.where(spread > 0, spread, 1)
    return Points(values, np.flatnonzero(whole), table)


def as_series(table: Table, *, channels: bool = False) -> np.ndarray:
    """The table's one column or one row, or else its `channels`. Gaps stay as NaN."""
    if 1 in table.values.shape:
        return table.values.ravel()
    if not channels:
        raise ValueError(
            f"{table.name} has several columns of numbers: {listed(table.titles, 30)}; "
            "choose one with --column, or a list of them as channels"
        )
    return table.values
