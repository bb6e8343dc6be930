"""Tables in NumPy, zip, Excel, Parquet, MATLAB and PLY files."""

import io
import math
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import extras
from .cells import clean, resembles_number
from .columns import chosen_part, from_array, from_columns
from .dialect import Row, Sheet
from .source import check_size, parsing
from .table import Table, Wishes

NPY = b"\x93NUMPY"
_NUMBERS = "double", "single", "8", "16", "32", "64", "logical"
_VERTICES = re.compile(rb"element\s+vertex\s+(\d+)")


def from_npy(file: Path | bytes, name: str, wishes: Wishes) -> Table:
    given, mode = (file, "r") if isinstance(file, Path) else (io.BytesIO(file), None)
    try:
        array = np.load(given, mmap_mode=mode, allow_pickle=False)  # type: ignore[arg-type]
    except Exception as error:  # a damaged header can raise anything
        raise ValueError(f"{name}: {error}; save a plain numeric array with numpy.save") from None
    return from_array(array, name, wishes)


def from_zip(data: bytes, name: str, wishes: Wishes) -> bytes | Sheet:
    """A workbook's cells, or else one member of the archive."""
    with parsing(name, "a zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(name, sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.xml" in (names := archive.namelist()):
        return _from_workbook(data, name, wishes)
    if "mimetype" in names or "[Content_Types].xml" in names:
        raise ValueError(f"{name} is an office document other than xlsx; save it as xlsx or CSV")
    visible = (n for n in names if not n.endswith("/") and not Path(n).name.startswith("."))
    members = {member.removesuffix(".npy"): member for member in visible}
    member = members[chosen_part(name, "parts", [*members], wishes.part)]
    with parsing(name, "a zip archive"):
        return archive.read(member)


def _from_workbook(data: bytes, name: str, wishes: Wishes) -> Sheet:
    with extras.needed("excel"):
        import openpyxl

    with parsing(name, "a workbook"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {page.title: _cells(page) for page in book.worksheets}
    titles, notes = [key for key in sheets if sheets[key]], []
    if wishes.part is None and len(titles) > 1:
        numeric = [key for key in titles if _holds_numbers(sheets[key])]
        if len(numeric) == 1:
            titles, notes = numeric, [f"using the sheet {numeric[0]!r}, as no other has numbers"]
    rows = sheets[chosen_part(name, "sheets", titles, wishes.part)]
    width = max(len(cells) for _, cells in rows)

    def padded() -> Iterator[Row]:
        return ((n, cells + [""] * (width - len(cells))) for n, cells in rows)

    return Sheet(name, padded, "\t", notes=notes)


def _holds_numbers(rows: list[Row]) -> bool:
    return any(resembles_number(clean(cell)) for _, cells in rows for cell in cells)


def _cells(page: Any) -> list[Row]:
    page.reset_dimensions()  # some programs declare a wrong size
    rows = (["" if v is None else str(v) for v in row] for row in page.iter_rows(values_only=True))
    return [(n, cells) for n, cells in enumerate(rows, 1) if any(map(str.strip, cells))]


def from_parquet(data: bytes, name: str, wishes: Wishes) -> Table:
    with extras.needed("parquet"):
        import pyarrow
        from pyarrow import parquet

    with parsing(name, "Parquet"):
        file = parquet.ParquetFile(pyarrow.BufferReader(data))
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        count = sum(g.column(i).num_values for g in groups for i in range(g.num_columns))
    check_size(name, max(2 * count, sum(group.total_byte_size for group in groups) / 4))
    with parsing(name, "Parquet"):
        table = file.read()
        pairs = list(zip(table.column_names, map(_from_arrow, table.columns), strict=True))
    # pandas's index is of use only as dates or labels.
    named = [(key, c) for key, c in pairs if not key.startswith("__index_level_")]
    named += [
        ("index", c) for key, c in pairs if key == "__index_level_0__" and c.dtype.kind in "MO"
    ]
    return from_columns(name, [key for key, _ in named], [column for _, column in named], wishes)


def _from_arrow(column: Any) -> np.ndarray:
    import pyarrow
    from pyarrow import compute, types

    if types.is_decimal(column.type):
        return column.cast("float64").to_numpy()
    if types.is_timestamp(column.type) and column.type.tz:  # as the clocks there showed it
        local = column.cast(pyarrow.timestamp("us", column.type.tz), safe=False)
        return np.array([*map(str, local.to_pylist())], object)
    if hasattr(column.type, "value_field") and len(column):  # some kind of list
        lengths = compute.list_value_length(column).to_numpy()
        if not (lengths == lengths[0]).all():
            return np.full(len(column), None)
        return compute.list_flatten(column).to_numpy().reshape(len(column), lengths[0])
    return column.to_numpy()


def from_matlab(data: bytes, name: str, wishes: Wishes) -> Table:
    from scipy.io import loadmat, whosmat

    with parsing(name, "a MATLAB file"):
        found = whosmat(io.BytesIO(data))
    shapes = {key: shape for key, shape, kind in found if kind.endswith(_NUMBERS)}
    key = chosen_part(name, "numeric arrays", [*shapes], wishes.part)
    check_size(name, 8 * math.prod(shapes[key]))
    with parsing(name, "a MATLAB file"):
        array = loadmat(io.BytesIO(data), variable_names=[key])[key]
    return from_array(array, name, wishes)


def from_ply(data: bytes, name: str, wishes: Wishes) -> Table:
    """The vertices, as they stand in the file."""
    with extras.needed("mesh"):
        from trimesh.exchange.ply import load_ply

    with parsing(name, "PLY"):
        mesh = load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)
        vertices, declared = np.asarray(mesh["vertices"], float), _VERTICES.search(data)
        if declared is None or vertices.shape != (int(declared[1]), 3):
            raise ValueError("it has fewer vertices than its header says")
    return from_columns(name, [*"xyz"], list(vertices.T), wishes)
