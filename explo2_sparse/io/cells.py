"""Numbers and dates as people write them, where pandas does not take them as they are."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

MISSING = "", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "-nan", "null", "None", "missing", "NaT"
_MISSING = {*map(str.lower, MISSING), *"?.-—"}
_SPELLINGS = str.maketrans("−–－．\u00a0\u202f\u2009’", "---.   '", "\ufeff\u200b\u200e\u200f")
_PATTERN = r"[+-]?((\d+|[1-9]\d{0,2}([G ']\d{3})+)([M]\d*)?|[M]\d+)([eEdD][+-]?\d+)?"
_NUMBER = {m: re.compile(_PATTERN.replace("M", m).replace("G", g)) for m, g in (".,", ",.")}
_PLAIN = {mark: str.maketrans(f"{mark}dD", ".ee", f"{group} '") for mark, group in (".,", ",.")}
LONG = re.compile(r"[+-]?(\d{16,30}([.,]\d*)?|\d{9,15}[.,]\d{8,})")  # more than a float holds
_WORDS = {s + w: float(f"{s}inf") for s in ("", "+", "-") for w in ("inf", "infinity", "∞")}
_WORDS |= {"true": 1.0, "false": 0.0}
_NEARLY = re.compile(
    r"(?!\+?\d[\d. ]*$)[-+(<>~≈$€£¥ ]*[\d.,' ]*\d ?[%‰°$€£¥\])},;-]*"  # with a sign
    r"|[+-]?(\d+ |\d*[.,]\d+ ?)°?[^\W\d]{1,4}(/\w+)?"  # with a unit
    r"|(?s:[\[({]+\s*([-.\d]|'\w+': -?\d).*)|#[A-Z/0]+[!?].*"  # a list; a spreadsheet's error
)
_MONTH = r"(jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}\.?"
_DAY = r"\d{1,4}(st|nd|rd|th)?"
WEEKDAY = r"\b(mon|tue|wed|thu|fri|sat|sun)([a-z]*day)?\b"
CLOCK = r"\d\d?(?::\d\d|[:.]\d\d[:.]\d\d(?:[.,:]\d+)?)(?: ?[a-z]{1,4}){0,2}(?: ?[+-]\d\d:?\d*)?"
_DATE = re.compile(
    rf"(?i)({WEEKDAY},? )?(\d{{1,4}}([-/年]|\. ?)\d\d?([-/月]|\. ?)\d{{1,4}}[.日]?"
    r"|\d{4}([-/]|[- ]?[qw])\d\d?|(\d\d?[-/]|q\d[- ])\d{4}|\d{8}(?=t\d{4}|[t ]\d+:)"
    rf"|({_DAY}[-./ ]*)?{_MONTH}[-/ ]*({_DAY}[-/, ]+)?\d{{1,4}}|\d\d?[- ]{_MONTH})"
    rf"((t|,? +|[_:])({CLOCK}|\d\d?\.\d\d|\d{{4,6}}z?)( \d{{4}})?)?|{CLOCK}"
)


def clean(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_SPELLINGS)).strip()


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or not cell.strip("*")


def number(cell: str, mark: str) -> Any:
    """The value of a clean cell with this decimal mark, or None. A LONG one is a Decimal."""
    if not _NUMBER[mark].fullmatch(cell):
        return _WORDS.get(cell.lower())
    cell = cell.translate(_PLAIN[mark])
    return Decimal(cell) if len(cell) > 15 and LONG.fullmatch(cell) else float(cell)


def value(cell: object, mark: str, markers: Sequence[str]) -> float | None:
    """Of a cell of any type: NaN if it is missing, and None if it is no number."""
    if isinstance(cell, float):
        return cell
    found = number(text := clean(str(cell)), mark if isinstance(cell, str) else ".")
    return math.nan if found is None and (is_missing(text) or text.lower() in markers) else found


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell)) or number(cell, ",") is not None


def is_date(cell: str) -> bool:
    """A time of day counts too."""
    return bool(_DATE.fullmatch(cell[:60]))


def is_meant_as_number(cell: str) -> bool:
    return is_number(cell) or (bool(_NEARLY.fullmatch(cell[:200])) and not is_date(cell))


def decimal_mark(columns: Iterable[Sequence[str]], separator: str) -> tuple[str | None, str | None]:
    """The mark that most columns show, and a cell like 1,360 that may be thousands all the same."""
    votes, doubts = [], []
    for cells in columns:
        marked = [cell for cell in cells if "." in cell or "," in cell]
        marks = ([m for m in ".," if number(cell, m) is not None] for cell in marked)
        if vote := next((own for own in marks if len(own) == 1), None):
            votes += vote
        elif both := next(filter(is_number, marked), None):
            doubts.append((both, {len(cell) for cell in cells if cell.isdecimal()}))
    if votes:
        mark = max(".,", key=votes.count)
        return mark, next((c for c, digits in doubts if mark == "," in c and 3 in digits), None)
    plain = separator == ","  # where a point does not group digits
    doubted = (c for c, n in doubts if "," in c or separator == ";" or (n & {2, 3} and not plain))
    return None, next(doubted, None)
