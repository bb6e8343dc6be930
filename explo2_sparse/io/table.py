"""A table of numbers, the user's wishes for reading it, and the choice of its columns."""

import ast
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

_UNNAMED = re.compile(r"|Unnamed: 0|__index_level_\d+__")


@dataclass(frozen=True)
class Wishes:
    columns: Sequence[str] = ()
    """Names in any letter case, numbers from 1, or ranges like 2-5."""
    label: str | None = None
    missing: Sequence[str] = ()
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    encoding: str | None = None
    part: str | None = None
    """A sheet of a workbook, or an array of a .npz file."""

    @property
    def markers(self) -> frozenset[str]:
        return frozenset(marker.strip().lower().replace("−", "-") for marker in self.missing)


@dataclass(frozen=True)
class Table:
    name: str
    values: np.ndarray
    """NaN marks a missing value."""
    titles: list[str]
    """How to speak of each column of `values`."""
    lines: np.ndarray | None = None
    """Each row's line in a text file."""
    texts: dict[str, Sequence[str]] = field(default_factory=dict)
    """The label column that was asked for, or else the first that holds dates."""
    notes: list[str] = field(default_factory=list)

    def place(self, row: int, column: int) -> str:
        where = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{self.name}, {where}, column {self.titles[column]}"

    def without(self, wish: str) -> tuple["Table", "Table"]:
        """The other columns and this one, which is named or numbered as in the file."""
        parts = [text.partition(" ") for text in self.titles]
        names = {int(number) - 1: ast.literal_eval(name or "''") for number, _, name in parts}
        listed_names = [names.get(i, "") for i in range(max(names) + 1)]
        found = find_columns(self.name, listed_names, len(listed_names), [wish])
        own = [i for i, part in enumerate(parts) if int(part[0]) - 1 in found]
        others = [i for i in range(len(parts)) if i not in own]
        if len(found) != 1 or not own or not others:
            raise ValueError(f"{wish!r} must be one of several columns of numbers in {self.name}")
        first, second = (
            replace(self, values=self.values[:, at], titles=[self.titles[i] for i in at])
            for at in (others, own[:1])
        )
        return first, second


def title(names: Sequence[str] | None, column: int) -> str:
    return f"{column + 1} ({names[column]!r})" if names and names[column] else f"{column + 1}"


def is_row_numbers(names: Sequence[str] | None, column: int) -> bool:
    return bool(names and len(names) > 1 and column == 0 and _UNNAMED.fullmatch(names[0]))


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_columns(
    source: str, names: Sequence[str] | None, width: int, wanted: Sequence[str]
) -> list[int]:
    """A name wins over a number, and a list with commas is split only if it is not a name."""
    found: list[int] = []
    for wish in wanted:
        hits = [i for i, name in enumerate(names or ()) if name == wish]
        hits = hits or [i for i, name in enumerate(names or ()) if folded(name) == folded(wish)]
        span = re.fullmatch(r"\s*(\d{1,9})(?:-(\d{1,9}))?\s*", wish)
        if len(hits) > 1:
            numbers = " and ".join(str(i + 1) for i in hits)
            raise ValueError(f"columns {numbers} of {source} are all {wish!r}; choose by number")
        if hits:
            found += hits
        elif span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= width:
            found += range(int(span[1]) - 1, int(span[2] or span[1]))
        elif "," in wish:
            found += find_columns(source, names, width, wish.split(","))
        else:
            known = (
                f", or one of {listed([repr(name) for name in names if name], 30)}" if names else ""
            )
            raise ValueError(
                f"{source} has no column {wish!r}; use a number from 1 to {width}{known}"
            )
    return found


def listed(items: Sequence[str], most: int = 12) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def choice_note(names: Sequence[str] | None, used: Sequence[int], left: Sequence[int]) -> str:
    note = f"using column{'s' * (len(used) > 1)} {listed([title(names, i) for i in used])}"
    if left:
        others = listed([title(names, i) for i in left])
        note += f"; left out text, dates, row numbers or the like in {others}"
    return note
