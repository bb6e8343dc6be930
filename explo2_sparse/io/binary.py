"""Tables in NumPy, Parquet and Excel files."""

import io
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import extras
from . import source
from .cells import without_markers
from .dialect import Sheet
from .table import Table, Wishes, choice_note, find_columns, folded, is_row_numbers, listed, title

NPY, ZIP, PARQUET, OLD_EXCEL = b"\x93NUMPY", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"


def from_npy(file: Path | io.BytesIO, name: str, wishes: Wishes) -> Table:
    try:
        array = np.load(file, mmap_mode="r" if isinstance(file, Path) else None, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{name}: {error}; save a plain numeric array with numpy.save") from None
    if array.dtype.names and array.ndim == 1:
        return _from_columns(name, array.dtype.names, [array[n] for n in array.dtype.names], wishes)
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2):
        raise ValueError(
            f"{name} holds {array.dtype.name} values of shape {array.shape}; "
            "save real numbers, one row for each point"
        )
    array = array[:, None] if array.ndim == 1 else array
    if wishes.columns or wishes.label:
        return _from_columns(name, None, list(array.T), wishes)
    values = array if array.dtype.kind == "f" else array.astype(float)
    titles = [title(None, i) for i in range(array.shape[1])]
    return Table(name, without_markers(values, wishes.markers), titles)


def _from_columns(
    name: str, names: Sequence[str] | None, columns: list[np.ndarray], wishes: Wishes
) -> Table:
    every = range(len(columns))
    label = find_columns(name, names, len(columns), [wishes.label] if wishes.label else [])[:1]
    numeric = [i for i in every if columns[i].dtype.kind in "iuf" and columns[i].ndim == 1]
    chosen = find_columns(name, names, len(columns), wishes.columns)
    used = chosen or [i for i in numeric if not is_row_numbers(names, i) and i not in label]
    if not used or any(i not in numeric for i in used):
        raise ValueError(f"{name} needs columns of numbers; choose them with --column")
    values = without_markers(
        np.column_stack([columns[i].astype(float) for i in used]), wishes.markers
    )
    label = label or [i for i in every if columns[i].dtype.kind == "M"][:1]
    texts = {names[i] if names else "label": _as_text(columns[i]) for i in label}
    notes = [choice_note(names, used, [] if chosen else [i for i in every if i not in used])]
    return Table(name, values, [title(names, i) for i in used], None, {**texts}, notes)


def _as_text(column: np.ndarray) -> list[str]:
    if column.dtype.kind == "M":
        column = column.astype("datetime64[us]")
    return list(map(str, column.tolist()))


def _part(name: str, kind: str, parts: Sequence[str], wanted: str | None) -> str:
    hits = [part for part in parts if wanted is None or folded(part) == folded(wanted)]
    if len(hits) != 1:
        raise ValueError(
            f"{name} has the {kind} {listed([*map(repr, parts)])}; name one with --part"
        )
    return hits[0]


def from_zip(data: bytes, name: str, wishes: Wishes) -> Table | Sheet:
    """A .npz file, or a workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > source.MOST_BYTES:
                raise ValueError(f"{name} unpacks to over 1 GiB, the limit; use numpy.save")
            if "xl/workbook.xml" in archive.namelist():
                return _from_workbook(data, name, wishes)
            arrays = [n.removesuffix(".npy") for n in archive.namelist() if n.endswith(".npy")]
            if not arrays:
                raise ValueError(f"{name} is neither .npz nor xlsx; unpack it, or save it as CSV")
            array = archive.read(_part(name, "arrays", arrays, wishes.part) + ".npy")
    except zipfile.BadZipFile as error:
        raise ValueError(f"{name} is damaged ({error}); copy it again") from None
    return from_npy(io.BytesIO(array), name, wishes)


def _from_workbook(data: bytes, name: str, wishes: Wishes) -> Sheet:
    with extras.needed("excel"):
        import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {page.title: _cells(page) for page in book.worksheets}
    except (KeyError, SyntaxError, TypeError) as error:
        raise ValueError(f"{name} is damaged ({error}); save it again") from None
    rows = sheets[_part(name, "sheets", [key for key in sheets if sheets[key]], wishes.part)]
    width = max(len(cells) for _, cells in rows)
    return Sheet(
        name, lambda: ((n, cells + [""] * (width - len(cells))) for n, cells in rows), "\t"
    )


def _cells(page: Any) -> list[tuple[int, list[str]]]:
    page.reset_dimensions()  # some programs declare a wrong size
    rows = (["" if v is None else str(v) for v in row] for row in page.iter_rows(values_only=True))
    return [(n, cells) for n, cells in enumerate(rows, 1) if any(map(str.strip, cells))]


def from_parquet(data: bytes, name: str, wishes: Wishes) -> Table:
    with extras.needed("parquet"):
        import pyarrow
        from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pyarrow.BufferReader(data))
        if 8 * file.metadata.num_rows * file.metadata.num_columns > 4 * source.MOST_BYTES:
            raise ValueError(f"{name} holds over 4 GiB of values, the limit; use numpy.save")
        table = file.read()
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"{name} is damaged ({error}); copy it again") from None
    names = [key for key in table.column_names if not key.startswith("__index_level_")]
    columns = [table[key] for key in names]
    columns = [c.cast("float64") if pyarrow.types.is_decimal(c.type) else c for c in columns]
    return _from_columns(name, names, [column.to_numpy() for column in columns], wishes)
