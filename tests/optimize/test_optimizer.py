import numpy as np
import pytest

import explo2_sparse as ex

every_strategy = pytest.mark.parametrize("strategy", ["auto", "pareto", "paper"])


def bowl(xs):
    return ((xs - 0.3) ** 2).sum(axis=1)


@every_strategy
def test_asks_before_a_tell_are_distinct(strategy):
    optimizer = ex.Optimizer([(-1, 1)] * 2, 100, strategy=strategy, rng=0)
    xs = np.vstack([optimizer.ask(n) for n in (9, 1, 12)])
    assert len(np.unique(xs, axis=0)) == 22


@every_strategy
def test_tells_may_be_partial_shuffled_repeated_or_foreign(strategy, rng):
    optimizer = ex.Optimizer([(-1, 1)] * 3, 40, strategy=strategy, rng=0)
    told = 0
    while len(xs := optimizer.ask(5)):
        xs = np.vstack([xs[::-1][1:], xs[-1], rng.uniform(-1, 1, 3)])
        optimizer.tell(xs, bowl(xs) + 0.01 * rng.random(len(xs)))
        told += len(xs)
    assert optimizer.result.nfev == told >= 40


def test_a_told_point_that_is_best_draws_the_search():
    optimizer = ex.Optimizer([(-5, 5)] * 10, 100, rng=0)
    optimizer.tell(np.full(10, 4.0), [-1.0])
    assert np.abs(optimizer.ask(10).mean(axis=0) - 4).max() < 1


@pytest.mark.parametrize("lag", [0, 8])
def test_late_and_rounded_tells_still_converge(lag):
    optimizer = ex.Optimizer([(-1, 1)] * 6, 300, rng=0)
    waiting = list(optimizer.ask(lag))
    while optimizer.remaining:
        waiting.extend(optimizer.ask(1))
        x = waiting.pop(0).astype(np.float32)[None, :]
        optimizer.tell(x, bowl(x.astype(float)))
    assert optimizer.result.fun < 1e-4


def test_the_budget_can_be_raised():
    optimizer = ex.Optimizer([(-1, 1)] * 6, 40, rng=0)
    results = []
    for budget in (40, 240):
        optimizer.budget = budget
        while len(xs := optimizer.ask(10)):
            optimizer.tell(xs, bowl(xs))
        results.append(optimizer.result)
    assert [result.nfev for result in results] == [40, 240]
    assert results[1].fun < results[0].fun / 100


def test_a_refused_tell_changes_nothing():
    optimizer = ex.Optimizer([(-1, 1)] * 2, 10)
    with pytest.raises(ValueError, match="2 points and 1 values"):
        optimizer.tell(optimizer.ask(2), [1.0])
    assert optimizer.remaining == 10
