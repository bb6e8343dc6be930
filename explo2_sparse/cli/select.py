"""`explo2 select`"""

import argparse
from typing import Any

from . import options as shared

SUMMARY = "Choose a diverse or a representative subset of the points in a file."
EXAMPLES = """\
  explo2 select points.csv -k 20
  explo2 select table.csv -k 10 --standardize --label name --out chosen.csv
  explo2 select embeddings.npy -k 500 --kind representative --chosen 3 17 42"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-k", "--count", type=int, required=True, metavar="K", help="how many points to choose")
    kinds = "diverse (default): the oddities, by gain in magnitude; representative: typical points"
    add("--kind", choices=["diverse", "representative"], default="diverse", help=kinds)
    add("--chosen", type=int, nargs="+", metavar="I", help="rows that are chosen already, from 0")
    add("-t", "--scale", type=float, help="small favours the boundary (default: suits the kind)")
    shared.add_points(parser, seed="has no effect: the choice is the same on every run")
    shared.add_output(parser, "the chosen rows' indices, from 0", "them among the others")


def run(options: argparse.Namespace) -> dict[str, Any]:
    import numpy as np

    from ..errors import InputError
    from ..io.write import write_columns
    from ..magnitude.sets.representatives import representative_subset
    from ..magnitude.sets.subset import diverse_subset
    from . import files

    points = files.load_points(options)
    if absent := np.setdiff1d(options.chosen or [], points.rows).tolist():
        raise InputError(f"--chosen {absent[0]} is no row with a point; rows count from 0")
    picks = (diverse_subset if options.kind == "diverse" else representative_subset)(
        points.values,
        options.count,
        options.scale,
        metric=shared.metric_of(options),
        chosen=options.chosen and np.searchsorted(points.rows, options.chosen),
        progress=shared.on_terminal(),
    )
    rows, texts = points.rows[picks], points.table.texts if options.label else {}
    labels = [(name, [column[row] for row in rows]) for name, column in texts.items()]
    if options.out:
        write_columns(options.out, [("index", rows), *labels])

    def draw(plot: Any, figure: Any) -> None:
        plot.subset(points.values, picks, ax=figure.subplots())

    files.save_plot(options, draw)
    report: dict[str, Any] = {"n_points": len(points.values)}
    if options.json:
        return report | {"indices": rows.tolist(), "labels": labels[0][1] if labels else None}
    lines = points.table.sheet.lines
    lines = np.full(len(rows), None) if lines is None else lines[rows]
    chosen = [
        {"index": int(row), "line": line} for row, line in zip(rows, lines.tolist(), strict=True)
    ]
    for _, column in labels:
        chosen = [entry | {"label": label} for entry, label in zip(chosen, column, strict=True)]
    return report | {"chosen": chosen}
