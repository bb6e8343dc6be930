"""Loads a command's input and saves its output."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .. import memory
from ..geometry.spaces.metrics import as_metric
from ..io.read import Points, as_points, read_table
from ..io.table import Table
from ..io.write import check_writable, write_columns
from .options import metric_of, wishes_of
from .report import say


def check_output(options: argparse.Namespace) -> None:
    """Before the work, so that its result is not lost to a typing error or a missing extra."""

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


def load_table(options: argparse.Namespace) -> Table:

    check_output(options)
    return read_table(options.file, wishes_of(options))


def load_tables(options: argparse.Namespace) -> list[Table]:
    """The file and the further ones, each with a name of its own."""
    if not options.more:
        return [load_table(options)]
    check_output(options)
    tables = list[Table]()
    for number, path in enumerate([options.file, *options.more], 1):
        table = read_table(path, wishes_of(options))
        table.notes[:] = [f"{table.name}: {note}" for note in table.notes]
        taken = any(table.name == other.name for other in tables)
        tables.append(replace(table, name=table.name + f" ({number})" * taken))
    return tables


def require_same_columns(tables: list[Table]) -> None:
    first, *others = tables
    for table in others:
        if table.titles != first.titles and max(len(table.titles), len(first.titles)) > 1:
            raise ValueError(
                f"{table.name} has other columns than {first.name}, or has them in another order; "
                "give the files of one set the same columns"
            )


def joined(tables: list[Table], options: argparse.Namespace) -> Table:
    """The points of several files as one table. Its texts say where each row is from."""
    if len(tables) == 1:
        return tables[0]
    if as_metric(metric_of(options)).is_matrix:
        raise ValueError("several matrices of distances make no one set; give one file")
    require_same_columns(tables)
    for table in tables:  # while each row's own place is known
        tell_notes(table)
        as_points(table, drop=options.drop_missing, standardise=False, distances=False)
    size = sum(table.values.nbytes for table in tables)
    memory.require(size, "the files together", "pass their paths to explo2_sparse.Coreset")
    texts: dict[str, Any] = {"file": [t.name for t in tables for _ in range(len(t.values))]}
    for name in tables[0].texts if options.label else ():
        texts[name] = [text for table in tables for text in next(iter(table.texts.values()))]
    values = np.concatenate([table.values for table in tables])
    return Table("the files", values, tables[0].titles, texts=texts)


def load_points(options: argparse.Namespace) -> Points:
    return points_of(load_table(options), options)


def points_of(table: Table, options: argparse.Namespace) -> Points:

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


def tell_notes(table: Table) -> None:
    while table.notes:
        say(table.notes.pop(0))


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
