"""Splits text into rows of cells, finding the separator if need be."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from .cells import clean, is_number

Row = tuple[int, list[str]]
"""A line number, counting from 1, and that line's cells."""

WHITESPACE, WHOLE_LINE = " ", "\0"
_HEAD = 300
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?]|#*[,;\t])|//|% |```)')
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?")


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: Callable[[], Iterator[Row]]
    """Gives the rows that hold something. It can be called again."""
    separator: str
    text: str | None = None

    @property
    def may_have_marks(self) -> bool:
        """Whether a cell could hold a decimal mark."""
        if self.text is None or "." in self.text:
            return True
        return "," in self.text and (self.separator != "," or '"' in self.text)

    def lines_after(self, line: int) -> Iterator[str]:
        return itertools.islice(_lines((self.text or "").rstrip()), line, None)


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        stop = text.find("\n", start + 2**16) + 1 or len(text)
        yield from text[start:stop].removesuffix("\n").split("\n")
        start = stop


def _split(lines: Iterable[str], separator: str, name: str) -> Iterator[Row]:
    # A comment becomes an empty line, so that lines keep their numbers.
    lines = (line if line[:1].isdigit() or not _is_remark(line) else "" for line in lines)
    if separator == WHITESPACE:
        for number, line in enumerate(lines, 1):
            cells = [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
            if cells:
                yield number, cells
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A lone pair of quotes is how pandas writes a gap in a single column.
            if any(map(str.strip, cells)) or cells == [""]:
                if "\n" in cells[-1] and cells[-1].endswith("\n"):
                    raise csv.Error("a quote is never closed")
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{name}, line {number}: {error}; check the quotes there") from None


def _is_remark(line: str) -> bool:
    return not line.strip() or bool(_COMMENT.match(line) or _DECLARED.fullmatch(line))


def usual_width(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width))


def _fit(head: list[str], separator: str) -> tuple[int, float]:
    """The usual number of cells, and the share of cells in such rows that are numbers."""
    try:
        rows = [cells for _, cells in _split(head, separator, "")]
    except ValueError:
        rows = [line.split(separator) for line in head if not _is_remark(line)]
    rows = rows[len(rows) // 2 :][:40]  # past any title
    if not rows:
        return 0, 0.0
    width = usual_width(rows)
    cells = [cell for row in rows for cell in map(clean, row[:200]) if cell]
    return width, sum(map(is_number, cells)) / max(len(cells), 1)


def _has_decimal_commas(head: list[str]) -> bool:
    """Whether lines like 1,5 are one number each. Two columns of integers look much the same."""
    lines = [clean(line) for line in head if not _is_remark(line)]
    first = next((i for i, line in enumerate(lines) if _DECIMAL_COMMA.fullmatch(line)), None)
    if first is None or any(line[-1:].isdigit() and not is_number(line) for line in lines[first:]):
        return False
    if first and "," in lines[first - 1] and ", " not in lines[first - 1]:
        return False
    telling = re.compile(r"[^,]*|.*,0\d.*|-0,.*")
    return (first > 0 and "," not in lines[first - 1]) or any(map(telling.fullmatch, lines[first:]))


def find_separator(head: list[str], decimal: str | None) -> str:
    for line in head[:3]:
        if declared := _DECLARED.fullmatch(line):
            return declared[1]
    for separator in "\t;|":
        width, share = _fit(head, separator)
        if width > 1 and share > 0:
            return separator
    (commas, by_commas), (words, by_words) = _fit(head, ","), _fit(head, WHITESPACE)
    if (
        commas > 1
        and by_commas >= by_words * (by_words >= 0.3)
        and decimal != ","
        and not _has_decimal_commas(head)
    ):
        return ","
    if commas > 1 and by_commas > 0 and decimal == "," and by_words == 0:
        return ","
    return WHITESPACE if words > 1 and by_words > _fit(head, WHOLE_LINE)[1] - 1e-9 else WHOLE_LINE


def sheet_of(text: str, name: str, separator: str | None, decimal: str | None) -> Sheet:
    found = separator or find_separator(list(itertools.islice(_lines(text), _HEAD)), decimal)
    return Sheet(name, lambda: _split(_lines(text), found, name), found, text)
