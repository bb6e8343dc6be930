"""Files that are no plain text tables. A library parses each, and gives us its columns."""

import csv
import io
import json
import math
import re
import struct
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import extras
from ..errors import InputError
from .cells import DATE, FAULT, NUMBER, clean, kind
from .source import MOST_BYTES, check_size, parsing
from .table import Sheet, Wishes, folded, listed
from .text import sheet_of

_UNCALCULATED = "#FORMULA! with no stored value: open and save the workbook in a spreadsheet"


def _part(what: str, parts: list[str], wanted: str | None) -> str:
    if len(hits := [p for p in parts if wanted is None or folded(p) == folded(wanted)]) != 1:
        names = f"the {what} {listed([*map(repr, parts)])}; name one with --part"
        raise InputError(f"it has {names if parts else f'no {what}; give it rows of numbers'}")
    return hits[0]


def _from_array(array: np.ndarray) -> Sheet:
    if array.dtype.names and array.ndim == 1 and not array.dtype.hasobject:
        fields = {key: array[key] for key in array.dtype.names}
        fields |= {k: x.astype(str) for k, x in fields.items() if x.dtype.kind == "S"}
        return _from_frame(pd.DataFrame({k: [*x] if x.ndim > 1 else x for k, x in fields.items()}))
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2):
        what = f"{array.dtype.name} values of shape {array.shape}"
        raise InputError(f"it holds {what}; save real numbers, one row for each point")
    return Sheet([""] * len(columns := np.atleast_2d(array.T)), columns)


def _from_frame(frame: pd.DataFrame) -> Sheet:
    """Its index and its times are of use only as labels or times."""
    named = [(str(key), column) for key, column in frame.items()]
    if not isinstance(frame.index, pd.RangeIndex):
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        named += [(str(level.name or "index"), pd.Series(level)) for level in levels]
    sheet = Sheet([key for key, _ in named], columns := [], {*range(frame.shape[1], len(named))})
    for i, (_, column) in enumerate(named):
        column = column.dt.to_timestamp() if isinstance(column.dtype, pd.PeriodDtype) else column
        if column.dtype.kind in "mM":
            sheet.aside.add(i)
            steady = column.is_monotonic_increasing or column.is_monotonic_decreasing
            if column.dtype.kind == "m" and (steady or i >= frame.shape[1]):
                sheet.elapsed.add(i)
            column = column.dt.total_seconds() if column.dtype.kind == "m" else column.astype(str)
        plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
        columns.append((column if plain else column.astype(object)).to_numpy())
    return sheet


def from_npy(file: Path | bytes, wishes: Wishes) -> Sheet:
    given: Any = (file, "r") if isinstance(file, Path) else (io.BytesIO(file), None)
    with parsing("a plain numeric array", "save one with numpy.save"):
        return _from_array(np.load(*given, allow_pickle=False))  # type: ignore[misc]


def from_zip(data: bytes, wishes: Wishes) -> bytes | Sheet:
    """A workbook's sheet, or else one member of the archive."""
    with parsing("a zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_size(sum(member.file_size for member in archive.infolist()))
        if "xl/workbook.xml" not in (names := archive.namelist()):
            if "mimetype" in names or "[Content_Types].xml" in names:
                raise InputError("it is an office document other than xlsx; save it as xlsx or CSV")
            members = {n.removesuffix(".npy"): n for n in names if not re.search(r"/$|\.(_|DS)", n)}
            return archive.read(members[_part("parts", [*members], wishes.part)])
    return _from_workbook(data, wishes)


def _from_workbook(data: bytes, wishes: Wishes) -> Sheet:
    """Its cells are laid out as in a text, with titles and totals, and are read as one."""
    with extras.needed("excel"):
        import openpyxl

    def cells_of(stored: bool) -> Any:
        for page in openpyxl.load_workbook(io.BytesIO(data), True, data_only=stored).worksheets:
            page.reset_dimensions()  # some programs declare a wrong size
            found = (cell for row in page.iter_rows() for cell in row if hasattr(cell, "row"))
            yield from ((page.title, (cell.row, cell.column), cell) for cell in found)

    pages, unset, in_days = dict[str, Any](), set(), set()
    with parsing("a workbook"):
        for title, at, cell in cells_of(stored=True):
            if (value := cell.value) is not None:
                # The float 1.234 gets a zero, so as not to look like thousands.
                zero = "0" * (isinstance(value, float) and str(value)[-4:-3] == ".")
                pages.setdefault(title, {})[at] = " ".join(str(value).splitlines()) + zero
                if at == (2, 1) and cell.number_format == "0":  # as pandas writes durations
                    in_days.add(title)
            elif cell.data_type == "n":
                unset.add((title, at))
        for title, at, cell in cells_of(stored=False) if unset else ():
            if cell.data_type == "f" and (title, at) in unset:
                pages.setdefault(title, {})[at] = _UNCALCULATED
    numeric = [t for t in pages if any(kind(clean(c)) in NUMBER + FAULT for c in pages[t].values())]
    alone = wishes.part is None and len(numeric) == 1 < len(pages)
    page = pages[title := _part("sheets", numeric if alone else [*pages], wishes.part)]
    height, width = map(max, zip(*page, strict=True))
    check_size(cells=height * width, filled=len(page))
    rows = ([page.get((i + 1, j + 1), "") for j in range(width + 1)] for i in range(height))
    csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(rows)
    sheet = sheet_of(text.getvalue().encode(), replace(wishes, separator="\t"))
    sheet.notes += [f"using the sheet {title!r}, as no other has numbers"] * alone
    sheet.elapsed = {0} if title in in_days and not sheet.names[0] and any(sheet.names) else set()
    return sheet


def from_parquet(data: bytes, wishes: Wishes) -> Sheet:
    with extras.needed("parquet"):
        from pyarrow import BufferReader, parquet

    with parsing("Parquet"):
        file = parquet.ParquetFile(BufferReader(data))
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        count = sum(g.column(i).num_values for g in groups for i in range(g.num_columns))
        check_size(sum(group.total_byte_size for group in groups) / 4, count)
        return _from_frame(file.read().flatten().to_pandas(integer_object_nulls=True))


def from_matlab(data: bytes, wishes: Wishes) -> Sheet:
    from scipy.io import matlab

    with parsing("a MATLAB file"):
        found = {key: own for key, *own in matlab.whosmat(io.BytesIO(data)) if own[1] != "char"}
        key = _part("arrays", [key for key in found if key[:2] != "__"], wishes.part)
        if found[key][1] in ("struct", "cell", "object"):
            raise InputError(f"{key!r} is a {found[key][1]}; save a matrix of numbers")
        check_size(cells=math.prod(map(int, found[key][0])))
        if matlab.matfile_version(file := io.BytesIO(data))[0]:
            _check_types((file := dict(matlab.varmats_from_mat(file))[key]).getvalue())
        array = matlab.loadmat(file, variable_names=[key])[key]
        if sparse := hasattr(array, "toarray"):
            (array := array.tocsc()).check_format()  # a damaged index would write anywhere
            if (np.diff(array.indptr) < 0).any():  # which SciPy lets pass if the last is 0
                raise ValueError("its columns overlap")
        return _from_array(array.toarray() if sparse else array)


def _check_types(data: bytes) -> None:
    """Of a MATLAB file of one array. SciPy looks its parts' types up unchecked, and may crash."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    if tag.unpack_from(data, 128)[0] == 15:  # compressed
        data = data[:128] + zlib.decompressobj().decompress(data[136:], MOST_BYTES)
    at = 152  # behind the array's own tag and its flags
    while at < len(data):
        form, size = tag.unpack_from(data, at)
        if form & 0xFFFF not in (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16):
            raise ValueError("a part has an unknown type")
        at += 8 if form >> 16 else 8 + size + -size % 8  # a short part stands within its tag


def from_ply(data: bytes, wishes: Wishes) -> Sheet:
    """The vertices, with all the digits that stand in the file."""
    with extras.needed("mesh"):
        from trimesh.exchange.ply import load_ply

    if re.match(rb"ply\s+format ascii", data):
        data = re.sub(rb"property\s+float(32)?\s", b"property double ", data)
    with parsing("PLY"):
        vertices = load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)["vertices"]
        count = int(re.findall(rb"element\s+vertex\s+(\d+)", data)[0])
        return Sheet([*"xyz"], np.asarray(vertices, float).reshape(count, 3).T)


def from_json(text: str, wishes: Wishes) -> Sheet:
    """A list of numbers, of rows or of records, also one a line; or an object of columns."""
    text = re.sub(r"(?m)^[ \t]*(```|//).*", "", text).strip()  # fences and comments
    with parsing("JSON", "mend it"):
        items, end = json.JSONDecoder().raw_decode(text)
        items = [json.loads(x) for x in text.split("\n") if x.strip()] if text[end:] else items
    if isinstance(items, dict) and wishes.part is not None:
        items = items[_part("keys", [*items], wishes.part)]
    parts = items if (rows := isinstance(items, list)) else [*getattr(items, "values", list)()]
    kinds = {
        len(part) if isinstance(part, list) else type(part) is dict and "keys" for part in parts
    }
    if len(kinds) != 1 or not (rows or any(kinds)):
        what = "no list of numbers, equal rows or records, and no object of equal columns"
        raise InputError(f"it is JSON, but {what}; mend it, or name a key with --part")
    if kinds == {"keys"}:
        keys = {key for part in parts for key in part}
        check_size(cells=len(parts) * len(keys), filled=sum(map(len, parts)))
        outer, inner = (
            all(k.isdecimal() or kind(k) == DATE for k in x) for x in ([*items] * (not rows), keys)
        )
        if not rows and outer and not inner:
            raise InputError("its keys may be of rows or of columns; save it as a list of records")
    with parsing("JSON of numbers"):
        sheet = _from_frame(pd.DataFrame(items, dtype=object).infer_objects())
    return replace(sheet, names=[""] * len(sheet.names)) if rows and kinds != {"keys"} else sheet


def from_arff(text: str, wishes: Wishes) -> Sheet:
    """Its data is CSV, but for the single quotes."""
    top, data, *_ = *re.split(r"(?im)^[ \t]*@data\b.*", text, maxsplit=1), ""
    found = re.findall(r"""(?im)^\s*@attribute\s+('.*?'|".*?"|[^\s{]+)\s*(\w*)""", top)
    quoted = r"""'((?:\\.|[^'\\\n])*)'|"((?:\\.|[^"\\\n])*)"|%.*"""
    data = re.sub(quoted, lambda m: f'"{m[0][1:-1].replace(chr(34), "")}"' * (m[0][0] != "%"), data)
    plain = Wishes(separator="," if "," in data else " ", decimal=".", header=0, footer=0)
    sheet = sheet_of(b"\n" * top.count("\n") + data.encode(), plain)
    if len(found) != len(sheet.names) or re.search(r"(?m)^\s*\{", data):
        raise InputError("it is ARFF whose rows lack some attribute; save it as CSV")
    aside = {i for i, (_, k) in enumerate(found) if k.lower() not in ("numeric", "real", "integer")}
    return replace(sheet, names=[key.strip("'\"") for key, _ in found], aside=aside)


def from_obj(text: str, wishes: Wishes) -> Sheet:
    """The vertices' places alone. But v is a label if some line is of no kind that OBJ has."""
    if re.search(r"(?m)^[ \t]*+(?!#|(v[tnp]?|[flpogs]|mtllib|usemtl)\s|$)", text):
        return sheet_of(text.encode(), wishes)
    rows = re.findall(r"(?m)^[ \t]*v[ \t]+(\S+)[ \t]*(\S*)[ \t]*(\S*)", text)
    return Sheet([*"xyz"], [*np.array(rows, object).T], mark=".")
