"""Reads the variables of an optimization from a TOML file or a table."""

import difflib
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import cells, source
from .dialect import Sheet
from .header import find_header
from .read import open_table
from .table import Wishes, folded, title
from .text import chunks, ends_with_totals, find_mark

_SPELLINGS = {
    "name": ("name", "names", "variable", "parameter"),
    "low": ("low", "lower", "min", "minimum", "lb", "lower bound"),
    "high": ("high", "upper", "max", "maximum", "ub", "upper bound"),
    "integer": ("integer", "int", "integrality", "type"),
    "log": ("log", "log scale", "logarithmic", "scale"),
    "step": ("step", "step size", "increment"),
    "x0": ("x0", "start", "initial"),
}
_FIELDS = {spelling: key for key, spellings in _SPELLINGS.items() for spelling in spellings}
_NO = "", "0", "false", "f", "no", "n", "float", "real", "continuous", "linear"
_YES = "1", "true", "t", "yes", "y", "x"


class Variable(NamedTuple):
    low: float
    high: float
    name: str | None = None
    integer: bool = False
    log: bool = False
    x0: float | None = None
    step: float | None = None


def read_variables(path: Path, wishes: Wishes) -> list[Variable]:
    if path.suffix.lower() == ".toml":
        return _from_toml(path, wishes)
    opened = open_table(path, wishes)
    if isinstance(opened, Sheet):
        return _from_sheet(opened, wishes)
    if opened.values.shape[1] != 2:
        raise ValueError(f"{opened.name} must have two columns of numbers: low and high")
    return [Variable(low, high) for low, high in opened.values.tolist()]


def _field(name: str) -> str | None:
    return _FIELDS.get(folded(name.replace("_", " ")))


def _from_toml(path: Path, wishes: Wishes) -> list[Variable]:
    try:
        document = tomllib.loads(source.decode(source.read_bytes(path), str(path), wishes.encoding))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path}: {error}; mend the TOML there") from None
    entries = document.get("variables", document)
    pairs = entries.items() if isinstance(entries, dict) else [(None, entry) for entry in entries]
    return [_from_entry(path, name, entry) for name, entry in pairs]


def _from_entry(path: Path, name: str | None, entry: Any) -> Variable:
    if isinstance(entry, list) and len(entry) == 2:
        entry = {"low": entry[0], "high": entry[1]}
    fields = {_field(k): v for k, v in entry.items()} if isinstance(entry, dict) else {}
    kinds = {"name": (str,), "integer": (bool,), "log": (bool,), None: ()}
    typed = all(type(value) in kinds.get(key, (int, float)) for key, value in fields.items())
    if not typed or not {"low", "high"} <= set(fields):
        raise ValueError(
            f"{path}: cannot read the variable {name or entry!r}; write name = [low, high], or "
            "name = {low = 1, high = 9, integer = true, log = true, step = 2, x0 = 2}"
        )
    return Variable(**{"name": name, **{str(key): value for key, value in fields.items()}})


def _from_sheet(sheet: Sheet, wishes: Wishes) -> list[Variable]:
    header = find_header(sheet, wishes.header)
    rows = [
        (line, list(map(cells.clean, row)))
        for lines, columns in chunks(sheet, header)
        for line, row in zip(lines, zip(*columns, strict=True), strict=True)
    ]
    filled = [i for i in range(header.width) if any(row[i] for _, row in rows)]
    if header.names is None and len(filled) in (2, 3):
        where = dict(zip(("name", "low", "high")[-len(filled) :], filled, strict=True))
    else:
        named = [(i, name) for i, name in enumerate(header.names or ()) if name and i in filled]
        where = {_field(name) or name: i for i, name in named}
        # Other columns are remarks, but a misspelt one would silently change the problem.
        others = [key for key in where if key not in _SPELLINGS]
        misspelt = [
            key for key in others if difflib.get_close_matches(folded(key), _FIELDS, 1, 0.8)
        ]
        if misspelt or len(where) < len(named) or not {"low", "high"} <= set(where):
            instead = f", not {misspelt[0]!r}" if misspelt else ""
            raise ValueError(
                f"{sheet.name} needs one column each named low and high, and may have name, "
                f"integer, log, step and x0{instead}; mend its header"
            )
    mark = find_mark(
        sheet, header, [where[k] for k in ("low", "high", "x0", "step") if k in where], wishes
    )

    def value(key: str, line: int, cell: str) -> Any:
        if key == "name":
            return cell
        if key in ("integer", "log"):
            if (yes := cell.lower() in (*_YES, *_SPELLINGS[key])) or cell.lower() in _NO:
                return yes
        elif (number := cells.number(cell, mark)) is not None or (
            key in ("x0", "step") and not cell
        ):
            return number
        wanted = "yes or no" if key in ("integer", "log") else "a number"
        column = title(header.names, where[key])
        raise ValueError(f"{sheet.name}, line {line}, column {column}: {cell!r} is not {wanted}")

    keys = [key for key in where if key in _SPELLINGS]
    found = [Variable(**{k: value(k, line, row[where[k]]) for k in keys}) for line, row in rows]
    if found and ends_with_totals(sheet, np.array([variable[:2] for variable in found])):
        raise ValueError(f"line {rows[-1][0]} of {sheet.name} holds totals; delete it")
    return found
