"""Named spaces, against Optuna's TPE and its GP sampler, which needs PyTorch."""

import argparse
import csv
import warnings
from typing import Any

import numpy as np

import explo2_sparse as ex

from ..measure import Targets, table
from . import mixed_problems
from .mixed_problems import Named
from .store import PEER_RESULTS

STORED, SEEDS = PEER_RESULTS.with_stem("mixed"), range(5)
BUDGETS = {"potts": 400, "binary": 100, "pipeline": 100, "coating": 150, "mast": 150}
ONLY_CHOICES = "potts", "binary"
OURS, PEERS = ("minimize", "OptunaSampler"), ("TPE", "GP")


def _suggested(trial: Any, name: str, kind: Any) -> Any:
    if isinstance(kind, ex.Categorical):
        return trial.suggest_categorical(name, kind.choices)
    suggest = trial.suggest_int if isinstance(kind, ex.Integer) else trial.suggest_float
    return suggest(name, kind.low, kind.high, log=kind.log)


def in_optuna(problem: Named, budget: int, seed: int, method: str) -> float:
    """The GP sampler would draw conditional parameters at random, so every trial has them."""
    import optuna

    fun, space = problem

    def objective(trial: optuna.Trial) -> float:
        params: dict[str, Any] = {}
        for name, kind in space.items():
            if all(params[j] in np.ravel(values) for j, values in (kind.when or {}).items()):
                params[name] = _suggested(trial, name, kind)
            elif method == "GP":
                _suggested(trial, name, kind)
        return fun(params)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        if method in OURS:
            sampler = ex.OptunaSampler(budget, seed=seed)
        else:
            sampler = getattr(optuna.samplers, f"{method}Sampler")(seed=seed)
        study = optuna.create_study(sampler=sampler)
        study.optimize(objective, n_trials=budget)
    return study.best_value


def best_value(method: str, name: str, seed: int) -> float:
    """Those of the peers are stored."""
    STORED.touch()
    run = [method, name, str(BUDGETS[name]), str(seed)]
    for *stored, value in csv.reader(STORED.read_text().splitlines()):
        if stored == run:
            return float(value)
    problem = getattr(mixed_problems, name)(seed)
    if method == "minimize":
        return ex.minimize(*problem, BUDGETS[name], rng=seed).fun
    value = in_optuna(problem, BUDGETS[name], seed, method)
    if method in PEERS:
        with STORED.open("a") as file:
            print(*run, f"{value:.7g}", sep=",", file=file)
    return value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"any of {', '.join(BUDGETS)} (default: all)")
    targets, rows = Targets(), []
    for name in parser.parse_args().problems or BUDGETS:
        methods = [m for m in OURS + PEERS if m != "GP" or name not in ONLY_CHOICES]
        found = {m: np.array([best_value(m, name, seed) for seed in SEEDS]) for m in methods}
        cells = {
            m: f"{v.mean():.4g} ± {v.std(ddof=1) / len(v) ** 0.5:.2g}" for m, v in found.items()
        }
        rows.append([name, BUDGETS[name], *(cells.get(m, "not run") for m in OURS + PEERS)])
        goal = -90 if name == "potts" else min(found[m].mean() for m in found if m in PEERS)
        for method in OURS:
            targets.at_most(f"{name} by {method}", found[method].mean(), goal)
    print(table(["problem", "budget", *OURS, *PEERS], rows))
    targets.exit()


if __name__ == "__main__":
    main()
