"""The wide search, and the stall that starts it."""

from functools import partial
from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from scipy.special import ndtri
from scipy.stats import rankdata

import explo2_sparse as ex
from explo2_sparse.optimize.searches import rank_search
from explo2_sparse.optimize.searches.rank_model import RankModel, normal_scores
from explo2_sparse.optimize.searches.rank_search import RankEpoch
from explo2_sparse.optimize.searches.rays import Rays, irregularity
from explo2_sparse.optimize.searches.settings import Settings
from explo2_sparse.optimize.searches.stall import Sign, Stall
from explo2_sparse.optimize.searches.trust_region import TrustRegion
from explo2_sparse.optimize.searches.wide import CautiousEpoch, WideEpoch
from tests.optimize.seeds import on_most_seeds

BOX, NARROW = [(0, 1)] * 40, TrustRegion(Settings(latest_stall=0))
# Every round looks like a stall; and rays then always call for a wide search.
EAGER = {"slow": 1e9, "bowl": 1e9, "smooth": 9, "narrow": 0}
CREDULOUS = EAGER | {"plateau": (0, 1e9)}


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
    ("gain", "spread", "height", "roughness", "dimension", "in_short_run", "in_long_run"),
    [
        (0, 1, 1, 0, 50, Sign.SLOW, Sign.SLOW),
        (0, 0, 0, 0, 50, Sign.SLOW, Sign.SLOW),
        (1, 1, 1, 0, 50, Sign.SLOW, Sign.NONE),
        (1.5, 2, 20, 0, 50, Sign.NONE, Sign.NONE),
        (0, 1, 20, 0, 50, Sign.SETTLED, Sign.SETTLED),
        (3, 1, 1, 0, 50, Sign.NONE, Sign.NONE),
        (3e-4, 1e-4, 1e-4, 0, 50, Sign.SETTLED, Sign.SETTLED),
        (1.5, 2, 1, 3, 50, Sign.NONE, Sign.NONE),
        (0, 1, 1, 3, 50, Sign.SETTLED, Sign.SETTLED),
        (0, 1, 1, 0, 10, Sign.NONE, Sign.NONE),
    ],
)
def test_what_counts_as_a_stall(
    gain, spread, height, roughness, dimension, in_short_run, in_long_run
):
    stall = Stall(Settings(), dimension)
    radius = SimpleNamespace(sigma=0.05, roughness=roughness)
    stall.observe(50.0, np.array([90.0, 110.0]), 32, radius)
    for best in -gain * np.arange(10.0):
        cloud = best + height + spread * np.array([-1.0, 1.0])
        stall.observe(best, cloud, 32, radius)
    assert (stall.sign(1000), stall.sign(2000)) == (in_short_run, in_long_run)


@pytest.mark.parametrize(("size", "rounds"), [(32, 6), (64, 4), (128, 3)])
def test_large_rounds_show_slow_progress_sooner(size, rounds):
    stall, radius = Stall(Settings(), 50), SimpleNamespace(sigma=0.05, roughness=0)
    slow = []
    for _ in range(rounds):
        stall.observe(0.0, np.array([1.0, 3.0]), size, radius)
        slow.append(stall.sign(1000) is Sign.SLOW)
    assert slow == [False] * (rounds - 1) + [True]


@pytest.mark.parametrize("batch_size", [1, 32])
def test_a_plateau_is_left(batch_size):
    options = {"batch_size": batch_size, "rng": 0}
    assert ex.minimize(terrace, BOX, 900, strategy=NARROW, **options).fun > -5
    assert ex.minimize(terrace, BOX, 900, **options).fun < -10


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

    assert ex.minimize(shelf, BOX, 900, batch_size=32, rng=0).fun < -10


@pytest.mark.parametrize(
    ("fun", "narrow", "wide"),
    [
        (lambda x: ((x - 0.5) ** 2).sum() - 2 * (x[:10] > 0.93).sum(), -7, -12),
        (lambda x: np.minimum(4 * abs(x - 0.9), 1).sum() + 0.01 * abs(x - 0.45).sum(), 39, 20),
        (lambda x: round(terrace(x), 1), -6, -14),
    ],
    ids=["a basin", "a cone on a plateau", "rounded values"],
)
def test_a_run_that_has_settled_looks_further(fun, narrow, wide):
    run = partial(ex.minimize, fun, BOX, 900, batch_size=32)
    stuck = (seed for seed in range(100) if run(strategy=NARROW, rng=seed).fun > narrow)
    assert on_most_seeds(lambda _: run(rng=next(stuck)).fun < wide)


def test_a_smooth_objective_never_goes_wide(kinds, casts):
    fun, bounds = ex.gallery.shifted_problem("sphere", 40)
    assert ex.minimize(fun, bounds, 800, rng=0).fun < 1e-8
    assert (WideEpoch in kinds, len(casts)) == (False, 1)


def test_a_wide_search_that_finds_nothing_has_one_trial(kinds):
    """Of 5·D evaluations."""
    wary = TrustRegion(Settings(settled=-1))
    ex.minimize(lambda x: max(x[0], 0.45), BOX, 2000, strategy=wary, batch_size=32, rng=0)
    assert [len(list(spell)) for kind, spell in groupby(kinds) if kind is WideEpoch] == [7]


def test_a_wide_search_on_a_plateau_needs_no_other_proof(kinds):
    ex.minimize(lambda x: max(x[0], 0.45), BOX, 1000, batch_size=32, rng=0)
    assert kinds.count(WideEpoch) > 12


@pytest.mark.parametrize("power", [1, 2, 4])
def test_rays_from_the_bottom_of_any_bowl_or_cone_are_regular(power, rng):
    ends, scales = rng.normal(size=(16, 40)), np.geomspace(1, 1e3, 40)
    middles, ends = (np.linalg.norm(x * scales, axis=1) ** power for x in (ends / 2, ends))
    assert (
        irregularity(middles, ends) < 1e-12 < Settings.irregular < irregularity(middles, ends[::-1])
    )


@pytest.fixture
def casts(monkeypatch):
    """How many evaluations came before each set of rays, and its points."""
    seen, cast = [], Rays.cast

    def noted(rays, ticket):
        seen.append((ticket, cast(rays, ticket)))
        return seen[-1][1]

    monkeypatch.setattr(Rays, "cast", noted)
    return seen


@pytest.mark.parametrize(
    ("failure", "batch_size"), [(None, 32), (np.nan, 1), (np.nan, 32), (1e12, 32)]
)
def test_a_stall_in_a_bowl_costs_two_sets_of_rays(kinds, casts, batch_size, failure, rng):
    def bowl(x):
        if failure is not None and rng.random() < 0.1:
            return failure
        return (x - 0.35) ** 2 @ np.geomspace(1, 100, 40)

    eager = TrustRegion(Settings(**EAGER))
    result = ex.minimize(bowl, BOX, 800, strategy=eager, batch_size=batch_size, rng=0)
    assert WideEpoch not in kinds
    assert [len(points) for _, points in casts] == [2 * Settings.rays] * 2
    assert result.fun < 1e-3


@pytest.mark.parametrize(("depth", "goes_wide"), [(30, True), (0, False)])
def test_irregular_rays_call_for_a_wide_search_only_if_they_lie_low(kinds, depth, goes_wide, rng):
    waves = rng.normal(size=(3, 40))

    def rugged(x):
        return np.abs(np.sin(waves @ x)).sum() + depth * max(x[0] - 0.3, 0) ** 2 * 10

    strategy = TrustRegion(Settings(**EAGER, plateau=(0, -1)))
    ex.minimize(rugged, BOX, 640, strategy=strategy, batch_size=32, rng=0)
    assert (WideEpoch in kinds) == goes_wide


@pytest.mark.parametrize(("level", "goes_wide"), [(Settings.end_level, False), (np.inf, True)])
def test_a_well_in_level_ground_is_not_left(kinds, level, goes_wide):
    def well(x):
        return -np.exp(-((x - 0.4) ** 2).sum())

    settings = Settings(**EAGER, irregular=0, middle_level=1e9, end_level=level)
    ex.minimize(well, BOX, 640, strategy=TrustRegion(settings), batch_size=32, rng=0)
    assert (WideEpoch in kinds) == goes_wide


def test_large_rounds_cast_their_rays_before_any_sign(casts):
    fun, bounds = ex.gallery.shifted_problem("sphere", 40)
    ex.minimize(fun, bounds, 1024, batch_size=128, rng=0)
    assert [ticket // 128 for ticket, _ in casts] == [2]


def test_rays_are_paired_however_their_values_come_back(kinds, casts, rng):
    optimizer = ex.Optimizer(BOX, 700, strategy=TrustRegion(Settings(**EAGER)), rng=0)
    out = list(optimizer.ask(16))
    while out and optimizer.remaining:
        x = out.pop(rng.integers(len(out)))
        optimizer.tell(x, (x - 0.35) ** 2 @ np.geomspace(1, 100, 40))
        out += list(optimizer.ask(1))
    assert len(casts) == 2
    assert WideEpoch not in kinds


@pytest.mark.parametrize(("dimension", "count"), [(40, 12), (200, 30)])
def test_wide_points_move_fewer_variables_as_sigma_falls_but_still_far(
    monkeypatch, dimension, count
):
    moves, scatter = [], rank_search.scattered

    def noted(epoch, points, sigma, share):
        moves.append(np.abs((moved := scatter(epoch, points, sigma, share)) - points))
        return moved

    monkeypatch.setattr(rank_search, "scattered", noted)
    ex.minimize(lambda x: max(x[0], 0.45), [(0, 1)] * dimension, 900, batch_size=32, rng=0)
    first, last = moves[0][:, 20:], moves[-1][:, 20:]
    assert (first > 0).mean() == pytest.approx(count / dimension, rel=0.25)
    assert (last > 0).mean() < 0.5 * (first > 0).mean()
    assert last[last > 0].mean() > 0.5 * first[first > 0].mean()


@pytest.mark.parametrize("stalls", [False, True])
def test_after_a_sign_of_a_stall_the_cloud_is_as_wide_as_the_step(stalls, rng):
    errors, never = rng.normal(size=(120, 40)), {"slow": -1, "stalled": -1}
    signs = {"slow": 1e9, "bowl": 1e9, "smooth": 9} if stalls else never
    options = {"strategy": TrustRegion(Settings(latest_stall=0, **signs)), "batch_size": 32}
    result = ex.minimize(lambda x: abs(errors @ (x - 0.4)).max(), BOX, 896, rng=0, **options)
    rounds = result.xs.reshape(-1, 32, 40)[-8:]
    steps = np.linalg.norm(np.diff(rounds[:, 0], axis=0), axis=1)
    radii = np.linalg.norm(rounds[1:, -1] - rounds[1:, 0], axis=1)
    assert (np.median(radii / steps) > 0.6) == stalls


@pytest.mark.parametrize(
    ("sigma", "size", "crease"), [(0.01, 32, True), (0.1, 32, False), (0.01, 128, False)]
)
def test_a_crease_takes_a_second_slow_sign_in_a_narrow_region(sigma, size, crease):
    stall, radius = Stall(Settings(), 50), SimpleNamespace(sigma=sigma, roughness=0)
    stall.observe(0.0, np.array([1.0, 3.0]), size, radius)
    signs = Sign.SLOW, Sign.SETTLED, Sign.SLOW
    assert list(map(stall.points_to_a_crease, signs)) == [False, False, crease]


def test_a_false_stall_in_a_bowl_costs_only_a_trial(kinds):
    fun, bounds = ex.gallery.shifted_problem("sphere", 40)
    eager = TrustRegion(Settings(**CREDULOUS))
    assert ex.minimize(fun, bounds, 960, strategy=eager, batch_size=32, rng=0).fun < 1e-6
    assert kinds.count(WideEpoch) == 6


def test_a_wide_search_that_has_nearly_caught_up_goes_on(kinds):
    fun, bounds = ex.gallery.shifted_problem("sphere", 40)
    eager = Settings(**CREDULOUS, handicap=1e9)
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
    elites, step = [], RankEpoch._step

    def noted(epoch, *arguments):
        elites.append((epoch.task.spent, epoch._elite + 0.5))
        step(epoch, *arguments)

    monkeypatch.setattr(RankEpoch, "_step", noted)
    result = ex.minimize(terrace, BOX, 900, batch_size=32, rng=0)
    assert len(elites) > 5
    for spent, elite in elites:
        cloud = slice(spent - 31, spent)
        assert_allclose(
            elite, result.xs[cloud][np.argsort(result.ys[cloud])[: Settings.elite]], atol=1e-12
        )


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
    run = partial(ex.minimize, storm, BOX, 900, batch_size=32)
    heedless = TrustRegion(Settings(latest_chaos=0, fruitless=1, rugged=np.inf))

    def works(seed):
        kinds.clear()
        return storm(run(rng=seed).recommended_x) < -5 and kinds.count(CautiousEpoch) > 10

    assert on_most_seeds(works)
    assert on_most_seeds(lambda seed: run(strategy=heedless, rng=seed).fun > -5)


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
