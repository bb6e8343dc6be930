"""A file's columns as found, the table of numbers made of them, and the user's wishes for both."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError


@dataclass(frozen=True)
class Wishes:
    """The command's options of these names. With `verbatim`, every cell of a text stays text."""

    columns: Sequence[str] = ()
    label: str | None = None
    missing: Sequence[str] = ()
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    footer: int | None = None
    encoding: str | None = None
    part: str | None = None
    time: str | None = None
    date_order: str | None = None
    gaps: bool = True
    verbatim: bool = False

    @cached_property
    def markers(self) -> list[str]:
        return [marker.lower() for marker in self.missing if marker]


@dataclass
class Sheet:
    names: list[str]  # "" for none; under a header of several rows, a line from each
    columns: list[Any] | np.ndarray  # arrays of numbers, strings or objects; or a matrix's
    aside: set[int] = field(default_factory=set)  # declared to be no measurements, as an index is
    kinds: str = ""  # of the columns, in the letters of `cells`; none for a matrix
    lines: np.ndarray | None = None  # each row's, in a text
    empty: set[int] = field(default_factory=set)  # the rows of nothing but separators
    blank: int = 0  # a blank line among the values of a single column, which may mean a gap
    elapsed: set[int] = field(default_factory=set)  # durations that are an index, or in order
    separator: str = ","
    quote: str = ""  # if a number like 1.360 stands in quotes
    mark: str | None = None  # the decimal mark, if it is known yet
    notes: list[str] = field(default_factory=list)

    def place(self, row: int, *column: int) -> str:
        where = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{where}, column {self.titles(column)}" if column else where

    def titles(self, columns: Sequence[int]) -> str:
        names = ((i + 1, " ".join(self.names[i].split())) for i in columns)
        return listed([f"{i} ({name!r})" if name else str(i) for i, name in names])

    def find(self, *wanted: str | None) -> list[int]:
        return find_columns("the table", self.names, len(self.names), [*filter(None, wanted)])


@dataclass(frozen=True)
class Table:
    name: str
    values: np.ndarray  # NaN marks a missing value
    sheet: Sheet
    used: list[int]  # for each column of `values`, the sheet's
    texts: dict[str, Sequence[str]] = field(default_factory=dict)  # the labels, or else the dates
    notes: list[str] = field(default_factory=list)
    rest: np.ndarray | None = None  # what rounding to floats took from long numbers


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(name: str) -> str:
    """In lower case and without a unit in brackets: "startTime (s)" gives "start time"."""
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])|[(\[].*[)\]]|[-_.?:]", " ", name))


def find_columns(source: str, names: Sequence[str], width: int, wanted: Sequence[str]) -> list[int]:
    """A name wins over a number, and a list with commas is split only if it is not a name."""
    found: list[int] = []
    for wish in wanted:
        alike = (i for i, n in enumerate(names) if folded(wish) in map(folded, [n, *n.split("\n")]))
        hits = [i for i, name in enumerate(names) if name == wish] or [*alike]
        span = re.fullmatch(r"\s*(\d{1,9})(?:-(\d{1,9}))?\s*", wish)
        if len(hits) > 1:
            raise InputError(f"{source} has {len(hits)} columns named {wish!r}; choose by number")
        if hits:
            found += hits
        elif span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= width:
            found += range(int(span[1]) - 1, int(span[2] or span[1]))
        elif "," in wish:
            found += find_columns(source, names, width, wish.split(","))
        else:
            known = listed([f"a number from 1 to {width}", *map(repr, filter(None, names))], 30)
            raise InputError(f"{source} has no column {wish!r}; use one of: {known}")
    return found


def listed(items: Sequence[str], most: int = 12) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most)
