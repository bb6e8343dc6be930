"""The wide search, and the stall that starts it."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from scipy.special import ndtri
from scipy.stats import rankdata

import explo2_sparse as ex
from explo2_sparse.optimize import tuning
from explo2_sparse.optimize.models.ranks import RankModel, normal_scores
from explo2_sparse.optimize.searches import wide
from explo2_sparse.optimize.searches.base import Role, Status
from explo2_sparse.optimize.searches.polish import Polish
from explo2_sparse.optimize.searches.progress import Progress
from explo2_sparse.optimize.searches.wide import WideSearch
from tests.optimize.seeds import on_most_seeds, reaches

BOX = [(0, 1)] * 40


def terrace(x):
    """A trench with an almost level floor, and pits that only long steps reach."""
    return abs(x[0] - 0.3) + 1e-3 * np.abs(x[1:] - 0.4).sum() - (x[1:20] > 0.97).sum()


def test_scores_are_those_of_the_ranks():
    expected = ndtri((rankdata([3, 1, 3, 9, 9, 2]) - 0.5) / 6)
    assert_allclose(normal_scores(np.array([3, 1, 3, np.nan, -np.inf, 2])), expected)


def test_the_model_interpolates_the_scores_and_has_its_gradient(rng, monkeypatch):
    monkeypatch.setattr(tuning, "WIDE_RIDGE", 0)
    points, values, x = rng.random((30, 4)), rng.random(30), rng.random(4)
    model = RankModel.fitted(points, values, 0.5)
    assert_allclose(model(points), normal_scores(values), atol=1e-8)
    slopes = approx_fprime(x, lambda x: model(x[None, :])[0], 1e-7)
    assert_allclose(model.gradient(x), slopes, atol=1e-3)


@pytest.mark.parametrize("batch_size", [1, 32])
def test_a_plateau_is_left(ignoring, batch_size):
    options = {"batch_size": batch_size, "rng": 0}
    assert ignoring(Status.STALLED, ex.minimize, terrace, BOX, 900, **options).fun > -5
    assert ex.minimize(terrace, BOX, 900, target=-10, **options).fun < -10


def test_ignored_variables_do_not_hide_the_others():
    """Four of 100 matter, through kinks. The centre's value is 1.2."""
    options = {"batch_size": 32, "rng": 0}
    assert (
        ex.minimize(lambda x: np.abs(x[:4] - 0.8).sum(), [(0, 1)] * 100, 1000, **options).fun
        < 0.012
    )


def test_a_plateau_of_equal_values_is_left():
    def shelf(x):
        return max(x[0], 0.45) - (x[1:] > 0.99).sum()

    assert ex.minimize(shelf, BOX, 900, batch_size=32, target=-10, rng=0).fun < -10


@pytest.mark.parametrize(
    ("fun", "narrow", "far"),
    [
        (lambda x: ((x - 0.5) ** 2).sum() - 2 * (x[:10] > 0.93).sum(), -7, -12),
        (lambda x: np.minimum(4 * abs(x - 0.9), 1).sum() + 0.01 * abs(x - 0.45).sum(), 39, 20),
        (lambda x: round(terrace(x), 1), -6, -14),
    ],
    ids=["a basin", "a cone on a plateau", "rounded values"],
)
def test_a_run_that_has_settled_looks_further(ignoring, fun, narrow, far):
    run = partial(ex.minimize, fun, BOX, 900, batch_size=32)
    alone = partial(ignoring, Status.STALLED, run, target=narrow)
    stuck = (seed for seed in range(100) if alone(rng=seed).fun > narrow)
    assert on_most_seeds(lambda _: run(rng=next(stuck), target=far).fun < far)


@pytest.mark.parametrize(
    ("gain", "spread", "height", "roughness", "status"),
    [
        (0, 1, 1, 0, Status.STALLED),
        (0, 0, 0, 0, Status.STALLED),
        (1.5, 2, 1, 0, Status.STALLED),
        (1.5, 2, 20, 0, Status.GOING),  # high on a bowl's walls
        (0, 1, 20, 0, Status.STALLED),
        (3, 1, 1, 0, Status.GOING),
        (3e-4, 1e-4, 1e-4, 0, Status.STALLED),
        (1.5, 2, 1, 3, Status.GOING),  # it averages ripples out
        (0, 1, 1, 3, Status.RUGGED),
    ],
)
def test_what_counts_as_a_stall(gain, spread, height, roughness, status):
    progress = Progress(50)
    progress.observe(50.0, np.array([90.0, 110.0]), roughness, 32)
    for best in -gain * np.arange(10.0):
        progress.observe(best, best + height + spread * np.array([-1.0, 1.0]), roughness, 32)
    assert progress.status(1000, noisy=False) is status


@pytest.mark.parametrize(("failure", "batch_size"), [(None, 32), (np.nan, 1), (1e12, 32)])
def test_a_false_alarm_in_a_bowl_costs_little(spent, monkeypatch, batch_size, failure, rng):
    def bowl(x):
        if failure is not None and rng.random() < 0.1:
            return failure
        return (x - 0.35) ** 2 @ np.geomspace(1, 100, 40)

    monkeypatch.setattr(tuning, "SETTLED", 0.3)
    assert ex.minimize(bowl, BOX, 800, batch_size=batch_size, rng=0).fun < 1e-3
    assert 0 < spent(WideSearch) <= 80


def test_a_plateau_is_searched_wide_in_a_long_run_too(spent):
    """There a quasi-Newton search would fit."""
    run = partial(ex.minimize, terrace, BOX, 1800, batch_size=16)
    assert reaches(-15, run)
    assert spent(WideSearch) > spent(Polish)


@pytest.fixture
def clouds(monkeypatch):
    """Those of the wide search, after its first."""
    seen, propose = [], WideSearch.propose

    def noted(search, size):
        if Role.CENTRE in (batch := propose(search, size)):
            seen.append(batch[Role.CLOUD])
        return batch

    monkeypatch.setattr(WideSearch, "propose", noted)
    return seen


def test_magnitude_gain_spreads_the_wide_points(clouds, monkeypatch):
    def spread():
        clouds.clear()
        ex.minimize(terrace, BOX, 900, batch_size=32, rng=0)
        return np.std(clouds[:8], axis=1).mean()

    with_gain = spread()
    monkeypatch.setattr(wide.GrowingSet, "gain", lambda _, points, **__: np.ones(len(points)))
    assert with_gain > 1.05 * spread()


def test_a_candidate_takes_variables_from_the_best_points(clouds):
    ex.minimize(terrace, BOX, 900, batch_size=32, rng=0)
    last = clouds[5][np.abs(clouds[5]) < 0.5]
    assert np.isin(last, clouds[4]).mean() > 0.2


def test_it_works_under_a_black_box_constraint(spent):
    def fun(x):
        return terrace(x), x[-1] + x[-2] - 1.2

    run = partial(ex.minimize, fun, BOX, 900, n_constraints=1, batch_size=32)
    assert on_most_seeds(lambda seed: (result := run(rng=seed)).feasible and result.fun < -10)
    assert spent(WideSearch) > 300


def test_it_copes_with_integers_failures_and_a_raised_budget(rng):
    optimizer = ex.Optimizer(
        [(0, 1)] * 38 + [(0, 9)] * 2, 900, integrality=np.arange(40) > 37, rng=0
    )
    while len(xs := optimizer.ask(16)):
        optimizer.tell(xs, [np.nan if rng.random() < 0.1 else terrace(x) for x in xs])
        optimizer.budget = 1200 if optimizer.result.nfev > 550 else 900
    result = optimizer.result
    assert (result.nfev, len(np.unique(result.xs, axis=0))) == (1200, 1200)
    assert_array_equal(result.xs[:, 38:], result.xs[:, 38:].round())
    assert result.fun < -10


def test_a_run_resumes_in_its_wide_search(tmp_path):
    options = {"batch_size": 32, "rng": 0, "checkpoint": tmp_path / "run.jsonl"}
    ex.minimize(terrace, BOX, 900, callback=lambda result: result.nfev > 550, **options)
    whole = ex.minimize(terrace, BOX, 900, batch_size=32, rng=0)
    assert_array_equal(ex.minimize(terrace, BOX, 900, **options).xs, whole.xs)
