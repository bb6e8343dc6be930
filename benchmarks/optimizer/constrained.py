"""Constraints and noise, against SciPy's COBYQA and COBYLA and cma's augmented Lagrangian."""

import argparse
import contextlib
import csv
import multiprocessing
import os
import time
import warnings
from functools import partial

import numpy as np
from scipy import optimize, special

import explo2_sparse as ex

from ..measure import Targets, best_seconds, table
from . import classics, designs
from .peers import cma_es
from .problems import Problem, noisy_sphere
from .store import PEER_RESULTS

PEERS, SEEDS, STORED = ("COBYQA", "COBYLA", "cma"), range(5), PEER_RESULTS.with_stem("constrained")
PATIENCE, FEASIBLE = 120, 1e-6
"""A peer is stopped after so many seconds, and may violate by so much. We may not at all."""


class _Spent(Exception):
    pass


def _peer(method: str, design: designs.Design, budget: int, seed: int) -> tuple[float, int]:
    """The least feasible value, and how many points it evaluated. It works in the unit cube."""
    (low, high), seen, end = design.bounds.T, {}, time.monotonic() + PATIENCE

    def both(u: np.ndarray) -> tuple[float, np.ndarray]:
        if (name := np.asarray(u).tobytes()) not in seen:
            if len(seen) == budget or time.monotonic() > end:
                raise _Spent
            seen[name] = design.fun(low + (high - low) * np.clip(u, 0, 1))
        return seen[name]

    start = (design.start - low) / (high - low)
    with contextlib.suppress(_Spent), warnings.catch_warnings(action="ignore"):
        if method == "cma":
            import cma

            fitness = cma.ConstrainedFitnessAL(
                lambda u: both(u)[0], lambda u: both(u)[1], logging=0
            )
            search = cma.CMAEvolutionStrategy(
                start, 0.1, {"bounds": [0, 1], "seed": seed + 1, "verbose": -9}
            )
            while True:
                search.tell(points := search.ask(), list(map(fitness, points)))
                fitness.update(search)
        options = {
            "COBYLA": {"rhobeg": 0.1, "tol": 1e-9},
            "COBYQA": {"initial_tr_radius": 0.1, "final_tr_radius": 1e-9},
        }
        optimize.minimize(
            lambda u: both(u)[0],
            start,
            method=method,
            bounds=[(0, 1)] * len(start),
            constraints=optimize.NonlinearConstraint(lambda u: both(u)[1], -np.inf, 0),
            options={"maxiter": 100 * budget, **options[method]},
        )
    return min((y for y, c in seen.values() if c.max() <= FEASIBLE), default=np.inf), len(seen)


def _run(method: str, name: str, seed: int) -> tuple[float, int]:
    design = designs.coco(int(name), 3) if name.isdigit() else getattr(designs, name)()
    budget = 500 if name.isdigit() else 10 * len(design.start)
    if method != "ours":
        return _peer(method, design, budget, seed)
    options = {"x0": design.start, "n_constraints": len(design.fun(design.start)[1]), "rng": seed}
    result = ex.minimize(design.fun, design.bounds, budget, **options)
    return result.fun if result.feasible else np.inf, budget


def _results(names: list[str], jobs: int) -> dict[str, np.ndarray]:
    """For each method: by problem and seed, the value and the evaluations. Peers' are stored."""
    STORED.touch()
    found = {
        (m, n, int(s)): (float(y), int(c))
        for m, n, s, y, c in csv.reader(STORED.read_text().splitlines())
    }
    seeds = {method: [0] if method.startswith("COBY") else SEEDS for method in ("ours", *PEERS)}
    runs = [(m, n, s) for m in seeds for n in names for s in seeds[m] if (m, n, s) not in found]
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
    with (
        multiprocessing.get_context("spawn").Pool(jobs) as pool,
        STORED.open("a", buffering=1) as file,
    ):
        for run, job in [(run, pool.apply_async(_run, run)) for run in runs]:
            found[run] = job.get()
            if run[0] != "ours":
                print(*run, *found[run], sep=",", file=file)
    return {m: np.array([[found[m, n, s] for s in seeds[m]] for n in names]) for m in seeds}


def coco(targets: Targets, jobs: int) -> None:
    """Medians over the seeds, on instance 3. Values within 1e-6 tie."""
    found = _results([str(function) for function in range(1, 55)], jobs)
    medians = {method: np.median(runs[..., 0], axis=1) for method, runs in found.items()}
    for peer, share in zip(PEERS, (1 / 2, 2 / 3, 2 / 3), strict=True):
        good = (medians["ours"] <= medians[peer] + 1e-6).sum()
        targets.at_least(f"of 54, as good as {peer}", good, 54 * share)


def structures(targets: Targets, jobs: int) -> None:
    found = _results(names := ["truss", "stepped_beam"], jobs)
    for i, name in enumerate(names):
        rows = [
            [
                m,
                *(f"{y:.6g}" for y in np.quantile(runs[i, :, 0], [0, 0.5, 1], method="lower")),
                int(runs[i, :, 1].min()),
            ]
            for m, runs in found.items()
        ]
        print(table([name, "least", "median", "most", "evaluations"], rows))
        best_peer = min(np.median(found[peer][i, :, 0]) for peer in PEERS)
        targets.at_most("our worst over the best peer", found["ours"][i, :, 0].max() / best_peer, 1)


def small(targets: Targets, jobs: int) -> None:
    """The truss and the beam at 2·D evaluations, over ten seeds."""
    for design in designs.truss(), designs.stepped_beam():
        options = {"x0": design.start, "n_constraints": len(design.fun(design.start)[1])}
        run = partial(ex.minimize, design.fun, design.bounds, 2 * len(design.start), **options)
        for batch_size in 1, 32:
            results = [run(batch_size=batch_size, rng=seed) for seed in range(10, 20)]
            name = (
                f"feasible in batches of {batch_size}, at {np.median([r.fun for r in results]):.0f}"
            )
            targets.at_least(name, sum(result.feasible for result in results), 9)


def _classic(name: str, per_variable: int, batch_size: int, seed: int) -> float:
    """With no batch size, by COBYQA, with the better of its two scalings."""
    problem = (classics.TUNING | classics.HELD_OUT)[name]
    budget, given = per_variable * len(problem.x0), {"constraints": problem.constraints}
    with warnings.catch_warnings(action="ignore"):
        if batch_size:
            given |= {"x0": problem.x0, "batch_size": batch_size, "rng": seed}
            run = ex.minimize(problem.value, problem.bounds, budget, **given)
            return run.fun if run.feasible else np.inf
        given |= {"x0": np.array(problem.x0, float), "method": "COBYQA", "bounds": problem.bounds}
        options = {"maxfev": budget, "feasibility_tol": FEASIBLE}
        runs = [
            optimize.minimize(problem.value, options=options | {"scale": scale}, **given)
            for scale in {False, bool(problem.bounds)}
        ]
    return min(run.fun if run.maxcv <= FEASIBLE else np.inf for run in runs)


def _shares_solved(problems: dict[str, classics.Classic], jobs: int) -> str:
    """The shares of the runs that end feasible, and within 1% of the optimum.
    COBYQA runs where there are at most 15 variables, since it is slow."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with warnings.catch_warnings(action="ignore"):
        least = {name: problem.least() for name, problem in problems.items()}
    few, rows = [name for name in least if len(problems[name].x0) <= 15], []
    methods = [("ours", least, 1), ("in batches of 8", least, 8), ("ours, D ≤ 15", few, 1)]
    found: dict[tuple[str, int, int, int], float] = {}
    with multiprocessing.get_context("spawn").Pool(jobs) as pool:
        for label, names, size in *methods, ("COBYQA, D ≤ 15", few, 0):
            cells, seeds = [], range(10, 15 if size else 11)
            for budget in 10, 25, 50:
                runs = [(name, budget, size, seed) for name in names for seed in seeds]
                new = [run for run in runs if run not in found]
                found.update(zip(new, pool.starmap(_classic, new, 1), strict=True))
                values, optima = [found[run] for run in runs], [least[run[0]] for run in runs]
                near = np.subtract(values, optima) <= 0.01 * np.abs(optima)
                cells.append(f"{np.isfinite(values).mean():.0%}, {near.mean():.0%}")
            rows.append([label, *cells])
    return table(["feasible, within 1%", "10·D", "25·D", "50·D"], rows)


def published(targets: Targets, jobs: int) -> None:
    print(_shares_solved(classics.HELD_OUT, jobs))


def tuned_on(targets: Targets, jobs: int) -> None:
    print(_shares_solved(classics.TUNING, jobs))


def shares(targets: Targets, jobs: int) -> None:
    fun, whole, found = designs.portfolio(), optimize.LinearConstraint(np.ones(100), 1, 1), {}
    runs = [ex.minimize(fun, [(0, 1)] * 100, 1000, constraints=whole, rng=seed) for seed in SEEDS]
    for sigma in 0.05, 0.1, 0.25:
        problems = [Problem(lambda x: fun(special.softmax(x)), [(-5, 5)] * 100) for _ in SEEDS]
        for seed, problem in enumerate(problems):
            cma_es(problem, 1000, 1, seed, sigma=sigma)
        found[sigma] = np.mean([min(problem.gaps) for problem in problems])
    print(f"ours {(own := np.mean([run.fun for run in runs])):.4f}; sep-CMA-ES by σ", found)
    targets.at_most("off by", max(np.abs(run.xs.sum(axis=1) - 1).max() for run in runs), 1e-9)
    targets.at_most("ours less sep-CMA-ES's best", own - min(found.values()), 0)


def cost(targets: Targets, jobs: int) -> None:
    """100 half-spaces as black boxes, of which about half are active, on a cheap objective."""
    rows, box = np.random.default_rng(0).normal(size=(100, 100)), [(-5, 5)] * 100
    run = partial(ex.minimize, bounds=box, budget=1000, batch_size=32, rng=0)
    scales = np.geomspace(1, 100, 100)
    free, limited = best_seconds(
        lambda: run(lambda x: scales @ (x - 2) ** 2),
        lambda: run(lambda x: (scales @ (x - 2) ** 2, rows @ x - 1), n_constraints=100),
    )
    targets.at_most(f"{limited:.2f} s with constraints, over the time without", limited / free, 2)


def _noisy(seed: int) -> list[float]:
    result = ex.minimize(
        problem := noisy_sphere(100, seed), problem.bounds, 10_000, batch_size=32, rng=seed
    )
    return [
        result.fun,
        problem.fun(result.x),
        result.recommended_fun,
        problem.fun(result.recommended_x),
    ]


def noise(targets: Targets, jobs: int) -> None:
    with multiprocessing.get_context("spawn").Pool(jobs) as pool:
        found = np.array(pool.map(_noisy, SEEDS))
    print(table(["fun", "true at x", "recommended_fun", "true there"], found))
    targets.at_most("mean true value over that at x", found[:, 3].mean() / found[:, 1].mean(), 0.5)
    targets.at_most("error of recommended_fun", np.abs(found[:, 2] - found[:, 3]).max(), 1)


def optuna(targets: Targets, jobs: int) -> None:
    """120 trials of ten parameters, whose free optimum lies beyond a plane and outside a ball."""
    import optuna

    def objective(trial: optuna.Trial) -> float:
        x = np.array([trial.suggest_float(f"x{i}", -5, 5) for i in range(10)])
        trial.set_user_attr("limits", [x[:3].sum() - 1, float(x @ x) - 40])
        return (x - 3) @ (x - 3)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    means = []
    for sampler in partial(ex.OptunaSampler, 120), optuna.samplers.TPESampler:
        found = []
        for seed in SEEDS:
            with warnings.catch_warnings(action="ignore"):
                limits = {"constraints_func": lambda trial: trial.user_attrs["limits"]}
                study = optuna.create_study(sampler=sampler(seed=seed, **limits))
                study.optimize(objective, n_trials=120)
            values = [t.value for t in study.trials if max(t.user_attrs["limits"]) <= 0]
            found.append((len(values), min(values)))
        means.append(np.mean(found, axis=0))
    targets.at_least("feasible trials, against TPE's", means[0][0], means[1][0])
    targets.at_most("best value, against TPE's", means[0][1], means[1][1])


def main() -> None:
    listed = coco, structures, small, published, tuned_on, shares, cost, noise, optuna
    parts = {part.__name__: part for part in listed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", choices=parts, nargs="+")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options, targets = parser.parse_args(), Targets()
    for part in options.parts:
        parts[part](targets, options.jobs)
    targets.exit()


if __name__ == "__main__":
    main()
