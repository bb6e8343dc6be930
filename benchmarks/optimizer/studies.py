"""The paper's experiments, real problems, integer variables, and Optuna."""

import numpy as np

from ..measure import Targets, table
from .comparison import Plan
from .problems import make_problem
from .real import REAL
from .store import Run, ours

WANTED = {"rover-60": -3.3, "rover-100": -3.3, "lasso": 0.175, "robot": -375}
WANTED |= {"lassobench-medium": 0.9}
FOR_TURBO = "rover-60", "rover-100", "reactor", "lassobench-simple", "lassobench-medium"


def _gaps(plan: Plan, methods: list[str], cases: list[tuple], instances: list[int]) -> np.ndarray:
    """By case of (problem, dimension, budget, batch size), by method and by instance."""
    runs = [
        [[Run(method, name, dimension, i, *sizes) for i in instances] for method in methods]
        for name, dimension, *sizes in cases
    ]
    plan.store.complete(run for row in runs for cell in row for run in cell)
    return np.array([[[plan.store.gaps[run] for run in cell] for cell in row] for row in runs])


def _first(plan: Plan, methods: list[str], cases: list[tuple]) -> np.ndarray:
    """On the plan's first instance."""
    return _gaps(plan, methods, cases, plan.instances[:1])[:, :, 0]


def _table(methods: list[str], cases: list[tuple], values: np.ndarray) -> str:
    rows = (
        [*case[:3], *(f"{x:.4g}" for x in row)] for case, row in zip(cases, values, strict=True)
    )
    return table(["problem", "D", "budget", *methods], rows)


def paper(plan: Plan, targets: Targets) -> str:
    """Those in the plan's dimensions, of 20, 40, 80, 160, 320 and 640."""
    names = [
        f"{shift}{name}"
        for name in ("rastrigin", "griewank-rosenbrock")
        for shift in ("", "shifted-")
    ]
    cases = [(name, d, budget, 32) for d, budget in [(20, 500), (320, 1600)] for name in names]
    cases += [(f"f{f}", d, 25 * d, 32) for d in (20, 40) for f in (3, 7, 15, 16, 17, 18, 19)]
    cases += [(f"f{f}", d, 2 * d, 32) for d in (80, 160, 320, 640) for f in range(15, 25)]
    cases += [("mixint-f15", 20, 500, 32)]
    cases = [case for case in cases if case[1] in plan.dimensions]
    methods = ["paper", "auto", "vd-cma-0.1", "centre"]
    values = _first(plan, methods[:2], cases)
    relaxed = [case for case in cases if not case[0].startswith("mixint")]
    peers = np.full(values.shape, np.nan)
    peers[: len(relaxed)] = _first(plan, methods[2:], relaxed)
    return _table(methods, cases, np.hstack([values, peers]))


def real(plan: Plan, targets: Targets) -> str:
    """The mean of the best value over ten seeds, with its standard error."""
    cases = [(name, problem.dimension, problem.budget, 32) for name, problem in REAL.items()]
    methods = ["auto", *(f"sep-cma-{sigma}" for sigma in (0.05, 0.1, 0.25))]
    values, fixed = _gaps(plan, methods, cases, list(range(3, 13))), ["bobyqa", "centre"]
    means, errors = values.mean(axis=2), values.std(axis=2, ddof=1) / np.sqrt(values.shape[2])
    lags = (means[:, :1] - means) / np.maximum(np.hypot(errors[:, :1], errors), 1e-300)
    to_peer = lags[np.arange(len(cases)), 1 + means[:, 1:].argmin(axis=1)]
    targets.at_most("standard errors behind sep-CMA-ES", to_peer.max(), 2)
    targets.at_least("share of problems ahead of it", np.mean(to_peer < 0), 0.75)
    for name, target in WANTED.items():
        targets.at_most(name, means[list(REAL).index(name), 0], target)
    targets.at_most("evaluations in a row on a plateau", _longest_plateau(), 99)
    cells = np.vectorize("{:.4g} ± {:.2g}".format)(means, errors)
    rows = zip(cases, cells, _first(plan, fixed, cases), strict=True)
    lines = ([*c[:3], *own, *map("{:.4g}".format, more), _turbo(plan, c)] for c, own, more in rows)
    return table(["problem", "D", "budget", *methods, *fixed, "turbo"], lines)


def wide(plan: Plan, targets: Targets) -> str:
    """What parts of the wide search are worth on the quick problems that need it, and what it costs
    on those where it misleads. Each has 30 seeds."""
    names = "rover-60", "rover-100", "lassobench-simple", "lassobench-medium"
    parts = "no-wide-gain", "no-inheritance", "fixed-share", "regions around-four"
    methods = ["auto", *(f"auto {part}" for part in parts)]
    methods += ["auto no-wide", "auto batch_size=128", "auto no-wide batch_size=128"]
    tables = [
        _on_30_seeds(plan, methods, names),
        _on_30_seeds(plan, ["auto", "auto fixed-share"], ("lassobench-high",)),
        _on_30_seeds(plan, ["auto", "auto no-wide"], ("epidemic", "mirror", "radar-code")),
    ]
    return "\n".join(tables)


def crease(plan: Plan, targets: Targets) -> str:
    """What the radius for a crease is worth, on 30 seeds of the largest of many errors."""
    return _on_30_seeds(plan, ["auto", "auto no-crease"], ("low-pass", "multisine", "antenna"))


def damping(plan: Plan, targets: Targets) -> str:
    """What a damped step is worth, on 30 seeds of smooth, ill-conditioned problems."""
    return _on_30_seeds(plan, ["auto", "auto no-damping"], ("pulse", "mirror", "aquifer"))


def _on_30_seeds(plan: Plan, methods: list[str], names: tuple[str, ...]) -> str:
    cases = [(name, REAL[name].dimension, REAL[name].budget, 32) for name in names]
    values = _gaps(plan, methods, cases, list(range(100, 130)))  # none was tuned on
    errors = values.std(axis=2, ddof=1) / np.sqrt(values.shape[2])
    cells = np.vectorize("{:.3g} ± {:.2g}".format)(values.mean(axis=2), errors)
    rows = ([method, *row] for method, row in zip(methods, cells.T, strict=True))
    return table(["", *names], rows)


def _turbo(plan: Plan, case: tuple) -> str:
    """It is slow, so it has three seeds, on five problems."""
    if case[0] not in FOR_TURBO:
        return "not run"
    values = _gaps(plan, ["turbo"], [case], [3, 4, 5]).ravel()
    return f"{values.mean():.4g} ± {values.std(ddof=1) / np.sqrt(3):.2g}"


def _longest_plateau() -> int:
    """Of LassoBench's medium problem in ten runs: values within 1e-6 of the one before."""
    longest = 0
    for seed in range(3, 13):
        ours(problem := make_problem("lassobench-medium", 100, seed), 1000, 32, seed, method="auto")
        steps = np.flatnonzero(np.abs(np.diff(problem.gaps, prepend=np.inf, append=np.inf)) > 1e-6)
        longest = max(longest, int(np.diff(steps).max()))
    return longest


def mixint(plan: Plan, targets: Targets) -> str:
    """On how many functions we are strictly ahead."""
    methods, rows = ["auto", "int-cma", "int-cma-sep", "de-15", "de-40"], []
    for dimension in sorted({20, 80} & set(plan.dimensions)):
        cases = [(f"mixint-f{f}", dimension, 25 * dimension, 1) for f in plan.functions]
        values = _first(plan, methods, cases)
        ahead = values[:, :1] < values[:, 1:]
        lost = ", ".join(f"f{f}" for f in np.compress(~ahead.all(axis=1), plan.functions))
        rows.append([dimension, *ahead.sum(axis=0), ahead.all(axis=1).sum(), lost])
        if len(cases) == 24:
            targets.at_least(f"mixint wins at D = {dimension}", int(ahead.all(axis=1).sum()), 16)
    return table(["D", *methods[1:], "all four", "not ahead on"], rows)


def optuna(plan: Plan, targets: Targets) -> str:
    cases = [(f"shifted-{name}", 100, 1000, 1) for name in ("rastrigin", "rosenbrock")]
    methods = ["optuna-ours", "optuna-tpe", "optuna-cma", "optuna-sep-cma"]
    values = _first(plan, methods, cases)
    targets.at_most(
        "over Optuna's best sampler", float((values[:, 0] / values[:, 1:].min(axis=1)).max()), 1
    )
    return _table(methods, cases, values)
