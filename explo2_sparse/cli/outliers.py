"""`explo2 outliers`"""

import argparse
from pathlib import Path
from typing import Any

from . import options as shared

SUMMARY = "Score the rows of a file by the magnitude that each adds to the ordinary ones."
EXAMPLES = """\
  explo2 outliers table.csv --standardize --label name
  explo2 outliers today.csv --normal last_month.csv --out scores.csv --plot scores.png"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-k", "--top", type=int, default=10, metavar="K", help="how many to list (default 10)")
    clean = "rows that are known to be clean, to judge against"
    add("--normal", dest="more", type=Path, nargs=1, default=[], metavar="FILE", help=clean)
    add("-t", "--scale", type=float, help="the t in exp(-t*d) (default 3 over the spacing)")
    shared.add_points(parser, seed="has no effect: the scores are the same on every run")
    shared.add_output(parser, "each row's score", "the rows coloured by score")


def run(options: argparse.Namespace) -> dict[str, Any]:
    import numpy as np

    from .. import checks
    from ..errors import InputError
    from ..io.write import write_columns
    from ..magnitude.sets.novelty import Novelty, fence
    from . import files
    from .points import joined, points_of

    count, tables = checks.integer("--top", options.top, 0), files.load_tables(options)
    t = None if options.scale is None else checks.positive("--scale", options.scale)
    points, table = points_of(joined(tables, options), options), tables[0]
    own = points.rows < len(table.values)
    rows, fitted = points.values[own], points.values[~own if options.more else own]
    if len(fitted) < 2:
        raise InputError(f"{tables[-1].name} has one row, so none is unusual; give a longer file")
    novelty = Novelty.of(fitted, shared.metric_of(options), t, clean=bool(options.more))
    scores = novelty.scores(rows)
    least = fence(novelty.scores(fitted) if options.more else scores)
    texts = table.texts if options.label else {}
    if options.out:
        every = np.full(len(table.values), np.nan)
        every[points.rows[own]] = scores
        write_columns(options.out, [*texts.items(), ("score", every)])

    def draw(plot: Any, figure: Any) -> None:
        plot.outliers(rows, scores, least, ax=figure.subplots())

    def entry(i: int) -> dict[str, Any]:
        row, lines = int(points.rows[i]), table.sheet.lines
        return {
            "index": row,
            "line": None if lines is None else int(lines[row]),
            "label": next((column[row] for column in texts.values()), None),
            "score": float(scores[i]),
            "outlier": bool(scores[i] > least),
        }

    files.save_plot(options, draw)
    return {
        "n_points": len(rows),
        "scale": novelty.t,
        "threshold": least,
        "n_outliers": int(np.count_nonzero(scores > least)),
        "top": [entry(i) for i in np.argsort(-scores, kind="stable")[:count]],
    }
