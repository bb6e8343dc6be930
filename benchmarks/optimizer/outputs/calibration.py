"""`least_squares` against DFO-LS, and against `minimize` on the sum."""

import time
import warnings
from collections.abc import Callable

import numpy as np

import explo2_sparse as ex

from ...measure import Targets, peak_gigabytes, table
from . import problems
from .stored import SEEDS, stored

NAMES = "spectrum", "gene_network", "weather", "sounding"


def _made(name: str, seed: int, noise: float) -> tuple[Callable, list, Callable]:
    """The residuals with noise in each evaluation, the bounds, and the true mean square."""
    fun, bounds = getattr(problems, name)(seed)
    rng = np.random.default_rng([seed, 1])

    def noisy(x: np.ndarray) -> np.ndarray:
        return (residuals := fun(x)) + noise * rng.normal(size=len(residuals))

    return noisy if noise else fun, bounds, lambda x: float(np.mean(fun(x) ** 2))


def _dfols(fun: Callable, bounds: list, budget: int, **options: object) -> np.ndarray:
    import dfols

    low, high = np.transpose(bounds)
    options |= {"bounds": (low, high), "maxfun": budget, "scaling_within_bounds": True}
    with warnings.catch_warnings(action="ignore"):
        return dfols.solve(fun, (low + high) / 2, **options).x


def dfols(name: str, seed: int, each: int, noise: float, radius: float) -> float:
    fun, bounds, truth = _made(name, seed, noise)
    np.random.seed(seed)  # noqa: NPY002, since DFO-LS draws from it
    options = {"objfun_has_noise": bool(noise), "rhobeg": radius}
    return truth(_dfols(fun, bounds, each * len(bounds), **options))


def ours(name: str, seed: int, each: int, noise: float = 0, batch_size: int = 1) -> float:
    fun, bounds, truth = _made(name, seed, noise)
    return truth(
        ex.least_squares(fun, bounds, each * len(bounds), batch_size=batch_size, rng=seed).x
    )


def on_the_sum(name: str, seed: int, each: int) -> float:
    _, bounds, truth = _made(name, seed, 0)
    return ex.minimize(truth, bounds, each * len(bounds), batch_size=16, rng=seed).fun


def _peer(name: str, each: int, noise: float, radii: tuple[float, ...]) -> float:
    """With the better first radius."""
    return min(np.median([stored(dfols, name, s, each, noise, r) for s in SEEDS]) for r in radii)


def calibration(targets: Targets) -> None:
    rows = []
    for name in NAMES:
        runs = (3, 0, 1), (5, 0, 16), (5, 1, 1)
        one, batches, noisy = (np.median([ours(name, s, *run) for s in SEEDS]) for run in runs)
        peer, noisy_peer = _peer(name, 3, 0, (0.1, 0.01)), _peer(name, 5, 1, (0.1, 0.25))
        summed = np.median([on_the_sum(name, seed, 5) for seed in SEEDS])
        rows.append([name, *(f"{v:.3g}" for v in (one, peer, batches, summed, noisy, noisy_peer))])
        targets.at_most(f"{name}, batches of 16 at 5·D", batches, 1)
        targets.at_most(f"{name}, point by point at 3·D, over DFO-LS", one / peer, 1.2)
        targets.at_most(f"{name}, with noise at 5·D, over DFO-LS", noisy / noisy_peer, 1)
    header = ["", "3·D", "DFO-LS", "5·D, batches", "minimize", "5·D, noise", "DFO-LS"]
    print(table(header, rows))


class _Timed:
    """Notes the time at which each evaluation starts, less that spent in evaluations."""

    def __init__(self, fun: Callable) -> None:
        self._fun, self._inside, self.starts = fun, 0.0, []

    def __call__(self, x: np.ndarray) -> np.ndarray:
        self.starts.append((start := time.perf_counter()) - self._inside)
        residuals = self._fun(x)
        self._inside += time.perf_counter() - start
        return residuals


def large(targets: Targets) -> None:
    """DFO-LS is timed over its first steps, and extrapolated to the whole budget."""
    fun, bounds = problems.large_network(0)
    size, timed = len(bounds), _Timed(fun)
    ex.least_squares(fun, bounds, 50)
    result = ex.least_squares(timed, bounds, 3 * size, rng=0)
    own, ended = np.ptp(timed.starts) / result.nfev, np.mean(result.fun**2)
    targets.at_most("peak GB", peak_gigabytes(), 2)
    del result
    summed = on_the_sum("large_network", 0, 3)
    targets.at_least(f"minimize's {summed:.3g} over our {ended:.3g}", summed / ended, 10)
    _dfols(timed := _Timed(fun), bounds, size + 8)
    peer = np.median(np.diff(timed.starts[size + 1 :])) * 2 / 3  # its first D come for free
    targets.at_most(f"our {own:.3g} s an evaluation, over DFO-LS's {peer:.3g}", own / peer, 0.1)
