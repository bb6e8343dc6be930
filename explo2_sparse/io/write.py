"""Writes columns of results, with all their digits, and with labels that stay text."""

import csv
import importlib
import io
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import extras, threads
from ..errors import InputError
from ..files import is_stream, replacing

Column = tuple[str, Sequence[str] | np.ndarray]

_SHEET = 2**20 - 1, 2**14  # the rows under a header, and the columns, that Excel takes
_EXTRAS = {".xlsx": ("excel", "openpyxl"), ".parquet": ("parquet", "pyarrow")}


def check_writable(path: Path) -> None:
    """Call before a long computation, so that its result is not lost to a typing error."""
    places = [path] * path.exists() + [path.resolve().parent] * (not is_stream(path))
    if path.is_dir() or not path.parent.is_dir() or not all(os.access(p, os.W_OK) for p in places):
        raise InputError(f"cannot write {path}; name a writable file in a folder that exists")
    if (ending := path.suffix.lower()) in _EXTRAS:
        with extras.needed(_EXTRAS[ending][0]):
            importlib.import_module(_EXTRAS[ending][1])


def write_columns(path: Path, columns: Sequence[Column]) -> None:
    """In the format that the name's ending says, and otherwise as CSV. NaN is an empty cell."""
    distinct: dict[str, Any] = {}
    for name, values in columns:
        while name in distinct:
            name += "_"
        distinct[name] = values
    with replacing(path) as draft:
        _WRITERS.get(path.suffix.lower(), _write_text)(draft, [*distinct.items()])


def _rows(columns: Sequence[Column], cell: Callable[[Any], Any]) -> Iterator[Iterable[Any]]:
    yield [cell(name) for name, _ in columns]
    for part in threads.slices(len(columns[0][1]), max(1, 2**16 // len(columns))):
        lists = (v[part].tolist() if isinstance(v, np.ndarray) else v[part] for _, v in columns)
        yield from zip(*([cell(x) if x == x else None for x in xs] for xs in lists), strict=True)


def _write_text(path: Path, columns: Sequence[Column]) -> None:
    from xopen import xopen

    def cell(x: Any) -> Any:
        """A spreadsheet would run text that begins like a formula. An apostrophe keeps it text."""
        risky = isinstance(x, str) and (x.lstrip()[:1] in tuple("=+-@") or x[:1] in tuple("\t\r"))
        return f"'{x}" if risky else x

    packing: Any = {".GZ": "gz"}.get(path.suffix)
    with xopen(path, "wt", threads=0, errors="replace", newline="", format=packing) as file:
        # With a carriage return among the line ends, the writer quotes a cell that holds one.
        tabs = ".tsv" in map(str.lower, path.suffixes)
        csv.writer(file, delimiter="\t" if tabs else ",").writerows(_rows(columns, cell))


def _write_npy(path: Path, columns: Sequence[Column]) -> None:
    """The numeric columns alone. Given a real file, NumPy may miss that its last write failed."""
    numeric = [values for _, values in columns if isinstance(values, np.ndarray)]
    np.save(whole := io.BytesIO(), numeric[0] if len(numeric) == 1 else np.column_stack(numeric))
    path.write_bytes(whole.getbuffer())


def _write_parquet(path: Path, columns: Sequence[Column]) -> None:
    from pyarrow import parquet, table

    parquet.write_table(table(dict(columns)), path)


def _write_workbook(path: Path, columns: Sequence[Column]) -> None:
    """What does not fit on one sheet goes on to further ones."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def cell(x: Any) -> Any:
        """Left to itself, openpyxl rounds to 16 digits, and makes a formula of text."""
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(lambda m: repr(m[0])[1:-1], str(x)))
        made.data_type = "s" if isinstance(x, str | bool) or math.isinf(x) else "n"
        if isinstance(x, str):
            made.quotePrefix = True  # also once it is edited
        return made

    book = openpyxl.Workbook(write_only=True)
    for across in threads.slices(len(columns), _SHEET[1]):
        for down in threads.slices(max(len(columns[0][1]), 1), _SHEET[0]):
            sheet = book.create_sheet()
            for row in _rows([(name, values[down]) for name, values in columns[across]], cell):
                sheet.append(row)
    book.save(path)


_WRITERS = {".npy": _write_npy, ".parquet": _write_parquet, ".xlsx": _write_workbook}
