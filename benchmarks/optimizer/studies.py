"""The paper's experiments, real problems, budgets and bounds, integer variables, and Optuna."""

from pathlib import Path

import numpy as np

from ..measure import Targets, table
from .comparison import TIE, Plan
from .problems import make_problem
from .real import REAL
from .smooth import SMOOTH
from .store import Run, ours, read

WANTED = {"rover-60": -3.3, "rover-100": -3.3, "lasso": 0.175, "robot": -375}
WANTED |= {"lassobench-medium": 0.9}
FOR_TURBO = "rover-60", "rover-100", "reactor", "lassobench-simple", "lassobench-medium"
SEEDS = list(range(3, 13))
SMOOTH_REAL = "reactor", "mirror", "beam", "aquifer", "pulse", "epidemic", "sensors", "cluster"


def _case(name: str, times: int = 1) -> tuple:
    return name, REAL[name].dimension, times * REAL[name].budget, 32


def _mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values.mean(axis=-1), values.std(axis=-1, ddof=1) / np.sqrt(values.shape[-1])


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
    cases = list(map(_case, REAL))
    methods = ["auto", *(f"sep-cma-{sigma}" for sigma in (0.05, 0.1, 0.25))]
    values, fixed = _gaps(plan, methods, cases, SEEDS), ["bobyqa", "centre"]
    means, errors = _mean_and_error(values)
    lags = (means[:, :1] - means) / np.maximum(np.hypot(errors[:, :1], errors), 1e-300)
    to_peer = lags[np.arange(len(cases)), 1 + means[:, 1:].argmin(axis=1)]
    targets.at_most("standard errors behind sep-CMA-ES", to_peer.max(), 2)
    targets.at_least("problems ahead of it", int(np.sum(to_peer < 0)), 24)
    for name, target in WANTED.items():
        targets.at_most(name, means[list(REAL).index(name), 0], target)
    targets.at_most("evaluations in a row on a plateau", _longest_plateau(), 99)
    cells = np.vectorize("{:.4g} ± {:.2g}".format)(means, errors)
    rows = zip(cases, cells, _first(plan, fixed, cases), strict=True)
    lines = ([*c[:3], *own, *map("{:.4g}".format, more), _turbo(plan, c)] for c, own, more in rows)
    return table(["problem", "D", "budget", *methods, *fixed, "turbo"], lines)


def wide(plan: Plan, targets: Targets) -> str:
    """What the wide search is worth on the quick problems that need it, over ten seeds."""
    names = "rover-60", "rover-100", "lassobench-simple", "lassobench-medium"
    cases, methods = [_case(name) for name in names], ["auto", "auto no-wide"]
    values = _gaps(plan, methods, cases, SEEDS)
    cells = np.vectorize("{:.3g} ± {:.2g}".format)(*_mean_and_error(values))
    return table(
        ["", *names], ([method, *row] for method, row in zip(methods, cells.T, strict=True))
    )


def chaos(plan: Plan, targets: Targets) -> str:
    """What beginning again in short steps is worth, on seeds that it was not chosen on."""
    methods = ["auto", "auto no-chaos"]
    values = _gaps(plan, methods, [_case("robot")], list(range(3, 23)))[0]
    return table(
        ["", "robot", "standard error"], zip(methods, *_mean_and_error(values), strict=True)
    )


def smooth(plan: Plan, targets: Targets) -> str:
    """f − f_opt at 25·D evaluations, as the geometric mean over five instances."""
    cases, methods = [(name, 100, 2500, 16) for name in SMOOTH], ["auto", "bobyqa", "l-bfgs-b"]
    means = np.exp(np.log(_gaps(plan, methods, cases, list(range(5)))).mean(axis=2))
    targets.at_most(
        "ours over the better peer's", (means[:, 0] / means[:, 1:].min(axis=1)).max(), 1
    )
    return _table(methods, cases, means)


def budgets(plan: Plan, targets: Targets) -> str:
    """The real problems at their budgets over ten seeds, and at five times those over two."""
    names = list(REAL)
    usual = _gaps(plan, ["auto"], [_case(name) for name in names], SEEDS)[:, 0]
    longer = _gaps(plan, ["auto"], [_case(name, 5) for name in names], SEEDS[:2])[:, 0]
    noise = usual.std(axis=1, ddof=1) * np.sqrt(1 / usual.shape[1] + 1 / longer.shape[1])
    lags = (longer.mean(axis=1) - usual.mean(axis=1)) / noise
    targets.at_most("standard errors by which the longer runs are worse", lags.max(), 2)
    rows = zip(names, usual.mean(axis=1), longer.mean(axis=1), lags, strict=True)
    return table(["problem", "budget", "five times", "standard errors worse"], rows)


def unbounded(plan: Plan, targets: Targets) -> str:
    """The smooth real problems from the centres of their boxes, over three seeds. A gap is a mean's
    excess over the least value that any run here, or of five times the budget, has found."""
    methods, cases = ["auto", "auto bounds=none", "auto bounds=1e9"], list(map(_case, SMOOTH_REAL))
    values = _gaps(plan, methods, cases, SEEDS[:3])
    longer = _gaps(plan, ["auto"], [_case(name, 5) for name in SMOOTH_REAL], SEEDS[:2])
    gaps = (
        values.mean(axis=2) - np.minimum(values.min(axis=(1, 2)), longer.min(axis=(1, 2)))[:, None]
    )
    ratios = gaps[:, 1:] / gaps[:, :1]
    targets.at_most("median gap over that in the box", np.median(ratios, axis=0).max(), 2)
    return _table([*methods, "ratio", "ratio"], cases, np.hstack([values.mean(axis=2), ratios]))


def against(plan: Plan, targets: Targets, baseline: Path) -> str:
    """A change, against the results that another version of the code left in benchmarks/output."""
    old, cases = read(baseline), list(map(_case, REAL))
    theirs = np.array([[old[Run("auto", n, d, i, *more)] for i in SEEDS] for n, d, *more in cases])
    (new, error), (base, own) = map(
        _mean_and_error, (_gaps(plan, ["auto"], cases, SEEDS)[:, 0], theirs)
    )
    lags = (new - base) / np.hypot(error, own)
    targets.at_most("mean standard errors behind", lags.mean(), 0.5)
    targets.at_most("most standard errors behind", lags.max(), 3)
    for dimension in plan.dimensions:
        runs = plan.runs("auto", dimension, plan.instances)
        before = np.exp(np.log([[max(old[run], TIE) for run in row] for row in runs]).mean(axis=1))
        ratio = np.median(plan.gaps("auto", dimension, plan.instances) / before)
        targets.at_most(f"median ratio at D = {dimension}", float(ratio), 1.05)
    return table(
        ["problem", "now", "before", "standard errors behind"],
        zip(REAL, new, base, lags, strict=True),
    )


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
