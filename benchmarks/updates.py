"""A thresholded GrowingSet at scale 5: 1,000 adds and removes, against a fresh solve."""

import argparse

import numpy as np

import explo2_sparse as ex

from .clouds import KINDS, spacing
from .measure import Targets, best_seconds, table, timed

CHANGES = 1000


def measured(kind: str, n: int) -> list:
    rng = np.random.default_rng(0)
    points = rng.permutation(KINDS[kind](n + CHANGES))
    t = 5 / spacing(points[:n])
    s, seconds = ex.GrowingSet(points[:n], t, solver="threshold"), []
    for x in points[n:]:
        changes = (s.add, x), (s.remove, rng.integers(n))
        seconds.append([timed(lambda f=f, a=a: (f(a), s.magnitude))[0] for f, a in changes])
    changed, (add, remove) = s.points, np.mean(seconds, axis=0)
    (fresh,) = best_seconds(lambda: ex.weighting(changed, t, method="threshold"))
    w = ex.weighting(changed, t, method="threshold").weights
    drift = float(np.linalg.norm(s.weights - w) / np.linalg.norm(w))
    return [kind, n, 1e3 * add, 1e3 * remove, fresh, round(fresh / max(add, remove)), drift]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=["volume", "sheet", "places"])
    parser.add_argument("--sizes", nargs="+", type=int, default=[10_000, 100_000])
    options, targets = parser.parse_args(), Targets()
    measured("volume", 500)  # loads the kernels
    rows = [measured(kind, n) for kind in options.kinds for n in options.sizes]
    print(table(["points", "n", "add, ms", "remove, ms", "afresh, s", "ratio", "drift"], rows))
    for kind, n, *_, ratio, drift in rows:
        if n == 100_000 and kind != "places":
            targets.at_least(f"{kind}: a fresh solve over the slower change", ratio, 500)
            targets.at_most(f"{kind}: distance from its weights", drift, 1e-4)
    targets.exit()


if __name__ == "__main__":
    main()
