"""`ex.plan`'s seconds and bytes against those of the call, on 14 kinds of points.

Bytes are the peak that tracemalloc sees, in a run before the timed one.
"""

import argparse
import tracemalloc
from functools import partial

import numpy as np

import explo2_sparse as ex

from .clouds import KINDS, spacing
from .measure import Targets, table, timed

GOALS = {
    "default": {},
    "weights 1e-2": {"weights_rtol": 0.01},
    "top 100, 5e-2": {"top": 100, "weights_rtol": 0.05},
    "coreset, top 100": {"method": "coreset", "top": 100, "weights_rtol": 0.05},
    "magnitude 1e-3": {"magnitude_rtol": 1e-3},
}


def compared(points: np.ndarray, t: float, goal: dict) -> list:
    call, planned = partial(ex.weighting, points, t, **goal), ex.plan(points, t, **goal)
    tracemalloc.start()
    call()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds, found = timed(call)
    done = found.method, found.iterations, seconds, size / 1e6
    return [planned.method, *done, planned.seconds / seconds, planned.bytes / size]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, default=[10_000])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--scales", nargs="+", type=float, default=[0.1, 3])
    options, targets, rows = parser.parse_args(), Targets(), []
    for kind in options.kinds:
        for n in options.sizes:
            unit = spacing(points := KINDS[kind](n))
            for scale in options.scales:
                for name, goal in GOALS.items():
                    found = compared(points, scale / unit, goal)
                    rows.append([kind, len(points), scale, name, *found])
    done = "planned", "used", "steps", "seconds", "MB"
    print(table(["kind", "n", "scale", "goal", *done, "seconds' ratio", "bytes' ratio"], rows))
    for name, ratios in ("seconds", [r[-2] for r in rows]), ("bytes", [r[-1] for r in rows]):
        inside = np.mean(np.abs(np.log(ratios)) <= np.log(3))
        print(f"{name}: median {np.median(ratios):.2g}; {inside:.1%} of {len(rows)} within 3 times")
        targets.at_least(f"least planned over true {name}", min(ratios), 1 / 3)
        targets.at_most("most", max(ratios), 3)
    targets.exit()


if __name__ == "__main__":
    main()
