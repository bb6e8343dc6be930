"""Turns a sheet of cells into a table of numbers."""

import itertools
import re
import warnings
from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from . import cells
from .dialect import WHITESPACE, WHOLE_LINE, Row, Sheet
from .header import Header, find_header
from .table import Table, Wishes, choice_note, find_columns, is_row_numbers, title

_CHUNK = 2**17
ABSENT = "(the line ends before it)"
# A column with words in it is text only if it has under this share of numbers.
_NUMERIC = 0.2
_CREDIT = re.compile(
    r"(data )?(sources?|notes?|quelle|generated|exported)\b[\w ]{0,12}:|©|copyright ", re.I
)


@dataclass
class _Column:
    parts: list[np.ndarray] = field(default_factory=list)
    bad: int = 0
    misspelt: int = 0
    """Bad cells that are numbers all the same, such as 5% or one with the other decimal mark."""
    first_bad: tuple[int, str] | None = None
    prose: bool = False
    """Whether a cell runs over several lines, which no mistyped number does."""

    def add(self, lines: list[int], chunk: tuple[str, ...], mark: str, wishes: Wishes) -> None:
        values, bad = cells.convert(chunk, mark, wishes.markers)
        self.parts.append(values)
        self.bad += len(bad)
        self.prose |= any("\n" in chunk[i].strip() for i in bad)
        probed = [
            cells.resembles_number(cells.clean(chunk[i])) for i in bad[:: 1 + len(bad) // 200]
        ]
        self.misspelt += len(bad) * sum(probed) // max(len(probed), 1)
        if bad and self.first_bad is None:
            self.first_bad = lines[bad[0]], chunk[bad[0]].strip()

    @property
    def counts_rows(self) -> bool:
        return bool((np.diff((values := np.concatenate(self.parts))[~np.isnan(values)]) == 1).all())

    @property
    def is_numeric(self) -> bool:
        numbers = sum(int(np.count_nonzero(~np.isnan(part))) for part in self.parts)
        share = 0.9 if self.prose else _NUMERIC
        return numbers + self.misspelt >= max(share * (numbers + self.bad), 1)


def _is_footnote(row: list[str], separator: str) -> bool:
    words = [word for word in map(cells.clean, row) if word]
    if not words or cells.is_number(words[0]) or cells.is_date(words[0]):
        return False
    if _CREDIT.match(" ".join(words)):
        return True
    if separator == WHITESPACE:
        return len(words) > 1 and not any(cells.is_number(w) or cells.is_missing(w) for w in words)
    return len(words) == 1 and " " in words[0] and words[0][0].isalpha() and bool(row[0].strip())


def _above_footer(sheet: Sheet, header: Header) -> Iterator[Row]:
    held: list[Row] = []
    for row in sheet.rows():
        if row[0] <= header.line:
            continue
        if not row[1][0][:1].isdigit() and _is_footnote(row[1], sheet.separator):
            held.append(row)
            continue
        if held:
            yield from held
            held.clear()
        yield row
    sheet.footer[:] = [number for number, _ in held]


def chunks(sheet: Sheet, header: Header) -> Iterator[tuple[list[int], list[tuple[str, ...]]]]:
    """Line numbers and columns of cells, for some rows at a time."""
    rows, width = _above_footer(sheet, header), header.width
    while chunk := list(itertools.islice(rows, max(16, _CHUNK // width))):
        for number, row in chunk:
            if len(row) == width:
                continue
            if any(map(str.strip, row[width:])) or sheet.separator == WHITESPACE:
                raise ValueError(
                    f"{sheet.name}, line {number} has {len(row)} columns where others have "
                    f"{width}; mend that line, or check --separator and --decimal"
                )
            row[:] = (row + [ABSENT] * width)[:width]
        yield [number for number, _ in chunk], list(zip(*(row for _, row in chunk), strict=True))


def find_mark(sheet: Sheet, header: Header, columns: list[int], wishes: Wishes) -> str:
    """The decimal mark. Cells like 1,234 alone cannot tell it from a thousands separator."""
    if wishes.decimal or not sheet.may_have_marks:
        return wishes.decimal or "."
    doubtful = None
    for _, chunk in chunks(sheet, header):
        votes = [cells.decimal_mark(chunk[i]) for i in columns if _has_numbers(chunk[i])]
        if marks := [mark for mark, _ in votes if mark]:
            mark = max(".,", key=marks.count)
            doubtful = next(filter(None, (_like_thousands(chunk[i], mark) for i in columns)), None)
            if doubtful is None:
                return mark
            break
        doubtful = doubtful or next((cell for _, cell in votes if cell), None)
    if doubtful and ("," in doubtful or sheet.separator == ";"):
        raise ValueError(
            f"{sheet.name} has numbers like {doubtful}, which may be thousands or fractions; "
            "give the decimal mark with --decimal point or --decimal comma"
        )
    return "."


def _like_thousands(chunk: tuple[str, ...], mark: str) -> str | None:
    """A cell like 1,360 from a column that has others like 965, and no clear decimal comma."""
    if mark != "," or not any(len(cell) == 3 and cell.isdecimal() for cell in chunk):
        return None
    return cells.decimal_mark(chunk)[1] if "," in "".join(chunk) else None


def ends_with_totals(sheet: Sheet, values: np.ndarray) -> bool:
    """Whether the last row is labelled as totals, and has the sum of some column."""
    sums = np.nansum(np.nan_to_num(values[:-1], posinf=0, neginf=0), axis=0)
    if len(values) < 3 or not np.isclose(sums, values[-1], rtol=1e-4, atol=0).any():
        return False
    last = deque((row for row in sheet.rows() if row[0] not in sheet.footer), maxlen=1)[0][1]
    return any(cells.TOTAL.fullmatch(cells.clean(cell)) for cell in last)


def _has_numbers(chunk: tuple[str, ...]) -> bool:
    present = [cell for cell in map(cells.clean, chunk[:200]) if not cells.is_missing(cell)]
    return sum(map(cells.is_number, present)) >= _NUMERIC * len(present)


def _plain_numbers(sheet: Sheet, header: Header) -> np.ndarray | None:
    """The whole table by NumPy's parser, which is many times faster, if it is all numbers."""
    separator = None if sheet.separator in (WHITESPACE, WHOLE_LINE) else sheet.separator
    try:
        with warnings.catch_warnings(action="error"):
            lines = (line if line.strip() else "empty" for line in sheet.lines_after(header.line))
            values = np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)
    except (ValueError, UserWarning):
        return None
    return values if values.shape[1] == header.width else None


def _read_columns(
    sheet: Sheet, header: Header, tried: list[int], label: list[int], wishes: Wishes
) -> tuple[dict[int, _Column], np.ndarray, dict[tuple[int, ...], list[str]]]:
    """The columns that were tried, the rows' lines, and the labels or else the first dates."""
    mark = find_mark(sheet, header, tried, wishes)
    if mark == "." and not label and (plain := _plain_numbers(sheet, header)) is not None:
        plain = cells.without_markers(plain, wishes.markers)
        return (
            {i: _Column([plain[:, i]]) for i in tried},
            header.line + 1 + np.arange(len(plain)),
            {},
        )
    columns, lines, texts = {i: _Column() for i in tried}, array("q"), list[str]()
    for numbers, chunk in chunks(sheet, header):
        if not lines and not label:
            label = _dates([cells.clean(column[0]) for column in chunk])
        lines.extend(numbers)
        texts += (
            " ".join(map(str.strip, row)) for row in zip(*(chunk[i] for i in label), strict=True)
        )
        for i, column in columns.items():
            column.add(numbers, chunk[i], mark, wishes)
    return columns, np.array(lines), {tuple(label): texts} if label else {}


def _dates(row: list[str]) -> list[int]:
    """The first column of dates, and the next if it holds their times of day."""
    found = [i for i, cell in enumerate(row) if cells.is_date(cell)][:2]
    return found if len(found) == 2 and cells.CLOCK.fullmatch(row[found[1]]) else found[:1]


def table_of(sheet: Sheet, wishes: Wishes) -> Table:
    header = find_header(sheet, wishes.header)
    names, width = header.names, header.width
    chosen = find_columns(sheet.name, names, width, wishes.columns)
    label = find_columns(sheet.name, names, width, [wishes.label] if wishes.label else [])[:1]
    tried = chosen or [i for i in range(width) if not is_row_numbers(names, i) and i not in label]
    columns, lines, texts = _read_columns(sheet, header, tried, label, wishes)

    used = chosen or [i for i, column in columns.items() if column.is_numeric]
    if not chosen and names and len(used) > 1:
        used = [i for i in used if names[i] or not columns[i].counts_rows]
    if not used or not len(lines):
        raise ValueError(f"{sheet.name} has no column of numbers; check --separator and --decimal")
    if faults := [(*fault, i) for i in used if (fault := columns[i].first_bad)]:
        line, cell, i = min(faults)
        remedy = "mend it, check --decimal, name it with --missing, or leave it out with --column"
        if line == lines[0] and names is None:
            remedy += f"; if that line is the header, pass --header {line}"
        what = "it is absent" if cell == ABSENT else f"{cell[:40]!r} is not a plain number"
        raise ValueError(f"{sheet.name}, line {line}, column {title(names, i)}: {what}; {remedy}")

    others = [] if chosen else sorted(set(range(width)) - set(used))
    left = [
        i
        for i in others
        if i not in columns or columns[i].bad or (names and (names[i] or columns[i].is_numeric))
    ]
    notes = [choice_note(names, used, left)]
    if header.line > 1 or (header.line and (not names or any(map(cells.resembles_number, names)))):
        notes.append(f"the data begins on line {lines[0]}; --header changes that")
    values = np.column_stack([np.concatenate(columns[i].parts) for i in used])
    if ends_with_totals(sheet, values):
        notes.append(f"left out the totals on line {lines[-1]}")
        values, lines, texts = values[:-1], lines[:-1], {i: texts[i][:-1] for i in texts}
    if sheet.separator == "," and width == 2 and not names and "." not in (sheet.text or "."):
        notes[0] += "; for one column with decimal commas, pass --decimal comma"
    if width == 1 and (blank := lines[-1] + 1 - lines[0] - len(lines) - _among(sheet, lines)) > 0:
        notes.append(f"left out {blank:,} blank lines among the values; write NA for a gap")
    labels: dict[str, Sequence[str]] = {
        " ".join(names[i] if names else "" for i in key).strip() or "label": texts[key]
        for key in texts
    }
    notes += [*sheet.notes, *sheet.left_out()]
    return Table(sheet.name, values, [title(names, i) for i in used], lines, labels, notes)


def _among(sheet: Sheet, lines: np.ndarray) -> int:
    return sum(lines[0] < number < lines[-1] for number in sheet.comments)
