"""Other optimizers. Each starts at the centre of the box and spends at most the budget."""

import contextlib
import sys
import warnings
from functools import partial
from unittest import mock

import numba
import numpy as np
from scipy.optimize import differential_evolution, minimize
from scipy.special import ndtr, ndtri

import explo2_sparse as ex

from .problems import Problem
from .turbo import turbo


def centre(problem: Problem, budget: int, batch_size: int, seed: int) -> None:
    problem(problem.centre)


def cma_es(
    problem: Problem,
    budget: int,
    batch_size: int,
    seed: int,
    *,
    sigma: float,
    vd: bool = False,
    batched: bool = False,
) -> None:
    """sep-CMA-ES or VD-CMA, with σ as a share of the box. Its mean is evaluated last.

    The population is the package's default, or the batch size when `batched`.
    """
    import cma
    from cma import restricted_gaussian_sampler

    low, high = problem.bounds.T
    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9}
    if batched and batch_size > 1:
        options["popsize"] = batch_size
    if vd:
        options = restricted_gaussian_sampler.GaussVDSampler.extend_cma_options(options)
    else:
        options["CMA_diagonal"] = True
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        search = cma.CMAEvolutionStrategy(np.full(problem.dimension, 0.5), sigma, options)
        problem(problem.centre)
        while len(problem.gaps) + search.popsize < budget:
            points = search.ask()
            search.tell(points, [problem(low + (high - low) * x) for x in points])
        for x in search.ask()[: budget - 1 - len(problem.gaps)]:
            problem(low + (high - low) * x)
        problem(low + (high - low) * search.result.xfavorite)


def bobyqa(problem: Problem, budget: int, batch_size: int, seed: int) -> None:
    """NLopt's BOBYQA, one point at a time. Its default first step, a quarter of the box,
    did better than 0.1 and 0.05 on the tuning instances."""
    import nlopt

    search = nlopt.opt(nlopt.LN_BOBYQA, problem.dimension)
    search.set_lower_bounds(problem.bounds[:, 0].copy())
    search.set_upper_bounds(problem.bounds[:, 1].copy())
    search.set_maxeval(budget)
    search.set_min_objective(lambda x, gradient: problem(x))
    with contextlib.suppress(nlopt.RoundoffLimited):
        search.optimize(problem.centre)


def l_bfgs_b(problem: Problem, budget: int, batch_size: int, seed: int) -> None:
    """On finite differences, with a memory of 30 steps, which did better than SciPy's 10."""
    options = {"maxfun": budget, "ftol": 0, "gtol": 0, "maxcor": 30}
    minimize(problem, problem.centre, method="L-BFGS-B", bounds=problem.bounds, options=options)


def dycors(problem: Problem, budget: int, batch_size: int, seed: int) -> None:
    """pySOT's DYCORS, one point at a time, with the centre added to its first design."""
    from poap.controller import SerialController
    from pySOT.auxiliary_problems import candidate_dycors
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import CubicKernel, LinearTail, RBFInterpolant

    dimension = problem.dimension
    low, high = problem.bounds.T

    class Task(OptimizationProblem):
        def __init__(self) -> None:
            self.dim, self.lb, self.ub = dimension, low, high
            self.int_var, self.cont_var = np.array([], dtype=int), np.arange(dimension)

        def eval(self, x: np.ndarray) -> float:
            return problem(x)

    np.random.seed(seed)  # noqa: NPY002 - pySOT draws from the global state
    controller = SerialController(problem)
    controller.strategy = DYCORSStrategy(
        max_evals=budget,
        opt_prob=Task(),
        exp_design=SymmetricLatinHypercube(dimension, 2 * (dimension + 1)),
        surrogate=RBFInterpolant(
            dimension, low, high, kernel=CubicKernel(), tail=LinearTail(dimension)
        ),
        asynchronous=True,
        extra_points=problem.centre[None, :],
        extra_vals=np.array([[np.nan]]),
    )
    with (
        mock.patch.object(
            sys.modules[candidate_dycors.__module__], "weighted_distance_merit", _merit
        ),
        mock.patch("scipy.stats.truncnorm.rvs", _truncated_normal),
    ):
        controller.run()


# DYCORS is never timed, and these give it the same numbers several times sooner.
def _merit(surrogate, X, fX, cand, weights, dtol, **_):
    """The candidate of least weighted sum of rescaled prediction and closeness."""
    surrogate.predict(cand[:1])  # fits it
    side, best = surrogate.ub[0] - surrogate.lb[0], X[np.argmin(fX)]
    steps, offsets = (cand - best) / side, (best - X) / side
    tail, cubic = np.split(surrogate.c.ravel(), [1 + len(best)])
    values, nearest = _scores(steps, offsets.T.copy(), (offsets**2).sum(axis=1), cubic[: len(X)])
    values += steps @ tail[1:]
    values, far = ((v - v.min()) / (np.ptp(v) or 1) for v in (values, nearest))
    merit = np.where(side * nearest < dtol, np.inf, weights[0] * values - (1 - weights[0]) * far)
    return cand[[np.argmin(merit)]]


@numba.njit(fastmath=True)
def _scores(steps, offsets, norms, cubic):
    """A candidate differs from the best point in a few coordinates only."""
    values, nearest, squares = np.empty(len(steps)), np.empty(len(steps)), norms.copy()
    for c in range(len(steps)):
        for j in range(len(norms)):
            squares[j] = norms[j]
        for k in range(steps.shape[1]):
            if steps[c, k] != 0:
                step = steps[c, k]
                for j in range(len(norms)):
                    squares[j] += step * (step + 2 * offsets[k, j])
        value, least = 0.0, 1e300
        for j in range(len(norms)):
            square = abs(squares[j])
            value += cubic[j] * square * np.sqrt(square)
            least = min(least, square)
        values[c], nearest[c] = value, np.sqrt(least)
    return values, nearest


def _truncated_normal(a: float, b: float, loc: float, scale: float, size: int) -> np.ndarray:
    return loc + scale * ndtri(np.random.uniform(ndtr(a), ndtr(b), size))  # noqa: NPY002


def integer_cma(
    problem: Problem, budget: int, batch_size: int, seed: int, *, sigma: float, diagonal: bool
) -> None:
    """CMA-ES with the package's own handling of integer variables."""
    import cma

    low, high = problem.bounds.T
    options = {
        "bounds": [low - problem.integer / 2, high + problem.integer / 2],
        "integer_variables": np.flatnonzero(problem.integer).tolist(),
        "CMA_stds": high - low + problem.integer,
        "CMA_diagonal": diagonal,
        "seed": seed + 1,
        "verbose": -9,
    }

    def value(x: np.ndarray) -> float:
        return problem(np.clip(np.where(problem.integer, np.round(x), x), low, high))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        search = cma.CMAEvolutionStrategy(problem.centre, sigma, options)
        while len(problem.gaps) + search.popsize < budget:
            points = search.ask()
            search.tell(points, list(map(value, points)))
        value(search.result.xfavorite)


def evolution(problem: Problem, budget: int, batch_size: int, seed: int, *, size: int) -> None:
    """SciPy's differential evolution. Its default population would take most of the budget."""
    first = np.random.default_rng(seed).uniform(*problem.bounds.T, (size, problem.dimension))
    options = {"init": first, "x0": problem.centre, "integrality": problem.integer, "seed": seed}
    differential_evolution(
        problem, problem.bounds, maxiter=budget // size, tol=0, polish=False, **options
    )


def in_optuna(problem: Problem, budget: int, batch_size: int, seed: int, *, sampler: str) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    samplers = {
        "ours": lambda: ex.OptunaSampler(budget, seed=seed),
        "tpe": lambda: optuna.samplers.TPESampler(seed=seed),
        "cma": lambda: optuna.samplers.CmaEsSampler(seed=seed, sigma0=0.1),
        "sep-cma": lambda: optuna.samplers.CmaEsSampler(
            seed=seed, sigma0=0.1, use_separable_cma=True
        ),
    }

    def objective(trial: optuna.Trial) -> float:
        pairs = enumerate(problem.bounds.tolist())
        return problem(np.array([trial.suggest_float(f"x{i}", *pair) for i, pair in pairs]))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        study = optuna.create_study(sampler=samplers[sampler]())
        study.enqueue_trial({f"x{i}": x for i, x in enumerate(problem.centre.tolist())})
        study.optimize(objective, n_trials=budget)


PEERS = {
    "centre": centre,
    "sep-cma-0.25": partial(cma_es, sigma=0.25),
    "sep-cma-0.1": partial(cma_es, sigma=0.1),
    "sep-cma-0.05": partial(cma_es, sigma=0.05),
    "sep-cma-0.1-batch": partial(cma_es, sigma=0.1, batched=True),
    "sep-cma-0.05-batch": partial(cma_es, sigma=0.05, batched=True),
    "vd-cma-0.1": partial(cma_es, sigma=0.1, vd=True),
    "vd-cma-0.05": partial(cma_es, sigma=0.05, vd=True),
    "bobyqa": bobyqa,
    "l-bfgs-b": l_bfgs_b,
    "dycors": dycors,
    "turbo": turbo,
    "int-cma": partial(integer_cma, sigma=0.2, diagonal=False),
    "int-cma-sep": partial(integer_cma, sigma=0.15, diagonal=True),
    "de-15": partial(evolution, size=15),
    "de-40": partial(evolution, size=40),
    **{f"optuna-{name}": partial(in_optuna, sampler=name) for name in ("tpe", "cma", "sep-cma")},
}
