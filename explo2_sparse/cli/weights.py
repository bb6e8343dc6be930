"""`explo2 weights`"""

import argparse
from pathlib import Path
from typing import Any

from . import options as shared
from .report import as_flags

SUMMARY = "Compute the weighting and the magnitude of the points in one file or several."
EXAMPLES = """\
  explo2 weights points.csv --scale 2
  explo2 weights scan.npy --scale 100 --weights-rtol 0.01 --out weights.npy
  explo2 weights monday.npy tuesday.npy --top 1000 --weights-rtol 0.05 --plan
  explo2 weights table.csv --scale 1 --columns length,depth --standardize --plot weights.png
  explo2 weights distances.npy --scale 1 --metric precomputed --out weights.csv"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-t",
        "--scale",
        type=float,
        help="the t in exp(-t*d); may be 0 (default 0.3 over the spacing)",
    )
    methods = "auto (default), dense, iterative, hierarchical, threshold, factor or coreset"
    add("--method", default="auto", help=methods)
    add("--rtol", type=float, help="the residual to reach (default: 1e-8, and weights within 1%%)")
    add("--weights-rtol", type=float, help="the error to reach in the weights; replaces --rtol")
    add("--top", type=int, metavar="K", help="only the K greatest weights matter; list them")
    add("--magnitude-rtol", type=float, help="the error to reach in their sum; replaces --rtol")
    add("--plan", action="store_true", help="only say the method, the time and the memory")
    shared.add_work_limit(parser)
    shared.add_device(parser)
    add("--n-neighbors", type=int, default=30, metavar="K", help="default 30")
    add("--neighbors", default="auto", help="auto (default), exact, tiles, tree or pynndescent")
    add("--coweighting", action="store_true", help="solve with the transposed matrix")
    shared.add_points(parser)
    add("more", type=Path, nargs="*", metavar="file", help="further files of the same set")
    shared.add_output(parser, "the weights", "the points coloured by weight")


def run(options: argparse.Namespace) -> dict[str, Any]:
    from ..magnitude.weighting import coweighting, plan, weighting
    from . import files
    from .points import joined, points_of

    tables = files.load_tables(options)
    points = points_of(joined(tables, options), options)
    passed = "method rtol weights_rtol top magnitude_rtol n_neighbors neighbors work_limit device"
    given = {name: getattr(options, name) for name in passed.split()}
    given |= {"metric": shared.metric_of(options), "rng": options.seed}
    if options.plan:
        p = plan(points.values, options.scale, **given)
        cost = {"seconds": float(f"{p.seconds:.2g}"), "bytes": int(float(f"{p.bytes:.2g}"))}
        words = {
            "method": p.method,
            "reason": p.reason,
            "refusal": p.refusal and as_flags(p.refusal),
        }
        return {"n_points": len(points.values), "scale": p.t, **words, **cost}
    solve = coweighting if options.coweighting else weighting
    result = solve(points.values, options.scale, progress=shared.on_terminal(), **given)
    files.save_rows(options, points, "weight", result.weights)
    files.save_plot(
        options, lambda plot, figure: plot.weights(points.values, result, ax=figure.subplots())
    )
    keys = (
        "magnitude magnitude_error weights_error top_error method reason iterations residual "
        "scaled_residual sampled converged recall"
    )
    report = {key: getattr(result, key) for key in keys.split()}
    named = any(given[name] is not None for name in ("rtol", "weights_rtol", "magnitude_rtol"))
    report["success"] = result.converged or (
        options.method in ("threshold", "factor") and not named
    )
    if result.top is not None:
        rows = zip(
            points.rows[result.top].tolist(), result.weights[result.top].tolist(), strict=True
        )
        report["top"] = [_place(row, tables, options) | {"weight": weight} for row, weight in rows]
    return {"n_points": len(result.weights), "scale": result.t, **report}


def _place(row: int, tables: list[Any], options: argparse.Namespace) -> dict[str, Any]:
    """From a row of all the files. Rows count from 0."""
    for table in tables:
        if row < len(table.values):
            break
        row -= len(table.values)
    label = next(iter(table.texts.values()))[row] if options.label else None
    return {"file": table.name if options.more else None, "row": row, "label": label}
