"""`explo2 weights`"""

import argparse
import sys
from pathlib import Path
from typing import Any

SUMMARY = "Compute the weighting and the magnitude of the points in a file."
EXAMPLES = """\
  explo2 weights points.csv --scale 2
  explo2 weights distances.npy --scale 1 --metric precomputed --out weights.csv"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="CSV or .npy, one point a row")
    add("-t", "--scale", type=float, required=True, help="the t in exp(-t*d); may be 0")
    add("--metric", default="euclidean", help="euclidean (default), cityblock or precomputed")
    add("--method", default="auto", help="auto (default), dense, iterative, threshold or factor")
    add("--rtol", type=float, default=1e-8, help="the residual to reach (default 1e-8)")
    add("--n-neighbors", type=int, default=30, metavar="K", help="default 30")
    add("--neighbors", default="auto", help="auto (default), exact, tiles, tree or pynndescent")
    add("--coweighting", action="store_true", help="solve with the transposed matrix")
    add("--seed", type=int, help="for the ordering, PyNNDescent and sampled residuals")
    add("--out", type=Path, metavar="FILE", help="save the weights, as .npy or else CSV")


def run(options: argparse.Namespace) -> dict[str, Any]:
    from ..io.read import read_table
    from ..io.write import check_writable, write_array
    from ..magnitude.weighting import coweighting, weighting

    if options.out:
        check_writable(options.out)
    table = read_table(options.file)
    if table.skipped_index:
        print("explo2: left out the first column, which has no name", file=sys.stderr)
    result = (coweighting if options.coweighting else weighting)(
        table.values,
        options.scale,
        metric=options.metric,
        method=options.method,
        rtol=options.rtol,
        n_neighbors=options.n_neighbors,
        neighbors=options.neighbors,
        rng=options.seed,
    )
    if options.out:
        write_array(options.out, result.weights, ["weight"])
    return {
        "n_points": len(result.weights),
        "scale": options.scale,
        "magnitude": result.magnitude,
        "method": result.method,
        "iterations": result.iterations,
        "residual": result.residual,
        "scaled_residual": result.scaled_residual,
        "sampled": result.sampled,
        "converged": result.converged,
        "recall": result.recall,
    }
