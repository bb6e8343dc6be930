"""What positions are worth. Every figure is over five seeds that nothing was tuned on."""

import argparse
import itertools

import numpy as np

import explo2_sparse as ex

from ..measure import Targets, peak_gigabytes, table
from .field_problems import FIELDS, REAL_POSITIONS, plume_residuals
from .peers import cma_es
from .problems import Problem
from .real import REAL

SEEDS = range(5)


def _least(name: str, budget: int, batch_size: int, *, placed: bool) -> np.ndarray:
    """For each seed."""
    found = []
    for seed in SEEDS:
        fun, bounds, positions = FIELDS[name](seed)
        options = {"batch_size": batch_size, "positions": positions if placed else None}
        found.append(ex.minimize(fun, bounds, budget, rng=seed, **options).fun)
    return np.array(found)


def _mean(values: np.ndarray) -> float:
    return float(np.exp(np.log(values).mean()))


def _compared(name: str, times: int, target: float | None, targets: Targets) -> list:
    budget = times * len(FIELDS[name](0)[1])
    without, placed = (_mean(_least(name, budget, 1, placed=flag)) for flag in (False, True))
    if target:
        targets.at_least(f"{name} at {times}·D, times lower", without / placed, target)
    return [name, budget, f"{without:.3g}", f"{placed:.3g}", f"{without / placed:.3g}"]


def made(targets: Targets) -> str:
    """Geometric means, point by point."""
    cases = [("crane", 2, 1.8), ("plume", 2, 50), ("plume", 5, 50)]
    cases += [("rough-plume", 2, 1 / 1.5), ("rough-plume", 5, 1 / 1.5), ("shuffled-plume", 2, None)]
    rows = [_compared(*case, targets) for case in cases]
    return table(["problem", "budget", "without", "with positions", "times lower"], rows)


def real(targets: Targets) -> str:
    """Means and their standard errors, in batches of 32."""
    rows, leads = [], []
    for name in REAL_POSITIONS:
        both = np.array([_least(name, REAL[name].budget, 32, placed=p) for p in (False, True)])
        means, errors = both.mean(axis=1), both.std(axis=1, ddof=1) / np.sqrt(len(SEEDS))
        leads.append((means[0] - means[1]) / np.hypot(*errors))
        rows.append([name, *map("{:.4g} ± {:.2g}".format, means, errors), f"{leads[-1]:.1f}"])
    targets.at_most("most standard errors behind", -min(leads), 2)
    targets.at_least("problems ahead", int(np.sum(np.array(leads) > 0)), len(leads) // 2 + 1)
    return table(["problem", "without", "with positions", "standard errors ahead"], rows)


def large(targets: Targets) -> str:
    """The plume in 100 × 100 cells, with 2,000 evaluations. Run it by itself, for its memory."""
    rows = [("with positions", _mean(_least("large-plume", 2000, 32, placed=True)))]
    targets.at_most("peak GB", peak_gigabytes(), 2)
    for sigma in 0.05, 0.1:
        problems = [Problem(*FIELDS["large-plume"](seed)[:2]) for seed in SEEDS]
        for seed, problem in zip(SEEDS, problems, strict=True):
            cma_es(problem, 2000, 32, seed, sigma=sigma)
        rows.append((f"sep-CMA-ES, σ = {sigma}", _mean([p.score(2000) for p in problems])))
    targets.at_least("times below sep-CMA-ES", min(y for _, y in rows[1:]) / rows[0][1], 10)
    return table(["method", "geometric mean"], ([name, f"{y:.3g}"] for name, y in rows))


def residuals(targets: Targets) -> str:
    """The plume's sum of squares under `least_squares`, in batches of 4, after D/4, D/2 and D."""
    rows = []
    for rough, placed in itertools.product((False, True), repeat=2):
        records = []
        for seed in SEEDS:
            fun, bounds, cells = plume_residuals(seed, rough=rough)
            options = {"batch_size": 4, "positions": cells if placed else None}
            costs = ex.least_squares(fun, bounds, 576, rng=seed, **options).costs
            records.append(2 * np.minimum.accumulate(costs)[[143, 287, 575]])
        rows.append([rough, placed, *(f"{_mean(each):.2g}" for each in np.transpose(records))])
    return table(["rough", "positions", 144, 288, 576], rows)


def main() -> None:
    parts = {part.__name__: part for part in (made, real, large, residuals)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    targets = Targets()
    print(parts[parser.parse_args().part](targets))
    targets.exit()


if __name__ == "__main__":
    main()
