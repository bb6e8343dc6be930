"""Named spaces: what goes in and comes out. test_mixed.py has the search."""

import itertools
import json
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

import explo2_sparse as ex
from explo2_sparse import Categorical, Integer, Real
from explo2_sparse.optimize.problem.named import NamedBox

SAMPLE = Path(__file__).with_name("samples") / "journal-v5-space.jsonl"
SPACE = {
    "rate": Real(1e-4, 1, log=True),
    "kind": Categorical(["pump", "fan", None]),
    "blades": Integer(2, 12, when={"kind": "fan"}),
    "span": (0.5, 2.0),
}
NESTED = {
    "leaf": Categorical([True, False], when={"n": [2, 3], "shape": (1, 2)}),
    "n": Integer(1, 3, when={"kind": ["b", None]}),
    "kind": Categorical(["a", "b", None]),
    "shape": Categorical([(1, 2), (3,)]),
    "only": Categorical(["one"]),
    "late": Real(0, 1, step=0.5, when={"n": range(3, 10**12)}),
}


def loss(p):
    own = (p["blades"] - 9) ** 2 / 50 if p["kind"] == "fan" else 1
    return own + (np.log10(p["rate"]) + 3) ** 2 + (p["span"] - 1) ** 2


def test_the_objective_gets_the_variables_that_are_on():
    calls = []
    result = ex.minimize(lambda p: calls.append(p) or loss(p), SPACE, 60, rng=0)
    assert calls[0] == {"rate": pytest.approx(1e-2), "kind": "pump", "span": 1.25}
    assert all(("blades" in p) == (p["kind"] == "fan") for p in calls)
    assert result.params_of(result.xs) == calls
    assert [*map(type, result.params.values())] == [float, str, int, float]
    assert result.fun == loss(result.params) < 0.01
    assert (
        result.recommended_params == pickle.loads(pickle.dumps(result)).params == result["params"]
    )
    assert "fan" in repr(result)


def test_numbers_alone_give_the_run_of_plain_bounds():
    space = {
        "a": (-1, 1),
        "b": Real(0.1, 9, log=True),
        "c": Integer(0, 9),
        "d": Real(0, 1, step=0.1),
    }
    kinds = {"log_scale": [0, 1, 0, 0], "integrality": [0, 0, 1, 0], "step": [0, 0, 0, 0.1]}
    named = ex.minimize(lambda p: np.square([*p.values()]).sum(), space, 50, rng=0)
    plain = ex.minimize(lambda x: (x**2).sum(), named.bounds, 50, rng=0, **kinds)
    assert_array_equal(named.xs, plain.xs)
    assert [*plain.params] == ["x1", "x2", "x3", "x4"]


def test_each_point_of_a_nested_space_is_evaluated_once():
    every = set()
    values = [True, False], [1, 2, 3], ["a", "b", None], [(1, 2), (3,)], ["one"], [0.0, 0.5, 1.0]
    for p in (dict(zip(NESTED, each, strict=True)) for each in itertools.product(*values)):
        n = 0 if p["kind"] == "a" else p["n"]
        off = {"n": not n, "leaf": n < 2 or p["shape"] != (1, 2), "late": n < 3}
        every.add(str({name: value for name, value in p.items() if not off.get(name)}))
    calls = []
    fun = lambda p: calls.append(str(p)) or len(str(p))  # noqa: E731
    result = ex.minimize(fun, NESTED, 200, batch_size=5, rng=0)
    assert sorted(calls) == sorted(every)
    assert result.message.startswith("Every point")
    box = NamedBox(NESTED)
    assert sorted(str(box.params(x)) for x in box.lattice()) == sorted(every)


def test_choices_come_back_as_they_were_given():
    choices = [1, 1.0, True, None, "1", (1,), [2, 3], np.tanh, float("nan"), np.arange(3)]
    optimizer = ex.Optimizer({"c": Categorical(choices)}, 20, rng=0)
    asked = optimizer.ask(20)
    assert sorted(id(p["c"]) for p in asked) == sorted(map(id, choices))
    optimizer.tell(asked, range(len(asked)))
    assert optimizer.pending == []
    assert sorted(optimizer.result.xs.ravel()) == [*range(len(choices))]


def test_points_may_be_told_through_json_or_a_table_and_with_variables_that_are_off():
    optimizer = ex.Optimizer(NESTED, 30, rng=0)
    asked = optimizer.ask(9)
    assert optimizer.pending == asked
    optimizer.tell(json.loads(json.dumps(asked[:4])), np.ones(4))
    optimizer.tell(pd.DataFrame(asked[4:8], dtype=object), np.ones(4))
    optimizer.tell({"n": 77, "late": None, "leaf": "unread"} | asked[8], 0)
    assert optimizer.pending == []
    assert optimizer.result.params_of(optimizer.result.xs) == asked


def test_any_two_choices_are_different_designs():
    optimizer = ex.Optimizer({"c": Categorical(range(40))}, 40)
    optimizer.tell([{"c": 0}, {"c": 1}, {"c": 39}], [0, 1, 1])
    assert optimizer.result.diverse(3).tolist() == [0, 1, 2]


def test_least_squares_choose_among_models():
    t = np.linspace(0, 2, 9)
    space = {"shape": Categorical([np.sin, np.tanh, np.sqrt]), "a": (0, 3), "b": (0, 3)}
    fun = lambda p: p["a"] * p["shape"](p["b"] * t) - 2 * np.tanh(0.7 * t)  # noqa: E731
    fit = ex.least_squares(fun, space, 80, batch_size=4, rng=0)
    assert fit.jac[:, :2] == pytest.approx(np.c_[0 * t, np.tanh(0.7 * t)], abs=0.02)
    assert fit.params == {
        "shape": np.tanh,
        "a": pytest.approx(2, 0.01),
        "b": pytest.approx(0.7, 0.01),
    }


def test_distinct_minima_differ_in_their_choices():
    space = {"kind": Categorical(["a", "b"]), "x": (-1, 1), "y": Real(-1, 1, when={"kind": "b"})}
    fun = lambda p: (p["x"] - 0.3) ** 2 + p.get("y", 0) ** 2  # noqa: E731
    result = ex.distinct_minima(fun, space, 100, k=2, rng=0)
    assert {p["kind"] for p in result.params_of(result.points)} == {"a", "b"}
    assert result.values.max() < 1e-2


def test_a_run_starts_from_dicts():
    first = ex.minimize(loss, SPACE, 5, x0={"kind": "fan", "span": 0.7}, rng=0)
    assert first.params_of(first.xs[0]) == {
        "rate": pytest.approx(0.01), "kind": "fan", "blades": 7, "span": 0.7
    }  # fmt: skip
    for xs in first.xs, first.params_of(first.xs):
        later = ex.minimize(loss, SPACE, 8, evaluations=(xs, first.ys), rng=0)
        assert_array_equal(later.xs[:5], first.xs)
    near = ex.minimize(loss, SPACE, 6, sigma0={"rate": 1e-3, "blades": 1, "span": 1e-3}, rng=0)
    assert np.ptp(near.xs[:, 3]) < 0.05


def test_workers_and_a_vectorized_objective_give_the_same_run():
    def at_once(p):
        assert_array_equal(np.isnan(p["blades"]), p["kind"] != "fan")
        return [
            loss({name: column[i] for name, column in p.items()}) for i in range(len(p["rate"]))
        ]

    def run(fun=loss, **options):
        return ex.minimize(fun, SPACE, 12, batch_size=4, rng=0, **options).xs

    def remote(function, tasks):
        return map(pickle.loads(pickle.dumps(function)), tasks)

    with ThreadPoolExecutor(3) as pool:
        others = (
            run(at_once, vectorized=True),
            run(workers=pool),
            run(lambda p: loss(p), workers=remote),
        )
        assert len(np.unique(run(workers=pool, asynchronous=True), axis=0)) == 12
    assert_array_equal(others, [run()] * 3)


def test_constraints_get_dicts_and_linear_ones_count_the_variables_in_order():
    few = NonlinearConstraint(lambda p: p.get("blades", 0), -np.inf, 6)
    result = ex.minimize(
        loss, SPACE, 70, constraints=[few, LinearConstraint([0, 0, 0, 1], 1.2)], rng=0
    )
    assert result.xs[:, 3].min() >= 1.2 - 1e-9
    assert result.params["blades"] == 6
    assert result.fun < 0.18 + 0.04 + 0.01
    for row in [0, 1, 0, 0], [0, 0, 1, 1]:
        with pytest.raises(ValueError, match="not always a number"):
            ex.minimize(loss, SPACE, 9, constraints=LinearConstraint(row, 1))


def test_a_checkpoint_resumes_the_same_run_and_opens_alone(tmp_path):
    def run(**options):
        return ex.minimize(loss, SPACE, 56, batch_size=4, rng=0, **options)

    path = tmp_path / "run.jsonl"
    run(checkpoint=path, callback=lambda result: result.nfev >= 48 and "kind" in result.params)
    assert ex.load(path).nfev == 48
    assert_array_equal(run(checkpoint=path).xs, (whole := run()).xs)
    assert ex.load(path).params == whole.params


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"kind": Categorical(["fan", "pump", None])}, "choices"),
        ({"kind": Categorical(["pump", "fan", "None"])}, "choices"),
        ({"blades": Integer(2, 12, when={"kind": "pump"})}, "conditions"),
        ({"blades": Integer(2, 12)}, "conditions"),
        ({"span": (0.5, 3)}, "bounds"),
    ],
)
def test_a_checkpoint_of_another_space_is_refused(tmp_path, change, part):
    path = shutil.copy(SAMPLE, tmp_path)
    with pytest.raises(ValueError, match=f"differs in its {part}"):
        ex.Optimizer(SPACE | change, 20, checkpoint=path, same_objective=True)


def test_the_stored_sample_opens_and_resumes(tmp_path):
    stored = ex.load(SAMPLE)
    assert [loss(p) for p in stored.params_of(stored.xs)] == pytest.approx(stored.ys)
    assert {p["kind"] for p in stored.params_of(stored.xs)} == {"pump", "fan", None}
    result = ex.minimize(
        loss, SPACE, 12, checkpoint=shutil.copy(SAMPLE, tmp_path), same_objective=True
    )
    assert (stored.nfev, result.nfev) == (8, 12)
    assert_array_equal(result.xs[:8], stored.xs)


def test_a_checkpoint_knows_objects_by_their_names(tmp_path):
    def space():
        choices = [lambda x: x, lambda x: -x, np.tanh, (1, 2), 1, 2, object(), float("inf")]
        return {"f": Categorical(choices), "n": Integer(0, 4, step=2, when={"f": [1, 2]})}

    path = tmp_path / "lab.jsonl"
    ex.Optimizer(space(), 20, checkpoint=path, rng=0).ask(20)
    optimizer = ex.Optimizer(space(), 20, checkpoint=path)
    optimizer.tell(points := optimizer.pending, [p["f"] is not np.tanh for p in points])
    loaded = ex.load(path)
    assert (loaded.nfev, repr(loaded.params)) == (12, "{'f': tanh}")
    assert {"f": (1, 2)} in loaded.params_of(loaded.xs)
    assert_array_equal(loaded.xs, optimizer.result.xs)


AB = Categorical(["a", "b"])


@pytest.mark.parametrize(
    ("space", "message"),
    [
        (lambda: {}, "is empty"),
        (lambda: {1: (0, 1)}, "text as its name"),
        (lambda: {"x": ["a", "b"]}, "Categorical"),
        (lambda: {"x": [1, 2, 4]}, "Categorical"),
        (lambda: {"x": (False, True)}, "Categorical"),
        (lambda: {"x": 3}, "pair"),
        (lambda: {"x": Real("0", 1)}, "pair of numbers"),
        (lambda: {"x": Real(1, 0)}, "'x'.*lower one first"),
        (lambda: {"x": Real(np.nan, 0)}, "'x'.*give numbers"),
        (lambda: {"x": Real(0, 1, log=True)}, "'x'.*positive"),
        (lambda: {"x": Real(0, 1, step=-1)}, "step of variable 'x'"),
        (lambda: {"x": Integer(0.2, 0.8)}, "'x'.*integer"),
        (lambda: {"x": Categorical([])}, "no choices"),
        (lambda: {"x": Categorical("ab")}, "as a list"),
        (lambda: {"x": Categorical({"a", "b"})}, "as a list"),
        (lambda: {"x": Categorical(["a", np.str_("a")])}, "'a' twice"),
        (lambda: {"x": Real(0, 1, when="k")}, "give a dict"),
        (lambda: {"x": Real(0, 1, when={"k": "a"})}, "no variable"),
        (lambda: {"k": AB, "x": Real(0, 1, when={"k": ["a", "c"]})}, "'c', which it never is"),
        (lambda: {"k": AB, "x": Real(0, 1, when={"k": []})}, "never on"),
        (lambda: {"k": Integer(0, 4, step=2), "x": Real(0, 1, when={"k": 3})}, "never is"),
        (lambda: {"k": Integer(0, 4), "x": Real(0, 1, when={"k": range(5, 9)})}, "never on"),
        (lambda: {"k": Integer(0, None), "x": Real(0, 1, when={"k": range(10**9)})}, "fewer"),
        (lambda: {"k": (0, 1), "x": Real(0, 1, when={"k": 1})}, "is real"),
        (lambda: {"x": Integer(0, 1, when={"x": 1})}, "circle: 'x' on 'x'"),
        (lambda: {"x": Integer(0, 1, when={"y": 1}), "y": Integer(0, 1, when={"x": 1})}, "circle"),
        (
            lambda: {
                "k": AB,
                "x": Integer(0, 1, when={"k": "a"}),
                "y": Real(0, 1, when={"k": "b", "x": 1}),
            },
            "'y' is never on",
        ),
    ],
)
def test_a_bad_space_is_refused_before_any_evaluation(space, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ex.minimize(pytest.fail, space(), 9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": {"knd": "fan"}}, "'knd', which is no variable"),
        ({"x0": {"kind": "fun"}}, "one of its choices"),
        ({"x0": {"span": 9}}, "'span', outside"),
        ({"x0": {"span": "wide"}}, "'span' in x0"),
        ({"x0": [0.1, 0.5, 3, 1]}, "whole number"),
        (
            {"evaluations": ([{"rate": 1, "kind": "fan", "span": 1}], [0])},
            "lacks variable 'blades'",
        ),
        ({"sigma0": {"span": 1}}, "just these"),
        ({"integrality": True}, "say that in the space"),
    ],
)
def test_a_bad_point_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ex.minimize(pytest.fail, SPACE, 9, **options)
