"""`explo2 diversity`"""

import argparse
import math
from dataclasses import replace

from ..errors import InputError
from . import options as shared
from .report import Report

SUMMARY = "Compute the diversity of the species in a file, from their traits and abundances."
EXAMPLES = """\
  explo2 diversity species.csv --scale 1 --abundances count
  explo2 diversity embeddings.npy --scale 3 --metric cosine -q 0 0.5 1 2 inf --plot profile.png"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, orders = parser.add_argument, [0.0, 1.0, 2.0, math.inf]
    add("-t", "--scale", type=float, required=True, help="the t in exp(-t*d)")
    add("--abundances", "--abundance", metavar="C", help="their column (default: all are equal)")
    add(
        "-q",
        "--orders",
        type=float,
        nargs="+",
        default=orders,
        metavar="Q",
        help="default: 0 1 2 inf",
    )
    shared.add_points(parser, seed="has no effect: nothing here is random")
    shared.add_output(parser, "each order's diversity", "it against the order")


def run(options: argparse.Namespace) -> Report:
    import numpy as np

    from ..io.read import read_table
    from ..io.write import write_columns
    from ..magnitude.sets.diversity import diversity
    from . import files
    from .points import only, place, points_of

    files.check_output(options)
    wishes, column = shared.wishes_of(options), options.abundances
    if column is not None and wishes.columns:
        wishes = replace(wishes, columns=[*wishes.columns, column])
    table, abundances = read_table(options.file, wishes), None
    if column is not None:
        found = table.sheet.find(column)
        others = [i for i, used in enumerate(table.used) if used not in found]
        if len(found) != 1 or found[0] not in table.used or not others:
            raise InputError(
                f"{column!r} must be one of several columns of numbers in {table.name}"
            )
        table, counts = only(table, others), only(table, [table.used.index(found[0])])
    points = points_of(table, options)
    if column is not None:
        abundances = counts.values[points.rows, 0]
        for row in points.rows[~((abundances >= 0) & (abundances < np.inf))][:1]:
            raise InputError(f"{place(counts, row, 0)}: an abundance must be a number, at least 0")
    q, metric = np.array(options.orders), shared.metric_of(options)
    values = diversity(points.values, options.scale, abundances, q, metric=metric)
    if options.out:
        write_columns(options.out, [("q", q), ("diversity", values)])
    files.save_plot(
        options, lambda plot, figure: plot.diversity_profile(q, values, figure.subplots())
    )
    rows = [
        {"q": order if math.isfinite(order) else str(order), "diversity": value}
        for order, value in zip(q.tolist(), values.tolist(), strict=True)
    ]
    return {"n_points": len(points.values), "scale": options.scale, "diversities": rows}
