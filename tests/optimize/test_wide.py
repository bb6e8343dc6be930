"""The wide search, and the stall that starts it."""

from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from scipy.special import ndtri
from scipy.stats import rankdata

import explo2_sparse as ex
from explo2_sparse.optimize.strategies.rank_model import RankModel, normal_scores
from explo2_sparse.optimize.strategies.settings import Settings
from explo2_sparse.optimize.strategies.stall import Stall
from explo2_sparse.optimize.strategies.trust_region import TrustRegion, TrustRegionSearch
from explo2_sparse.optimize.strategies.wide import CautiousEpoch, WideEpoch

BOX, NARROW = [(0, 1)] * 40, TrustRegion(Settings(latest_stall=0))


def terrace(x):
    """A trench with an almost level floor, and pits that only long steps reach."""
    return abs(x[0] - 0.3) + 1e-3 * np.abs(x[1:] - 0.4).sum() - (x[1:20] > 0.97).sum()


def test_scores_are_those_of_the_ranks():
    expected = ndtri((rankdata([3, 1, 3, 9, 9, 2]) - 0.5) / 6)
    assert_allclose(normal_scores(np.array([3, 1, 3, np.nan, -np.inf, 2])), expected)


def test_the_model_interpolates_the_scores_and_has_its_gradient(rng):
    points, values, x = rng.random((30, 4)), rng.random(30), rng.random(4)
    model = RankModel.fitted(points, values, 0.5, 0.0)
    assert_allclose(model(points), normal_scores(values), atol=1e-8)
    slopes = approx_fprime(x, lambda x: model(x[None, :])[0], 1e-7)
    assert_allclose(model.gradient(x), slopes, atol=1e-3)


@pytest.mark.parametrize(
    ("gain", "spread", "height", "roughness", "dimension", "level"),
    [
        (0, 1, 1, 0, 50, np.inf),
        (0, 0, 0, 0, 50, np.inf),
        (1, 1, 1, 0, 50, Settings.slow_level),
        (0, 1, 20, 0, 50, 0),
        (3, 1, 1, 0, 50, 0),
        (3e-4, 1e-4, 1e-4, 0, 50, Settings.plateau_level),
        (3e-4, 1e-4, 10, 0, 50, 0),
        (0, 1, 1, 3, 50, 0),
        (0, 1, 1, 0, 10, 0),
    ],
)
def test_what_counts_as_a_stall(gain, spread, height, roughness, dimension, level):
    stall, radius = Stall(Settings(), dimension), SimpleNamespace(sigma=0.05, roughness=roughness)
    stall.observe(50.0, np.array([90.0, 110.0]), np.array([60.0]), 32, radius)
    for best in -gain * np.arange(10.0):
        cloud = best + height + spread * np.array([-1.0, 1.0])
        stall.observe(best, cloud, np.array([best]), 32, radius)
    assert stall.tolerated_level(1000) == level
    assert stall.tolerated_level(2000) == (0 if level == Settings.slow_level else level)


@pytest.mark.parametrize(("size", "rounds"), [(32, 6), (64, 4), (128, 3)])
def test_large_rounds_show_slow_progress_sooner(size, rounds):
    stall, radius = Stall(Settings(), 50), SimpleNamespace(sigma=0.05, roughness=0)
    levels = []
    for _ in range(rounds):
        stall.observe(0.0, np.array([1.0, 3.0]), np.array([0.0]), size, radius)
        levels.append(stall.tolerated_level(1000))
    assert levels == [0] * (rounds - 1) + [Settings.slow_level]


def test_a_wide_round_that_lies_high_costs_only_itself():
    fun, bounds = ex.gallery.shifted_problem("sphere", 40)
    eager = TrustRegion(Settings(slow=1e9, bowl=1e9, slow_level=0.1))
    result = ex.minimize(fun, bounds, 800, strategy=eager, batch_size=32, rng=0)
    highs = np.median(result.ys.reshape(-1, 32), axis=1)[5:14] > result.ys[0] / 10
    assert highs.sum() == 1
    assert result.fun < 1e-8


@pytest.mark.parametrize("batch_size", [1, 32])
def test_a_plateau_is_left(batch_size):
    options = {"batch_size": batch_size, "rng": 0}
    assert ex.minimize(terrace, BOX, 900, strategy=NARROW, **options).fun > -5
    assert ex.minimize(terrace, BOX, 900, **options).fun < -10


def test_a_plateau_of_equal_values_is_left():
    def shelf(x):
        return max(x[0], 0.45) - (x[1:] > 0.99).sum()

    assert ex.minimize(shelf, BOX, 900, batch_size=32, rng=0).fun < -10


def test_a_smooth_objective_never_goes_wide():
    fun, bounds = ex.gallery.shifted_problem("sphere", 40)
    own, narrow = (ex.minimize(fun, bounds, 800, strategy=s, rng=0) for s in ("auto", NARROW))
    assert_array_equal(own.xs, narrow.xs)


@pytest.fixture
def kinds(monkeypatch):
    """The class of the epoch that makes each round."""
    seen, plan = [], TrustRegionSearch._plan

    def noted(search, epoch, size):
        seen.append(type(epoch))
        plan(search, epoch, size)

    monkeypatch.setattr(TrustRegionSearch, "_plan", noted)
    return seen


def test_a_wide_search_that_finds_nothing_has_one_trial(kinds):
    wary = TrustRegion(Settings(settled=-1))
    ex.minimize(lambda x: max(x[0], 0.45), BOX, 2000, strategy=wary, batch_size=32, rng=0)
    spells = [len(list(rounds)) for kind, rounds in groupby(kinds) if kind is WideEpoch]
    assert spells == [7]  # of 5·D evaluations


def test_a_wide_search_on_a_plateau_needs_no_other_proof(kinds):
    ex.minimize(lambda x: max(x[0], 0.45), BOX, 1000, batch_size=32, rng=0)
    assert kinds.count(WideEpoch) > 12


def test_a_stall_in_a_bowl_costs_one_wide_round(kinds):
    eager = TrustRegion(Settings(slow=-1, flat=0, stalled=1e9, bowl=1e9, wide_bowl=1, smooth=9))
    ex.minimize(lambda x: abs(x - 0.4).max(), BOX, 640, strategy=eager, batch_size=32, rng=0)
    assert kinds.count(WideEpoch) == 1


@pytest.mark.parametrize("stalls", [False, True])
def test_after_a_sign_of_a_stall_the_cloud_is_as_wide_as_the_step(stalls, rng):
    errors, never = rng.normal(size=(120, 40)), {"slow": -1, "stalled": -1, "flat": 0}
    signs = {"slow": 1e9, "bowl": 1e9, "smooth": 9} if stalls else never
    options = {"strategy": TrustRegion(Settings(latest_stall=0, **signs)), "batch_size": 32}
    result = ex.minimize(lambda x: abs(errors @ (x - 0.4)).max(), BOX, 896, rng=0, **options)
    rounds = result.xs.reshape(-1, 32, 40)[-8:]
    steps = np.linalg.norm(np.diff(rounds[:, 0], axis=0), axis=1)
    radii = np.linalg.norm(rounds[1:, -1] - rounds[1:, 0], axis=1)
    assert (np.median(radii / steps) > 0.6) == stalls


@pytest.mark.parametrize(
    ("creased", "size", "level"),
    [(False, 32, "narrow_level"), (True, 32, "slow_level"), (False, 128, "slow_level")],
)
def test_a_narrow_region_tolerates_less_until_it_has_been_widened(creased, size, level):
    stall, radius = Stall(Settings(), 50), SimpleNamespace(sigma=0.01, roughness=0, creased=creased)
    for _ in range(6):
        stall.observe(0.0, np.array([1.0, 3.0]), np.array([0.0]), size, radius)
    assert stall.tolerated_level(1000) == getattr(Settings, level)


def test_a_false_stall_in_a_bowl_costs_only_a_trial(kinds):
    fun, bounds = ex.gallery.shifted_problem("sphere", 40)
    eager = TrustRegion(Settings(slow=1e9, bowl=1e9, slow_level=1e9, narrow=0, wide_bowl=1e9))
    assert ex.minimize(fun, bounds, 960, strategy=eager, batch_size=32, rng=0).fun < 1e-6
    assert kinds.count(WideEpoch) == 6


def test_a_wide_search_that_has_nearly_caught_up_goes_on(kinds):
    fun, bounds = ex.gallery.shifted_problem("sphere", 40)
    eager = Settings(slow=1e9, bowl=1e9, slow_level=1e9, narrow=0, wide_bowl=1e9, handicap=1e9)
    ex.minimize(fun, bounds, 960, strategy=TrustRegion(eager), batch_size=32, rng=0)
    assert kinds.count(WideEpoch) > 15


def test_magnitude_gain_spreads_the_wide_points():
    spreads = []
    for weight in 0, Settings.wide_gain:
        strategy = TrustRegion(Settings(wide_gain=weight))
        xs = ex.minimize(terrace, BOX, 900, strategy=strategy, batch_size=32, rng=0).xs
        spreads.append(xs[416:672].reshape(8, 32, 40).std(axis=1).mean())
    assert spreads[1] > 1.05 * spreads[0]


def test_the_elite_are_the_best_of_the_last_cloud(monkeypatch):
    elites, step = [], WideEpoch._step

    def noted(epoch, *arguments):
        elites.append((epoch.task.spent, epoch._elite + 0.5))
        step(epoch, *arguments)

    monkeypatch.setattr(WideEpoch, "_step", noted)
    result = ex.minimize(terrace, BOX, 900, batch_size=32, rng=0)
    assert len(elites) > 5
    for spent, elite in elites:
        cloud = slice(spent - 31, spent)
        assert_allclose(elite, result.xs[cloud][np.argsort(result.ys[cloud])[:10]], atol=1e-12)


def test_a_candidate_takes_variables_from_the_best_points():
    shared = []
    for share in 0, Settings.inherited:
        strategy = TrustRegion(Settings(inherited=share))
        xs = ex.minimize(terrace, BOX, 900, strategy=strategy, batch_size=32, rng=0).xs[:, 20:]
        cloud = xs[577:608]
        shared.append(np.isin(cloud[(cloud > 0) & (cloud < 1)], xs[:576]).mean())
    assert shared[0] < 0.05 < 0.3 < shared[1]


def storm(x):
    """Calm near the centre, and in a narrow lane that leads down from it. Chaos lies around."""
    aside = x[1:].std()
    if aside < 0.05:
        return 20 * (0.5 - x[0]) * (1 - aside)
    return 3 + np.sin(1e9 * x.sum()) * 3


def test_chaos_is_entered_again_in_short_steps(kinds):
    options = {"batch_size": 32, "rng": 0}
    blind = ex.minimize(storm, BOX, 900, strategy=TrustRegion(Settings(latest_chaos=0)), **options)
    result = ex.minimize(storm, BOX, 900, **options)
    assert kinds.count(CautiousEpoch) > 10
    assert storm(result.recommended_x) < -5 < blind.fun


def test_noise_that_passes_for_chaos_costs_one_round(kinds, rng):
    eager = TrustRegion(Settings(chaos=3))
    noise = np.append(1e-3 * rng.normal(size=32), rng.normal(size=900))
    values = iter(noise)
    ex.minimize(lambda x: next(values), BOX, 600, strategy=eager, batch_size=32, rng=0)
    assert kinds.count(CautiousEpoch) == 1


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
