"""Splits text into rows of cells, finding the separator if need be."""

import contextlib
import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from .cells import clean, is_missing, is_number, resembles_number
from .table import listed

Row = tuple[int, list[str]]
"""A line number, counting from 1, and that line's cells."""

WHITESPACE, WHOLE_LINE = " ", "\0"
_HEAD, _SEARCHED = 300, 100_000
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?]|#*[,;\t])|//|% |%+\s*$|```)')
_END = "\U0010fffe"  # follows the last line, and shows whether a quote is still open
_TAKEN = "begins like a comment, but has a label and numbers, so it is taken for a row"
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?")


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: Callable[[], Iterator[Row]]
    """Gives the rows that hold something. It can be called again."""
    separator: str
    text: str | None = None
    comments: dict[int, str] = field(default_factory=dict)
    """The lines that `rows` has so far left out as such, by number."""
    footer: list[int] = field(default_factory=list)
    """Likewise the numbers of the lines of text below the data."""
    notes: list[str] = field(default_factory=list)
    """What has been guessed."""

    def cells_of(self, line: str) -> list[str]:
        return _cells(line, self.separator)

    def left_out(self) -> list[str]:
        """Notes on all the lines that were, once every row has been read."""
        kinds = ("a comment", sorted(self.comments)), ("text below the data", self.footer)
        return [
            f"left out line{'s' * (len(lines) > 1)} {listed([*map(str, lines)], 6)} as {kind}"
            for kind, lines in kinds
            if lines
        ]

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


def _cells(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        return [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _split(
    lines: Iterable[str], separator: str, name: str, skips: Callable[[int, str], bool]
) -> Iterator[Row]:
    """`skips` is asked of the lines that begin a row, and not of those within quotes."""
    number = 1
    if separator == WHITESPACE:
        for number, line in enumerate(lines, 1):
            if line[:1].isdigit() or not skips(number, line):
                yield number, _cells(line, separator)
        return
    # What is skipped becomes an empty line, so that lines keep their numbers.
    fed = (
        "\n" if at == number and not line[:1].isdigit() and skips(at, line) else line + "\n"
        for at, line in enumerate(lines, 1)
    )
    reader = csv.reader(itertools.chain(fed, [_END]), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise csv.Error("a quote is never closed")
            # A lone pair of quotes is how pandas writes a gap in a single column.
            if any(map(str.strip, cells)) or cells == [""]:
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{name}, line {number}: {error}; check the quotes there") from None


def _is_blank(_: int, line: str) -> bool:
    return not line.strip() or bool(_DECLARED.fullmatch(line))


def usual_width(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width))


def _fit(head: list[str], separator: str) -> tuple[int, float]:
    """The usual number of cells, and the share of cells in such rows that are numbers."""
    rows = _body(head, separator)
    if not rows:
        return 0, 0.0
    width = usual_width(rows)
    cells = [cell for row in rows for cell in map(clean, row[:200]) if cell]
    return width, sum(map(is_number, cells)) / max(len(cells), 1)


def _has_decimal_commas(head: list[str]) -> bool:
    """Whether lines like 1,5 are one number each. Two columns of integers look much the same."""
    lines = [clean(line) for line in head if not _is_blank(0, line)]
    if any(line.count('"') % 2 for line in lines):  # a row may span several
        lines = [clean(",".join(cells)) for cells in _rows_of(head, ",")]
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
    spaced = (clean(word) for line in head for word in _cells(line, WHITESPACE))
    if not any(resembles_number(word) or is_missing(word) for word in spaced):
        return WHOLE_LINE  # such as dates with their times, or names
    return WHITESPACE if words > 1 and by_words > _fit(head, WHOLE_LINE)[1] - 1e-9 else WHOLE_LINE


def _may_be_comment(line: str) -> bool:
    """A spreadsheet quotes a comment that holds a comma, but then closes the quote."""
    return bool(_COMMENT.match(line)) and not (line.lstrip()[0] == '"' and line.count('"') % 2)


def _rows_of(head: list[str], separator: str) -> list[list[str]]:
    """The head may end within quotes."""
    rows = list[list[str]]()
    with contextlib.suppress(ValueError):
        for _, cells in _split(head, separator, "", _is_blank):
            rows.append(cells)
    if len(rows) < min(2, len(head)):
        rows = [line.split(separator) for line in head if not _is_blank(0, line)]
    return rows


def _body(head: list[str], separator: str) -> list[list[str]]:
    """Some rows from past any title."""
    rows = _rows_of(head, separator)
    return rows[len(rows) // 2 :][:40]


def _head(text: str) -> list[str]:
    """The first lines that cannot be comments, unless the numbers are all in those that can."""
    plain, quoted = list[str](), False
    for line in itertools.islice(_lines(text), _SEARCHED):
        if len(plain) < _HEAD and line.strip() and (quoted or not _may_be_comment(line)):
            plain.append(line)
            quoted ^= line.count('"') % 2 == 1
        elif len(plain) == _HEAD:
            break
    if any(is_number(clean(word)) for line in plain for word in re.split(r'[\s,;|"]', line[:999])):
        return plain
    return list(itertools.islice(_lines(text), _HEAD))


def _labelled_row(head: list[str], separator: str) -> Callable[[str], bool]:
    """A test for a line that begins like a comment, but has the cells of a row with a label."""
    rows = [[*map(clean, cells)] for cells in _body(head, separator)]
    width = usual_width(rows) if rows else 0
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    numeric = [i for i, cells in enumerate(columns) if 2 * sum(map(is_number, cells)) >= len(cells)]

    def fits(line: str) -> bool:
        cells = [*map(clean, _cells(line, separator))]
        if len(cells) != width or not numeric or numeric[0] == 0:
            return False
        own = [cells[i] for i in numeric]
        if separator == WHITESPACE:  # where any remark may happen to have so many words
            return all(is_number(cell) or is_missing(cell) for cell in own)
        return any(map(is_number, own)) or (all(map(is_missing, own)) and any(own))

    return fits


def sheet_of(text: str, name: str, separator: str | None, decimal: str | None) -> Sheet:
    head = _head(text)
    found = separator or find_separator(head, decimal)
    is_row = _labelled_row(head, found)

    def skips(number: int, line: str) -> bool:
        if not _may_be_comment(line):
            return _is_blank(number, line)
        if not is_row(line):
            sheet.comments[number] = line
        elif not any(_TAKEN in note for note in sheet.notes):
            sheet.notes.append(f"line {number} {_TAKEN}, as are any like it")
        return number in sheet.comments

    sheet = Sheet(name, lambda: _split(_lines(text), found, name, skips), found, text)
    return sheet
