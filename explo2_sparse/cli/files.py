"""Loads a command's input and saves its output."""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import is_stream, own_descriptor
from ..io.table import Table
from ..io.write import check_writable, write_columns
from .options import wishes_of
from .points import Points, points_of

_NOT_WRITTEN = ".xls .ods .json .npz .mat .h5 .hdf5 .pkl .feather .zip"


def check_output(options: argparse.Namespace) -> None:
    """Before the work, so that its result is not lost to a typing error or a missing extra."""
    inputs = "file", "other", "match", "normal", "bounds_file", "checkpoint"
    taken = [getattr(options, name, None) for name in inputs] + getattr(options, "more", [])
    for path in filter(None, (options.out, options.plot)):
        check_writable(path)
        if any(other and _overwrites(path, other) for other in taken):
            raise InputError(f"{path} is named twice, and would be overwritten; use another name")
        taken.append(path)
    if options.out and options.out.suffix.lower() in _NOT_WRITTEN.split():
        others = "for another format end it in .xlsx, .parquet or .npy"
        warnings.warn(f"{options.out} will hold CSV; {others}", stacklevel=1)
    if options.plot:
        from ..plot.canvas import check_format

        check_format(options.plot)


def _overwrites(path: Path, other: Path) -> bool:
    """Also through a link, in another letter case, or as what the shell feeds to "-"."""
    if is_stream(path) and not path.is_file():
        return False
    if str(other) == "-":
        return bool(own_descriptor(path, 0))
    both = path.exists() and other.exists()
    return path.samefile(other) if both else path.resolve() == other.resolve()


def load_tables(
    options: argparse.Namespace, read: Callable[..., Table] | None = None
) -> list[Table]:
    """The file and any further ones, each with a name of its own."""
    from ..io.read import read_table  # which imports pandas

    check_output(options)
    paths, tables = [options.file, *getattr(options, "more", ())], list[Table]()
    for number, path in enumerate(paths, 1):
        table = (read or read_table)(path, wishes_of(options))
        table.notes[:] = [f"{table.name}: " * (len(paths) > 1) + note for note in table.notes]
        taken = any(table.name == other.name for other in tables)
        tables.append(replace(table, name=table.name + f" ({number})" * taken))
    return tables


def load_points(options: argparse.Namespace) -> Points:
    return points_of(load_tables(options)[0], options)


def save_rows(options: argparse.Namespace, points: Points, name: str, values: np.ndarray) -> None:
    """One row for each of the input's, empty where that was dropped."""
    if options.out:
        labels = points.table.texts.items() if options.label or getattr(options, "more", ()) else ()
        write_columns(options.out, [*labels, (name, points.spread(values))])


def save_plot(options: argparse.Namespace, draw: Callable[[Any, Any], object]) -> None:
    """`draw` gets the plot package and an empty figure."""
    if options.plot:
        from .. import plot
        from ..plot.canvas import saved_figure

        with saved_figure(options.plot) as figure:
            draw(plot, figure)
