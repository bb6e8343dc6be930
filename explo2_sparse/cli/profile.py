"""`explo2 profile`"""

import argparse
import signal
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from . import options as shared
from .report import Report, as_flags, print_report, say

if TYPE_CHECKING:
    from ..profiling.measurements import Measurement
    from ..profiling.predictions import Growth
    from ..profiling.results import Profile
    from ..profiling.settings import Setting

SUMMARY = "Measure how the weighting methods scale, and name the one to use."
EXAMPLES = """\
  explo2 profile --sizes 1000 2000 4000 --dimensions 2 64 --plot scaling.png
  explo2 profile points.npy --scales 1 --methods iterative --preconditioners none factor block
  explo2 profile ecg.txt --window 64 --top 1000 --weights-rtol 0.05 --predict 1000000
  explo2 profile points.npy -t 5 --methods threshold --thresholds 0 1e-3 --searches tree pynndescent
  explo2 profile points.npy --solvers mine.py:solve --max-time 600 --checkpoint mine.jsonl
  explo2 profile --load laptop.jsonl server.jsonl --plot both.png
  explo2 profile --streaming --sizes 10000 100000 --solvers threshold"""

_LISTS = {
    "sizes": (int, "numbers of points (default 1000 2000 4000)"),
    "dimensions": (int, "of the generated points (default 2 16)"),
    "scales": (float, "t times the median distance to the nearest neighbour (default 0.1 3)"),
    "t": (float, "values of t itself, the same at every size"),
    "n_neighbors": (int, "default 30"),
    "threads": (int, "default: all"),
    "methods": (
        str,
        "default: dense iterative hierarchical threshold factor, and with --top "
        "coreset; also auto, and scipy-cg for SciPy's CG",
    ),
    "preconditioners": (str, "auto (default), none, block, factor or coordinates"),
    "thresholds": (float, "the least similarity that the method threshold keeps (default 0)"),
    "searches": (str, "for neighbours: auto (default), exact, tiles, tree, pynndescent, diagonals"),
}
_NUMBERS = {
    "rtol": (float, "the residual to reach (default 1e-6)"),
    "weights_rtol": (float, "the error to reach in the weights; replaces --rtol"),
    "top": (int, "only so many of the greatest weights matter"),
    "max_seconds": (float, "a slower setting is not tried at larger sizes (default 60)"),
    "max_time": (float, "seconds for the whole sweep"),
}
_SWEEP = *_LISTS, *_NUMBERS, "checkpoint", "window", "load"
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
    "top_error": "top error",
    "true_top_error": "true top",
    "scan_seconds": "scan",
    "warm_iterations": "warm its",
    "warm_seconds": "warm s",
    "cold_seconds": "cold s",
    "add_seconds": "add s",
    "remove_seconds": "remove s",
    "time_exponent": "time exp",
    "memory_exponent": "memory exp",
    "predicted_seconds": "predicted s",
    "predicted_gigabytes": "GB",
    "seconds_range": "s range",
    "gigabytes_range": "GB range",
    "predicted_error": "predicted error",
    "error_range": "error range",
    "meets_rtol": "meets",
}
_HIDDEN = "residual_seconds", "estimate_seconds", "other_seconds", "used"
_UNSAID: dict[str, list[object]] = {"threshold": [0], "search": ["auto"], "scan_seconds": [0]}
_TEXTS = "profile", "method", "preconditioner", "search", "used", "solver"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    for name, (kind, about) in _LISTS.items():
        add(_flag(name), type=kind, nargs="+", metavar=name[0].upper(), help=about)
    for name, (kind, about) in _NUMBERS.items():
        add(_flag(name), type=kind, help=about)
    add("--predict", type=int, metavar="N", help="the size to advise on (default 100000)")
    own = "your own f(points, t), as FILE.py:NAME; with --streaming, dense, sparse or threshold"
    add("--solvers", nargs="+", metavar="S", help=own)
    add("--checkpoint", type=Path, metavar="FILE", help="keep each row there, and resume from it")
    add("--load", type=Path, nargs="+", metavar="FILE", help="show saved profiles instead")
    add("--streaming", action="store_true", help="time one update of a changing set instead")
    add("--updates", type=int, help="with --streaming: how many adds and removes (default 20)")
    shared.add_points(parser, optional=True, seed="for the generated points, or the subsets")
    add = parser.add_argument_group("the file as a series").add_argument
    add("-L", "--window", type=int, metavar="L", help="the points are its windows of this length")
    add("--no-normalize", action="store_true", help="compare windows without z-normalising")
    shared.add_times(add)
    shared.add_output(parser, "the measurements", "the costs, the errors and the phases")


def _flag(name: str) -> str:
    return "-t" if name == "t" else f"--{name.replace('_', '-')}"


def _refuse(options: argparse.Namespace, names: Collection[str], beside: str) -> None:
    for name in sorted(names):
        if getattr(options, name) is not None:
            raise InputError(
                f"{beside} takes no {name if name == 'file' else _flag(name)}; leave it out"
            )


def run(options: argparse.Namespace) -> Report:
    from ..profiling.profiler import profile
    from . import files

    files.check_output(options)
    if options.streaming:
        return _streaming(options)
    if options.updates is not None or any(":" not in name for name in options.solvers or ()):
        raise InputError(
            "--updates, and --solvers such as dense, time a changing set; add --streaming. Name a "
            "solver of your own as FILE.py:NAME"
        )
    if options.load:
        return _saved(options)
    given = {name: getattr(options, name) for name in (*_LISTS, *_NUMBERS, "checkpoint")}
    given |= {"predict_n": options.predict, "solvers": _solvers(options.solvers or [])}
    given = {name: value for name, value in given.items() if value is not None}
    points, metric = _points(options), shared.metric_of(options)
    try:
        with _ended_as_by_ctrl_c():
            result = profile(points, metric=metric, progress=True, rng=options.seed, **given)
    except BaseException as error:
        if (so_far := getattr(error, "result", None)) and so_far.measurements:
            print_report(_report(options, {"": so_far}), as_json=options.json)
        raise
    return _report(options, {"": result}) | ({} if result.measurements else {"success": False})


@contextmanager
def _ended_as_by_ctrl_c() -> Iterator[None]:
    """So that SIGTERM, as from a batch scheduler, leaves time to print the finished rows."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _solvers(names: list[str]) -> dict[str, Any]:
    if not names:
        return {}
    from .objectives import _imported

    return {name: _imported(name)[1] for name in names}


def _points(options: argparse.Namespace) -> Any:
    import numpy as np

    from ..geometry.spaces.terms import channels_of
    from ..io.times import read_series
    from ..timeseries.windows import Windows
    from . import files
    from .points import near_zero, tell_notes

    if options.window is None:
        if options.no_normalize or options.time or options.date_order or options.no_gaps:
            raise InputError("those options are for a series; give the length of its --window")
        return files.load_points(options).values if options.file else None
    if not options.file or options.standardize or options.drop_missing:
        raise InputError("--window needs a file, and neither --standardize nor --drop-missing")
    tell_notes(table := files.load_tables(options, read_series)[0])
    if 1 not in table.values.shape and not options.column:
        raise InputError(
            f"{table.name} has several columns of numbers: {table.sheet.titles(table.used)}; "
            "choose one with --column, or a list of them as channels"
        )
    series = near_zero(table).ravel() if 1 in table.values.shape else near_zero(table)
    if (gaps := np.flatnonzero(~np.isfinite(channels_of(series)).all(axis=0))).size:
        series = max(np.split(series, np.sort([*gaps, *gaps + 1]))[::2], key=len)
        say(f"taking the longest stretch without a gap, which has {len(series):,} values")
    return Windows(series, options.window, normalize=not options.no_normalize)


def _saved(options: argparse.Namespace) -> Report:
    from ..profiling.checkpoint import load_profile
    from . import files

    _refuse(options, {*_SWEEP, "file", "predict", "solvers"} - {"load"}, "--load")
    files.check_output(argparse.Namespace(**vars(options), more=options.load))
    return _report(options, {str(path): load_profile(path) for path in options.load})


def _report(options: argparse.Namespace, profiles: dict[str, "Profile"]) -> Report:
    """Saves and draws them too."""
    from . import files

    each = {name: _tables(one, as_json=options.json) for name, one in profiles.items()}
    rows = [
        ({"profile": name} if len(profiles) > 1 else {}) | _row(m)
        for name, one in profiles.items()
        for series in one.series().values()
        for m in series
    ]
    _save(options.out, rows)
    files.save_plot(options, lambda plot, figure: plot.profile(profiles, figure))
    if len(each) == 1:
        return next(iter(each.values()))
    if options.json:
        return {"profiles": each}
    return {
        f"{name}: {key}": value for name, tables in each.items() for key, value in tables.items()
    }


def _save(path: Path | None, rows: list[Report]) -> None:
    import numpy as np

    from ..io.write import write_columns

    if path and rows:
        columns = ((key, [row[key] for row in rows]) for key in rows[0])
        write_columns(
            path,
            [
                (k, [x or "" for x in xs] if k in _TEXTS else np.array(xs, float))
                for k, xs in columns
            ],
        )


def _tables(result: "Profile", *, as_json: bool) -> Report:
    report = {"compile_seconds": result.compile_seconds, "predict_n": result.predict_n}
    tables = {
        "measurements": [_row(m) for series in result.series().values() for m in series],
        "growth": [_growth(result, growth) for growth in result.growth()],
        "omitted": [_named(o.setting) | {"n": o.n, "reason": o.reason} for o in result.omissions],
    }
    verdicts = [(best, as_flags(result.describe(best))) for best in result.advice()]
    if as_json:
        advice = [_growth(result, best) | {"verdict": words} for best, words in verdicts]
        more = {"advice": advice, "complete": result.complete, "machine": result.machine}
        return report | tables | more
    shown: Report = {name: _shortened(table) for name, table in tables.items()}
    if not result.complete:
        shown["incomplete"] = "rows are missing; with --checkpoint the same command goes on"
    for i, (_, words) in enumerate(verdicts, 1):
        shown["advice" + f" {i}" * (len(verdicts) > 1)] = words
    return report | shown


def _streaming(options: argparse.Namespace) -> dict[str, Any]:
    from ..profiling.streaming import profile_updates
    from . import files

    _refuse(options, {*_SWEEP} - {*_STREAMING, "n_neighbors"}, "--streaming")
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
    _save(options.out, rows := [cost._asdict() for cost in costs])
    files.save_plot(options, lambda plot, figure: plot.updates(costs, figure.subplots()))
    return {"updates": rows if options.json else _shortened(rows)}


def _named(setting: "Setting") -> Report:
    return setting._asdict() | {
        "threshold": setting.threshold,
        "search": setting.search,
        "t": setting.t,
    }


def _row(m: "Measurement") -> Report:
    phases = {f"{name}_seconds": seconds for name, seconds in m.phases.items()}
    rest = (
        "nonzeros iterations residual error weights_error true_weights_error warm_iterations "
        "warm_seconds top_error true_top_error recall"
    )
    return (
        _named(m.setting)
        | {"n": m.n, "t": m.t, "seconds": m.seconds, **phases, "peak_megabytes": m.peak_bytes / 1e6}
        | {name: getattr(m, name) for name in rest.split()}
        | {"used": m.used}
    )


def _growth(result: "Profile", growth: "Growth") -> Report:
    numbers = growth._asdict()
    numbers["predicted_gigabytes"] = numbers.pop("predicted_bytes") / 1e9
    return (
        _named(numbers.pop("setting"))
        | numbers
        | {
            "seconds_range": list(growth.seconds_range),
            "gigabytes_range": [size / 1e9 for size in growth.bytes_range],
            "predicted_error": growth.predicted_error,
            "error_range": list(growth.error_range),
            "meets_rtol": result.meets(growth),
            "fits": growth.fits,
        }
    )


def _shortened(rows: list[Report]) -> list[Report]:
    """Without the columns that say nothing."""

    def short(value: Any) -> Any:
        if isinstance(value, list):
            return "..".join(f"{x:.2g}" for x in value)
        return float(f"{value:.3g}") if isinstance(value, float) else value

    keys = [key for key in (rows or [{}])[0] if key not in _HIDDEN]
    keys = [key for key in keys if any(row[key] not in _UNSAID.get(key, ()) for row in rows)]
    if all(row.get("scale") is not None for row in rows) and "t" in keys:
        keys.remove("t")
    return [{_SHORT.get(key, key): short(row[key]) for key in keys} for row in rows]
