"""Reads the variables of an optimization from a TOML file or a table."""

import contextlib
import itertools
import re
import tomllib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from . import cells, source
from .choices import choices_in, conditions_in, value_of
from .table import Sheet, Wishes, listed, words

_FIELDS = {
    "name": "names?|variable|parameter",
    "low": "low|lower( bound)?|min(imum)?|lb",
    "high": "high|upper( bound)?|max(imum)?|ub",
    "integer": "(is )?int(eger)?|integrality",
    "log": "(is )?log( scale)?|logarithmic",
    "step": "step( size)?|increment",
    "x0": "x0|start|initial",
    "choices": "choices|categories",
    "when": "when|conditions?",
    "type": "d?type|kind",
    "position": "position",
    "scale": "scale|distribution|prior",
    "remark": "(unit|description|comment|note|remark|meaning|source|reference)s?",
}
_NO, _REAL, _LINEAR = "0( 0)?|false|f|no?", "|float|real|continuous", "|linear|lin|uniform"
_YES, _WHOLE, _LOG = "1( 0)?|true|t|y(es)?|x", "int(eger)?", "log|logarithmic|log ?uniform"
_CATEGORICAL = "|categor(y|ical)|choice|enum|str(ing)?|text"
_MOST_TITLES, _MOST_BYTES = 8, 2**21  # of a table with choices, which is read several times
_OPTIONAL = {"x0": [""], "step": [""], "choices": ["", "-"], "when": ["", "-"]}  # their blanks
_FLAGS = {  # what each sets, how to ask for it, and its words for no and for yes
    "integer": ("integer", "yes or no", f"{_NO}|{_REAL}", f"{_YES}|{_WHOLE}"),
    "log": ("log", "yes or no", f"{_NO}|{_LINEAR}", f"{_YES}|{_LOG}"),
    "type": ("integer", "int or float", _REAL, _WHOLE),
    "scale": ("log", "log or linear", _LINEAR, _LOG),
}


class Variable(NamedTuple):
    low: float
    high: float
    name: str | None = None
    integer: bool = False
    log: bool = False
    position: Any = None
    x0: Any = None
    step: float | None = None
    choices: list[Any] | None = None
    """With these, `low` and `high` mean nothing."""
    when: dict[str, Any] | None = None


def read_variables(path: Path, wishes: Wishes, notes: list[str] | None = None) -> list[Variable]:
    """What is left out is added to `notes`."""
    notes = [] if notes is None else notes
    with source.naming(path):
        if path.suffix.lower() == ".toml":
            found = _from_toml(source.as_utf8(source.read_bytes(path), wishes.encoding), notes)
        else:
            found = _from_table(path, wishes, notes)
        if not found:
            raise InputError("it has no variables; give a low and a high for each")
    choices = {variable.name: variable.choices for variable in found}
    for i, own in ((i, own) for i, own in enumerate(found) if own.when):
        when = {name: value_of(v, choices.get(name)) for name, v in (own.when or {}).items()}
        found[i] = own._replace(when=when)
    return found


def _field(name: str) -> str | None:
    spelt = [words(line) for line in name.split("\n")[::-1]]
    return next((key for own in spelt for key in _FIELDS if re.fullmatch(_FIELDS[key], own)), None)


def _variable(given: dict[str, tuple[str, Any]]) -> Variable:
    """From the place and the value of each field."""
    if position := given.pop("position", None):
        return _variable(given)._replace(position=position[1])
    fields: dict[str, Any] = {}
    if "when" in given:
        fields["when"] = conditions_in(*given.pop("when"))
    if "choices" in given:
        return _categorical(given)._replace(**fields)
    for key, (place, cell) in given.items():
        field, wanted, *spellings = _FLAGS.get(key, (key, "a number"))
        flags = [bool(re.fullmatch(own, words(str(cell)))) for own in spellings]
        if not (any(flags) if flags else key == "name" or isinstance(cell, int | float)):
            raise InputError(f"{place}: {cell!r} is not {wanted}")
        fields[field] = fields.get(field) or (flags[1] if flags else cell)
    return Variable(**fields)


def _categorical(given: dict[str, tuple[str, Any]]) -> Variable:
    choices, blank = choices_in(*given.pop("choices")), ("", None)
    name, x0 = given.pop("name", blank)[1], value_of(given.pop("x0", blank)[1], choices)
    for key, (place, cell) in given.items():
        idle = _CATEGORICAL if key == "type" else f"|{_NO}|{_LINEAR}" if key in _FLAGS else "|-"
        if not re.fullmatch(idle, words(str(cell)) if key in _FLAGS else str(cell)):
            raise InputError(f"{place}: {cell!r} is not for a variable with choices; delete it")
    return Variable(0, 0, name, x0=x0, choices=choices)


def _from_toml(data: bytes, notes: list[str]) -> list[Variable]:
    with source.parsing("TOML", "mend it there"):
        document = tomllib.loads(data[:].decode(errors="replace"))
    entries = document.get("variables", document)
    form = "write name = [low, high], or name = {low = 1, high = 9, integer = true, log = true}"
    form += ', or name = {choices = ["a", "b"]}'
    if not isinstance(entries, dict | list):
        raise InputError(f"variables must be a table, not {entries!r}; below [variables], {form}")
    if entries is not document and (others := [key for key in document if key != "variables"]):
        for key in others:
            if _field(key) in _FLAGS or re.match("var|constr|bound|param|fixed", words(key)):
                raise InputError(f"{key!r} would be ignored; delete it, or put it in [variables]")
        notes.append(f"only variables is read, and not {listed(others)}")
    found = []
    for name, entry in entries.items() if isinstance(entries, dict) else enumerate(entries, 1):
        if (
            isinstance(entry, list)
            and entry
            and all(isinstance(e, bool) or _is_word(e) for e in entry)
        ):
            entry = {"choices": entry}
        elif isinstance(entry, list) and len(entry) == 2:
            entry = {"low": entry[0], "high": entry[1]}
        pairs = entry.items() if isinstance(entry, dict) else ()
        given: Any = {_field(k): (f"{k} of {name}", v) for k, v in pairs if _field(k) != "remark"}
        if None in given or not ({"low", "high"} <= {*given} or "choices" in given):
            raise InputError(f"cannot read the variable {name!r}; {form}")
        found.append(_variable({"name": ("", name if isinstance(name, str) else None)} | given))
    return found


def _is_word(entry: object) -> bool:
    """A pair of numbers in quotes was meant as bounds."""
    return isinstance(entry, str) and not re.fullmatch(r"(?i)[-+\d.,e ]*(\d|inf)[. ]*", entry)


def _sheet_of(path: Path, wishes: Wishes) -> Sheet:
    """A row with choices has no numbers, so it could pass for a header or a footer, and what parts
    the choices for the separator. Such a table is read from the line that names their column."""
    from .read import read_sheet

    def has_choices(names: Iterable[str]) -> bool:
        return any(_field(name) in ("choices", "when") for name in names)

    try:
        sheet = read_sheet(path, wishes)
        if not has_choices(re.split(r"[\n\t,;]", "\n".join(sheet.names))) and any(sheet.names):
            return sheet
        found: Sheet | InputError = sheet
    except InputError as error:
        found = error
    lines = range(1, _MOST_TITLES + 2) if wishes.header is None else [wishes.header]
    small = path.is_file() and path.stat().st_size < _MOST_BYTES
    marks = [wishes.separator] if wishes.separator else [None, ",", ";", "\t"]
    for line, mark in itertools.product(lines if small else [], marks):
        with contextlib.suppress(InputError):
            own = replace(wishes, header=line, separator=mark, footer=wishes.footer or 0)
            if has_choices((sheet := read_sheet(path, own)).names):
                return sheet
    if isinstance(found, InputError):
        raise found
    if has_choices("\n".join(found.names).split("\n")):
        raise InputError(
            "its rows cannot be told from its header; save it as a CSV file of under 2 MB"
        )
    return found


def _from_table(path: Path, wishes: Wishes, notes: list[str]) -> list[Variable]:
    """A column that is not understood could change the problem, so only prose is left out."""
    from pandas import notna

    from .columns import SUMMARY, as_texts, numbers_of, sums_up
    from .positions import positions_in

    sheet = _sheet_of(path, replace(wishes, verbatim=True))
    texts = {i: text for i, column in enumerate(sheet.columns) if any(text := as_texts(column))}
    if placed := positions_in(sheet, wishes):
        texts = {i: text for i, text in texts.items() if i not in placed}
        notes.append(f"the variables' positions are in column {sheet.titles([*placed])}")
    fields = {i: _field(sheet.names[i]) for i in texts}
    if not any(sheet.names) and len(texts) in (2, 3):
        fields = dict(zip(texts, ("name", "low", "high")[-len(texts) :], strict=True))
    for i in (i for i in texts if not fields[i] and any(sheet.names)):
        if i in sheet.aside or not (i or sheet.names[0]):  # the row names of pandas or R
            fields[i] = "remark" if "name" in fields.values() else "name"
        elif any(re.search(r"[^\W\d] \w", cell) for cell in texts[i]):
            fields[i] = "remark"
    where = {key: i for i, key in fields.items() if key and key != "remark"}
    remarks = [i for i in fields if fields[i] == "remark"]
    odd = sheet.titles([i for i in fields if i not in (*remarks, *where.values())])
    if odd or not ({"low", "high"} <= {*where} or "choices" in where):
        others = "name, integer, log, step, x0, choices, when and comment"
        others += f", but not column {odd}" * bool(odd)
        raise InputError(f"it needs one low and one high, and may have {others}; mend its header")
    notes += sheet.notes
    notes += [f"left out the remarks in column {sheet.titles(remarks)}"] * bool(remarks)
    bounds = [i for key, i in where.items() if key in ("low", "high", "step", "x0")]
    numbers, found = numbers_of(sheet, bounds, wishes), []
    for row in sorted({*range(len(sheet.columns[0]))} - sheet.empty):
        own: Any = {i: cells.clean(texts[i][row]) for i in texts}
        own |= {i: float(x[row]) for i, x in numbers.items() if notna(x[row])}
        given = {k: i for k, i in where.items() if own[i] not in _OPTIONAL.get(k, ())}
        if "choices" in given and isinstance(
            cell := sheet.columns[given["choices"]][row], np.ndarray
        ):
            texts[given["choices"]][row] = repr(cell.tolist())  # NumPy prints no commas
        verbatim = ["when", *(("choices", "x0") if "choices" in given else ())]
        own |= {given[key]: texts[given[key]][row] for key in verbatim if key in given}
        if "choices" not in given and not {"low", "high"} <= {*given}:
            place = sheet.place(row, where["choices"])
            raise InputError(f"{place} is empty; give choices there, or a low and a high")
        found.append(_variable({key: (sheet.place(row, i), own[i]) for key, i in given.items()}))
        found[-1] = found[-1]._replace(position=[own[row] for own in placed.values()] or None)
    highs = np.array([[variable.high] for variable in found])
    for i, name in enumerate(variable.name or "" for variable in found if wishes.footer is None):
        last = i == len(found) - 1 > 1 and SUMMARY.fullmatch(words(name))
        if name[:1] == "#" or (last and sums_up(highs[:i], highs[i])):
            raise InputError(f"{name!r} may be no variable; delete it, or keep it with --footer 0")
    return found
