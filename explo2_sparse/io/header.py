"""Tells the title, the names and the first row of data of a text apart, or refuses."""

import re

import numpy as np

from ..errors import InputError
from .cells import DATE, GAP, NUMBER, WORD, kind, kinds, number
from .layout import FAULTY, NAMES, SOUND, SPACES, TITLE, Row, Shape, is_counted

_YEAR = re.compile(r"19[5-9]\d|20[0-4]\d")
_CAPTION = re.compile(
    r"(?i)\W*(v(er(sion)?)?|release|rev(ision)?|build|format|table|fig(ure)?|sheet|page|part|section"
    r"|appendix|report|results?|data(set)?|survey|experiment|run|trial|batch|sample)\b.*|.*[:=]"
)


def find_header(shape: Shape, separator: str, verbatim: bool) -> tuple[list[Row], int]:
    """The rows of names, and the place among the rows of the first row of data."""
    rows, top = shape.rows, shape.rows[0].cells
    if separator == SPACES and top[0].isdecimal() and top[1:] == [str(shape.width - 1)] != ["1"]:
        return [], 1  # word2vec counts its words and their dimensions
    roles = [shape.role(row.cells) for row in rows]
    if run := re.match(f"([^{SOUND}]*[^{SOUND}{NAMES}]){NAMES}+{SOUND}", "".join(roles)):
        before, top_line, after = (row.line for row in rows[run.end(1) - 1 :][:3])
        if top_line - before > after - top_line:  # settings like "Rate,100" above a blank line
            roles[: run.end(1)] = TITLE * run.end(1)
    data = [i for i, role in enumerate(roles) if role in (SOUND, FAULTY)] or [len(roles) - 1]
    while len(data) > 1 and (role := _above_data(shape, roles, data[0], data[1], verbatim)):
        roles[data.pop(0)] = role
    first = data[0]
    names = [rows[i] for i in range(first) if roles[i] == NAMES]
    if not names and first and separator == SPACES and is_counted(rows[first:]):
        names = [rows[first - 1]] * (shape.filled == 2)  # one name, beside an index that has none
    names = [row for i, row in enumerate(names[::-1][:4]) if row.line == names[-1].line - i][::-1]
    if len(names) > 1 and separator != SPACES:  # the last may be a row with a fault
        line, last = names[-1]
        labelled = _is_labelled(shape, last) and all(names[-2].cells[: shape.filled])
        if (labelled and DATE not in shape.kinds) or re.search(r"\d[.,]\d", str(last)):
            raise InputError(f"line {line} is a second header; mend it, or pass --header {line}")
    # Below names, a label with no numbers is a row, unless it is the name of a column of dates.
    while names and DATE not in shape.kinds and len(own := rows[first - 1].cells) >= shape.filled:
        if any(shape.under(NUMBER, own) or own):
            break
        first -= 1
    return names, first


def _is_labelled(shape: Shape, cells: list[str]) -> bool:
    labels = (cell for cell in shape.under(WORD + DATE, cells) if kind(cell) != GAP)
    return not all(re.match(r"(?i)[\[(]|units?$", label) for label in labels)


def _above_data(shape: Shape, roles: list[str], at: int, then: int, verbatim: bool) -> str | None:
    """The role of the row `at`, if it only seems to be data. The next that does is `then`."""
    (line, cells), later = shape.rows[at], [row.cells for row in shape.rows[then:][:40]]
    indexed = int(not cells[0] and all(row[0] for row in later) and shape.kinds[0] == NUMBER)
    own, *rest = (shape.under(NUMBER, row)[indexed:] for row in [cells, *later])
    below, named = [cell for row in rest for cell in row[:50]], NAMES in roles[:at]
    if named and {*own} - {""} == {"-"} and roles[:at][-2:] != [NAMES] * 2:
        if _is_labelled(shape, cells) or ("-" in below and {*shape.kinds} <= {NUMBER, GAP}):
            return None
        if indexed or WORD in shape.kinds or DATE in shape.kinds:
            return NAMES
        flags = f"delete it if units, or else pass --header {shape.rows[at - 1].line}"
        raise InputError(f"the dashes on line {line} may be units or gaps; {flags}")
    below = [cell for cell in below if kind(cell) == NUMBER]
    if verbatim or not below:
        return None
    if WORD in kinds(cells) and (role := _as_title(shape, roles, at, then, below)):
        return role
    return None if named or not _counts_columns(shape, at, own, below, indexed) else NAMES


def _as_title(shape: Shape, roles: list[str], at: int, then: int, below: list[str]) -> str | None:
    """A line like "Report 2024" is no row if it is unlike the rows, by its numbers or its place."""
    (line, cells), named, faulty = shape.rows[at], NAMES in roles[:at], roles[at] == FAULTY
    numbers = [cell for cell in cells if kind(cell) == NUMBER]
    years = [cell for cell in below if _YEAR.fullmatch(cell)]
    dated = any(map(_YEAR.fullmatch, numbers)) and 2 * len(years) < len(below)
    # What writes 2.50 does not write 7.
    padded = any(re.search(r"[.,]\d*0\b", cell) for cell in below)
    whole = "".join(numbers).isdecimal() and not any(c.lstrip("-").isdecimal() for c in below)
    steps = np.diff([row.line for row in shape.rows[at : at + 3]])
    apart = (padded and whole) or steps[0] > steps[-1] or _is_caption(cells, shape.rows[at + 1 :])
    unlike = dated or (not named and apart)
    if NAMES in roles[at:then] and (unlike or (faulty and not named)):
        return TITLE
    if named or not unlike:
        return None
    if faulty:
        return NAMES if len(cells) == shape.width else TITLE
    if len(numbers) == 1:
        flags = f"pass --header {line} if so, or else --header 0"
        raise InputError(f"line {line} may be a title; {flags}")
    return None


def _is_caption(cells: list[str], below: list[Row]) -> bool:
    """Whether its label is like no other: a word such as "Version", or a word above mere codes."""
    at = kinds(cells).index(WORD)
    label, others = cells[at], [row.cells[at] for row in below if at < len(row.cells)]
    coded = all(kind(x) == WORD and (len(x) < 2 or re.search(r"\d", x)) for x in others)
    if kinds(cells).count(NUMBER) != 1 or any(map(_CAPTION.fullmatch, others)):
        return False
    return len(label) > 1 and bool(_CAPTION.fullmatch(label) or (coded and label[3:].isalpha()))


def _counts_columns(shape: Shape, at: int, cells: list[str], rest: list[str], indexed: int) -> bool:
    """True for pandas's 0, 1, 2, …. Years or wavelengths could be a point, and are refused."""
    line, own = shape.rows[at].line, np.array([number(cell, ".") for cell in cells], float)
    if not len(own) or not np.isfinite(own).all():
        return False
    sizes = np.abs([float(number(cell, ".") or number(cell, ",") or 0) for cell in rest])
    steps, whole = {*np.diff(own)}, all(map(str.isdecimal, cells))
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
    left = len(shape.rows) - at - 1  # of the rows that have been read
    sized = fractions and (len(own) == own[-1] == 2 <= left <= own[0] or [*own] == [left] != [1])
    if apart or even or sized or (counts and (fractions or 2 < len(own) != left + 1)):
        flags = f"pass --header {line} if so, or else --header 0"
        raise InputError(f"the numbers on line {line} may be names or counts; {flags}")
    return False
