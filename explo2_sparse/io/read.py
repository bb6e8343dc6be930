"""The one reader behind every command. A file's kind is told by its content, not its name."""

import re
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from . import formats, source
from .columns import classified, table_of
from .table import Sheet, Table, Wishes
from .text import sheet_of

_MATLAB_4 = rb"(?s:([\0-\x34]\0\0\0|\0\0[\3\4].).{8}\0\0\0\0(.\0\0\0|\0\0\0.)[A-Za-z])"
_BINARY = {
    rb"\x93NUMPY": formats.from_npy,
    rb"PAR1(?s:.*?)\0": formats.from_parquet,
    rb"MATLAB 5|" + _MATLAB_4: formats.from_matlab,
    rb"ply\s+format ": formats.from_ply,
}
_TEXT = {
    r'\A\s*((```|//).*\s*)*+(\[\s*([-\d\[\]{"]|null|NaN|true|false)|\{\s*["}])': formats.from_json,
    r"(?im)^[ \t]*@relation\s": formats.from_arff,
    r"\A(?:\s*+(?:#|mtllib |usemtl |[ogs] ).*+)*+\s*+v[ \t]+[-+.\d]": formats.from_obj,
}
_OTHERS = {  # read as a table, these would give wrong numbers or a puzzling error
    rb"\A\xd0\xcf\x11\xe0": "an old Excel file",
    rb"\A(\x89HDF|MATLAB 7|CDF[\1\2]|ARROW1)": "HDF5, NetCDF or Feather",
    rb"\A\x80[\2-\5]": "a pickle, which is never opened",
    rb"(?im)^@(problemname|univariate|classlabel)\b": "an sktime .ts file",
    rb"\A%%MatrixMarket|\A[-+.\d]+ +\d+:[-+.\de]+ +\d+:[-+.\d]": "Matrix Market or LIBSVM",
    rb"(?i)\A\W*<(\?xml|!doctype|html|table)": "XML or HTML",
    rb"\A([CN]?OFF\s+\d+ +\d|solid.*\s+facet )": "an STL or OFF mesh",
    rb"(?m)^FIELDS .*\nSIZE |\A# vtk DataFile": "a PCD or VTK cloud",
}


def _parsed(path: Path, wishes: Wishes) -> Sheet:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(6) == b"\x93NUMPY":
                return formats.from_npy(path, wishes)
    if (data := source.read_bytes(path))[:4] == b"PK\x03\x04":
        if isinstance(member := formats.from_zip(data, wishes), Sheet):
            return member
        data, wishes = source.unpacked(member), replace(wishes, part=None)
    for sign in (sign for sign in _BINARY if re.match(sign, data)):
        return _BINARY[sign](data[:], wishes)
    for sign in (sign for sign in _OTHERS if re.search(sign, data[: 2**16])):
        raise InputError(f"it is {_OTHERS[sign]}; save its numbers as CSV, .npy or Parquet")
    data = source.as_utf8(data, wishes.encoding)
    for form in (form for form in _TEXT if re.search(form, data[: 2**16].decode(errors="ignore"))):
        return _TEXT[form](data[:].decode(errors="replace").replace("\r", ""), wishes)
    return sheet_of(data, wishes)


def read_sheet(path: Path, wishes: Wishes) -> Sheet:
    return classified(_parsed(path, wishes), wishes)


def read_table(path: Path, wishes: Wishes) -> Table:
    with source.naming(path) as name:
        return table_of(read_sheet(path, wishes), name, wishes)
