"""The one reader behind every command. A file's kind is told by its content, not its name."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import threads
from . import binary, source, structured
from .dialect import Sheet, sheet_of
from .table import Table, Wishes, listed
from .text import table_of

_HEAD = 2**16
_BINARY = {
    re.escape(binary.NPY): binary.from_npy,
    rb"PAR1(?s:.*?)\0": binary.from_parquet,
    rb"MATLAB 5": binary.from_matlab,
    rb"ply\s+format ": binary.from_ply,
}
# Read as a table, these would give wrong numbers or a puzzling error.
_OTHER_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old Excel file",
    rb"\x89HDF|MATLAB 7": "HDF5",
    rb"CDF[\x01\x02]": "NetCDF",
    rb"ARROW1|FEA1": "Arrow (Feather)",
    rb"SQLite format": "SQLite",
    rb"\x80[\x02-\x05]": "a pickle, which is never opened",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|(?s:.{257})ustar": "an archive of another kind",
    rb"RIFF(?s:.{4})WAVE": "WAV",
    rb"LASF": "LAS",
}
_OTHER_TEXT = {
    r"(?im)^@(problemname|univariate|classlabel)\b": "an sktime .ts file",
    r"\A%%MatrixMarket": "Matrix Market",
    r"(?i)\A\s*<(\?xml|!doctype|html|table)": "XML or HTML",
    r"\A[CN]?OFF\s+\d+ +\d+": "an OFF mesh",
    r"\Asolid.*\s+facet ": "an STL mesh",
    r"(?m)^FIELDS .*\nSIZE ": "a PCD cloud",
    r"\A# vtk DataFile": "VTK",
    r"\A[-+.\d]+ +\d+:[-+.\de]+ +\d+:[-+.\d]": "LIBSVM",
}


def _refuse(name: str, kinds: dict[Any, str], find: Any, head: str | bytes) -> None:
    for pattern, kind in kinds.items():
        if find(pattern, head):
            raise ValueError(f"{name} is {kind}; save its numbers as CSV, .npy or Parquet")


def open_table(path: Path, wishes: Wishes) -> Table | Sheet:
    """A table where the file has types of its own, and otherwise its cells."""
    name = source.name_of(path)
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(binary.NPY)) == binary.NPY:
                return binary.from_npy(path, name, wishes)
    data = source.read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        if isinstance(member := binary.from_zip(data, name, wishes), Sheet):
            return member
        data, wishes = source.unpacked(member, name), replace(wishes, part=None)
    for magic, reader in _BINARY.items():
        if re.match(magic, data):
            return reader(data, name, wishes)
    _refuse(name, _OTHER_BINARY, re.match, data[:512])
    return _open_text(source.decode(data, name, wishes.encoding), name, wishes)


def _open_text(text: str, name: str, wishes: Wishes) -> Table | Sheet:
    _refuse(name, _OTHER_TEXT, re.search, text[:_HEAD])
    if structured.is_json(text):
        return structured.from_json(text, name, wishes)
    if re.search(r"(?im)^@relation\s", text[:_HEAD]):
        return structured.from_arff(text, name, wishes)
    if structured.is_obj(text) and (vertices := structured.from_obj(text, name)):
        return vertices
    return sheet_of(text, name, wishes.separator, wishes.decimal)


def read_table(path: Path, wishes: Wishes) -> Table:
    opened = open_table(path, wishes)
    table = opened if isinstance(opened, Table) else table_of(opened, wishes)
    ends = np.abs(table.values[:: max(1, len(table.values) - 1)].astype(float))
    if len(ends) == 2 and (ends > 2**53).all(axis=0).any():
        with np.errstate(invalid="ignore"):
            close = (ends[0] > 2**53) & (np.abs(ends[1] - ends[0]) < ends[0] / 256)
        if close.any():
            table.notes.append(
                f"column {table.titles[close.argmax()]} is rounded to 16 digits, which may blur "
                "its differences; subtract an offset from it"
            )
    return table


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
        powers = np.frexp(np.abs(values).max(axis=0))[1]
        values = np.ldexp(values, -powers, dtype=float)  # so that squares stay in range
        spread = values.std(axis=0)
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
