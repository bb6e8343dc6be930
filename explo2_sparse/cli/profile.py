"""`explo2 profile`"""

import argparse
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from . import options as shared

if TYPE_CHECKING:
    from ..profiling.measurements import Growth, Measurement

SUMMARY = "Measure how the weighting methods scale, and name the one to use."
EXAMPLES = """\
  explo2 profile --sizes 1000 2000 4000 --dimensions 2 64 --plot scaling.png
  explo2 profile points.npy --scales 1 --methods iterative --preconditioners none factor block
  explo2 profile --dimensions 8 --threads 1 2 --predict 1000000 --json
  explo2 profile --streaming --sizes 10000 100000 --solvers threshold"""

_LISTS = {
    "sizes": (int, "numbers of points (default 1000 2000 4000)"),
    "dimensions": (int, "of the generated points (default 2 16)"),
    "scales": (float, "t times the median distance to the nearest neighbour (default 0.1 3)"),
    "n_neighbors": (int, "default 30"),
    "threads": (int, "default: all"),
    "methods": (str, "default: dense iterative hierarchical threshold factor"),
    "preconditioners": (str, "auto (default), none, block, factor or coordinates"),
}
_STREAMING = "sizes", "dimensions", "scales", "solvers", "updates", "max_seconds"
# For people, the columns that fit on a screen, by shorter names.
_SHORT = {
    "dimension": "D",
    "n_neighbors": "k",
    "threads": "thr",
    "preconditioner": "precond",
    "neighbours_seconds": "neigh",
    "assembly_seconds": "assem",
    "preconditioner_seconds": "prec",
    "iterations_seconds": "iter",
    "factorisation_seconds": "dense",
    "peak_megabytes": "MB",
    "iterations": "its",
    "weights_error": "w error",
    "true_weights_error": "true",
    "warm_iterations": "warm its",
    "warm_seconds": "warm s",
    "cold_seconds": "cold s",
    "add_seconds": "add s",
    "remove_seconds": "remove s",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    for name, (kind, about) in _LISTS.items():
        add(
            f"--{name.replace('_', '-')}", type=kind, nargs="+", metavar=name[0].upper(), help=about
        )
    add("--rtol", type=float, default=1e-6, help="the residual to reach (default 1e-6)")
    add("--weights-rtol", type=float, help="the error to reach in the weights; replaces --rtol")
    add("--predict", type=int, default=100_000, metavar="N", help="the size to advise on")
    add(
        "--max-seconds",
        type=float,
        default=60,
        help="a slower setting is not tried at larger sizes",
    )
    add("--streaming", action="store_true", help="time one update of a changing set instead")
    add("--solvers", nargs="+", help="with --streaming (default: dense sparse threshold)")
    add("--updates", type=int, help="with --streaming: how many adds and removes (default 20)")
    shared.add_points(parser, optional=True)
    shared.add_output(parser, "the measurements", "time against size")


def run(options: argparse.Namespace) -> dict[str, Any]:
    import numpy as np

    from ..io.write import write_columns
    from ..profiling.profiler import profile
    from . import files

    files.check_output(options)
    if options.streaming:
        return _streaming(options)
    if options.solvers or options.updates is not None:
        raise InputError("--solvers and --updates time a changing set; add --streaming")
    result = profile(
        files.load_points(options).values if options.file else None,
        metric=shared.metric_of(options),
        rtol=options.rtol,
        weights_rtol=options.weights_rtol,
        predict_n=options.predict,
        max_seconds=options.max_seconds,
        progress=shared.on_terminal(),
        rng=options.seed,
        **{name: getattr(options, name) for name in _LISTS if getattr(options, name)},
    )
    rows = [_row(m) for series in result.series().values() for m in series]
    if options.out and rows:
        columns = [(key, [row[key] for row in rows]) for key in rows[0]]
        texts = {
            key: [x or "" for x in xs] for key, xs in columns if key in ("method", "preconditioner")
        }
        write_columns(
            options.out, [(key, texts.get(key) or np.array(xs, float)) for key, xs in columns]
        )
    files.save_plot(options, lambda plot, figure: plot.scaling(result, figure.subplots()))
    tables = {
        "measurements": rows,
        "growth": list(map(_growth, result.growth())),
        "advice": [_growth(g) | {"meets_rtol": result.meets(g)} for g in result.advice()],
    }
    if not options.json:
        tables = {name: list(map(_shortened, table)) for name, table in tables.items()}
    return {"compile_seconds": result.compile_seconds, "predict_n": result.predict_n, **tables}


def _streaming(options: argparse.Namespace) -> dict[str, Any]:
    import numpy as np

    from ..io.write import write_columns
    from ..profiling.streaming import UpdateCost, profile_updates
    from . import files

    if options.methods or options.preconditioners or options.threads or options.weights_rtol:
        raise InputError("--streaming takes no methods, threads or tolerance; use --solvers")
    given = {name: getattr(options, name) for name in _STREAMING}
    given["metric"] = shared.metric_of(options)
    if options.n_neighbors:
        if len(options.n_neighbors) > 1:
            raise InputError("--streaming takes one value of --n-neighbors; run it once for each")
        given["n_neighbors"] = options.n_neighbors[0]
    costs = profile_updates(
        files.load_points(options).values if options.file else None,
        rng=options.seed,
        **{name: value for name, value in given.items() if value is not None},
    )
    if options.out and costs:
        columns = zip(UpdateCost._fields, map(list, zip(*costs, strict=True)), strict=True)
        write_columns(
            options.out, [(k, xs if k == "solver" else np.array(xs)) for k, xs in columns]
        )
    files.save_plot(options, lambda plot, figure: plot.updates(costs, figure.subplots()))
    rows = [cost._asdict() for cost in costs]
    return {"updates": rows if options.json else list(map(_shortened, rows))}


def _row(m: "Measurement") -> dict[str, Any]:
    phases = {f"{name}_seconds": seconds for name, seconds in m.phases.items()}
    rest = (
        "nonzeros iterations residual error weights_error true_weights_error warm_iterations "
        "warm_seconds"
    )
    return (
        m.setting._asdict()
        | {"n": m.n, "t": m.t, "seconds": m.seconds, **phases, "peak_megabytes": m.peak_bytes / 1e6}
        | {name: getattr(m, name) for name in rest.split()}
    )


def _growth(growth: "Growth") -> dict[str, Any]:
    numbers = growth._asdict()
    numbers["predicted_gigabytes"] = numbers.pop("predicted_bytes") / 1e9
    return numbers.pop("setting")._asdict() | numbers


def _shortened(row: dict[str, Any]) -> dict[str, Any]:
    return {
        _SHORT.get(key, key): float(f"{value:.3g}") if isinstance(value, float) else value
        for key, value in row.items()
        if key not in ("t", "residual_seconds", "estimate_seconds", "other_seconds")
    }
