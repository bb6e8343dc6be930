"""Tells a text's rows from its comments and footnotes, and has pandas split them into columns."""

import csv
import io
import itertools
import re
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .. import threads
from ..errors import InputError, TooLargeError
from . import cells, source
from .cells import DATE, FAULT, GAP, NUMBER, WORD, kinds
from .header import find_header
from .layout import FAULTY, SOUND, SPACES, WHOLE_LINE, Row, Shape, cells_of, find_separator, rows_of
from .table import Sheet, Wishes, listed

MOST_COLUMNS, MOST_IN_A_LINE = 2**18, 10**7
_PART = 2**18  # cells
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?]|#*[,;\t])|//|% |%+\s*$|```)')
_CREDIT = r"(?i)(data )?(sources?|notes?|quelle|generated|exported)\b[\w ]{0,12}:|©|copyright "
_ALWAYS: Any = dict.fromkeys(["index_col", "keep_default_na", "skip_blank_lines"], False)
_ALWAYS |= {"float_precision": "round_trip"} if pd.__version__ < "3.1" else {}  # then the default


class _Lines:
    """A text's lines, by their numbers from 1. Only those that are looked at become strings."""

    def __init__(self, data: bytes) -> None:
        self.data = data if data[-1:] == b"\n" else data[:] + b"\n"
        codes, parts = np.frombuffer(self.data, np.uint8), threads.slices(len(self.data), 2**20)
        ends = [*threads.results(lambda p: np.flatnonzero(codes[p] == 10).astype(np.int32), parts)]
        source.check_size(len(codes), 2 * sum(map(len, ends)))
        self._ends = np.concatenate([[0], *map(np.add, ends, (part.start + 1 for part in parts))])

    def starting(self, signs: bytes) -> list[int]:
        """Those that begin with one of the signs, past some spaces and quotes."""
        codes, at = np.frombuffer(self.data, np.uint8), self._ends[:-1].copy()
        indents, first = np.isin(range(256), [*' \t"\u00a0'.encode()]), codes[at]
        indented = np.flatnonzero(indents[first])
        for _ in range(40):
            at[indented] += 1
            first[indented] = codes[at[indented]]
            indented = indented[indents[first[indented]]]
        return (1 + np.flatnonzero(np.isin(first, [*signs]))).tolist()

    def __getitem__(self, number: int) -> str:
        line = self.data[self._ends[number - 1] : self._ends[number] - 1] if number else b""
        return line.decode(errors="replace").removesuffix("\r")

    def without(self, *numbers: int) -> Any:
        return np.delete(np.arange(len(self._ends)), [0, *numbers])

    def joined(self, numbers: np.ndarray) -> bytes:
        cuts = np.flatnonzero(np.diff(numbers) > 1)
        runs = self._ends[numbers[np.r_[0, cuts + 1]] - 1], self._ends[numbers[np.r_[cuts, -1]]]
        return b"".join(self.data[start:stop] for start, stop in zip(*runs, strict=True))


def sheet_of(data: bytes, wishes: Wishes) -> Sheet:
    lines = _Lines(_with_short_lines(data, wishes))
    odd = lines.starting(b"\n\r#%/`")
    blank = {at for at in odd if not lines[at].strip()}
    alike = [at for at in odd if _COMMENT.match(lines[at]) and lines[at].count('"') % 2 == 0]
    if declared := re.match(r'(?i)(\s*)"?sep=(.)"?[,;\t \r]*\n', data[:99].decode(errors="ignore")):
        blank.add(1 + declared[1].count("\n"))
    plain = lines.without(*blank, *alike)[:999].tolist()
    found = [at for at in plain if re.search(r"\b\d", x := lines[at]) and not re.match(_CREDIT, x)]
    if not found or 3 * len(found) < sum(at > plain[0] for at in alike[:999]):  # they are labels
        plain = lines.without(*blank)[:999].tolist()
    separator = wishes.separator or (declared[2] if declared else None)
    separator = separator or find_separator(lines, plain, wishes.decimal)
    # A line that begins like a comment is a row, if it has a label and numbers as the others do.
    shape = Shape(rows_of(lines, plain, separator)) if alike else None
    rows = {at for at in alike if shape and _is_row(shape, lines[at], separator)}
    comments = [at for at in alike if at not in rows]
    gaps = separator == WHOLE_LINE and "" in wishes.missing
    blank -= {at for at in blank if separator == "\t" in lines[at] and lines[at].isspace()}
    numbers = lines.without(*comments, *(() if gaps else blank))
    numbers, footer = _without_footer(lines, numbers, separator, wishes.footer)
    sheet = Sheet([], [], separator=separator)
    for what, own in ("a comment", comments), ("text below the data", footer):
        sheet.notes += [f"left out line {listed([*map(str, own)], 6)} as {what}"] * bool(own)
    for at in sorted(rows)[:1]:
        sheet.notes.append(f"line {at} begins like a comment, but has a label and numbers: a row")
    _split(sheet, lines, *_begin(sheet, lines, numbers, wishes), wishes)
    kept: Any = sheet.lines
    if len(sheet.names) == 1 and not gaps and np.diff(kept, 2).any():  # not just double spacing
        sheet.blank = min((i for i in blank if kept[0] < i < kept[-1] and not lines[i]), default=0)
    return sheet


def _with_short_lines(data: bytes, wishes: Wishes) -> bytes:
    """A series on one long line becomes a column."""
    marks = [mark.encode() for mark in wishes.separator or "\t;|, "]
    for line in (found[0] for found in itertools.islice(re.finditer(b".+", data), 20)):
        for mark in (mark for mark in marks if line.count(mark) >= MOST_COLUMNS):
            if b"\n" in data[:].strip() or line.count(mark) >= MOST_IN_A_LINE:
                limit = f"{MOST_COLUMNS:,} values, or {MOST_IN_A_LINE:,} if it is the only one"
                raise TooLargeError(f"a line is over the limit of {limit}; use numpy.save")
            return b"\n".join([b"value", *line.split(mark.strip(b" ") or None)])
    return data


def _is_row(shape: Shape, line: str, separator: str) -> bool:
    own = cells_of(line, separator)
    fits = shape.role(own) in (SOUND, FAULTY)[: 1 + (separator != SPACES)]
    wide = len(own) == shape.width and any(shape.under(NUMBER, own))
    return shape.kinds[:1] in (WORD, GAP) and fits and wide


def _without_footer(
    lines: _Lines, numbers: np.ndarray, separator: str, count: int | None
) -> tuple[np.ndarray, list[int]]:
    """Empty rows go too. `count` is how many others, if the user has said."""
    footer: list[int] = []
    while len(numbers) > 1 and (last := lines[numbers[-1]]) != '""':  # pandas's lone gap
        if own := [*filter(None, cells_of(last, separator))]:
            words = (text := " ".join(own)).split()
            prose = len(own) == 1 and cells.kind(text) != DATE
            if separator in (SPACES, WHOLE_LINE):
                prose = not {*kinds(words)} & {NUMBER, FAULT, GAP}
            prose = (prose and len(words) > 1 and text[0].isalpha()) or bool(
                re.match(_CREDIT, text)
            )
            if not (prose and last.count('"') % 2 == 0 if count is None else len(footer) < count):
                break
            footer.insert(0, numbers[-1])
        numbers = numbers[:-1]
    return numbers, footer


def _begin(sheet: Sheet, lines: _Lines, numbers: Any, wishes: Wishes) -> tuple[np.ndarray, Shape]:
    """Names the columns. Gives the numbers of the lines of data, and their shape."""
    separator, first = sheet.separator, int(bool(wishes.header))
    rows = rows_of(lines, numbers[numbers >= (wishes.header or 0)], separator)
    if wishes.header and rows[:1] and rows[0].line != wishes.header:
        raise InputError(f"line {wishes.header} holds no header; check --header")
    if len(rows) <= first or (len(rows) == 1 and not re.search(r"\b\d", " ".join(rows[0].cells))):
        raise InputError("it has no data, or only a header or a title; add rows of numbers")
    named, markers = rows[:first], wishes.markers
    if wishes.header is None:
        seen = (Row(at, ["NA" if c.lower() in markers else c for c in own]) for at, own in rows)
        named, first = find_header(Shape([*seen]), separator, wishes.verbatim)
    shape, start = Shape(rows[first:]), rows[first].line
    if not named and wishes.header is None and start - 1 not in numbers[:999]:
        own = cells_of(lines[start - 1].lstrip("#%/ "), separator)  # as numpy.savetxt names them
        sheet.names = own * (len(own) == shape.width and NUMBER not in kinds(own))
    for at, own in named:
        if at == named[-1].line and any(any(row[len(own) : shape.width]) for row in shape.body):
            # R gives its column of row names no name. But a decimal comma adds a cell too.
            labels, spaced = [row.cells[0] for row in shape.rows], separator == SPACES
            worded = NUMBER not in kinds(labels) and (spaced or DATE not in kinds(labels))
            unquoted = separator != "," and (worded or labels[:2] in (["0", "1"], ["1", "2"]))
            printed = spaced and lines[at][0] == " " and "".join(labels).isdecimal()  # by pandas
            if len(own) == shape.width - 1 and (unquoted or printed or lines[at][0] == '"'):
                own = ["", *own]
            elif not spaced and len(own) > 1:
                counts = f"{len(own)} names for {shape.width} columns"
                flags = "name them all, or check --separator and --decimal"
                raise InputError(f"line {at} has {counts}; {flags}")
        if separator != SPACES or len(own) == shape.width:  # else names with spaces run together
            pairs = itertools.zip_longest(sheet.names, own, fillvalue="")
            sheet.names = ["\n".join(filter(None, pair)) for pair in pairs]
    sheet.names += [""] * (shape.width - len(sheet.names))
    if first > 1 or (first and (not named or NUMBER in kinds(sheet.names))):
        sheet.notes.append(f"the data begins on line {start}; --header changes that")
    while named and start - 1 in numbers[:999] and not lines[start - 1].strip(f'{separator} "'):
        start -= 1  # empty rows count, so that results line up
    return numbers[numbers >= start], shape


def _split(sheet: Sheet, lines: _Lines, numbers: np.ndarray, shape: Shape, wishes: Wishes) -> None:
    separator, width, rows = sheet.separator, len(sheet.names), [row.cells for row in shape.rows]
    span = max(width, *map(len, rows)) + 1  # a spare column shows rows that are too long
    source.check_size(cells=len(numbers) * span, filled=len(lines.data))
    head = [*itertools.zip_longest(*rows, fillvalue="")]
    numeric = [i for i, kind in enumerate(shape.kinds[:width]) if kind == NUMBER]
    sheet.quote = '"' * bool(re.search(rb'"-?\d+\.\d{3}"', lines.data[: 2**16]))
    mark, doubt = cells.decimal_mark((head[i] for i in numeric), separator + sheet.quote)
    sheet.mark = wishes.decimal or (None if doubt else mark)
    # Pandas would take the label NA for a gap, and round long integers beside a gap.
    texts = {i for i in numeric if cells.LONG.fullmatch(max(head[i], key=len))}
    texts |= {*(range(width) if wishes.verbatim else sheet.find(wishes.label))}
    gaps = dict.fromkeys({*range(span)} - texts, cells.MISSING) if texts else cells.MISSING
    style = _ALWAYS | {"na_values": gaps, "dtype": dict.fromkeys(texts, object) or None}
    style |= {"sep": r"\s+" if separator == SPACES else separator, "names": range(span)}
    # While the mark is unknown, no cell has it. So fractions stay text, and any of them may tell.
    plain = separator == "," and not doubt and any("." in "".join(head[i]) for i in numeric)
    style["decimal"] = sheet.mark or ("." if plain else "\x1e")
    if separator == SPACES and b'"' in lines.data and re.search(rb'(?m)^"[^"\n]*$', lines.data):
        style["quoting"] = csv.QUOTE_NONE  # a lone quote may be a word

    def ragged(line: int) -> NoReturn:
        count = f"{len(cells_of(lines[line], separator))} columns where others have {width}"
        raise InputError(f"line {line} has {count}; mend it, or check --separator and --decimal")

    def parse(part: slice, errors: str = "strict") -> pd.DataFrame:
        spaced = b" " in (data := lines.joined(numbers[part]))  # skipping spaces is slower
        return pd.read_csv(
            io.BytesIO(data), skipinitialspace=spaced, encoding_errors=errors, **style
        )

    with source.parsing("CSV", "check the quotes"):
        try:
            parts = threads.slices(len(numbers), max(2**12, _PART // span))
            frame = pd.concat([*threads.results(parse, parts)], ignore_index=True)
        except (pd.errors.ParserError, UnicodeError):  # a cut within quotes, or a fault
            for at in (at for at in numbers if lines[at].count(separator) >= span):
                if lines[at].count('"') % 2 == 0 and len(cells_of(lines[at], separator)) > span:
                    ragged(at)
            frame = parse(slice(None), "replace")
    # Strings stay in pandas's own array: most labels are never looked at.
    columns = [c.to_numpy() if isinstance(c.dtype, np.dtype) else c.array for _, c in frame.items()]
    if len(frame) < len(numbers):  # some cells run over several lines
        sizes = 1 + sum(np.strings.count(np.array(c, "T"), "\n") for c in columns)
        numbers = numbers[np.cumsum(sizes) - sizes]
    for line in numbers[np.any([pd.notna(column) for column in columns[width:]], axis=0)]:
        ragged(line)
    # Pandas fills an empty row and a short one alike. Their lines tell them apart.
    last = width - 1 if separator == SPACES else max(numeric, default=0)
    sheet.columns, sheet.lines = columns[:width], numbers
    for row in np.flatnonzero(pd.isna(columns[last]) | (last in texts and columns[last] == "")):
        if not (line := lines[numbers[row]]).strip(f'{separator}" \t'):
            sheet.empty.add(int(row))
        elif line.count('"') % 2 == 0 and len(line.split(separator.strip(" ") or None)) <= last:
            ragged(numbers[row])
