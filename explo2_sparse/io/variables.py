"""Reads the variables of an optimization from a TOML file or a table."""

import re
import tomllib
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import cells, source
from .dialect import Sheet
from .header import find_header
from .read import open_table
from .table import Table, Wishes, folded, listed, title
from .text import ABSENT, chunks, ends_with_totals, find_mark

_REMARKS = "unit description comment note remark meaning source reference"
_SPELLINGS = {
    "name": ("name", "names", "variable", "parameter"),
    "low": ("low", "lower", "min", "minimum", "lb", "lower bound"),
    "high": ("high", "upper", "max", "maximum", "ub", "upper bound"),
    "integer": ("integer", "int", "integrality", "is int", "is integer"),
    "log": ("log", "log scale", "logarithmic", "is log"),
    "step": ("step", "step size", "increment"),
    "x0": ("x0", "start", "initial"),
    "type": ("type", "dtype", "kind"),
    "scale": ("scale", "distribution", "prior"),
    "remark": tuple(word + end for word in _REMARKS.split() for end in ("", "s")),
}
_FIELDS = {spelling: key for key, spellings in _SPELLINGS.items() for spelling in spellings}
_REAL, _WHOLE = ("", "float", "real", "continuous"), ("int", "integer")
_LINEAR, _LOG = (
    ("", "linear", "lin", "uniform"),
    ("log", "logarithmic", "loguniform", "log uniform"),
)
_NO, _YES = ("0", "false", "f", "no", "n"), ("1", "true", "t", "yes", "y", "x")
# For each column of flags: what it sets, and its words for no and yes. A scale of 1 says neither.
_FLAGS = {
    "integer": ("integer", (*_NO, *_REAL), (*_YES, *_WHOLE)),
    "log": ("log", (*_NO, *_LINEAR), (*_YES, *_LOG)),
    "type": ("integer", _REAL, _WHOLE),
    "scale": ("log", _LINEAR, _LOG),
}
_WANTED = {
    "integer": "yes or no",
    "log": "yes or no",
    "type": "int or float",
    "scale": "log or linear",
}


class Variable(NamedTuple):
    low: float
    high: float
    name: str | None = None
    integer: bool = False
    log: bool = False
    x0: float | None = None
    step: float | None = None


def read_variables(path: Path, wishes: Wishes, notes: list[str] | None = None) -> list[Variable]:
    """What is left out or guessed at is added to `notes`."""
    notes = [] if notes is None else notes
    if path.suffix.lower() == ".toml":
        found = _from_toml(path, wishes)
    elif isinstance(opened := open_table(path, wishes), Sheet):
        found = _from_sheet(opened, wishes)
        notes += [*opened.notes, *opened.left_out()]
    else:
        found = _from_table(opened)
    if not found:
        raise ValueError(f"{path} has no variables; give a low and a high for each")
    return found


def _from_table(table: Table) -> list[Variable]:
    fields = [
        _field(title.partition("'")[2][:-2]) if "'" in title else None for title in table.titles
    ]
    if fields not in ([None, None], ["low", "high"]) or any("left out" in n for n in table.notes):
        raise ValueError(
            f"{table.name} must have just two columns of numbers, low and high, but it is "
            f"{table.notes[0] if table.notes else 'otherwise'}; use CSV or TOML for more"
        )
    return [Variable(low, high) for low, high in table.values.tolist()]


def _field(name: str) -> str | None:
    """A unit in brackets is passed over."""
    return _FIELDS.get(_plain(re.sub(r"[(\[].*[)\]]|\?", "", name)))


def _plain(text: str) -> str:
    return folded(text.replace("_", " ").replace("-", " "))


def _from_toml(path: Path, wishes: Wishes) -> list[Variable]:
    text = source.decode(source.read_bytes(path), str(path), wishes.encoding)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: {error}; mend the TOML there") from None
    entries = document.get("variables", document)
    if not isinstance(entries, dict | list):
        raise ValueError(
            f"{path}: variables must be a table, not {entries!r}; write [variables], and below it "
            "name = [low, high] for each"
        )
    if entries is not document and (others := [key for key in document if key != "variables"]):
        warnings.warn(f"{path}: only variables is read, and not {listed(others)}", stacklevel=1)
    pairs = entries.items() if isinstance(entries, dict) else [(None, entry) for entry in entries]
    return [_from_entry(path, name, entry) for name, entry in pairs]


def _from_entry(path: Path, name: str | None, entry: Any) -> Variable:
    if isinstance(entry, list) and len(entry) == 2:
        entry = {"low": entry[0], "high": entry[1]}
    fields = {_field(k): v for k, v in entry.items()} if isinstance(entry, dict) else {}
    fields.pop("remark", None)
    for key in filter(fields.__contains__, ["type", "scale"]):
        value = fields.pop(key)
        fields[_FLAGS[key][0]] = value if isinstance(value, bool) else _flag(key, str(value))
    kinds = {"name": (str,), "integer": (bool,), "log": (bool,), None: ()}
    typed = all(type(value) in kinds.get(key, (int, float)) for key, value in fields.items())
    if not typed or not {"low", "high"} <= set(fields):
        raise ValueError(
            f"{path}: cannot read the variable {name or entry!r}; write name = [low, high], or "
            "name = {low = 1, high = 9, integer = true, log = true, step = 2, x0 = 2}"
        )
    return Variable(**{"name": name, **{str(key): value for key, value in fields.items()}})


def _flag(key: str, cell: str) -> bool | None:
    _, no, yes = _FLAGS[key]
    return _plain(cell) in yes or (False if _plain(cell) in no else None)


def _columns(
    sheet: Sheet, names: list[str] | None, filled: list[int], prose: list[int]
) -> dict[str, int]:
    """Where each field is. A column that is not understood could change the problem, unless it
    is `prose`."""
    if names is None and len(filled) in (2, 3):
        return dict(zip(("name", "low", "high")[-len(filled) :], filled, strict=True))
    fields = {i: _field(names[i]) if names else None for i in filled}
    fields |= {i: "remark" for i in prose if names and not fields[i]}
    if names and not names[0] and 0 in fields:  # the row names of pandas or R
        fields[0] = "remark" if "name" in fields.values() else "name"
    if remarks := [title(names, i) for i, key in fields.items() if key == "remark"]:
        sheet.notes.append(f"left out the remarks in column {listed(remarks)}")
    where = {key: i for i, key in fields.items() if key and key != "remark"}
    odd = [
        title(names, i)
        for i, key in fields.items()
        if key != "remark" and where.get(key or "") != i
    ]
    if odd or not {"low", "high"} <= set(where):
        instead = f", but not column {listed(odd)}" if odd and names else ""
        raise ValueError(
            f"{sheet.name} needs one column each named low and high, and may have name, integer, "
            f"log, step, x0 and comment{instead}; mend its header"
        )
    return where


def _from_sheet(sheet: Sheet, wishes: Wishes) -> list[Variable]:
    header = find_header(sheet, wishes.header)
    rows = [
        (line, list(map(cells.clean, row)))
        for lines, columns in chunks(sheet, header)
        for line, row in zip(lines, zip(*columns, strict=True), strict=True)
    ]
    filled = [i for i in range(header.width) if any(row[i] not in ("", ABSENT) for _, row in rows)]
    prose = [i for i in filled if any(re.search(r"[^\W\d] \w", row[i]) for _, row in rows)]
    where = _columns(sheet, header.names, filled, prose)
    numbers = [where[key] for key in ("low", "high", "x0", "step") if key in where]
    mark = find_mark(sheet, header, numbers, wishes)

    def variable(line: int, row: list[str]) -> Variable:
        fields: dict[str, Any] = {}
        for key, column in where.items():
            cell, field = row[column].replace(ABSENT, ""), _FLAGS.get(key, (key,))[0]
            value = (
                cell
                if key == "name"
                else _flag(key, cell)
                if key in _FLAGS
                else cells.number(cell, mark)
            )
            if value is None and (cell or key not in ("x0", "step")):
                wanted = _WANTED.get(key, "a number")
                place = f"{sheet.name}, line {line}, column {title(header.names, column)}"
                raise ValueError(f"{place}: {cell!r} is not {wanted}")
            fields[field] = fields.get(field) or value
        return Variable(**fields)

    found = [variable(*row) for row in rows]
    if found and ends_with_totals(sheet, np.array([variable[:2] for variable in found])):
        raise ValueError(f"line {rows[-1][0]} of {sheet.name} holds totals; delete it")
    return found
