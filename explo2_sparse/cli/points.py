"""Makes a set of points of one table or several, as the options say."""

import argparse
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np

from .. import memory, threads
from ..errors import InputError
from ..geometry.places import latitude_first
from ..geometry.spaces.metrics import as_metric
from ..io.table import Table, folded
from .options import metric_of
from .report import say

# A column that varies by less than this share of its size is constant but for rounding.
_ROUNDING = {2: 1e-3, 4: 5e-7, 8: 1e-14}  # by the bytes of a float


@dataclass(frozen=True)
class Points:
    values: np.ndarray
    rows: np.ndarray
    """Which rows of the table they are."""
    table: Table

    def spread(self, results: np.ndarray) -> np.ndarray:
        """A result for each row of the table, with NaN for those that were dropped."""
        out = np.full(len(self.table.values), np.nan)
        out[self.rows] = results
        return out


def tell_notes(table: Table) -> None:
    while table.notes:
        say(table.notes.pop(0))


def place(table: Table, row: int, column: int) -> str:
    return f"{table.name}: {table.sheet.place(row, table.used[column])}"


def names_of(table: Table) -> list[str]:
    return [folded(table.sheet.names[i]) for i in table.used]


def only(table: Table, columns: list[int]) -> Table:
    rest = None if table.rest is None else table.rest[:, columns]
    used = [table.used[i] for i in columns]
    return replace(table, values=table.values[:, columns], used=used, rest=rest)


def like(first: Table, table: Table) -> Table:
    """With its columns in the order of the first's. Where either has no names, by position."""
    wanted, own = names_of(first), names_of(table)
    if len(own) == len(wanted) and (
        own == wanted or len(own) == 1 or not (any(own) and any(wanted))
    ):
        return table
    if sorted(own) != sorted(wanted) or len({*own}) < len(own):
        raise InputError(
            f"{table.name} has other columns than {first.name}; give both the same, or choose "
            "those that they share with --column"
        )
    return only(table, [own.index(name) for name in wanted])


def joined(tables: list[Table], options: argparse.Namespace) -> Table:
    """The points of several files as one table. Its texts say where each row is from."""
    if len(tables) == 1:
        return tables[0]
    if as_metric(metric_of(options)).is_matrix:
        raise InputError("several matrices of distances make no one set; give one file")
    first = next((table for table in tables if any(names_of(table))), tables[0])
    tables = [like(first, table) for table in tables]
    for table in tables:  # while each row's own place is known
        tell_notes(table)
        _whole_rows(table, drop=options.drop_missing, distances=False)
    size = sum(table.values.nbytes for table in tables)
    memory.require(size, "the files together", "pass their paths to explo2_sparse.Coreset")
    texts: dict[str, Any] = {"file": [t.name for t in tables for _ in range(len(t.values))]}
    for name in tables[0].texts if options.label else ():
        texts[name] = [text for table in tables for text in next(iter(table.texts.values()))]
    starts = accumulate((len(table.values) for table in tables), initial=0)
    empty = {at + row for at, t in zip(starts, tables, strict=False) for row in _empty_rows(t)}
    values, rest = np.concatenate([table.values for table in tables]), None
    if any(table.rest is not None for table in tables):
        rest = np.concatenate(
            [np.zeros(t.values.shape) if t.rest is None else t.rest for t in tables]
        )
    sheet = replace(first.sheet, lines=None, empty=empty)
    return Table("the files", values, sheet, first.used, texts, rest=rest)


def sets_of(tables: list[Table], options: argparse.Namespace) -> list[np.ndarray]:
    """The points of each file, to be compared. So one scaling standardises them all."""
    if not options.standardize:
        return [points_of(table, options).values for table in tables]
    points = points_of(joined(tables, options), options)
    ends = np.cumsum([len(table.values) for table in tables[:-1]])
    return np.split(points.values, np.searchsorted(points.rows, ends))


def points_of(table: Table, options: argparse.Namespace) -> Points:
    tell_notes(table)
    metric, standardise = as_metric(metric_of(options)), options.standardize
    if metric.name == "haversine" and standardise:
        raise InputError("--standardize would spoil latitudes and longitudes; leave it out")
    if metric.is_matrix and (options.drop_missing or standardise):
        raise InputError("--drop-missing and --standardize are for coordinates, not distances")
    whole = _whole_rows(table, drop=options.drop_missing, distances=metric.is_matrix)
    shifts = metric.prepare is None and (metric.is_norm or metric.name == "hamming")
    values = near_zero(table) if shifts or standardise else table.values
    if not whole.all():
        values = values[whole]
        say(f"dropped {len(whole) - len(values):,} rows that are empty or have missing values")
    if standardise:
        values = _standardised(values)
    if metric.name == "haversine":
        order = latitude_first([table.sheet.names[i] for i in table.used])
        if order == [1, 0]:
            say("taking the second column for the latitude")
        values = np.radians(values[:, order])
    return Points(values, np.flatnonzero(whole), table)


def near_zero(table: Table) -> np.ndarray:
    """The values, less the least in each column that has more digits than floats hold."""
    if table.rest is None:
        return table.values
    least = np.where(table.rest.any(axis=0), np.fmin.reduce(table.values), 0)
    return table.values - least + table.rest


def _empty_rows(table: Table) -> list[int]:
    return [row for row in table.sheet.empty if row < len(table.values)]


def _whole_rows(table: Table, *, drop: bool, distances: bool) -> np.ndarray:
    """Empty rows are never points. A matrix of `distances` may hold ∞."""
    values, whole = table.values, np.ones(len(table.values), bool)
    whole[_empty_rows(table)] = False
    for part in threads.slices(len(values), max(1, 2**20 // max(values.shape[1], 1))):
        gaps = np.isnan(values[part]) & whole[part, None]
        whole[part] &= ~gaps.any(axis=1)
        for wrong, complaint in (
            (gaps & (not drop), "the value is missing; fill it in, or pass --drop-missing"),
            (np.isinf(values[part]) & (not distances), "the value is infinite; remove that row"),
        ):
            if wrong.any():
                row, column = np.argwhere(wrong)[0]
                raise InputError(f"{place(table, part.start + row, column)}: {complaint}")
    if not whole.any():
        raise InputError(f"every row of {table.name} has a gap; choose columns with --column")
    return whole


def _standardised(values: np.ndarray) -> np.ndarray:
    """A constant column is left out: its rounding errors would be blown up to a variance of 1."""
    rounding = _ROUNDING.get(values.itemsize, _ROUNDING[8])
    powers = np.frexp(np.abs(values).max(axis=0))[1]
    values = np.ldexp(values, -powers, dtype=float)  # so that squares stay in range
    varies = np.ptp(values, axis=0) > rounding * np.abs(values).max(axis=0)
    if not varies.any():
        return np.zeros((len(values), 1))
    values = values if varies.all() else values[:, varies]
    return (values - values.mean(axis=0)) / values.std(axis=0)
