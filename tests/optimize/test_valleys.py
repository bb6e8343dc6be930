"""Smooth valleys, where more budget must gain, and kinked ones."""

from functools import partial

import numpy as np
from scipy.linalg import toeplitz

import explo2_sparse as ex
from explo2_sparse.optimize.models import radial
from explo2_sparse.optimize.searches.wide import WideSearch
from tests.optimize.seeds import on_most_seeds


def test_more_budget_steers_a_heater_better():
    """32 settings make a temperature, which lags behind them, follow a profile."""
    lag = np.tril(toeplitz(0.85 ** np.arange(32)))
    profile = lag @ np.sin(np.arange(32) / 3)
    run = partial(ex.minimize, lambda u: np.sum((lag @ u - profile) ** 2), [(-2, 2)] * 32)

    def works(seed):
        short, usual, long = (run(n, batch_size=16, rng=seed).fun for n in (160, 320, 800))
        return long < usual / 2 < short / 4

    assert on_most_seeds(works)


def test_a_calibration_loses_little_to_the_wide_search(spent):
    """A network's 36 weights, from its answers. Its valley looks like a stall."""
    rng = np.random.default_rng(0)
    inputs, truth = rng.normal(size=(20, 6)), rng.uniform(-0.5, 0.5, 36)

    def answers(weights):
        state = inputs
        for _ in range(6):
            state = state + np.tanh(state @ weights.reshape(6, 6)) / 2
        return state

    def misfit(weights):
        return np.mean((answers(weights) - data) ** 2)

    data, seeds = answers(truth), range(3)
    runs = [ex.minimize(misfit, [(-1, 1)] * 36, 540, batch_size=16, rng=seed) for seed in seeds]
    assert np.median([run.fun / run.ys[0] for run in runs]) < 0.03
    assert 0 < spent(WideSearch) < 0.15 * 540 * len(seeds)


def test_the_thresholded_solver_keeps_up_with_the_dense_one_among_kinks(monkeypatch):
    """Its 240 knots are a third of the sample. One run's result varies by a factor of 2 or more."""
    rows, made = np.random.default_rng(0).normal(size=(60, 20)), []
    smoother = radial.ThresholdSmoother
    monkeypatch.setattr(radial, "ThresholdSmoother", lambda *a: made.append(a) or smoother(*a))
    options = {"bounds": [(-3, 3)] * 20, "budget": 900, "n_sample": 720, "batch_size": 32}
    run = partial(ex.minimize, lambda x: np.abs(rows @ (x - 1)).sum(), **options)

    def works(seed):
        return run(solver="threshold", rng=seed).fun < 3 * run(solver="dense", rng=seed).fun

    assert on_most_seeds(works)
    assert made
