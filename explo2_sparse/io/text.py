"""Tells a text's rows from its comments and footnotes, and has pandas split them into columns."""

import contextlib
import csv
import io
import itertools
import re
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .. import threads
from ..errors import InputError, TooLargeError
from . import cells, layout, source
from .layout import SPACES, WHOLE_LINE, Lines, Row, body_of, cells_of, rows_of
from .table import Sheet, Wishes, listed

MOST_COLUMNS, MOST_IN_A_LINE = 2**18, 10**7
_PART = 2**18  # cells
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?]|#*[,;\t])|//|% |%+\s*$|```)')
_CREDIT = r"(?i)(data )?(sources?|notes?|quelle|generated|exported)\b[\w ]{0,12}:|©|copyright "
_ALWAYS: Any = dict.fromkeys(["index_col", "keep_default_na", "skip_blank_lines"], False)
_ALWAYS |= {"float_precision": "round_trip"} if pd.__version__ < "3.1" else {}  # then the default


def sheet_of(data: bytes, wishes: Wishes) -> Sheet:
    lines = Lines(_with_short_lines(data, wishes))
    odd = lines.starting(b"\n\r#%/`")
    blank = {at for at in odd if not lines[at].strip()}
    comments = [at for at in odd if _COMMENT.match(lines[at]) and lines[at].count('"') % 2 == 0]
    if declared := re.match(r'(?i)(\s*)"?sep=(.)"?[,;\t \r]*\n', data[:99].decode(errors="ignore")):
        blank.add(1 + declared[1].count("\n"))
    plain = lines.without(*blank, *comments)[:999].tolist()
    found = [at for at in plain if re.search(r"\b\d", lines[at])]
    if not found or 3 * len(found) < sum(at > plain[0] for at in comments[:999]):  # they are labels
        plain = lines.without(*blank)[:999].tolist()
    if not plain:
        raise InputError("it has no data; give one row of numbers for each point")
    separator = wishes.separator or (declared[2] if declared else None)
    separator = separator or layout.find_separator(lines, plain, wishes.decimal)
    alike, body = {*comments}, body_of(rows_of(lines, plain, separator))
    comments = _comments(lines, comments, body, separator)
    gaps = separator == WHOLE_LINE and "" in wishes.missing
    blank -= {at for at in blank if separator == "\t" in lines[at] and lines[at].isspace()}
    numbers = lines.without(*comments, *(() if gaps else blank))
    numbers, footer = _without_footer(lines, numbers, separator, wishes.footer)
    sheet = Sheet([], [], separator=separator)
    for kind, own in ("a comment", comments), ("text below the data", footer):
        sheet.notes += [f"left out line {listed([*map(str, own)], 6)} as {kind}"] * bool(own)
    for at in sorted(alike - {*comments})[:1]:
        sheet.notes.append(f"line {at} begins like a comment, but has a label and numbers: a row")
    _split(sheet, lines, *_begin(sheet, lines, numbers, wishes), wishes)
    if separator == "," and sheet.names == ["", ""] and b"." not in data:
        sheet.notes.append("for one column with decimal commas, pass --decimal comma")
    rows: Any = sheet.lines
    if len(sheet.names) == 1 and not gaps and np.diff(rows, 2).any():  # not just double spacing
        sheet.blank = min((i for i in blank if rows[0] < i < rows[-1] and not lines[i]), default=0)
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


def _comments(lines: Lines, numbers: list[int], body: list[list[str]], sep: str) -> list[int]:
    """A line that begins like one is a row, if it has a label and numbers as the others do."""
    numeric, width = layout.numeric_columns(body), layout.width_of(body)

    def is_row(row: list[str]) -> bool:
        own = [row[i] for i in numeric if i < width == len(row)]
        sound = any(own) and all(cells.is_number(cell) or cells.is_missing(cell) for cell in own)
        return sound or (sep != SPACES and any(map(cells.is_number, own)))

    labelled = numeric and numeric[0] and not cells.is_date(body[-1][0])
    return [at for at in numbers if not (labelled and is_row(cells_of(lines[at], sep)))]


def _without_footer(
    lines: Lines, numbers: np.ndarray, separator: str, count: int | None
) -> tuple[np.ndarray, list[int]]:
    """Empty rows go too. `count` is how many others, if the user has said."""
    footer: list[int] = []
    while len(numbers) > 1 and (last := lines[numbers[-1]]) != '""':  # pandas's lone gap
        if own := [*filter(None, cells_of(last, separator))]:
            if not (_is_footnote(last, own, separator) if count is None else len(footer) < count):
                break
            footer.insert(0, numbers[-1])
        numbers = numbers[:-1]
    return numbers, footer


def _is_footnote(line: str, own: list[str], separator: str) -> bool:
    words = (text := " ".join(own)).split()
    prose = len(own) == 1 and not cells.is_date(text)
    if separator in (SPACES, WHOLE_LINE):
        prose = not any(cells.is_meant_as_number(word) or cells.is_missing(word) for word in words)
    prose &= len(words) > 1 and text[0].isalpha()
    return (prose or bool(re.match(_CREDIT, text))) and line.count('"') % 2 == 0


def _begin(
    sheet: Sheet, lines: Lines, numbers: np.ndarray, wishes: Wishes
) -> tuple[np.ndarray, list[Row]]:
    """Names the columns. Gives the numbers of the lines of data, and the first rows of it."""
    separator, first = sheet.separator, int(bool(wishes.header))
    rows = rows_of(lines, numbers[numbers >= (wishes.header or 0)], separator)
    if wishes.header and rows[:1] and rows[0][0] != wishes.header:
        raise InputError(f"line {wishes.header} holds no header; check --header")
    if len(rows) <= first or (len(rows) == 1 and not re.search(r"\b\d", " ".join(rows[0][1]))):
        raise InputError("it has no data, or only a header or a title; add rows of numbers")
    named = rows[:first]
    if wishes.header is None:
        named, first = layout.find_header(rows, separator, wishes.verbatim)
    rows, start = rows[first:], rows[first][0]
    width = layout.width_of(body := body_of(rows))
    if not named and wishes.header is None and start > 1 and start - 1 not in numbers:
        own = cells_of(lines[start - 1].lstrip("#%/ "), separator)  # as numpy.savetxt names them
        sheet.names = own * (len(own) == width and not any(map(cells.is_number, own)))
    for at, own in named:
        if at == named[-1][0] and any(any(row[len(own) : width]) for row in body):
            # R gives its column of row names no name. But a decimal comma adds a cell too.
            labels, spaced = [row[0] for _, row in rows], separator == SPACES
            dated = any(map(cells.is_date, labels)) and not spaced
            worded = not dated and not any(map(cells.is_number, labels))
            unquoted = separator != "," and (worded or labels[:2] in (["0", "1"], ["1", "2"]))
            if len(own) == width - 1 and (unquoted or lines[at][0] == '"'):
                own = ["", *own]
            elif not spaced and len(own) > 1:
                flags = "name them all, or check --separator and --decimal"
                raise InputError(f"line {at} has {len(own)} names for {width} columns; {flags}")
        if separator != SPACES or len(own) == width:  # else names with spaces run together
            pairs = itertools.zip_longest(sheet.names, own, fillvalue="")
            sheet.names = ["\n".join(filter(None, pair)) for pair in pairs]
    sheet.names += [""] * (width - len(sheet.names))
    if first > 1 or (first and (not named or any(map(cells.is_number, sheet.names)))):
        sheet.notes.append(f"the data begins on line {start}; --header changes that")
    while named and start - 1 in numbers[:999] and not lines[start - 1].strip(f'{separator} "'):
        start -= 1  # empty rows count, so that results line up
    return numbers[numbers >= start], rows


def _split(
    sheet: Sheet, lines: Lines, numbers: np.ndarray, head: list[Row], wishes: Wishes
) -> None:
    separator, width, rows = sheet.separator, len(sheet.names), [own for _, own in head]
    span = max(width, *map(len, rows)) + 1  # a spare column shows rows that are too long
    source.check_size(cells=len(numbers) * span, filled=len(lines.data))
    sample = [*itertools.zip_longest(*rows, fillvalue="")][:width]
    numeric = {i for i in layout.numeric_columns(body_of(head)) if i < width}
    mark, doubt = cells.decimal_mark((sample[i] for i in numeric), separator)
    sheet.mark = wishes.decimal or (None if doubt else mark)
    # Pandas would take the label NA for a gap, and round long integers beside a gap.
    texts = {i for i in numeric if cells.LONG.fullmatch(max(sample[i], key=len))}
    texts |= {*(range(width) if wishes.verbatim else sheet.find(wishes.label))}
    # Between spaces, a lone quote may be a word.
    lone = separator == SPACES and b'"' in lines.data and re.search(rb'(?m)^"[^"\n]*$', lines.data)
    style: Any = {"sep": r"\s+" if separator == SPACES else separator, "decimal": sheet.mark or "."}
    style |= {"quoting": csv.QUOTE_NONE if lone else csv.QUOTE_MINIMAL, "names": range(span)}

    def ragged(line: int) -> NoReturn:
        count = f"{len(cells_of(lines[line], separator))} columns where others have {width}"
        raise InputError(f"line {line} has {count}; mend it, or check --separator and --decimal")

    def parse(part: slice, **more: str) -> pd.DataFrame:
        gaps = dict.fromkeys({*range(span)} - texts, cells.MISSING) if texts else cells.MISSING
        kinds: Any = {"na_values": gaps, "dtype": dict.fromkeys(texts, object) or None} | more
        kinds["skipinitialspace"] = b" " in (data := lines.joined(numbers[part]))  # which is slower
        return pd.read_csv(io.BytesIO(data), **kinds, **style, **_ALWAYS)

    def read() -> list[Any]:
        """In parts, on threads; or at once, if a cut lies within quotes or there is a fault."""
        parts, frame = threads.slices(len(numbers), max(2**12, _PART // span)), None
        with source.parsing("CSV", "check the quotes"):
            with contextlib.suppress(pd.errors.ParserError, UnicodeError):
                frame = pd.concat([*threads.results(parse, parts)], ignore_index=True)
            try:
                frame = parse(slice(None), encoding_errors="replace") if frame is None else frame
            except pd.errors.ParserError as error:
                for row in re.findall(r"in line (\d+), saw", str(error)):  # it counts rows
                    later = numbers[int(row) - 1 :]
                    ragged(next(at for at in later if len(cells_of(lines[at], separator)) > span))
                raise
        # Strings stay in pandas's own array: most labels are never looked at.
        return [
            c.to_numpy() if isinstance(c.dtype, np.dtype) else c.array for _, c in frame.items()
        ]

    columns = read()
    unsure = {i for i in range(width) if columns[i].dtype.kind in "fO"} - texts
    if unsure and not sheet.mark and (doubt or separator != ","):  # any cell may tell the mark
        texts |= unsure
        columns = read()
    if len(columns[0]) < len(numbers):  # some cells run over several lines
        sizes = 1 + sum(
            np.strings.count(np.array(c, "T"), "\n") for c in columns if c.dtype.kind == "O"
        )
        numbers = numbers[np.r_[0, np.cumsum(sizes + np.zeros(len(columns[0]), int))[:-1]]]
    for line in numbers[np.any([pd.notna(column) for column in columns[width:]], axis=0)]:
        ragged(line)
    # Pandas fills an empty row and a short one alike. Their lines tell them apart.
    last = width - 1 if separator == SPACES else max(numeric, default=0)
    sheet.columns, sheet.lines, sheet.empty = columns[:width], numbers, (empty := list[int]())
    for row in np.flatnonzero(pd.isna(columns[last]) | (last in texts and columns[last] == "")):
        if not (line := lines[numbers[row]]).strip(f'{separator}" \t'):
            empty.append(int(row))
        elif line.count('"') % 2 == 0 and len(line.split(separator.strip(" ") or None)) <= last:
            ragged(numbers[row])
