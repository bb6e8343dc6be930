"""Ripples that hide no slope, and chaos: the region narrows for both."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import explo2_sparse as ex
from explo2_sparse.optimize.scheduler import TRANSITIONS
from explo2_sparse.optimize.searches.base import Status
from explo2_sparse.optimize.searches.trust_region import TrustRegion
from tests.optimize.seeds import on_most_seeds, reaches

BOX = [(0, 1)] * 30


def ripples(frequency, bowl=0.0):
    phases = np.random.default_rng(1).uniform(0, 7, 30)
    return lambda x: np.mean(1 - np.cos(frequency * x + phases) + bowl * (x - 0.7) ** 2)


def narrowed(rounds):
    return any(search.radius.widest < 0.05 for search, _ in rounds if hasattr(search, "radius"))


@pytest.mark.parametrize(("frequency", "batch_size"), [(1_000, 1), (1_000, 32), (10_000, 32)])
def test_ripples_on_level_ground_are_descended_at_their_own_size(ignoring, frequency, batch_size):
    run = partial(ex.minimize, ripples(frequency), BOX, 700, batch_size=batch_size)
    averaged = ignoring(Status.RUGGED, run, rng=0).fun
    assert reaches(0.1 * averaged, run)


@pytest.mark.parametrize(("slope", "dimension"), [(0.01, 20), (10, 30)])
def test_a_good_start_among_fine_ripples_is_refined(slope, dimension):
    def fun(x):
        return np.sum(1 - np.cos(1500 * (x - 0.5)) + slope * np.abs(x - 0.5))

    x0 = np.full(dimension, 0.5002)
    run = partial(ex.minimize, fun, BOX[:dimension], 20 * dimension, x0=x0)
    assert reaches(0.1 * fun(x0), run)


def test_a_slope_under_ripples_is_followed_first():
    run = partial(ex.minimize, ripples(1000, bowl=30), BOX, 800, batch_size=32)
    assert on_most_seeds(lambda seed: np.abs(run(rng=seed).x - 0.7).mean() < 0.08)  # from 0.2


def test_noise_is_not_taken_for_ripples(rounds, rng):
    def works(seed):
        rounds.clear()
        result = ex.minimize(lambda x: x @ x + rng.normal(), BOX, 900, batch_size=32, rng=seed)
        gains = result.recommended_x @ result.recommended_x < 0.5 * 7.5  # of the centre's value
        return gains and not narrowed(rounds)

    assert on_most_seeds(works)


@pytest.mark.parametrize(("integers", "narrows"), [(3, True), (20, False), (30, False)])
def test_it_takes_mostly_continuous_variables(rounds, integers, narrows):
    whole, fun = np.arange(30) < integers, ripples(1)
    ex.minimize(fun, [(0, 2000)] * 30, 500, integrality=whole, batch_size=16, rng=0)
    assert narrowed(rounds) == narrows


@pytest.mark.parametrize("scale", [1e-200, 1e307])
def test_failures_and_extreme_values_do_not_hide_the_ripple(scale, rng):
    fun = ripples(2000)

    def flaky(x):
        return scale * fun(x) if rng.random() > 0.1 else np.nan

    assert reaches(0.1 * scale, partial(ex.minimize, flaky, BOX, 600, batch_size=16))


def test_values_may_come_back_late_and_in_any_order():
    """Twelve are always pending, and any may come back next."""

    def works(seed):
        fun, rng = ripples(2000), np.random.default_rng(seed)
        optimizer = ex.Optimizer(BOX, budget=800, rng=seed)
        pending = [optimizer.ask(1)[0] for _ in range(12)]
        for asked in range(12, 812):
            if asked < 800:
                pending.append(optimizer.ask(1)[0])
            x = pending.pop(rng.integers(len(pending)))
            optimizer.tell([x], [fun(x)])
            if fun(x) < 0.1:
                return True
        return False

    assert on_most_seeds(works)


def test_it_keeps_linear_constraints():
    total = LinearConstraint(np.ones(30), 12, 12)

    def works(seed):
        result = ex.minimize(ripples(2000), BOX, 600, constraints=total, batch_size=16, rng=seed)
        assert np.abs(result.xs.sum(axis=1) - 12).max() < 1e-9
        return result.fun < 0.2

    assert on_most_seeds(works)


def calm_near_the_centre(x):
    """A valley leads down from the centre. Beside it the values are fixed, but look random."""
    along, across = np.mean(x - 0.5), np.std(x)
    return -along + np.sin(1e9 * x.sum()) * (across > 0.003)


@pytest.mark.parametrize("batch_size", [1, 32])
def test_after_chaos_it_begins_again_in_short_steps(rounds, batch_size):
    def works(seed):
        rounds.clear()
        ex.minimize(calm_near_the_centre, BOX, 900, batch_size=batch_size, rng=seed)
        last = rounds[-1][0]
        return narrowed(rounds) and np.array_equal(last.start, rounds[0][0].start)

    assert on_most_seeds(works)


@pytest.mark.parametrize("level", [lambda x: 1, lambda x: float(np.std(x) > 0.01)])
def test_noise_is_not_taken_for_chaos(monkeypatch, rng, level):
    """Nor where the start lies on a plateau that has none."""
    monkeypatch.setitem(TRANSITIONS, (TrustRegion, Status.CHAOTIC), lambda _: pytest.fail("chaos"))
    result = ex.minimize(lambda x: level(x) * (rng.normal() - x.sum()), BOX, 600, rng=0)
    assert result.recommended_fun > result.fun
