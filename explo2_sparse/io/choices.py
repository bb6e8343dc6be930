"""Choices and conditions as a variables file writes them."""

import ast
import contextlib
import re
from collections.abc import Sequence
from typing import Any

from ..errors import InputError

_RUN = re.compile(r"\s*(-?\d{1,15})(?:\.0*)?\s*(?:\.\.\s*(-?\d{1,15})\s*)?")


def _split(cell: str) -> list[str]:
    """At the first of |, ; and a comma that it has."""
    mark = next((mark for mark in "|;" if mark in cell), ",")
    return [part.strip() for part in cell.split(mark)]


def _number(text: str) -> object:
    """Only if it would be written the same again: 007 and 1.10 may be names."""
    if re.fullmatch(r"0|-?[1-9]\d{0,14}", text):
        return int(text)
    return float(text) if re.fullmatch(r"-?\d+\.\d+", text) and repr(float(text)) == text else text


def _parsed(cell: object) -> object:
    """pandas and JSON keep a list or a dict in a cell."""
    if isinstance(cell, str) and cell[:1] + cell[-1:] in ("[]", "{}"):
        with contextlib.suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            return ast.literal_eval(cell)
        return None
    return cell


def choices_in(place: str, cell: object) -> list[Any]:
    """From a list, or from a text like pump | fan."""
    if isinstance(given := _parsed(cell), str):
        if "" in (texts := _split(given)):
            raise InputError(f"{place}: {cell!r} has an empty choice; write them like pump | fan")
        numbers = [*map(_number, texts)]
        return texts if any(isinstance(each, str) for each in numbers) else numbers
    if not isinstance(given, list) or not all(isinstance(c, str | int | float) for c in given):
        raise InputError(f"{place}: {cell!r} is not a list of texts, numbers, true or false")
    return given


def conditions_in(place: str, cell: object) -> dict[str, Any]:
    """From a table of TOML, or from a text like kind = pump | fan & stages = 2..4."""
    if isinstance(given := _parsed(cell), dict):
        return given
    parts = [re.fullmatch(r"\s*([^=<>!]*?)\s*==?(.+)", part) for part in str(cell).split("&")]
    when = {part[1]: part[2].strip() for part in parts if part}
    if len(when) < len(parts):
        raise InputError(
            f"{place}: {cell!r} is no condition; write it like kind = pump | fan & stages = 2..4"
        )
    return when


def value_of(given: Any, choices: Sequence[Any] | None) -> Any:
    """What a text says of a variable with these choices, or of an integer: a value, or several."""
    if not isinstance(given, str):
        return given
    if choices is None:
        if (run := _RUN.fullmatch(given)) and run[2]:
            return range(int(run[1]), int(run[2]) + 1)
        return [int(m[1]) if (m := _RUN.fullmatch(t)) and not m[2] else t for t in _split(given)]
    known = {str(choice).lower(): choice for choice in choices if isinstance(choice, bool)}
    known |= {str(choice): choice for choice in choices}
    found = [
        known.get(text, _number(text)) for text in ([given] if given in known else _split(given))
    ]
    return found[0] if len(found) == 1 else found
