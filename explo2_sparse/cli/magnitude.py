"""`explo2 magnitude`"""

import argparse
from typing import Any

from . import options as shared

SUMMARY = "Compute the magnitude of the points in a file at many scales, and its summaries."
EXAMPLES = """\
  explo2 magnitude points.csv --plot magnitude.png
  explo2 magnitude embeddings.npy --metric cosine --scales 1 2 4 8 --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--scales", type=float, nargs="+", metavar="T", help="default: from 0 until convergence")
    add("--n-scales", type=int, default=30, metavar="N", help="how many to choose (default 30)")
    add("--rtol", type=float, default=1e-6, help="on each magnitude (default 1e-6)")
    add(
        "--cutoff", action="store_true", help="also find the scale from which no weight is negative"
    )
    shared.add_points(parser)
    shared.add_output(parser, "each scale's magnitude and error", "it with the dimension profile")


def run(options: argparse.Namespace) -> dict[str, Any]:
    from ..io.write import write_columns
    from ..magnitude.diversity import positive_cutoff
    from ..magnitude.function import magnitude_function

    points = shared.load_points(options).values
    f = magnitude_function(
        points,
        options.scales,
        options.rtol,
        metric=shared.metric_of(options),
        n_scales=options.n_scales,
        progress=shared.on_terminal(),
        rng=options.seed,
    )
    columns = {"scale": f.scales, "magnitude": f.magnitudes, "error": f.errors}
    if options.out:
        write_columns(options.out, list(columns.items()))
    shared.save_plot(options, lambda plot, figure: plot.magnitude_function(f, figure.subplots()))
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
