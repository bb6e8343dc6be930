"""The profiler's promises, each against real runs.

advice    predictions from up to 6,000 points, against 60,000 or the whole set
limits    `max_time`, a solver that hangs, and a sweep that is killed
history   what it costs, and how near its errors are
knobs     what the threshold and the recall do to the error and the steps
figure    draws docs/images/profile.png
"""

import argparse
import ctypes
import subprocess
import sys
import tempfile
import threading
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import psutil

import explo2_sparse as ex
from explo2_sparse.linalg.trace import Trace, traced_by
from explo2_sparse.profiling.samples import Sample

from .clouds import KINDS
from .measure import OUTPUT, SHARED_SERIES, Targets, table, timed

SIZES, LARGE = [1500, 3000, 6000], 60_000
FOUR = "surface", "pixels", "ecg", "embeddings"
CASES = {
    "weights": (0.3, {"weights_rtol": 0.05}),
    "top": (0.3, {"weights_rtol": 0.05, "top": 500}),
    "apart": (3, {"weights_rtol": 0.01}),
}


def points_of(kind: str, n: int) -> np.ndarray | ex.Windows:
    if kind == "ecg":
        return ex.Windows(np.loadtxt(SHARED_SERIES / "ecg_300.txt", max_rows=n + 63), 64)
    return KINDS[kind](n)


def t_of(points: object, scale: float) -> float:
    return scale / Sample(points, "euclidean").spacing


def error(weights: np.ndarray, true: np.ndarray, top: int | None = None) -> float:
    judged = np.argsort(-true)[:top]
    return float(np.linalg.norm((weights - true)[judged]) / np.linalg.norm(true[judged]))


def reference(kind: str, points: object, t: float, tolerance: float) -> np.ndarray:
    """Ten times as accurate as the tolerance, and kept for later runs."""
    if not (path := OUTPUT / f"profiler-{kind}-{len(points)}-{t:.5g}.npy").exists():
        found = ex.weighting(points, t, weights_rtol=tolerance / 10)
        assert found.converged
        np.save(path, found.weights)
    return np.load(path)


def real_run(task) -> tuple[float, int, ex.Weighting]:
    """With the growth of resident memory, which unlike tracing costs no time. It needs glibc."""
    ctypes.CDLL(None).malloc_trim(0)
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.02):
            sizes.append(process.memory_info().rss)

    (watcher := threading.Thread(target=watch)).start()
    seconds, result = timed(task)
    done.set()
    watcher.join()
    return seconds, max(sizes) - sizes[0], result


def advice(options: argparse.Namespace, targets: Targets) -> None:
    """`dense` is not run: 60,000 points would take 29 GB. Nor is a hierarchy that the plan hands to
    `iterative`; nor, for the top, the approximations, which cost what they do for all weights."""
    rows, verdicts = [], []
    for kind in options.kinds:
        points = points_of(kind, LARGE)
        for case in options.cases:
            scale, goal = CASES[case]
            t = t_of(points, scale)
            true = reference(kind, points, t, goal["weights_rtol"])
            methods = sorted({"iterative", ex.plan(points, t, method="hierarchical").method})
            methods += ["coreset"] if case == "top" else ["threshold", "factor"]
            sweep = {"sizes": SIZES, "scales": scale, "methods": methods, "predict_n": len(points)}
            p, met = ex.profile(points, **sweep, **goal), {}
            p.save(OUTPUT / f"profiler-{kind}-{case}.jsonl")
            for g in p.growth():
                call = partial(ex.weighting, points, t, **g.setting.options, **goal)
                seconds, size, found = real_run(call)
                wrong = error(found.weights, true, goal.get("top"))
                if wrong <= goal["weights_rtol"]:
                    met[g.setting.method] = seconds
                ranges = (g.seconds_range, seconds), (g.bytes_range, size)
                inside = [low <= x <= high for (low, high), x in ranges]
                ratios = g.predicted_seconds / seconds, g.predicted_bytes / size
                names, real = (kind, case, g.setting.method), (seconds, size / 1e6, wrong)
                rows.append([*names, *real, g.error_range[1], *ratios, *inside])
                print(table(rows[-1], []).splitlines()[0], flush=True)
            best = p.advice()[0]
            slower = met.get(best.setting.method, np.inf) / min(met.values(), default=1)
            verdicts.append([kind, case, best.setting.method, best.advised, slower])
    real = "seconds", "MB", "error", "predicted at most"
    ratios = "seconds' ratio", "bytes' ratio", "seconds in range", "bytes in range"
    print(table(["kind", "case", "method", *real, *ratios], rows))
    print(table(["kind", "case", "advice", "advised", "over the best that met it"], verdicts))
    for name, column in ("time", -4), ("memory", -3):
        share = np.mean([0.5 <= row[column] <= 2 for row in rows])
        targets.at_least(f"{name} within a factor of 2, of {len(rows)}", share, 0.9)
    targets.at_least("cases with advice", np.mean([row[3] for row in verdicts]), 1)
    targets.at_most("advised over best (∞ if it missed)", max(row[4] for row in verdicts), 1.5)


def limits(options: argparse.Namespace, targets: Targets) -> None:
    def hangs(points: np.ndarray, t: float) -> np.ndarray:
        while len(points) > 3000:
            pass
        return np.ones(len(points))

    points, sizes = KINDS["ecg"](LARGE), [1500, 6000, 15_000, LARGE]
    sweep = {"sizes": sizes, "scales": 0.3, "weights_rtol": 0.05, "solvers": {"hangs": hangs}}
    seconds, p = timed(partial(ex.profile, points, max_time=30, **sweep))
    print(f"{len(p.measurements)} rows;", *{o.reason for o in p.omissions}, sep="\n")
    targets.at_most("seconds for max_time=30", seconds, 40)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "explo2_sparse", "profile", "--sizes", "300", "600"]
        command += ["--dimensions", "2", "--checkpoint", path := Path(folder, "p.jsonl")]
        kept, lost = [], 0
        for rows in 2, 5, 4:
            with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
                for _ in range(rows):
                    process.stderr.readline()
                process.kill()
            now = ex.load(path).measurements
            lost += (now[: len(kept)] != kept) + (len(now) < len(kept) + rows)
            kept = now
        subprocess.run(command, check=True, capture_output=True)
        now = ex.load(path).measurements
    targets.at_most("kills that lost a row", lost + (now[: len(kept)] != kept), 0)
    targets.at_most("rows missing or repeated at the end", abs(len(now) - 20), 0)


class _Iterates(Trace):
    def sketch(self, weights: np.ndarray) -> np.ndarray:
        return weights.copy()


def history(options: argparse.Namespace, targets: Targets) -> None:
    runs = {
        "iterative": {"method": "iterative"},
        "hierarchical, to 1%": {"method": "hierarchical", "weights_rtol": 0.01},
        "no preconditioner": {"method": "iterative", "preconditioner": "none", "max_iter": 20},
        "threshold": {"method": "threshold"},
        "coreset": {"method": "coreset", "top": 30, "weights_rtol": 0.05},
    }
    ratios, times = {name: [] for name in runs}, {name: np.zeros(2) for name in runs}
    for kind in options.kinds:
        points = KINDS[kind](3000)
        for scale in 0.3, 3:
            true = ex.weighting(points, t := t_of(points, scale), method="dense").weights
            for name, given in runs.items():
                call = partial(ex.weighting, points, t, **given)
                with traced_by(iterates := _Iterates()):
                    iterates.end((r := call()).weights, 0, r.iterations)
                pairs = [[timed(partial(call, history=h)) for h in (0, 1)] for _ in range(2)]
                times[name] += np.min([[seconds for seconds, _ in pair] for pair in pairs], axis=0)
                errors = np.array([error(weights, true) for weights in iterates.sketches])
                stated = pairs[0][1][1].history.weights_error
                ratios[name] += (stated / errors)[errors > 1e-9].tolist()
    rows = [[k, len(x), min(x), max(x), times[k][1] / times[k][0]] for k, x in ratios.items()]
    print(table(["run", "steps", "least stated over true", "most", "time with over without"], rows))
    targets.at_most("time with a history", max(row[4] for row in rows), 1.1)
    targets.at_most("factor of its errors", max(max(1 / row[2], row[3]) for row in rows), 3)


def knobs(options: argparse.Namespace, targets: Targets) -> None:
    """A lower recall than the searches give is made by swapping neighbours for the next nearest."""
    rows, rng = [], np.random.default_rng(0)
    points = KINDS["ecg"](LARGE)[rng.permutation(LARGE)[:6000]]
    sweep = {"sizes": 6000, "scales": [3, 10], "methods": "threshold", "weights_rtol": 0.01}
    for knob in {"thresholds": [0, 1e-4, 1e-3, 1e-2, 0.1]}, {"searches": options.searches}:
        for m in ex.profile(points, **sweep, **knob).measurements:
            s, figures = m.setting, (m.nonzeros / m.n, m.iterations, m.true_weights_error)
            rows.append([s.scale, s.threshold, s.search, m.recall, *figures])
    near = ex.nearest_neighbors(points, 60, search="exact").indices
    for scale in sweep["scales"]:
        true = ex.weighting(points, t := t_of(points, scale), rtol=1e-10).weights
        for recall in 0.99, 0.9, 0.7, 0.5:
            lists = np.where(rng.random((6000, 30)) < recall, near[:, :30], near[:, 30:])
            r = ex.weighting(points, t, method="threshold", neighbors=lists, weights_rtol=0.01)
            figures = r.nonzeros / 6000, r.iterations, error(r.weights, true)
            rows.append([scale, 0, "thinned", r.recall, *figures])
    names = "scale", "threshold", "search", "recall", "entries a row", "steps", "error"
    print(table(names, sorted(rows, key=lambda row: row[0])))


def figure(options: argparse.Namespace, targets: Targets) -> None:
    methods = "dense", "iterative", "threshold", "factor", "scipy-cg"
    sweep = {"sizes": SIZES, "scales": 0.3, "weights_rtol": 0.05, "rtol": 1e-4, "methods": methods}
    p = ex.profile(points_of("ecg", LARGE), predict_n=LARGE, **sweep)
    p.save(OUTPUT / "profiler-figure.jsonl")
    ex.plot.profile(p).savefig(Path(__file__).parents[1] / "docs/images/profile.png", dpi=100)


def main() -> None:
    parts = {part.__name__: part for part in (advice, limits, history, knobs, figure)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=FOUR)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--searches", nargs="+", default=["tree", "pynndescent"])
    options, targets = parser.parse_args(), Targets()
    warnings.simplefilter("ignore", RuntimeWarning)  # the errors are measured
    OUTPUT.mkdir(exist_ok=True)
    parts[options.part](options, targets)
    targets.exit()


if __name__ == "__main__":
    main()
