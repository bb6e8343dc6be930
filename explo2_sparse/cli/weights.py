"""`explo2 weights`"""

import argparse
from typing import Any

from . import options as shared

SUMMARY = "Compute the weighting and the magnitude of the points in a file."
EXAMPLES = """\
  explo2 weights points.csv --scale 2
  explo2 weights scan.npy --scale 100 --weights-rtol 0.01 --out weights.npy
  explo2 weights table.csv --scale 1 --columns length,depth --standardize --plot weights.png
  explo2 weights distances.npy --scale 1 --metric precomputed --out weights.csv"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-t", "--scale", type=float, required=True, help="the t in exp(-t*d); may be 0")
    methods = "auto (default), dense, iterative, hierarchical, threshold or factor"
    add("--method", default="auto", help=methods)
    add("--rtol", type=float, default=1e-8, help="the residual to reach (default 1e-8)")
    add("--weights-rtol", type=float, help="the error to reach in the weights; replaces --rtol")
    add("--n-neighbors", type=int, default=30, metavar="K", help="default 30")
    add("--neighbors", default="auto", help="auto (default), exact, tiles, tree or pynndescent")
    add("--coweighting", action="store_true", help="solve with the transposed matrix")
    shared.add_points(parser)
    shared.add_output(parser, "the weights", "the points coloured by weight")


def run(options: argparse.Namespace) -> dict[str, Any]:
    from ..magnitude.weighting import coweighting, weighting

    points = shared.load_points(options)
    result = (coweighting if options.coweighting else weighting)(
        points.values,
        options.scale,
        metric=shared.metric_of(options),
        method=options.method,
        rtol=options.rtol,
        weights_rtol=options.weights_rtol,
        n_neighbors=options.n_neighbors,
        neighbors=options.neighbors,
        rng=options.seed,
        progress=shared.on_terminal(),
    )
    shared.save_rows(options, points, "weight", result.weights)
    shared.save_plot(
        options, lambda plot, figure: plot.weights(points.values, result, ax=figure.subplots())
    )
    keys = (
        "magnitude magnitude_error weights_error method reason iterations residual "
        "scaled_residual sampled converged recall"
    )
    report = {key: getattr(result, key) for key in keys.split()}
    return {"n_points": len(result.weights), "scale": options.scale, **report}
