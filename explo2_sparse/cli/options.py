"""The options that commands share: how to read a file, and where results go."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .report import say

if TYPE_CHECKING:
    import numpy as np

    from ..io.read import Points
    from ..io.table import Table, Wishes

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def add_format(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("reading the file (all found by themselves where possible)")
    add = group.add_argument
    add("--separator", metavar="S", help="comma, semicolon, tab, space or any one character")
    add("--decimal", choices=_MARKS, metavar="MARK", help="point or comma")
    add("--header", type=int, metavar="LINE", help="the line of the column names, or 0 for none")
    add("--encoding", metavar="NAME", help="such as cp1250, for a file with no byte-order mark")
    add("--part", metavar="NAME", help="a workbook's sheet, or a part of an archive")
    return group


def add_table(parser: argparse.ArgumentParser, *, optional: bool = False) -> Any:
    kinds = "a table as text, .npy, Parquet, xlsx, JSON and more, also packed; - for standard input"
    parser.add_argument("file", type=Path, help=kinds, nargs="?" if optional else None)
    add = add_format(parser).add_argument
    add(
        "--column",
        "--columns",
        action="append",
        default=[],
        metavar="C",
        help="a name, a number from 1, or a list like a,b,5-9 (default: all that hold numbers)",
    )
    add("--label", metavar="C", help="a column that names the rows in the output")
    add("--missing", action="append", default=[], metavar="M", help="a marker, such as -200")
    return add


def add_points(
    parser: argparse.ArgumentParser,
    *,
    optional: bool = False,
    seed: str = "for orderings, PyNNDescent and sampled residuals",
) -> None:
    add = add_table(parser, optional=optional)
    add("--drop-missing", action="store_true", help="leave out rows with a missing value")
    add("--standardize", "--standardise", action="store_true", help="to mean 0 and variance 1")
    parser.add_argument(
        "--metric",
        help="euclidean (default), cityblock, chebyshev, minkowski:P, cosine, correlation, "
        "hamming, jaccard, haversine (latitude and longitude in degrees) or precomputed",
    )
    parser.add_argument("--seed", type=int, help=seed)


def add_output(parser: argparse.ArgumentParser, saved: str, drawn: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as JSON")
    add("--out", type=Path, metavar="FILE", help=f"save {saved}, as .npy, .xlsx, .parquet or CSV")
    add("--plot", type=Path, metavar="FILE", help=f"draw {drawn}, as .png, .pdf or .svg")


def wishes_of(options: argparse.Namespace) -> "Wishes":
    from ..io.table import Wishes

    separator = _SEPARATORS.get(options.separator, options.separator)
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise ValueError("--separator takes comma, semicolon, tab, space or one character")
    return Wishes(
        columns=getattr(options, "column", ()),
        label=getattr(options, "label", None),
        missing=getattr(options, "missing", ()),
        separator=separator,
        decimal=_MARKS.get(options.decimal),
        header=options.header,
        encoding=options.encoding,
        part=options.part,
    )


def check_output(options: argparse.Namespace) -> None:
    """Before the work, so that its result is not lost to a typing error or a missing extra."""
    from ..io.write import check_writable

    inputs = "file", "other", "match", "bounds_file", "checkpoint"
    taken = [getattr(options, name, None) for name in inputs] + getattr(options, "more", [])
    for path in filter(None, (options.out, options.plot)):
        check_writable(path)
        if any(other and other.resolve() == path.resolve() for other in taken):
            raise ValueError(f"{path} is named twice, and would be overwritten; use another name")
        taken.append(path)
    if options.plot:
        from ..plot.canvas import check_format

        check_format(options.plot)


def load_table(options: argparse.Namespace) -> "Table":
    from ..io.read import read_table

    check_output(options)
    return read_table(options.file, wishes_of(options))


def metric_of(options: argparse.Namespace) -> str:
    from ..geometry.spaces.metrics import DEFAULT_METRIC

    return options.metric or DEFAULT_METRIC


def load_points(options: argparse.Namespace) -> "Points":
    return points_of(load_table(options), options)


def points_of(table: "Table", options: argparse.Namespace) -> "Points":
    import numpy as np

    from ..geometry.spaces.metrics import as_metric
    from ..io.read import as_points

    tell_notes(table)
    metric = as_metric(metric_of(options))
    if metric.name == "haversine" and options.standardize:
        raise ValueError("--standardize would spoil latitudes and longitudes; leave it out")
    drop, standardise = options.drop_missing, options.standardize
    points = as_points(table, drop=drop, standardise=standardise, distances=metric.is_matrix)
    tell_notes(table)
    if metric.name != "haversine":
        return points
    names = [title.lower() for title in table.titles]
    if len(names) == 2 and "lat" in names[1] and "lat" not in names[0]:
        say("taking the second column for the latitude")
        return replace(points, values=np.radians(points.values[:, ::-1]))
    return replace(points, values=np.radians(points.values))


def tell_notes(table: "Table") -> None:
    while table.notes:
        say(table.notes.pop(0))


def save_rows(
    options: argparse.Namespace, points: "Points", name: str, values: "np.ndarray"
) -> None:
    """One row for each of the input's, empty where that was dropped."""
    from ..io.write import write_columns

    if options.out:
        labels = points.table.texts.items() if options.label else ()
        write_columns(options.out, [*labels, (name, points.spread(values))])


def save_plot(options: argparse.Namespace, draw: Callable[[Any, Any], object]) -> None:
    """`draw` gets the plot package and an empty figure."""
    if options.plot:
        from .. import plot
        from ..plot.canvas import saved_figure

        with saved_figure(options.plot) as figure:
            draw(plot, figure)


def on_terminal() -> bool:
    return sys.stderr.isatty()
