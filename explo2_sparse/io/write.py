"""Writes results, so that a failure leaves any older file as it was."""

import csv
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .. import threads

Column = tuple[str, Sequence[str] | np.ndarray]


def check_writable(path: Path) -> None:
    """Call before a long computation, so that its result is not lost to a typing error."""
    place = path if path.exists() and not path.is_file() else path.resolve().parent
    if path.is_dir() or not path.parent.is_dir() or not os.access(place, os.W_OK):
        raise ValueError(
            f"cannot write {path}; name a file in a folder that exists and is writable"
        )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once it is whole."""
    if path.exists() and not path.is_file():  # a device or a pipe must be written to
        yield path
        return
    target = path.resolve()
    draft = target.with_name(f".{target.stem}.{os.getpid()}.part{target.suffix}")
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def as_text(label: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. An apostrophe keeps it text."""
    return (
        f"'{label}" if label.lstrip()[:1] in tuple("=+-@") or label[:1] in ("\t", "\r") else label
    )


def write_columns(path: Path, columns: Sequence[Column]) -> None:
    """As CSV, with an empty cell for NaN; or as .npy, with the numeric columns alone."""
    with replacing(path) as draft:
        if path.suffix.lower() == ".npy":
            numeric = [values for _, values in columns if isinstance(values, np.ndarray)]
            with draft.open("wb") as binary:
                np.save(binary, numeric[0] if len(numeric) == 1 else np.column_stack(numeric))
            return
        with draft.open("w", encoding="utf-8", newline="") as file:
            # With a carriage return among the line ends, the writer quotes a cell that holds one.
            writer = csv.writer(file)
            writer.writerow([as_text(name) for name, _ in columns])
            for part in threads.slices(len(columns[0][1]), max(1, 2**16 // len(columns))):
                writer.writerows(zip(*(_cells(values[part]) for _, values in columns), strict=True))


def _cells(values: Sequence[str] | np.ndarray) -> list[Any]:
    if isinstance(values, np.ndarray):
        return ["" if math.isnan(value) else value for value in values.tolist()]
    return list(map(as_text, values))
