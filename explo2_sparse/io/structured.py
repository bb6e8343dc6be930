"""Text that is no plain table: JSON, ARFF and Wavefront OBJ."""

import io
import json
import re
from typing import Any

import numpy as np

from .columns import chosen_part, from_array, from_columns
from .dialect import WHITESPACE, Sheet
from .source import parsing
from .table import Table, Wishes

_OBJ_LINE = re.compile(r"#.*|v[tnp]?|[flpogs]|mtllib|usemtl")


def is_json(text: str) -> bool:
    """A header such as "[mm],[kg]" is not."""
    return bool(re.match(r'\s*(\[\s*([-\d\[\]{"]|null|NaN)|\{\s*["}])', text))


def from_json(text: str, name: str, wishes: Wishes) -> Table:
    """A list of numbers, of rows or of records, also one a line; or an object of columns."""
    with parsing(name, "JSON"):
        try:
            items = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            items = [json.loads(line) for line in text.split("\n") if line.strip()]
    if isinstance(items, dict) and wishes.part is not None:
        items = items[chosen_part(name, "keys", [*items], wishes.part)]
    if isinstance(items, list) and all(isinstance(item, dict) for item in items):
        keys = dict.fromkeys(key for item in items for key in item)
        items = {key: [item.get(key) for item in items] for key in keys}
    if isinstance(items, dict):
        lists = {k: [*v.values()] if isinstance(v, dict) else v for k, v in items.items()}
        if (
            all(isinstance(v, list) for v in lists.values())
            and len({*map(len, lists.values())}) == 1
        ):
            return from_columns(name, [*lists], [*map(_column, lists.values())], wishes)
    elif isinstance(items, list) and (array := _column(items)).dtype != object:
        return from_array(array, name, wishes)
    raise ValueError(
        f"{name} is JSON, but no list of numbers, equal rows or records, and no object of equal "
        "columns; mend it, or name a key with --part"
    )


def _column(items: list[Any]) -> np.ndarray:
    """Numbers or vectors, with NaN for null; or else the items as they are."""
    rows = items if items and all(isinstance(item, list) for item in items) else [items]
    kinds = {type(value) for row in rows for value in row}
    if kinds - {type(None)} and kinds <= {int, float, type(None)} and len({*map(len, rows)}) == 1:
        try:
            return np.array(items, float)
        except OverflowError:
            pass
    return np.fromiter(items, object, len(items))


def from_arff(text: str, name: str, wishes: Wishes) -> Table:
    from scipy.io.arff import loadarff

    with parsing(name, "ARFF"):
        records = loadarff(io.StringIO(text))[0]
    return from_array(records, name, wishes)


def is_obj(text: str) -> bool:
    return bool(re.match(r"(?:\s*+(?:#|mtllib |usemtl |[ogs] ).*+)*+\s*+v[ \t]+[-+.\d]", text))


def from_obj(text: str, name: str) -> Sheet | None:
    """The vertices alone; None if some line is of no kind that the format has."""
    rows = [(number, line.split()) for number, line in enumerate(text.split("\n"), 1)]
    if not all(_OBJ_LINE.fullmatch(words[0]) for _, words in rows if words):
        return None
    vertices = [(number, words[1:4]) for number, words in rows if words[:1] == ["v"]]
    notes = ["read as Wavefront OBJ, of which only the vertices' places are used"]
    return Sheet(name, lambda: iter(vertices), WHITESPACE, notes=notes)
