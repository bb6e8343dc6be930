"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "missing", "?", ".", "-", "—"}
)
_SPELLINGS = str.maketrans("−–\u00a0\u202f\u2009’", "--   '", "\ufeff\u200b\u200e\u200f")
_PATTERN = (
    r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[GROUP ']\d{3})+)(?:[MARK]\d*)?|[MARK]\d+)(?:[eEdD][+-]?\d+)?"
)
_NUMBER = {
    mark: re.compile(_PATTERN.replace("MARK", mark).replace("GROUP", group))
    for mark, group in (".,", ",.")
}
_PLAIN = {mark: str.maketrans(f"{mark}dD", ".ee", f"{group} '") for mark, group in (".,", ",.")}
_INFINITE = re.compile(r"[+-]?(?:inf|infinity|∞)", re.IGNORECASE)
_DECORATED = re.compile(r"\(?[+-]?[$€£¥]? ?[+-]?[\d.,' ]*\d ?[%$€£¥]?[)-]?")
WEEKDAY = r"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)(?:[a-z]*day)?,? "
_MONTH = (
    "Jan(uary)?|Feb(ruary)?|Mar(ch)?|Apr(il)?|May|June?|July?|Aug(ust)?|Sep(t|tember)?|Oct(ober)?"
    "|(Nov|Dec)(ember)?"
)
_DATE = re.compile(
    rf"({WEEKDAY})?("
    r"\d{1,4}[-/.:]\d{1,2}([-/.:T ]\d|$)|\d{1,2}[- ][A-Za-z]{3}|[A-Za-z]{3,9}\.? \d\d?, \d{4}"
    rf"|(\d\d?/|({_MONTH})[- ])\d{{4}}$|({_MONTH})-\d\d$|\d{{8}}T\d{{4}})"
)
CLOCK = re.compile(r"\d\d?[:.]\d\d([:.]\d\d(\.\d+)?)?( ?[AP]M)?", re.IGNORECASE)
TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt)\W*", re.IGNORECASE)


def clean(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_SPELLINGS)).strip()


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or not cell.strip("*")


def number(cell: str, mark: str) -> float | None:
    """The value of a clean cell with this decimal mark; None if it is no number."""
    if _NUMBER[mark].fullmatch(cell):
        return float(cell.translate(_PLAIN[mark]))
    if _INFINITE.fullmatch(cell):
        return -math.inf if cell[0] == "-" else math.inf
    return None


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell)) and not is_number(cell)


def resembles_number(cell: str) -> bool:
    return is_number(cell) or _is_decorated(cell) or is_number(cell.strip("[]{}(),; "))


def _is_decorated(cell: str) -> bool:
    """Whether it is a number with a currency or percent sign, or an accountant's minus."""
    return bool(_DECORATED.fullmatch(cell)) and (cell[-1] in ")-" or bool(set(cell) & set("%$€£¥")))


def decimal_mark(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """The mark that the first telling cell shows, and a cell like 1,234 that reads both ways."""
    doubtful = None
    for cell in cells:
        if "." in cell or "," in cell:
            point, comma = number(clean(cell), "."), number(clean(cell), ",")
            if (point is None) != (comma is None):
                return ("," if point is None else "."), None
            if point is not None:
                doubtful = doubtful or cell.strip()
    return None, doubtful


def convert(
    cells: Sequence[str], mark: str, markers: frozenset[str]
) -> tuple[np.ndarray, list[int]]:
    """The values, with NaN where one is missing or bad, and the positions of the bad ones."""
    joined, bad = "".join(cells), []
    try:
        if "_" in joined or (mark == "," and "." in joined):  # float() would take 1_0 and 1.000
            raise ValueError
        values = np.array([c.replace(",", ".") for c in cells] if mark == "," else cells, float)
    except ValueError:
        values = np.full(len(cells), np.nan)
        for i, cell in enumerate(map(clean, cells)):
            if (value := number(cell, mark)) is not None:
                values[i] = value
            elif not is_missing(cell) and cell.lower() not in markers:
                bad.append(i)
    return without_markers(values, markers), bad


def without_markers(values: np.ndarray, markers: frozenset[str]) -> np.ndarray:
    """The marker -200 also stands for -200.0 and -200,00."""
    marked = [
        value for cell in markers if (value := number(cell.replace(",", "."), ".")) is not None
    ]
    return (
        np.where(np.isin(values, np.array(marked, values.dtype)), np.nan, values)
        if marked
        else values
    )
