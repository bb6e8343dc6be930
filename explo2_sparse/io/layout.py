"""Splits a text's first lines into rows, and chooses the separator or refuses.

The later of those rows show the `Shape` of the data. A separator, a header, a comment and a title
are all judged by how they fit it.
"""

import contextlib
import csv
import itertools
import re
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..errors import InputError
from .cells import DATE, FAULT, GAP, NUMBER, WORD, clean, column_kind, kind, kinds, number

SPACES, WHOLE_LINE = " ", "\x1f"
SOUND, FAULTY, NAMES, TITLE = "sfnt"  # the roles of a row
_DAY = re.compile(r"\b(19|20)\d\d\b|\d\W\w+\W\d")  # more of a date than "Jan 5" is
_TWO = re.compile(r'" +"|\d +(?!(19|20)\d\d$)-?\d')  # cells, but not as in "Week 5 2024"


class Row(NamedTuple):
    line: int
    cells: list[str]


def rows_of(lines: Any, numbers: Sequence[int], separator: str, cut: Any = None) -> list[Row]:
    """Of the lines with these numbers, enough rows to reach well past a title. None is empty."""
    texts = (lines[at][:cut] for at in numbers)
    if separator == SPACES:  # a lone quote may be a word
        texts = (text.replace('"', "'") if text.count('"') % 2 else text for text in texts)
        texts = (text.replace("\t", " ").strip(" ") for text in texts)
    reader, rows, start = csv.reader(texts, delimiter=separator, skipinitialspace=True), [], 0
    with contextlib.suppress(csv.Error):  # a cell of over 128 kB
        for cells in reader:
            if any(own := [*map(clean, cells)]):
                rows.append(Row(int(numbers[start]), own))
            start = reader.line_num
            if len(rows) >= max(8, min(300, 20_000 // (len(own) + 1))):
                break
    return rows


def cells_of(line: str, separator: str) -> list[str]:
    return [cell for row in rows_of([line], [0], separator) for cell in row.cells]


class Shape:
    def __init__(self, rows: list[Row]) -> None:
        self.rows, self.body = rows, [row.cells for row in rows[len(rows) // 2 :][:40]]
        self.width = max(statistics.multimode(map(len, self.body)), default=0)
        columns = [*itertools.zip_longest(*self.body, fillvalue="")]
        self.kinds, self.filled = "".join(map(column_kind, columns)), sum(map(any, columns))
        own = kinds(cell for cells in self.body for cell in cells[:50] if cell)
        self.share = (own.count(NUMBER) + own.count(DATE)) / max(len(own), 1)

    def under(self, wanted: str, cells: list[str]) -> list[str]:
        """A row's cells in the columns of these kinds."""
        return [cells[i] if i < len(cells) else "" for i, k in enumerate(self.kinds) if k in wanted]

    def role(self, cells: list[str]) -> str:
        """A title like "Year: 2024" holds a number too, but not where the data's numbers are."""
        own = self.under(NUMBER, cells) or cells
        found, wide = {*kinds(own)}, len(cells) >= self.filled
        # The name of an index may be empty.
        full = 1 + sum(map(bool, cells[1:])) >= max(self.filled - 1, min(self.filled, 2))
        if wide and found <= {NUMBER, GAP} and (full or NUMBER in found):
            return SOUND
        dated = wide and DATE in kinds(self.under(DATE, cells))
        # A label may have fallen apart, as "New York" does between spaces.
        shifted = self.kinds[:1] == WORD and len(cells) > self.width
        shifted = shifted and {*kinds(self.under(NUMBER, cells[-self.width :]))} == {NUMBER}
        if dated or shifted or (found & {NUMBER, FAULT} and (full or kind(cells[0]) == NUMBER)):
            return FAULTY
        return NAMES if full and any(own) else TITLE


def is_counted(rows: list[Row]) -> bool:
    return [row.cells[0] for row in rows[:3]] in (["0", "1", "2"], ["1", "2", "3"])


def find_separator(lines: Any, numbers: list[int], decimal: str | None) -> str:
    def shape(separator: str) -> Shape:
        found = Shape(rows_of(lines, numbers, separator, 5000))
        found.share *= found.width > 1 or separator == WHOLE_LINE
        return found

    commas, spaces, whole = map(shape, (",", SPACES, WHOLE_LINE))
    # The rarer marks come first, unless commas or spaces fit wholly, or commas part the names.
    names = [lines[at] for at, own in commas.rows if commas.role(own) == NAMES][-1:]
    for mark in "\t;|":
        named = commas.share and any(re.search(r",\S", x) and mark not in x for x in names)
        share = shape(mark).share
        if share == 1 or (share and not named and max(commas.share, spaces.share) < 1):
            return mark
    other = whole if whole.share > spaces.share and NUMBER in whole.kinds else spaces
    if commas.share and (not other.share or _commas_part(lines, commas, other, decimal)):
        return ","
    if not spaces.share or other is whole or (whole.share > spaces.share and not commas.share):
        return WHOLE_LINE if whole.share else ","
    # Spaces may group the digits of one column. Then some line has none, as its name may.
    grouped = whole.share == 1 and any(len(row.cells) == 1 for row in spaces.rows)
    return WHOLE_LINE if grouped and not is_counted(spaces.rows[1:]) else SPACES


def _commas_part(lines: Any, commas: Shape, other: Shape, decimal: str | None) -> bool:
    """Whether commas part the cells. If all lie within numbers, as in "a 1,5", it takes a sign."""
    data = (at for at, own in commas.rows if commas.role(own) == SOUND or kind(own[0]) == NUMBER)
    line = next(data, 1)
    above = [row for row in other.rows if row.line < line][-1:]
    rows = [row.cells for row in other.rows if row.line >= line]
    names = [*lines[line - 1].split(), *(cell for row in above for cell in row.cells)]
    held = [cell for cell in itertools.chain(*rows, names) if re.search(r",\S", cell)]
    split = [cell for cell in held if any(number(cell, m) is not None for m in decimal or ".,")]
    if len(split) + kinds(held).count(DATE) < len(held):
        return True
    if not split:
        return other.share <= commas.share or other.share < 0.3
    halves = [cell for row in commas.rows if row.line >= line for cell in row.cells]
    if commas.share == 1 > other.share and all(_DAY.search(cells[0]) for cells in commas.body):
        return True  # as in "Jan 5 2024,7"
    broken = "-0" in halves or any(_TWO.search(cell) and kind(cell) == WORD for cell in halves)
    ragged = any("," not in "".join(cells) and other.role(cells) == SOUND for cells in rows)
    named = above and above[0].line == line - 1 and "," not in lines[line - 1]
    if decimal == "," or broken or ragged or (named and WORD not in other.kinds):
        return False
    flags = "if two, pass --separator comma; if one, --decimal comma or --separator space"
    raise InputError(f"{split[0]} may be one number or two; {flags}")
