"""What each rule of the default strategy is worth."""

from dataclasses import replace
from itertools import compress, product

import numpy as np

from ..measure import Targets, table
from .comparison import SIZES, TIE, Plan
from .real import REAL
from .store import Run

CASES = [
    ("drawn", "", 80, None),
    ("no-steering", "", 80, None),
    ("no-polish", "", 20, None),
    ("no-scales", "uneven-", 80, None),
    ("no-replicate", "noisy-", 80, None),
    ("no-outliers", "flaky-", 80, None),
    ("no-restarts", "", 5, (1000, 1)),
    ("no-wide", "", 80, None),
]
"""Each switch, where its rule is meant to serve: the kind of function, D, and any other budget."""
SLOW = "lasso", "robot", "walker", "lassobench-hard"
SLIGHT = "no-warp", "no-guesses", "no-shape", "either-side", "no-narrowing"
"""These gain too little to be told from chance one at a time."""
_DESIGN = np.array([row for row in product([-1, 1], repeat=len(SLIGHT)) if np.prod(row) > 0])


def _row(
    plan: Plan, switch: str, prefix: str, dimension: int, sizes: tuple[int, int] | None
) -> list:
    plan, sizes = replace(plan, prefix=prefix, sizes=sizes), sizes or SIZES[dimension]
    own, whole = (
        np.array([plan.gaps(method, dimension, [i]) for i in plan.instances])
        for method in (f"auto {switch}", "auto")
    )
    logs = np.log((own / whole).clip(0.1, 10))
    error = logs.std(ddof=1) / np.sqrt(logs.size)
    setting = f"D = {dimension}, {sizes[0]:,} {prefix[:-1]}".strip()
    return [switch, setting, f"{np.exp(logs.mean()):.2f}", f"{logs.mean() / error:.1f}"]


def ablation(plan: Plan, targets: Targets) -> str:
    """Each variant's f − f_opt over that of the whole algorithm."""
    header = ["variant", "size and budget", "geometric mean", "standard errors"]
    return table(header, (_row(plan, *case) for case in CASES))


def _designed(plan: Plan, cases: list[tuple]) -> np.ndarray:
    """By case of a `Run` without its method, and by row of the design. Each has its own seed."""
    rows = (" ".join(compress(SLIGHT, row > 0)) for row in _DESIGN)
    methods = [f"auto repeat={i} {switches}".strip() for i, switches in enumerate(rows)]
    runs = [[Run(method, *case) for method in methods] for case in cases]
    plan.store.complete(run for row in runs for run in row)
    return np.array([[plan.store.gaps[run] for run in row] for row in runs])


def _effects(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each switch on each case, and each case's standard error of an effect."""
    count, switches = _DESIGN.shape
    slopes = values @ _DESIGN / count
    misfits = values - values.mean(axis=1, keepdims=True) - slopes @ _DESIGN.T
    variances = (misfits**2).sum(axis=1, keepdims=True) / (count - 1 - switches)
    return 2 * slopes, 2 * np.sqrt(variances / count) + 1e-12


def factorial(plan: Plan, targets: Targets) -> str:
    """Each switch is on in half of a problem's runs, so every run tells of all of them. COCO is at
    D = 80, and the quick real problems count by their own errors."""
    instance = plan.instances[0]
    coco = [(f"f{f}", 80, instance, *SIZES[80]) for f in plan.functions]
    logs = np.log(_designed(plan, coco).clip(TIE))
    logs = (logs - np.median(logs, axis=1, keepdims=True)).clip(-np.log(10), np.log(10))
    effects, errors = _effects(logs)
    means, error = effects.mean(axis=0), np.linalg.norm(errors) / len(coco)
    real = [(n, p.dimension, instance, p.budget, 32) for n, p in REAL.items() if n not in SLOW]
    scores = np.divide(*_effects(_designed(plan, real))).sum(axis=0) / np.sqrt(len(real))
    header = ["variant", "COCO, geometric mean", "standard errors", "real, standard errors"]
    return table(header, zip(SLIGHT, np.exp(means), means / error, scores, strict=True))
