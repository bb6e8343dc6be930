"""Ripples that hide no slope, and the round that finds their size."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import explo2_sparse as ex
from explo2_sparse.optimize.searches import trust_region
from explo2_sparse.optimize.searches.settings import Settings
from explo2_sparse.optimize.searches.sounding import Sounding
from explo2_sparse.optimize.searches.trust_region import TrustRegion
from tests.optimize.seeds import on_most_seeds

BOX, AVERAGING = [(0, 1)] * 30, TrustRegion(Settings(fruitless=1, rugged=np.inf))


def ripples(frequency, bowl=0.0):
    phases = np.random.default_rng(1).uniform(0, 7, 30)
    return lambda x: np.mean(1 - np.cos(frequency * x + phases) + bowl * (x - 0.7) ** 2)


def fits(found, frequency):
    """Whether the first sounding found about the ripples' size."""
    return bool(found and found[0]) and 0.2 < found[0] * frequency < 3


@pytest.fixture
def found(monkeypatch):
    """What each sounding gave."""
    seen, ripple = [], Sounding.ripple
    monkeypatch.setattr(Sounding, "ripple", lambda self: seen.append(ripple(self)) or seen[-1])
    return seen


@pytest.mark.parametrize(("frequency", "batch_size"), [(1_000, 1), (1_000, 32), (10_000, 32)])
def test_ripples_on_level_ground_are_descended_at_their_own_size(found, frequency, batch_size):
    run = partial(ex.minimize, ripples(frequency), BOX, 700, batch_size=batch_size)
    averaged = run(strategy=AVERAGING, rng=0).fun

    def works(seed):
        found.clear()
        return run(rng=seed).fun < 0.1 * averaged and fits(found, frequency)

    assert on_most_seeds(works)


@pytest.mark.parametrize(("slope", "dimension"), [(0.01, 20), (10, 30)])
def test_a_good_start_among_fine_ripples_is_refined(slope, dimension):
    """On the steeper slope the clouds go on falling, but do not beat the start."""

    def fun(x):
        return np.sum(1 - np.cos(1500 * (x - 0.5)) + slope * np.abs(x - 0.5))

    x0 = np.full(dimension, 0.5002)
    run = partial(ex.minimize, fun, BOX[:dimension], 20 * dimension, x0=x0)

    def works(seed):
        return run(rng=seed).fun < 0.1 * min(run(strategy=AVERAGING, rng=seed).fun, fun(x0))

    assert on_most_seeds(works)


def test_a_slope_under_ripples_is_followed_first(kinds):
    result = ex.minimize(ripples(1000, bowl=30), BOX, 800, batch_size=32, rng=0)
    assert Sounding not in kinds[:9]
    assert np.abs(result.x - 0.7).mean() < 0.08  # from 0.2


def test_noise_is_not_sounded(kinds, rng):
    ex.minimize(lambda x: rng.normal(), BOX, 600, batch_size=16, rng=0)
    assert Sounding not in kinds


def test_noise_that_passes_for_ripples_costs_one_round(monkeypatch, kinds, found, rng):
    monkeypatch.setattr(
        trust_region, "is_lost_in_ripples", lambda epoch, _: len(kinds) > 5 and not epoch.sounded
    )

    def works(seed):
        found.clear()
        kinds.clear()
        result = ex.minimize(lambda x: x @ x + rng.normal(), BOX, 900, batch_size=32, rng=seed)
        gains = result.recommended_x @ result.recommended_x < 0.5 * 7.5  # of the centre's value
        return gains and found == [None] and kinds.count(Sounding) == 1

    assert on_most_seeds(works)


@pytest.mark.parametrize(("integers", "sounded"), [(3, True), (20, False), (30, False)])
def test_it_takes_mostly_continuous_variables(kinds, integers, sounded):
    whole, fun = np.arange(30) < integers, ripples(1)
    ex.minimize(fun, [(0, 2000)] * 30, 500, integrality=whole, batch_size=16, rng=0)
    assert (Sounding in kinds) == sounded


@pytest.mark.parametrize("scale", [1e-200, 1e307])
def test_failures_and_extreme_values_do_not_hide_the_ripple(found, scale, rng):
    fun = ripples(2000)

    def flaky(x):
        return scale * fun(x) if rng.random() > 0.1 else np.nan

    def works(seed):
        found.clear()
        ex.minimize(flaky, BOX, 600, callback=lambda _: bool(found), rng=seed)
        return fits(found, 2000)

    assert on_most_seeds(works)


def told_late(seed):
    """The optimizer after each value. Twelve are always pending, and any may come back next."""
    fun, rng = ripples(2000), np.random.default_rng(seed)
    optimizer = ex.Optimizer(BOX, budget=800, rng=seed)
    pending = [optimizer.ask(1)[0] for _ in range(12)]
    for asked in range(12, 812):
        if asked < 800:
            pending.append(optimizer.ask(1)[0])
        x = pending.pop(rng.integers(len(pending)))
        optimizer.tell([x], [fun(x)])
        yield optimizer


def test_values_may_come_back_late_and_in_any_order(found):
    def works(seed):
        found.clear()
        *_, optimizer = told_late(seed)
        return optimizer.result.fun < 0.1 and fits(found, 2000)

    assert on_most_seeds(works)


def test_a_sounding_waits_for_late_values(monkeypatch, kinds):
    known = []
    monkeypatch.setattr(trust_region, "is_lost_in_ripples", lambda *_: len(kinds) == 3)
    monkeypatch.setattr(Sounding, "ripple", lambda self: known.append(len(self.members)))
    next(_ for _ in told_late(0) if known)
    assert known[0] >= Settings.least_round


def test_it_keeps_linear_constraints(kinds):
    total = LinearConstraint(np.ones(30), 12, 12)

    def works(seed):
        kinds.clear()
        result = ex.minimize(ripples(2000), BOX, 600, constraints=total, batch_size=16, rng=seed)
        assert np.abs(result.xs.sum(axis=1) - 12).max() < 1e-9
        return Sounding in kinds and result.fun < 0.2

    assert on_most_seeds(works)
