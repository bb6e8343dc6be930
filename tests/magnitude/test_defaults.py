"""With no tolerance named, the weights are within 1%, or the call is refused beforehand."""

import re

import numpy as np
import pytest

import explo2_sparse as ex
from explo2_sparse import memory, progress
from explo2_sparse.magnitude.solve import methods


@pytest.fixture
def no_solving(monkeypatch):
    monkeypatch.setattr(methods, "_METHODS", {})


@pytest.mark.usefixtures("no_solving")
def test_a_large_set_is_refused_with_its_time_and_the_calls_that_serve(rng):
    points, options = rng.normal(size=(100_000, 8)), {"work_limit": 4e11}
    with pytest.raises(ex.TooLargeError, match=r"would take about \d.*top=1000") as refusal:
        ex.weighting(points, 0.1, **options)
    assert ex.plan(points, 0.1, **options).refusal == str(refusal.value)
    limit = float(re.search(r"work_limit=(\S+)", str(refusal.value))[1])
    assert ex.plan(points, 0.1, work_limit=limit).refusal is None
    assert ex.plan(points, 0.1, top=1000, weights_rtol=0.05, **options).refusal is None


def test_a_plan_says_that_the_memory_will_not_do(rng, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2e7)
    assert "solving for 150,000 points" in ex.plan(rng.normal(size=(150_000, 2)), 1.0).refusal


@pytest.mark.parametrize(
    "call",
    [
        lambda x: ex.weighting(x.reshape(-1, 2), 10, metric="haversine", work_limit=1e7),
        lambda x: ex.magnitude_function(x.reshape(-1, 4), [0.1, 1, 2], work_limit=1e7),
        lambda x: ex.window_weighting(x, 16, work_limit=1e7),
    ],
)
def test_a_low_limit_gives_no_rough_answer(rng, call):
    with pytest.raises(ex.TooLargeError, match="work limit"):
        call(rng.uniform(-1, 1, 8000))


@pytest.mark.parametrize("far", [1e6, 1e9])
def test_a_far_point_does_not_hide_the_others(rng, far):
    points = np.vstack([rng.normal(size=(3000, 3)), [[far] * 3]])
    found, true = ex.weighting(points, 0), ex.weighting(points, 0, method="dense")
    assert np.linalg.norm(found.weights - true.weights) <= 0.01 * np.linalg.norm(true.weights)


@pytest.mark.parametrize(
    ("scale", "options", "expected"),
    [
        (0.1, {"top": 100, "weights_rtol": 0.05}, "coreset"),
        (0.1, {"magnitude_rtol": 0.01}, "coreset"),
        (0.1, {"weights_rtol": 0.05}, "iterative"),
        (30, {"top": 100, "weights_rtol": 0.05}, "threshold"),
    ],
)
@pytest.mark.usefixtures("no_solving")
def test_a_plan_says_the_method_and_its_cost(rng, scale, options, expected):
    points = rng.normal(size=(100_000, 8))
    large, small = (ex.plan(x, scale, **options) for x in (points, points[:500]))
    assert (large.method, small.method, large.t) == (expected, "dense", scale)
    assert large.seconds > 10 * small.seconds > 0
    assert large.bytes > small.bytes > 0


class Foreseer(progress.Watcher):
    def __init__(self):
        self.seen = []

    def foresee(self, label, seconds):
        self.seen.append((label, seconds()))


@pytest.mark.parametrize("options", [{"method": "iterative"}, {"method": "coreset", "top": 20}])
def test_a_solve_keeps_saying_how_long_it_has_to_go(rng, options):
    with progress.watched_by(watcher := Foreseer()):
        ex.weighting(rng.normal(size=(2500, 5)), 0.5, **options)
    labels, seconds = zip(*watcher.seen, strict=True)
    assert len(labels) > 2
    assert all(label.startswith(options["method"]) for label in labels)
    assert min(seconds) > 0
