"""The options that commands share: how to read a file, and where results go."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    from ..io.table import Wishes

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def add_format(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("reading the file (all found by themselves where possible)")
    add = group.add_argument
    add("--separator", metavar="S", help="comma, semicolon, tab, space or any one character")
    add("--decimal", choices=_MARKS, metavar="MARK", help="point or comma")
    add("--header", type=int, metavar="LINE", help="the line of the column names, or 0 for none")
    add("--footer", type=int, metavar="N", help="how many rows at the end are no data")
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


def add_times(add: Any) -> None:
    add("--time", metavar="C", help="the column of times, or none to take the rows as they stand")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="of day, month and year")
    add("--no-gaps", action="store_true", help="leave no gaps where times are missing")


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


def add_work_limit(parser: Any) -> None:
    words = "the most operations to plan for (default 1e14: about 30 minutes on two cores)"
    parser.add_argument("--work-limit", type=float, metavar="W", help=words)


def add_device(parser: Any, default: str | None = "cpu") -> None:
    words = "cuda finds the weights on an NVIDIA GPU, and needs the extra of that name"
    parser.add_argument("--device", choices=["cpu", "cuda"], default=default, help=words)


def add_output(parser: argparse.ArgumentParser, saved: str, drawn: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as JSON")
    add("--out", type=Path, metavar="FILE", help=f"save {saved}, as .npy, .xlsx, .parquet or CSV")
    add("--plot", type=Path, metavar="FILE", help=f"draw {drawn}, as .png, .pdf or .svg")


def wishes_of(options: argparse.Namespace) -> "Wishes":
    from ..io.table import Wishes

    separator = _SEPARATORS.get(options.separator, options.separator)
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError("--separator takes comma, semicolon, tab, space or one character")
    return Wishes(
        columns=getattr(options, "column", ()),
        label=getattr(options, "label", None),
        missing=getattr(options, "missing", ()),
        separator=separator,
        decimal=_MARKS.get(options.decimal),
        header=options.header,
        footer=options.footer,
        encoding=options.encoding,
        part=options.part,
        time=getattr(options, "time", None),
        date_order=getattr(options, "date_order", None),
        gaps=not getattr(options, "no_gaps", False),
    )


def metric_of(options: argparse.Namespace) -> str:
    from ..geometry.spaces.metrics import DEFAULT_METRIC

    return options.metric or DEFAULT_METRIC


def on_terminal() -> bool:
    return sys.stderr.isatty()
