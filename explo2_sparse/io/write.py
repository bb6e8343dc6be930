"""Writes results, so that a failure leaves any older file as it was."""

import csv
import gzip
import importlib
import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import extras, threads
from ..files import replacing

Column = tuple[str, Sequence[str] | np.ndarray]

_SHEET = 2**20 - 1, 2**14  # the rows under a header, and the columns, that Excel takes
_EXTRAS = {".xlsx": ("excel", "openpyxl"), ".parquet": ("parquet", "pyarrow")}
_NOT_WRITTEN = ".xls .ods .json .npz .mat .h5 .hdf5 .pkl .feather .zip .bz2 .xz"


def check_writable(path: Path) -> None:
    """Call before a long computation, so that its result is not lost to a typing error."""
    place = path if path.exists() and not path.is_file() else path.resolve().parent
    if path.is_dir() or not path.parent.is_dir() or not os.access(place, os.W_OK):
        raise ValueError(
            f"cannot write {path}; name a file in a folder that exists and is writable"
        )
    if (ending := path.suffix.lower()) in _EXTRAS:
        with extras.needed(_EXTRAS[ending][0]):
            importlib.import_module(_EXTRAS[ending][1])
    if ending in _NOT_WRITTEN.split():
        message = f"{path} will hold CSV; for another format end it in .xlsx, .parquet or .npy"
        warnings.warn(message, stacklevel=1)


def as_text(label: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. An apostrophe keeps it text."""
    return (
        f"'{label}" if label.lstrip()[:1] in tuple("=+-@") or label[:1] in ("\t", "\r") else label
    )


def write_columns(path: Path, columns: Sequence[Column]) -> None:
    """In the format that the name's ending says, and otherwise as CSV. NaN is an empty cell."""
    with replacing(path) as draft:
        _WRITERS.get(path.suffix.lower(), _write_text)(draft, columns)


def _rows(columns: Sequence[Column], text: Callable[[str], Any]) -> Iterator[Iterable[Any]]:
    yield [text(name) for name, _ in columns]
    for part in threads.slices(len(columns[0][1]), max(1, 2**16 // len(columns))):
        yield from zip(*(_cells(values[part], text) for _, values in columns), strict=True)


def _cells(values: Sequence[str] | np.ndarray, text: Callable[[str], Any]) -> list[Any]:
    if isinstance(values, np.ndarray):
        return [None if math.isnan(value) else value for value in values.tolist()]
    return list(map(text, values))


def _write_text(path: Path, columns: Sequence[Column]) -> None:
    endings = [ending.lower() for ending in path.suffixes]
    opened = gzip.open if endings[-1:] == [".gz"] else open
    with opened(path, "wt", encoding="utf-8", newline="") as file:
        # With a carriage return among the line ends, the writer quotes a cell that holds one.
        writer = csv.writer(file, delimiter="\t" if ".tsv" in endings else ",")
        writer.writerows(_rows(columns, as_text))


def _write_npy(path: Path, columns: Sequence[Column]) -> None:
    """The numeric columns alone."""
    numeric = [values for _, values in columns if isinstance(values, np.ndarray)]
    with path.open("wb") as file:
        np.save(file, numeric[0] if len(numeric) == 1 else np.column_stack(numeric))


def _write_parquet(path: Path, columns: Sequence[Column]) -> None:
    import pyarrow
    from pyarrow import parquet

    arrays = [pyarrow.array(values) for _, values in columns]
    parquet.write_table(pyarrow.table(arrays, [name for name, _ in columns]), path)


def _write_workbook(path: Path, columns: Sequence[Column]) -> None:
    """What does not fit on one sheet goes on to further ones."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def text(label: str) -> Any:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(lambda m: repr(m[0])[1:-1], label))
        cell.data_type, cell.quotePrefix = "s", True  # never a formula, also once it is edited
        return cell

    book = openpyxl.Workbook(write_only=True)
    for across in threads.slices(len(columns), _SHEET[1]):
        for down in threads.slices(max(len(columns[0][1]), 1), _SHEET[0]):
            sheet = book.create_sheet()
            for row in _rows([(name, values[down]) for name, values in columns[across]], text):
                sheet.append([str(x) if x in (math.inf, -math.inf) else x for x in row])
    book.save(path)


_WRITERS = {".npy": _write_npy, ".parquet": _write_parquet, ".xlsx": _write_workbook}
