"""Chooses the separator and the header of a text by its first lines, or refuses."""

import contextlib
import csv
import itertools
import re
import statistics
from collections.abc import Iterable

import numpy as np

from .. import threads
from ..errors import InputError
from .cells import clean, is_date, is_meant_as_number, is_missing, is_number, number
from .source import check_size

Cells = list[str]
Row = tuple[int, Cells]  # a line's number, counting from 1, and its cells

SPACES, WHOLE_LINE = " ", "\x1f"
_INDENTS = ' \t"\u00a0'.encode()


class Lines:
    """A text's lines, by their numbers from 1. Only those that are looked at become strings."""

    def __init__(self, data: bytes) -> None:
        self.data = data if data[-1:] == b"\n" else data[:] + b"\n"
        codes, parts = np.frombuffer(self.data, np.uint8), threads.slices(len(self.data), 2**20)
        ends = [*threads.results(lambda p: np.flatnonzero(codes[p] == 10).astype(np.int32), parts)]
        check_size(len(codes), 2 * sum(map(len, ends)))
        starts = (np.int64(part.start + 1) for part in parts)
        self._ends = np.concatenate([[0], *map(np.add, starts, ends)])

    def starting(self, signs: bytes) -> list[int]:
        """Those that begin with one of the signs, past any spaces and quotes, and perhaps more."""
        codes, at = np.frombuffer(self.data, np.uint8), self._ends[:-1].copy()
        indents, wanted = (np.isin(range(256), [*own]) for own in (_INDENTS, _INDENTS + signs))
        indented = np.flatnonzero(indents[first := codes[at]])
        for _ in range(40):
            at[indented] += 1
            first[indented] = codes[at[indented]]
            indented = indented[indents[first[indented]]]
        return (1 + np.flatnonzero(wanted[first])).tolist()

    def __getitem__(self, number: int) -> str:
        line = self.data[self._ends[number - 1] : self._ends[number] - 1]
        return line.decode(errors="replace").removesuffix("\r")

    def without(self, *numbers: int) -> np.ndarray:
        return np.delete(np.arange(len(self._ends)), [0, *numbers])

    def joined(self, numbers: np.ndarray) -> bytes:
        cuts = np.flatnonzero(np.diff(numbers) > 1)
        runs = self._ends[numbers[np.r_[0, cuts + 1]] - 1], self._ends[numbers[np.r_[cuts, -1]]]
        return b"".join(self.data[start:stop] for start, stop in zip(*runs, strict=True))


def rows_of(lines: Lines | dict[int, str], numbers: Iterable[int], separator: str) -> list[Row]:
    """Of the lines with these numbers, enough rows to reach well past a title. None is empty."""
    fed, rows, start = list[int](), list[Row](), 0
    texts = (fed.append(at) or lines[at] for at in numbers)  # type: ignore[func-returns-value]
    split: Iterable[Cells] = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    if separator == SPACES:  # a lone quote may be a word
        split = ([a or b for a, b in re.findall(r'"([^"]*)"|([^ \t]+)', text)] for text in texts)
    with contextlib.suppress(csv.Error):  # a cell of over 128 kB
        for cells in split:
            if any(own := [*map(clean, cells)]):
                rows.append((fed[start], own))
            start = len(fed)
            if len(rows) >= max(8, min(300, 20_000 // (len(own) + 1))):
                break
    return rows


def cells_of(line: str, separator: str) -> Cells:
    return [cell for _, cells in rows_of({1: line}, [1], separator) for cell in cells]


def body_of(rows: list[Row]) -> list[Cells]:
    return [cells for _, cells in rows[len(rows) // 2 :]][:40]


def width_of(body: list[Cells]) -> int:
    return max(statistics.multimode(map(len, body)), default=0)


def numeric_columns(body: list[Cells]) -> list[int]:
    columns = itertools.zip_longest(*body, fillvalue="")
    present = ([is_meant_as_number(c) for c in cells if not is_missing(c)] for cells in columns)
    return [i for i, numbers in enumerate(present) if 3 * sum(numbers) >= len(numbers) > 0]


def find_separator(lines: Lines, numbers: list[int], decimal: str | None) -> str:
    starts = {at: lines[at][:5000] for at in numbers}

    def fit(separator: str) -> float:
        """The share of the cells that are numbers or dates."""
        body = body_of(rows_of(starts, numbers, separator))
        good = [is_number(cell) or is_date(cell) for row in body for cell in row[:50] if cell]
        return (width_of(body) > 1 or separator == WHOLE_LINE) * sum(good) / max(len(good), 1)

    if found := next(filter(fit, "\t;|"), None):
        return found
    commas, spaces, whole = fit(","), fit(SPACES), fit(WHOLE_LINE)
    if commas < spaces >= 0.3 or not commas:
        return SPACES if spaces >= whole and spaces else WHOLE_LINE if whole else ","
    tied = commas == spaces and not decimal and "," not in starts[numbers[0]]  # as by "Room 12,5"
    if tied and all(re.search(r"\d,\d", x) for x in starts.values() if "," in x):
        raise InputError("a comma may part cells or decimals; pass --separator comma or space")
    if not whole or decimal:
        return WHOLE_LINE if whole and decimal == "," else ","
    return WHOLE_LINE if _has_decimal_commas(lines, numbers) else ","


def _has_decimal_commas(lines: Lines, numbers: list[int]) -> bool:
    """Whether lines like 1,5 are one number each. With no sign of that, they are two integers."""
    rows = [(at, ",".join(cells)) for at, cells in rows_of(lines, numbers, ",")]
    first, *_, last = 2 * [i for i, (_, line) in enumerate(rows) if is_number(line)] or [0, 0]
    data = [line for _, line in rows[first : last + 1] if line[-1].isdigit()] or [""]
    above = rows[first - 1] if first and lines[rows[first][0] - 1] else None
    names = "" if above is None else lines[above[0]]
    if re.search(",(?! )", names) or not all(map(is_number, data)) or all("." in x for x in data):
        return False
    if (names and "," not in names) or any(re.fullmatch(r"[^,]*|-0,.*", x) for x in data):
        return True
    left, right = ({len(line.lstrip("-").split(",")[i]) for line in data} for i in (0, 1))
    if (len(data) > 7 and len(right) == 1 and left != right) or re.search(r",0\d", " ".join(data)):
        raise InputError(f"{data[0]} may be one number or two; pass --decimal comma or point")
    return False


def find_header(rows: list[Row], separator: str, verbatim: bool) -> tuple[list[Row], int]:
    """The rows of names, and the place in `rows` of the first row of data."""
    body, table = body_of(rows), [cells for _, cells in rows]
    numeric, dated = numeric_columns(body), [i for i, cell in enumerate(body[-1]) if is_date(cell)]
    filled = sum(map(any, itertools.zip_longest(*body)))

    def at(cells: Cells, columns: list[int]) -> Cells:
        return [cells[i] if i < len(cells) else "" for i in columns]

    def is_full(cells: Cells) -> bool:
        """The name of an index may be empty."""
        return 1 + sum(map(bool, cells[1:])) >= max(filled - 1, min(filled, 2))

    def is_data(cells: Cells) -> bool:
        """A line like "Year: 2024" holds a number too, but not where the data's numbers are."""
        own, wide = at(cells, numeric) or cells, len(cells) >= filled
        if any(map(is_meant_as_number, own)):
            sound = wide and all(is_number(cell) or is_missing(cell) for cell in own)
            return sound or is_full(cells) or is_number(cells[0])
        gaps = all(is_missing(cell) and (cell != "-" or filled == 1) for cell in own)
        return wide and (any(map(is_date, at(cells, dated))) or (gaps and is_full(cells)))

    shape = table[0][1:] == [str(len(body[-1]) - 1)] != ["1"] and table[0][0].isdecimal()
    if separator == SPACES and shape:  # word2vec counts its words and their dimensions
        return [], 1
    first = next((i for i, cells in enumerate(table) if is_data(cells)), len(table) - 1)
    names = [row for row in rows[:first] if is_full(row[1]) and any(at(row[1], numeric) or row[1])]
    counted = [cells[0] for cells in table[first : first + 3]] in (["0", "1", "2"], ["1", "2", "3"])
    if not names and first and counted and separator == SPACES and filled == 2:
        names = [rows[first - 1]]  # one name, beside an index that has none
    if not names and not verbatim and _counts_columns(rows[first], table[first + 1 :], numeric):
        return [rows[first]], first + 1
    names = [row for i, row in enumerate(names[::-1][:4]) if row[0] == names[-1][0] - i][::-1]
    if len(names) > 1 and separator != SPACES:  # the last may be a row with a fault
        line, last = names[-1]
        labels = [c for i, c in enumerate(last) if i not in numeric and not is_missing(c)]
        labelled = not all(re.match(r"(?i)[\[(]|units?$", c) for c in labels) and not dated
        if (labelled and all(names[-2][1][:filled])) or re.search(r"\d[.,]\d", str(last)):
            raise InputError(f"line {line} is a second header; mend it, or pass --header {line}")
    # Below names, a label with no numbers is a row, unless it is the name of a column of dates.
    while names and not dated and len(own := table[first - 1]) >= filled:
        if any(at(own, numeric) or own):
            break
        first -= 1
    return names, first


def _counts_columns(row: Row, later: list[Cells], numeric: list[int]) -> bool:
    """True for pandas's 0, 1, 2, …. Years or wavelengths could be a point, and are refused."""
    line, cells = row
    indexed = int(not cells[0] and all(other[0] for other in later))
    own = np.array([number(cells[i], ".") for i in numeric if indexed <= i < len(cells)], float)
    rest = [cell for other in later[:40] for cell in other[indexed:][:50] if is_number(cell)]
    if not len(own) or not rest or not np.isfinite(own).all():
        return False
    sizes = np.abs([float(number(cell, ".") or number(cell, ",") or 0) for cell in rest])
    steps, whole = {*np.diff(own)}, all(c.isdecimal() or not is_number(c) for c in cells)
    fractions = whole and not any(cell.lstrip("-").isdecimal() for cell in rest)
    run = len(own) > 1 and (min(steps) > 0 or max(steps) < 0)
    counts = whole and own[0] in (0, indexed) and steps <= {1}
    years = whole and steps == {1} and 1800 < own[0] < 2200 and abs(sizes - own[0]).max() > 99
    apart = years or (run and own.min() >= max(100, 2 * sizes.max()))
    # Python writes a point in every float, and often 16 digits.
    python = any(re.search(r"[.,]0$|[1-9][\d.,]{16}", cell) for cell in rest)
    if (indexed and (counts or apart)) or (counts and fractions and (python or len(own) > 2)):
        return True
    even = fractions and run and len(own) > 2 and len(steps) == 1
    if apart or even or (counts and (fractions or 2 < len(own) != len(later) + 1)):
        flags = f"pass --header {line} if so, or else --header 0"
        raise InputError(f"the numbers on line {line} may be the columns' names; {flags}")
    return False
