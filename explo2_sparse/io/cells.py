"""The kinds of cells and of columns: numbers and dates as people write them, gaps, and words."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from ..geometry.spaces import dates

# Each kind is a letter, so that those of a row make a string. A FAULT is meant as a number.
NUMBER, FAULT, DATE, GAP, WORD = "nfdgw"

MISSING = "", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "-nan", "null", "None", "missing", "NaT"
_MISSING = {*map(str.lower, MISSING), *"?.-"}
_SPELLINGS = str.maketrans("−–—－．\u00a0\u202f\u2009’", "----.   '", "\ufeff\u200b\u200e\u200f")
_PATTERN = r"[+-]?((\d+|[1-9]\d{0,2}([G ']\d{3})+)([M]\d*)?|[M]\d+)([eEdD][+-]?\d+)?"
_NUMBER = {m: re.compile(_PATTERN.replace("M", m).replace("G", g)) for m, g in (".,", ",.")}
_PLAIN = {mark: str.maketrans(f"{mark}dD", ".ee", f"{group} '") for mark, group in (".,", ",.")}
LONG = re.compile(r"[+-]?(\d{16,30}([.,]\d*)?|\d{9,15}[.,]\d{8,})")  # more than a float holds
_WORDS = {s + w: float(f"{s}inf") for s in ("", "+", "-") for w in ("inf", "infinity", "∞")}
_WORDS |= {"true": 1.0, "false": 0.0}
_FAULT = re.compile(
    r"(?!\+?\d[\d. ]*$)[-+(<>~≈$€£¥₠-₿ ]*[\d.,' ]*\d ?[%‰°$€£¥₠-₿*\])},;-]*"  # with a sign
    r"|-?([A-Z]{1,2}\$|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|Rs\.?|kr\.?) ?-?\d[\d.,' ]*"  # money
    r"|[+-]?(\d+ |\d*[.,]\d+ ?)°?[^\W\d]{1,4}(/\w+)?"  # with a unit
    r"|(?s:[\[({]+\s*('\w+': )?-?\.?\d(?![\d.]*[/^]).*)"  # a list, but no unit like [1/s]
    r"|#[A-Z/0]+[!?].*"  # a spreadsheet's error
    r"""|(="|'|POINT \(|[\w.]+\()-?\d*\.\d.*"""  # in a formula or a call, as np.float64(1.5) is
    r"|-?\d*\.\d+( ?[×*].*|([ ;]+-?[\d.]+)+)"  # with a power, or among others
    r"|-?[\d.]*\d( ?(±|\+/?-|\([\d.]+\)$)|° ?\d|' ?\d).*"  # with an error, or with minutes
    r"|-?(\d+ )?\d\d?/\d\d?|-?[\d.]+[-+][\d.]+[ij]"  # a fraction, or complex
)
_UNITS = r"[kmµμ]?[gmlswv]|[cn]m|k|[kmg]?(b|hz)|lbs?|oz|ft|in|mi|min|sec|h|hrs?|yrs?|px|°\w"
# Neither an ordinal nor a decade.
_SUFFIXED = re.compile(
    r"(?!\d{3}0s)[+-]?[\d.,]*\d ?(?!(?:st|nd|rd|th)$)((?:°|[^\W\d_])[^\s\d]*\d?)"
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


def kind(cell: str) -> str:
    """Of a clean cell. A time of day is a DATE too."""
    if _NUMBER["."].fullmatch(cell) or number(cell, ",") is not None:
        return NUMBER
    if is_missing(cell):
        return GAP
    if dates.DATE.fullmatch(cell[:60]):
        return DATE
    return FAULT if _FAULT.fullmatch(cell[:200]) else WORD


def kinds(cells: Iterable[str]) -> str:
    return "".join(map(kind, cells))


def column_kind(cells: Sequence[str]) -> str:
    """NUMBER if a fifth are meant as numbers, or all but those with one unknown marker.

    Alone, 12a may be a name. It is meant as a number if its column has no other ending, or if the
    endings are units."""
    own = kinds(cells)
    count, present = own.count(NUMBER) + own.count(FAULT), len(own) - own.count(GAP)
    if 2 * own.count(DATE) > present:
        return DATE
    if WORD in own:
        ends = [_SUFFIXED.fullmatch(c[:60]) for c, k in zip(cells, own, strict=True) if k == WORD]
        units = [end[1].lower() for end in ends if end]
        known = all(re.fullmatch(_UNITS, unit) for unit in {*units})
        if 2 * len(units) > len(ends) and (known or len({*units}) == 1 < len(units)):
            return NUMBER
    others = {cell for cell, its in zip(cells, own, strict=True) if its in WORD + DATE}
    share = 0.9 if "\n" in "".join(others) else 0.2  # no mistyped number has several lines
    if count >= share * present > 0 or (count > 1 and len(others) == 1):
        return NUMBER
    return WORD if present else GAP


def decimal_mark(columns: Iterable[Sequence[str]], signs: str) -> tuple[str | None, str | None]:
    """The mark that most columns show, and a cell like 1,360 that may be thousands all the same.

    `signs` are the separator, and a quote if a cell like 1.360 stands in quotes."""
    votes, doubts = [], []
    for cells in columns:
        marked = [cell for cell in cells if "." in cell or "," in cell]
        marks = ([m for m in ".," if number(cell, m) is not None] for cell in marked)
        if vote := next((own for own in marks if len(own) == 1), None):
            votes += vote
        elif both := next((cell for cell in marked if kind(cell) == NUMBER), None):
            digits = {len(cell.lstrip("-")) for cell in cells if cell.lstrip("-").isdecimal()}
            # Between commas a point seldom groups digits. But what writes 1.360 does not write 12.
            sure = signs == "," and not any(cell[-1] == "0" for cell in marked)
            doubts.append((both, digits - {2} if sure else digits))
    if votes:
        mark = max(".,", key=votes.count)
        return mark, next((c for c, digits in doubts if mark == "," in c and 3 in digits), None)
    likely = signs[0] == ";" or signs == ',"'
    return None, next((c for c, digits in doubts if "," in c or likely or digits & {2, 3}), None)
