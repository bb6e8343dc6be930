"""Estimated against true errors: each method on 14 kinds of points, from t = 0 to scale 10."""

import argparse
import warnings

import numpy as np

import explo2_sparse as ex
from explo2_sparse.magnitude.solve import plan, residual
from explo2_sparse.profiling.clock import Clock
from explo2_sparse.progress import watched_by

from .clouds import KINDS, spacing
from .measure import Targets, table

SCALES = 0, 0.01, 0.1, 1, 3, 10
RUNS = {
    "threshold": {"method": "threshold", "max_iter": 200},
    "factor": {"method": "factor"},
    "neighbour factor": {"method": "factor", "preconditioner": "factor"},
    "iterative, 3 steps": {"method": "iterative", "max_iter": 3},
    "iterative, rtol 1e-4": {"method": "iterative", "rtol": 1e-4},
    "iterative, weights 1e-2": {"method": "iterative", "weights_rtol": 1e-2},
    "hierarchical, weights 1e-2": {"method": "hierarchical", "weights_rtol": 1e-2},
    "coreset, top 30": {"method": "coreset", "top": 30, "weights_rtol": 0.05},
    "coreset, magnitude 1e-2": {"method": "coreset", "magnitude_rtol": 1e-2},
    "iterative, top 30": {"method": "iterative", "top": 30, "weights_rtol": 0.05},
    "iterative, magnitude 1e-3": {"method": "iterative", "magnitude_rtol": 1e-3},
}


def _relative(found: np.ndarray, true: np.ndarray) -> float:
    return float(np.linalg.norm(found - true) / np.linalg.norm(true))


def ratios(points: np.ndarray, t: float, runs: list[str]) -> dict[str, list[float]]:
    """Each estimate over the true error, where that can be told; that over its tolerance; and
    the time of the estimates over that of the rest."""
    large, found = len(points) > 20_000, {}
    tight = {"weights_rtol": 1e-4} if large else {"method": "dense", "rtol": 1e-13}
    true = ex.weighting(points, t, **tight)
    assert true.weights_error <= (1e-4 if large else 1e-7)
    for name in runs:
        with watched_by(clock := Clock()):
            r = ex.weighting(points, t, **RUNS[name])
        estimating = clock.seconds.pop("estimate")
        errors = {
            "weights_error": _relative(r.weights, true.weights),
            "magnitude_error": abs(r.magnitude / true.magnitude - 1),
            "top_error": np.nan,
        }
        if r.top is not None:
            top = np.argsort(-true.weights)[: len(r.top)]
            errors["top_error"] = _relative(r.weights[top], true.weights[top])
        floors = 10 * np.array([true.weights_error, true.magnitude_error, true.weights_error])
        found[name] = [
            getattr(r, key) / error if error > max(floor, 1e-6) else np.nan
            for (key, error), floor in zip(errors.items(), floors, strict=True)
        ]
        asked = errors["weights_error" if r.top is None else "top_error"]
        if (tolerance := RUNS[name].get("weights_rtol")) is None:
            asked, tolerance = errors["magnitude_error"], RUNS[name].get("magnitude_rtol", np.nan)
        found[name] += [asked / tolerance]
        found[name] += [estimating / sum(clock.seconds.values())]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=3000)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--scales", nargs="+", type=float, default=SCALES)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--sampled", action="store_true", help="as if a pass were too costly")
    options, targets = parser.parse_args(), Targets()
    plan.INEXACT_POINTS = 2000  # so that single precision is judged too
    if options.sampled:
        residual.FULL_PASS_WORK = 0
    warnings.simplefilter("ignore", ex.AccuracyWarning)
    found = {name: [] for name in options.runs}
    for kind in options.kinds:
        unit = spacing(points := KINDS[kind](options.n))
        for scale in options.scales:
            for name, row in ratios(points, scale / unit, options.runs).items():
                found[name].append(row)
                if any(x < 1 / 3 or x > 10 for x in row[:3]) or row[3] > 1:
                    print(f"{kind}, scale {scale}, {name}: {np.round(row, 2)}", flush=True)

    def summary(x: np.ndarray) -> str:
        x = x[~np.isnan(x)]
        return f"{x.min():.2g}, {np.median(x):.2g}, {x.max():.2g} ({len(x)})" if len(x) else "-"

    rows = [[name, *map(summary, np.transpose(values))] for name, values in found.items()]
    print("Least, median and most (cases):")
    print(table(["run", "weights", "magnitude", "top", "true error over tolerance", "cost"], rows))
    everything = np.concatenate(list(found.values()))
    targets.at_least("least estimate over the true error", np.nanmin(everything[:, :3]), 1 / 3)
    targets.at_most("most", np.nanmax(everything[:, :3]), 10)
    targets.at_most("time of an estimate over that of the solve", everything[:, 4].max(), 1)
    targets.exit()


if __name__ == "__main__":
    main()
