"""Reads a table of numbers from a text or .npy file."""

import codecs
import csv
import itertools
import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np

_NPY_MAGIC = b"\x93NUMPY"


@dataclass(frozen=True)
class Table:
    values: np.ndarray
    names: list[str] | None = None
    """The header of the columns that were used, if there is one."""
    skipped_index: bool = False
    """Whether a first column without a name, as pandas and R write, was left out."""


def read_table(path: Path) -> Table:
    with path.open("rb") as file:
        head = file.read(len(_NPY_MAGIC))
    if head == _NPY_MAGIC:
        try:
            return Table(np.load(path, mmap_mode="r", allow_pickle=False))
        except (ValueError, EOFError) as error:
            raise ValueError(f"{path}: {error}; save a plain numeric array with np.save") from None
    wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Numbers are ASCII in every code page, so only a name can suffer from a wrong guess.
    with path.open(
        encoding="utf-16" if wide else "utf-8-sig", errors="replace", newline=""
    ) as text:
        try:
            return _parse(path, _rows(text))
        except csv.Error as error:
            raise ValueError(f"{path}: {error}; save it as CSV or .npy") from None


def _rows(text: TextIO) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds something, with its line number."""
    lines = (
        (number, line)
        for number, line in enumerate(text, 1)
        if line.strip(" \t\r\n,;") and not line.startswith("#")
    )
    head = list(itertools.islice(lines, 1))
    delimiter = next((d for d in "\t;," if head and d in head[0][1]), None)
    for number, line in itertools.chain(head, lines):
        yield number, next(csv.reader([line], delimiter=delimiter)) if delimiter else line.split()


def _parse(path: Path, rows: Iterator[tuple[int, list[str]]]) -> Table:
    if (first := next(rows, None)) is None:
        raise ValueError(f"{path} is empty; give one row of numbers for each point")
    header = [cell.strip() for cell in first[1]]
    # pandas names columns 0, 1, … when they have no names.
    indexed = len(header) > 1 and not header[0]
    counted = len(header) > 1 and header[indexed:] == list(map(str, range(len(header) - indexed)))
    if not (named := (indexed and counted) or not any(map(_is_number, header))):
        rows, indexed = itertools.chain([first], rows), False

    values = array("d")
    for number, cells in rows:
        if len(cells) != len(header):
            raise ValueError(
                f"{path}, line {number} has {len(cells)} columns where line {first[0]} has "
                f"{len(header)}; give every row the same columns, with nothing above the header"
            )
        for column in range(indexed, len(cells)):
            # ∞ passes, since it is a valid precomputed distance.
            if not _is_number(cells[column]) or math.isnan(value := float(cells[column])):
                raise ValueError(
                    f"{path}, line {number}, column {column + 1}: {cells[column][:40]!r} is not a "
                    "number; remove text columns and rows with gaps, and use a decimal point"
                )
            values.append(value)
    if not values:
        raise ValueError(f"{path} has no numbers; give one row of numbers for each point")
    matrix = np.frombuffer(values).reshape(-1, len(header) - indexed)
    return Table(matrix, header[indexed:] if named else None, indexed)


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return "_" not in cell
