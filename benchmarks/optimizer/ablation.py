"""What each rule of the default strategy is worth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, product

import numpy as np
from scipy.linalg import hadamard

from ..measure import Targets, table
from .comparison import SIZES, TIE, Plan
from .real import REAL
from .store import Run
from .switches import PLAIN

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


@dataclass(frozen=True)
class _Design:
    """Each switch is on in half of a problem's runs, so every run tells of all of them."""

    switches: Sequence[str]
    signs: np.ndarray
    """A row for each run, and a column for each switch."""

    def gaps(self, plan: Plan, cases: list[tuple]) -> np.ndarray:
        """By case of a `Run` without its method, and by row. Each has its own seed."""
        rows = (" ".join(compress(self.switches, row > 0)) for row in self.signs)
        methods = [f"auto repeat={i} {switches}".strip() for i, switches in enumerate(rows)]
        runs = [[Run(method, *case) for method in methods] for case in cases]
        plan.store.complete(run for row in runs for run in row)
        return np.array([[plan.store.gaps[run] for run in row] for row in runs])

    def effects(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each switch on each case, and each case's standard error of an effect."""
        count, switches = self.signs.shape
        slopes = values @ self.signs / count
        misfits = values - values.mean(axis=1, keepdims=True) - slopes @ self.signs.T
        variances = (misfits**2).sum(axis=1, keepdims=True) / (count - 1 - switches)
        return 2 * slopes, 2 * np.sqrt(variances / count) + 1e-12

    def table(self, plan: Plan, dimensions: list[int]) -> str:
        """On COCO, and on the quick real problems, which count by their own errors."""
        instance, columns = plan.instances[0], {}
        for dimension in dimensions:
            coco = [(f"f{f}", dimension, instance, *SIZES[dimension]) for f in plan.functions]
            logs = np.log(self.gaps(plan, coco).clip(TIE))
            logs = (logs - np.median(logs, axis=1, keepdims=True)).clip(-np.log(10), np.log(10))
            effects, errors = self.effects(logs)
            means, error = effects.mean(axis=0), np.linalg.norm(errors) / len(coco)
            columns[f"D = {dimension}, geometric mean"] = np.exp(means)
            columns[f"D = {dimension}, standard errors"] = means / error
        real = [(n, p.dimension, instance, p.budget, 32) for n, p in REAL.items() if n not in SLOW]
        scores = np.divide(*self.effects(self.gaps(plan, real)))
        columns["real, standard errors"] = scores.sum(axis=0) / np.sqrt(len(real))
        return table(["variant", *columns], zip(self.switches, *columns.values(), strict=True))


def factorial(plan: Plan, targets: Targets) -> str:
    rows = [row for row in product([-1, 1], repeat=len(SLIGHT)) if np.prod(row) > 0]
    return _Design(SLIGHT, np.array(rows)).table(plan, [80])


def numbers(plan: Plan, targets: Targets) -> str:
    """What it would cost to do without each of some tuned numbers."""
    return _Design(list(PLAIN), hadamard(32)[:, -len(PLAIN) :]).table(plan, [20, 80, 320])
