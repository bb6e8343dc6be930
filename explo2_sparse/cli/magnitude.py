"""`explo2 magnitude`"""

import argparse
import itertools
from pathlib import Path
from typing import Any

from . import options as shared

SUMMARY = "Compute the magnitude of the points in a file at many scales, or compare several files."
EXAMPLES = """\
  explo2 magnitude points.csv --plot magnitude.png
  explo2 magnitude embeddings.npy --metric cosine --scales 1 2 4 8 --json
  explo2 magnitude real.npy generated.npy --metric cosine --plot both.png"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--scales", type=float, nargs="+", metavar="T", help="default: from 0 until convergence")
    add("--n-scales", type=int, default=30, metavar="N", help="how many to choose (default 30)")
    add("--rtol", type=float, help="on each magnitude (default 1e-6, or 1%% if that is slow)")
    shared.add_work_limit(parser)
    add(
        "--cutoff", action="store_true", help="also find the scale from which no weight is negative"
    )
    shared.add_points(parser)
    add("more", type=Path, nargs="*", metavar="file", help="further files, to compare with it")
    shared.add_output(parser, "each scale's magnitude and error", "it with the dimension profile")


def run(options: argparse.Namespace) -> dict[str, Any]:
    from ..io.write import write_columns
    from ..magnitude.scales.cutoff import positive_cutoff
    from ..magnitude.scales.function import magnitude_function
    from . import files

    if options.more:
        return _compare(options)
    points = files.load_points(options).values
    f = magnitude_function(
        points,
        options.scales,
        options.rtol,
        metric=shared.metric_of(options),
        n_scales=options.n_scales,
        work_limit=options.work_limit,
        progress=shared.on_terminal(),
        rng=options.seed,
    )
    columns = {"scale": f.scales, "magnitude": f.magnitudes, "error": f.errors}
    if options.out:
        write_columns(options.out, list(columns.items()))
    files.save_plot(options, lambda plot, figure: plot.magnitude_function(f, figure.subplots()))
    report: dict[str, Any] = {
        "n_points": len(points),
        "n_distinct": f.n_distinct,
        "convergence_scale": f.convergence_scale,
        "dimension": f.dimension,
        "area": f.area(),
        "positive_cutoff": positive_cutoff(points, metric=shared.metric_of(options))
        if options.cutoff
        else None,
    }
    if options.json:
        return report | {f"{name}s": values.tolist() for name, values in columns.items()}
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return report | {"function": [dict(zip(columns, row, strict=True)) for row in rows]}


def _compare(options: argparse.Namespace) -> dict[str, Any]:
    from ..io.write import write_columns
    from ..magnitude.scales.comparison import compare
    from ..magnitude.scales.cutoff import positive_cutoff
    from . import files
    from .points import sets_of

    metric, tables = shared.metric_of(options), files.load_tables(options)
    sets = dict(zip((table.name for table in tables), sets_of(tables, options), strict=True))
    settings = {"rtol": options.rtol, "rng": options.seed, "progress": shared.on_terminal()}
    settings["work_limit"] = options.work_limit
    c = compare(sets, options.scales, metric=metric, n_scales=options.n_scales, **settings)
    if options.out:
        columns = [(name, f.magnitudes) for name, f in zip(c.names, c.functions, strict=True)]
        write_columns(options.out, [("scale", c.scales), *columns])
    files.save_plot(options, lambda plot, figure: plot.comparison(c, figure.subplots()))
    rows = [
        {
            "file": name,
            "n_points": len(points),
            "n_distinct": c.functions[i].n_distinct,
            "area": float(c.areas[i]),
            "area_error": float(c.area_errors[i]),
            "positive_cutoff": positive_cutoff(points, metric=metric) if options.cutoff else None,
        }
        for i, (name, points) in enumerate(sets.items())
    ]
    if options.json:
        arrays = {name: getattr(c, name).tolist() for name in ("scales", "areas", "differences")}
        return {"sets": rows, **arrays, "magnitudes": [f.magnitudes.tolist() for f in c.functions]}
    differences = [
        {"file": c.names[i], "other": c.names[j], "difference": float(c.differences[i, j])}
        for i, j in itertools.combinations(range(len(sets)), 2)
    ]
    return {"largest_scale": float(c.scales.max()), "sets": rows, "differences": differences}
