"""Large samples: the thresholded solver against the dense one. Each run has its own process."""

import argparse
import multiprocessing
import os
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

import explo2_sparse as ex
from explo2_sparse.optimize import tuning

from ..measure import OUTPUT, Targets, peak_gigabytes, table, timed
from .problems import kinked_valley, noisy_sphere, ripples

COLUMNS = ["at x", "30 best-looking", "recommended", "least", "seconds", "GB added", "peak GB"]
AT_X, USUAL, RECOMMENDED, _, SECONDS, ADDED, PEAK = range(len(COLUMNS))


def _run(
    function: Callable, dimension: int, instance: int, budget: int, options: dict
) -> list[float]:
    """The `COLUMNS`, of which the first four are f − f_opt without noise."""
    ex.minimize(lambda x: x @ x, [(-1, 2)] * 30, 300, solver="threshold", n_sample=999)  # to load
    problem = function(dimension, instance)
    before, options = peak_gigabytes(), {"batch_size": 32, "rng": instance, **options}
    seconds, result = timed(lambda: ex.minimize(problem, problem.bounds, budget, **options))
    peak, recommended = peak_gigabytes(), problem.fun(result.recommended_x) - problem.optimum
    gaps = problem.score(budget), problem.usual_score(), recommended, min(problem.gaps)
    return [*gaps, seconds - problem.seconds, peak - before, peak]


def _runs(cases: list[tuple], jobs: int) -> np.ndarray:
    """Each job has one thread."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
    with multiprocessing.get_context("spawn").Pool(jobs, maxtasksperchild=1) as pool:
        return np.array(pool.starmap(_run, cases, chunksize=1))


def solvers(targets: Targets, jobs: int) -> None:
    """D = 100, 10,000 evaluations and n_sample = 8,000, on five instances."""
    functions, names = (noisy_sphere, ripples, kinked_valley), ("dense", "threshold")
    options = [{"solver": name, "n_sample": 8000} for name in names]
    cases = [
        (f, 100, i, 10_000, given) for f in functions for i in range(3, 8) for given in options
    ]
    found = _runs(cases, jobs)
    rows = ([c[0].__name__, c[-1]["solver"], *row] for c, row in zip(cases, found, strict=True))
    print(table(["function", "solver", *COLUMNS], rows))
    dense, own = found[::2], found[1::2]
    targets.at_most("time over the dense solver's", (own.sum(0) / dense.sum(0))[SECONDS], 0.5)
    targets.at_most("memory over its", own[:, ADDED].max() / dense[:, ADDED].max(), 1)
    logs = np.log(own / dense)[:, AT_X]
    targets.at_most("result over its", float(np.exp(logs.mean())), 1.15)
    print(f"the standard error of its logarithm: {logs.std(ddof=1) / np.sqrt(len(logs)):.2f}")
    for column in USUAL, RECOMMENDED:
        print(f"{COLUMNS[column]}: {np.exp(np.log(own / dense)[:, column].mean()):.2f}")


def long(targets: Targets, jobs: int) -> None:
    """The noisy sphere at D = 1,000, with 40,000 evaluations. Noise picks `x`, so one run says
    little of it."""
    options, found = ({"solver": "threshold", "n_sample": 30_000}, {}), []
    for instance in 3, 4:
        found.append(
            pair := _runs(
                [(noisy_sphere, 1000, instance, 40_000, given) for given in options], jobs
            )
        )
        rows = ["n_sample=30000", *pair[0]], ["default", *pair[1]]
        print(table([f"instance {instance}", *COLUMNS], rows), flush=True)
    own, default = np.transpose(found, (1, 2, 0))
    targets.at_most("peak GB", own[PEAK].max(), 3)
    for column in AT_X, USUAL, RECOMMENDED:
        ratio = own[column].mean() / default[column].mean()
        targets.at_most(f"{COLUMNS[column]}, over the default's", ratio, 1)


def crossover(targets: Targets, jobs: int) -> None:
    """The noisy sphere at D = 100, with a budget of a quarter more than the sample."""
    sizes, figure = (400, 800, 1600, 3200, 6400), Figure((8, 3), 110, layout="constrained")
    panels = figure.subplots(1, 2)
    for solver in "dense", "threshold":
        cases = [
            (noisy_sphere, 100, 3, n + n // 4, {"solver": solver, "n_sample": n}) for n in sizes
        ]
        found = _runs(cases, jobs)
        print(solver, found[:, [SECONDS, ADDED]].round(3).T)
        panels[0].loglog(sizes, 1e3 * found[:, SECONDS] / [c[3] for c in cases], "o-", label=solver)
        panels[1].loglog(sizes, 1e3 * found[:, ADDED], "o-")
    for ax, label in zip(panels, ("own ms an evaluation", "MB added"), strict=True):
        ax.axvline(tuning.CROSSOVER * 400, color="grey", linestyle=":", label="auto's crossover")
        ax.set(xlabel="n_sample (D = 100)", ylabel=label)
        ax.set_xticks(sizes, map(str, sizes))
        ax.set_xticks([], minor=True)
    panels[0].legend(frameon=False)
    figure.savefig(OUTPUT / "samples.png")


def main() -> None:
    parts = {part.__name__: part for part in (solvers, long, crossover)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--jobs", type=int, default=1)
    options, targets = parser.parse_args(), Targets()
    OUTPUT.mkdir(exist_ok=True)
    parts[options.part](targets, options.jobs)
    targets.exit()


if __name__ == "__main__":
    main()
