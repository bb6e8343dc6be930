"""`pareto_front` against pymoo's NSGA-II and Optuna's TPE, at 1,000 evaluations."""

import warnings
from unittest import mock

import moocore
import numpy as np

import explo2_sparse as ex
from explo2_sparse.optimize.searches import front as search

from ...measure import Targets, table
from . import problems
from .stored import SEEDS, stored

BUDGET = 1000
PROBLEMS = {
    "tradeoff(2)": problems.sphere(2),
    "tradeoff(3)": problems.sphere(3),
    "tradeoff(2;100)": problems.sphere(2, 100),
    "kursawe": problems.kursawe(),
    "curved": problems.curved(),
}
MOST_IGD = dict(zip(PROBLEMS, (0.02, 0.11, 0.3), strict=False))


def _volume(name: str, ys: np.ndarray) -> float:
    return moocore.hypervolume(np.array(ys), ref=PROBLEMS[name].reference)


def nsga(name: str, seed: int, population: int) -> float:
    """It gets the centre, as we do, and is scored on every point that it evaluated."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    (fun, bounds, reference), seen = PROBLEMS[name], []

    class Problem(ElementwiseProblem):
        def _evaluate(self, x: np.ndarray, out: dict, *_: object, **__: object) -> None:
            out["F"] = fun(x)
            seen.append(out["F"])

    low, high = np.transpose(bounds)
    problem = Problem(n_var=len(low), n_obj=len(reference), xl=low, xu=high)
    first = np.random.default_rng(seed).uniform(low, high, (population, len(low)))
    first[0] = (low + high) / 2
    minimize(problem, NSGA2(pop_size=population, sampling=first), ("n_eval", BUDGET), seed=seed)
    return _volume(name, seen[:BUDGET])


def tpe(name: str, seed: int) -> float:
    """The multivariate form, from the centre as we start."""
    import optuna

    fun, bounds, reference = PROBLEMS[name]

    def objective(trial: optuna.Trial) -> list[float]:
        return [*fun(np.array([trial.suggest_float(f"x{i}", *b) for i, b in enumerate(bounds)]))]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True)
        study = optuna.create_study(directions=["minimize"] * len(reference), sampler=sampler)
        study.enqueue_trial({f"x{i}": np.mean(pair) for i, pair in enumerate(bounds)})
        study.optimize(objective, n_trials=BUDGET)
    return _volume(name, [trial.values for trial in study.trials])


def igd(front: np.ndarray) -> float:
    """From points spread evenly over the unit sphere's positive part."""
    true = np.abs(np.random.default_rng(0).normal(size=(5000, front.shape[1])))
    return moocore.igd(front, ref=true / np.linalg.norm(true, axis=1, keepdims=True))


def by_magnitude(front: np.ndarray, values: np.ndarray, penalties: np.ndarray, count: int) -> list:
    """In place of `search.choose`: of the candidates that nothing dominates, those that add the
    most magnitude to the front's values. Where they run out, the least dominated."""
    margins = np.min([(point - values).max(axis=1) for point in front], axis=0) - penalties

    def choose(gains: np.ndarray) -> np.intp:
        pick = np.argmax(np.where(margins > 0, gains, margins))
        np.minimum(margins, (values[pick] - values).max(axis=1), out=margins)
        margins[pick] = -np.inf
        return pick

    return [*ex.GrowingSet(front.round(6), 1.0).select(values, count, choose=choose)]


def _ours(name: str) -> list[np.ndarray]:
    fun, bounds, reference = PROBLEMS[name]
    return [ex.pareto_front(fun, bounds, BUDGET, len(reference), rng=seed).fun for seed in SEEDS]


def spread(_: Targets) -> None:
    """What magnitude gain among the objectives' values is worth."""
    rows = []
    for name in PROBLEMS:
        with mock.patch.object(search, "choose", by_magnitude):
            theirs = _ours(name)
        ratios = [
            _volume(name, a) / _volume(name, b) for a, b in zip(theirs, _ours(name), strict=True)
        ]
        distance = np.median([igd(front) for front in theirs]) if name in MOST_IGD else np.nan
        error = np.std(ratios, ddof=1) / np.sqrt(len(ratios))
        rows.append([name, f"{distance:.3f}", f"{np.mean(ratios):.4f} ± {error:.4f}"])
    print(table(["", "IGD by magnitude gain", "its hypervolume over ours"], rows))


def fronts(targets: Targets) -> None:
    rows = []
    for name in PROBLEMS:
        runs = _ours(name)
        volume = np.median([_volume(name, front) for front in runs])
        peers = [
            max(
                np.median([stored(nsga, name, seed, size) for seed in SEEDS])
                for size in (8, 20, 50)
            ),
            np.median([stored(tpe, name, seed) for seed in SEEDS]),
        ]
        distance = np.median([igd(front) for front in runs]) if name in MOST_IGD else np.nan
        if name in MOST_IGD:
            targets.at_most(f"{name}, IGD", distance, MOST_IGD[name])
        targets.at_least(f"{name}, hypervolume over the better peer's", volume / max(peers), 1)
        rows.append([name, f"{distance:.3f}", *(f"{v:.4g}" for v in (volume, *peers))])
    print(table(["", "IGD", "hypervolume", "NSGA-II", "TPE"], rows))
