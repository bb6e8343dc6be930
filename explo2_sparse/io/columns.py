"""Chooses a sheet's columns of measurements, and makes a table of their numbers."""

import contextlib
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from . import cells
from .cells import DATE, GAP, NUMBER
from .table import Sheet, Table, Wishes, words

_SUMS = r"(grand )?totals?|sum(me)?|gesamt|average|mean|avg|mittelwert"
SUMMARY = re.compile(rf"{_SUMS}|median|m(in|ax)(imum)?|std( ?dev)?|stdev|count|version|page")
_MAY_SUM = re.compile(r"(.* )?(total|sum|all|overall|world)( .*)?|nan|")
DATES = re.compile(r"(date|datum|date ?time|time ?stamp|epoch)( (utc|[mun]?s))?")
_IDS = re.compile(r"(.* |user|row|item|sample)?id|id .*|zip( ?code)?|post(al)? ?code")
UNNAMED = re.compile(r"(?i)[-_.?:\s]*|unnamed\W*\d+")
_COUNTERS = re.compile(
    r"index|idx|level 0|row|(row |s[lr]? |serial )?(no|nr|number)|#|key|unnamed [\d ]+|"
    r"|subject|participant|patient|record|obs(ervation)?"
)


def sample(column: np.ndarray, markers: Sequence[str] = ()) -> list[str]:
    """Some cells that are not missing, from all over the column."""
    for part in column[:: 1 + len(column) // 200], column:
        texts = map(cells.clean, map(str, part[pd.notna(part)][:400].tolist()))
        if found := [x for x in texts if not cells.is_missing(x) and x.lower() not in markers]:
            return found
    return []


def classified(sheet: Sheet, wishes: Wishes) -> Sheet:
    for column in sheet.columns if isinstance(sheet.columns, list) else ():
        if column.dtype.kind == "O":
            sheet.kinds += cells.column_kind(sample(column, wishes.markers))
        else:
            sheet.kinds += GAP if np.isnan(column[:1]).all() and np.isnan(column).all() else NUMBER
    return sheet


def as_texts(column: np.ndarray) -> list[str]:
    return [str(cell).strip() for cell in np.where(pd.isna(column), "", column.astype(object))]


def is_epoch(name: str, x: np.ndarray) -> bool | None:
    """Whether these numbers are dates, as JSON or a spreadsheet has them. None says perhaps."""
    if DATES.fullmatch(name) or not abs(x[0]) > 2e4:
        return bool(DATES.fullmatch(name))
    rate = next((k for k in (1, 1e3, 1e6, 1e9) if 1e9 * k <= x.min() <= x.max() < 2.2e9 * k), 0)
    timely = rate and re.search(r"\b(date|time|timestamp|ts?|at|created|updated)\b", name)
    days = "date" in name.split() and (x.max() < 6e4 or 19e6 < x.min() <= x.max() < 21e6)
    if timely or days or not (x % 86_400_000).any():
        return True
    if (x[:9] % 1).any() or len(x) < 2:
        return False
    for k in 1, 100:  # as 202401 and 20240131
        if 19e4 * k < x.min() < x.max() < 21e4 * k and np.isin(x // k % 100, range(1, 13)).all():
            return None if k == 1 else bool(np.isin(x % 100, range(1, 32)).all())
    return None if rate > 1 or (rate and len({*np.sign(np.diff(x))} - {0}) == 1) else False


def _value(cell: object, mark: str, markers: Sequence[str]) -> float | None:
    """Of a cell of any type: NaN if it is missing, and None if it is no number."""
    if isinstance(cell, float):
        return cell
    found = cells.number(text := cells.clean(str(cell)), mark if isinstance(cell, str) else ".")
    return (
        np.nan if found is None and (cells.is_missing(text) or text.lower() in markers) else found
    )


def numbers_of(sheet: Sheet, wanted: list[int], wishes: Wishes) -> dict[int, np.ndarray]:
    """Objects where a cell is a long number, or None since it is no number."""
    found = {i: sheet.columns[i] for i in wanted}
    nested = np.frompyfunc(lambda c: str(c) if isinstance(c, list | dict | np.ndarray) else c, 1, 1)
    coded = {
        i: pd.factorize(nested(np.asarray(x))) for i, x in found.items() if x.dtype.kind == "O"
    }
    texts = ([cells.clean(c) for c in own if isinstance(c, str)] for _, own in coded.values())
    signs = sheet.separator + sheet.quote
    mark, doubt = (sheet.mark, None) if sheet.mark else cells.decimal_mark(texts, signs)
    if doubt:
        raise InputError(f"{doubt} may be thousands or fractions; pass --decimal point or comma")
    for i, (codes, distinct) in coded.items():
        values = [*(_value(cell, mark or ".", wishes.markers) for cell in distinct), np.nan]
        found[i] = np.array(values, float if {*map(type, values)} == {float} else object)[codes]
    return found


def _measurements(sheet: Sheet, numbers: dict[int, np.ndarray]) -> list[int]:
    """The columns that are neither ids nor dates. One that may be either is refused."""
    kept, dates, doubts, others = list[int](), list[int](), {}, len(sheet.names) > 1
    typed = sheet.lines is None and any(sheet.columns[i].dtype != object for i in numbers)
    for i, column in numbers.items():
        name = name_of(sheet, i)
        x = column if (known := np.isfinite(column)).all() else column[known]
        whole = not (x[:9] % 1).any() and bool((x == np.rint(x)).all())
        named = _COUNTERS.fullmatch(name) and any(sheet.names)
        counts = whole and len(x) > 1 and bool((np.diff(x) == 1).all())
        if (counts and named and len(numbers) > 1) or (whole and _IDS.fullmatch(name) and others):
            continue
        (dates if (dated := len(x) and is_epoch(name, x)) else kept).append(i)
        quoted = typed and pd.api.types.infer_dtype(sheet.columns[i]) == "string"
        if dated is None or (whole and (quoted or (named and name and len({*x}) == len(x)))):
            doubts[i] = "dates" if dated is None else "ids"
        elif counts and _may_count_rows(name, i, numbers):
            doubts[i] = "the numbers of the rows"
    for i in (i for i in kept if i in doubts and len(kept) > 1):
        flag = f"say with --column which to use of {sheet.titles(kept)}"
        raise InputError(f"column {sheet.titles([i])} may hold {doubts[i]}; {flag}")
    return kept or dates


def _may_count_rows(name: str, at: int, numbers: dict[int, np.ndarray]) -> bool:
    """Of a column that rises by one. A letter names a coordinate, and distances have a diagonal
    of zeros. A few rows of single digits are an example typed by hand."""
    x, every = numbers[at], numbers.values()
    if len(x) == len(every) and not any(column[i] for i, column in enumerate(every)):
        return False
    if name:
        return len(x) > 3 and x[0] in (0, 1) and not re.fullmatch(r"[a-hj-mo-z] ?\d*", name)
    digits = np.isin([column[:3] for i, column in numbers.items() if i != at], range(-9, 10))
    typed = digits.all() if len(x) == 3 else digits.any()
    return len(x) > 3 or (at == min(numbers) and x[0] in (0, 1) and not typed)


def name_of(sheet: Sheet, column: int) -> str:
    """In `words`. Of a header's several rows, which may hold groups and units, the telling one."""
    names = [*map(words, sheet.names[column].split("\n"))]
    known = (n for n in names if any(n and own.fullmatch(n) for own in (_IDS, _COUNTERS, DATES)))
    return next(known, next(filter(None, names), ""))


def sums_up(x: np.ndarray, row: np.ndarray) -> bool:
    """Whether half of the row's numbers are the sums or the means of the columns of `x`."""
    sums, sizes = np.nansum(x, 0), np.maximum(np.isfinite(x).sum(0), 1)
    agree = np.isclose([sums, sums / sizes], row, rtol=1e-3, atol=0).any(axis=0)
    return bool(2 * agree.sum() >= np.isfinite(row).sum())


def _above_summaries(sheet: Sheet, numbers: dict[int, np.ndarray], count: int) -> int:
    """The number of rows above those of totals and averages. Any that may be a point is refused."""
    labels, found = [x for x in sheet.columns if x.dtype.kind == "O"], dict[str, int]()
    while count > 1 and (
        (own := [*filter(SUMMARY.fullmatch, (words(str(c[count - 1])) for c in labels))])
        or (found and count - 1 in sheet.empty)
    ):
        found |= dict.fromkeys(own[:1], count := count - 1)

    def fits(row: int, others: slice) -> bool:
        x = np.column_stack([column.astype(float) for column in numbers.values()])
        return sums_up(x[others], x[row])

    for label, row in found.items():
        if not fits(row, slice(count)):
            flags = f"leave it out with --footer {len(found)}, or keep it with --footer 0"
            raise InputError(f"the row {label!r} at its end may be a summary; {flags}")
        sheet.notes.append(f"left out the row {label!r} at the end, which sums up the others")
    # A total may also come first, or have a vaguer label than its neighbour, or none.
    for row, near, others in (0, 1, slice(1, count)), (count - 1, count - 2, slice(count - 1)):
        texts = [words(str(column[i])) for column in labels[:1] for i in (row, near) if count > 2]
        vague = [bool(_MAY_SUM.fullmatch(text)) for text in texts] == [True, False]
        alone = vague and pd.isna(labels[0][:count]).sum() <= 1  # and no column of rare remarks
        if alone and any(pd.notna(x[row]) for x in numbers.values()) and fits(row, others):
            flags = "delete it, or keep it with --footer 0"
            raise InputError(f"{sheet.place(row)} may sum up the other rows; {flags}")
    return count


def _vectors(column: np.ndarray) -> np.ndarray | None:
    """A matrix, with NaN for a missing vector, if the column holds equally long ones of numbers."""
    if column.dtype == object and len(present := column[kept := pd.notna(column)]):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if isinstance(present[0], list | np.ndarray) and np.size(present[0]):
                matrix = np.full((len(column), np.size(present[0])), np.nan)
                matrix[kept] = np.array(present.tolist(), float).reshape(len(present), -1)
                return matrix
    return None


def _rest(x: np.ndarray) -> np.ndarray:
    """What rounding to floats takes from these numbers."""
    if x.dtype == object:
        return np.array([c - Decimal(float(c)) if isinstance(c, Decimal) else 0 for c in x], float)
    if x.dtype.kind in "iu" and (x.max() > 2**53 or x.min() < -(2**53)):
        return (x - x.astype(float).astype(x.dtype)).astype(np.int64).astype(float)
    return np.broadcast_to(0.0, x.shape)


def _unmarked(values: np.ndarray, wishes: Wishes) -> np.ndarray:
    """The marker -200 also stands for -200.0 and -200,00."""
    marked = [cells.number(cells.clean(m).replace(",", "."), ".") for m in wishes.missing]
    gaps = np.isin(values, np.array(marked, values.dtype)) if marked else None
    return values if gaps is None else np.where(gaps, np.nan, values)


def table_of(sheet: Sheet, name: str, wishes: Wishes) -> Table:
    chosen, label = sheet.find(*wishes.columns), sheet.find(wishes.label)[:1]
    every, columns = range(len(sheet.names)), sheet.columns
    if not every or not (count := len(columns[0])):
        raise InputError("it has no data; give one row of numbers for each point")
    if isinstance(columns, np.ndarray) and not chosen and not label:  # it may be mapped
        values = columns.T if columns.dtype.kind == "f" else columns.T.astype(float)
        rest = own if columns.dtype.kind in "iu" and (own := _rest(columns.T)).any() else None
        return Table(name, _unmarked(values, wishes), sheet, [*every], rest=rest)
    index = range(next((i for i in every if not UNNAMED.fullmatch(sheet.names[i])), 0))
    tried = chosen or sorted({*every} - {*sheet.aside, *label, *index})
    vectors = {i: matrix for i in tried if (matrix := _vectors(columns[i])) is not None}
    kinds = sheet.kinds or NUMBER * len(every)
    plain = chosen or [i for i in tried if not vectors and kinds[i] == NUMBER]
    numbers = numbers_of(sheet, [i for i in plain if i not in vectors], wishes)
    if numbers and wishes.footer is None and sheet.lines is not None:
        count = _above_summaries(sheet, numbers, count)
    exact = {i: x[:count] for i, x in (numbers | vectors).items()}
    floats = {i: x.astype(float, copy=False) for i, x in exact.items()}
    if not (used := chosen or [*vectors] or _measurements(sheet, floats)):
        raise InputError("it has no column of numbers; check --separator, --decimal and --column")
    bad = {i: exact[i].tolist() for i in used if exact[i].dtype == object}
    for row, i in sorted((own.index(None), i) for i, own in bad.items() if None in own):
        flags = "mend it, check --decimal and --header, name it with --missing, or use --column"
        cell = str(columns[i][row]).strip()[:80]
        raise InputError(f"{sheet.place(row, i)}: {cell!r} is not a plain number; {flags}")
    note = f"using column{'s' * (len(used) > 1)} {sheet.titles(used)}"
    left = [i for i in sorted({*every} - {*used}) if not chosen and kinds[i] != GAP]
    note += f"; left out text, dates, ids or the like in {sheet.titles(left)}" * bool(left)
    label = label or [i for i in every if kinds[i] == DATE][:1]
    texts: Any = {sheet.names[i] or "label": as_texts(columns[i][:count]) for i in label}
    values = _unmarked(np.column_stack([floats[i] for i in used]), wishes)
    long = any(_rest(exact[i]).any() for i in used if exact[i].dtype.kind in "iuO")
    rest = np.column_stack([_rest(exact[i]) for i in used]) if long else None
    used = [i for i in used for _ in range(floats[i][0].size)]
    return Table(name, values, sheet, used, texts, [note, *sheet.notes], rest)
