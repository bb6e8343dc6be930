"""What the goals share: checkpoints, workers, ask and tell, and the command."""

import json
import pickle
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import explo2_sparse as ex
from explo2_sparse.cli import main
from explo2_sparse.optimize.run.evaluation.answers import LastLines, NoAnswer, Patterns

BOX, SAMPLES = [(-1, 1)] * 3, Path(__file__).parent / "samples"


def pair(x):
    return np.array([(x[0] - 0.3) ** 2 + x[1] ** 2 + x[2] ** 2, (x[0] + 0.3) ** 2 + x[1] ** 2])


def first(x):
    return pair(x)[0]


GOALS = {
    "least_squares": (pair, ex.LeastSquares("huber", 0.1)),
    "pareto_front": (pair, ex.ParetoFront()),
    "distinct_minima": (first, ex.DistinctMinima(2)),
}
every_goal = pytest.mark.parametrize(("fun", "goal"), GOALS.values(), ids=GOALS)


@every_goal
def test_every_way_to_run_gives_the_same_points(fun, goal, tmp_path):
    run = partial(ex.minimize, fun, BOX, 60, goal=goal, batch_size=4, rng=1)
    whole = run()
    with ThreadPoolExecutor(3) as threads:
        assert_array_equal(run(workers=threads).xs, whole.xs)
    assert_array_equal(run(vectorized=True).xs, whole.xs)

    path = tmp_path / "run.jsonl"
    run(checkpoint=path, callback=lambda result: result.nfev >= 28)
    for again in run(checkpoint=path), ex.load(path), pickle.loads(pickle.dumps(whole)):
        assert (type(again), again.score) == (type(whole), whole.score)
        assert_array_equal(again.ys, whole.ys)

    optimizer = ex.Optimizer(BOX, 60, goal=goal, rng=1)
    while len(xs := optimizer.ask(4)):
        optimizer.tell(xs, [fun(x) for x in xs])
    assert_array_equal(optimizer.result.xs, whole.xs)


@every_goal
def test_values_may_be_late_lost_or_the_users_own(fun, goal, rng):
    optimizer, waiting = ex.Optimizer(BOX, 150, goal=goal, rng=0), []
    optimizer.tell([0.9, 0.9, 0.9], fun([0.9, 0.9, 0.9]))
    while len(xs := optimizer.ask()):
        waiting += [*xs] * (rng.random() > 0.05)
        if len(waiting) > 4:
            optimizer.tell(x := waiting.pop(rng.integers(5)), fun(x))
    assert np.abs(np.atleast_2d(optimizer.result.x)[:, 1]).min() < 0.05


@pytest.mark.parametrize("function", [ex.least_squares, ex.pareto_front])
def test_a_row_of_the_wrong_length_loses_nothing(function, tmp_path):
    def slips(x):
        calls.append(x)
        return np.nan if len(calls) == 1 else [1, 2, 3] if len(calls) == 7 else pair(x)

    calls, run = [], partial(function, slips, BOX, 12, checkpoint=tmp_path / "run.jsonl")
    with pytest.raises(ValueError, match=r"expected 2 .* but got 3") as caught:
        run()
    assert caught.value.result.failed.tolist() == [True] + [False] * 5
    assert (run().nfev, len(calls)) == (12, 13)
    assert not run(retry_failed=True).failed.any()


def test_a_tell_of_the_wrong_length_leaves_the_points_pending():
    optimizer = ex.Optimizer(BOX, 9, goal=ex.LeastSquares())
    with pytest.raises(ValueError, match="expected 2 residuals"):
        optimizer.tell(xs := optimizer.ask(2), [[1, 2], [1, 2, 3]])
    optimizer.tell(xs, [np.nan, [1, 2, 3]])
    assert (optimizer.result.cost, len(optimizer.pending)) == (7, 0)


def test_a_checkpoint_serves_another_loss_but_not_other_outputs(tmp_path):
    path = tmp_path / "run.jsonl"
    old = ex.least_squares(pair, BOX, 10, checkpoint=path)
    new = ex.least_squares(pair, BOX, 20, checkpoint=path, loss="cauchy", f_scale=0.01)
    assert_array_equal(new.xs[:10], old.xs)
    assert ex.load(path).cost == new.cost
    for other in ex.pareto_front, ex.minimize:
        with pytest.raises(ValueError, match="differs in its outputs"):
            other(pair, BOX, 30, checkpoint=path)


@pytest.mark.parametrize("name", ["least_squares", "pareto_front"])
def test_version_5_still_opens(name, tmp_path):
    path = shutil.copy(SAMPLES / f"journal-v5-{name}.jsonl", tmp_path)
    stored = ex.load(path)
    assert_allclose(stored.ys[1:], [pair(x) for x in stored.xs[1:]])
    assert stored.failed.tolist() == [True] + [False] * 5
    resumed = ex.minimize(pair, BOX, 9, goal=GOALS[name][1], checkpoint=path, same_objective=True)
    assert_array_equal(resumed.xs[:6], stored.xs)


def test_a_program_may_give_an_output_a_line():
    assert LastLines(3, 1)("done\n1\n2\n3\n4\n") == [1, 2, 3, 4]
    read = Patterns([r"^r\d = (\S+)", r"mass (\S+)"], 2, 1)
    assert read("mass 7\nr1 = 3\nr2 = 4") == [3, 4, 7]
    with pytest.raises(NoAnswer, match="1 matches for --pattern, and not 2"):
        read("mass 7\nr1 = 3")


@pytest.mark.skipif(sys.platform == "win32", reason="it runs awk")
@pytest.mark.parametrize(
    ("flags", "printed", "key", "column"),
    [
        ("--residuals 2 --loss huber", "$1 - 0.25, $2 + $1", "cost", "cost"),
        ("--objectives 2 --directions min max", "$1, $1 - $2 * $2", "front", "objective 2"),
        ("--minima 2 --min-distance 0.5", "$1 * $1", "points", "chosen"),
    ],
)
def test_the_command(flags, printed, key, column, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = f"-D 2 --bounds -1 1 --budget 30 --seed 0 --checkpoint run.jsonl {flags}".split()
    assert main(["minimize", "--command", f"awk '{{print {printed}}}'", *words]) == 0
    assert key.replace("points", "minima") in capsys.readouterr().out
    assert main(["status", "run.jsonl", "--json", "--out", "all.csv", "--plot", "run.png"]) == 0
    report, result = json.loads(capsys.readouterr().out), ex.load("run.jsonl")
    for name in key, "x", "fun":
        assert_array_equal(report[name], result[name])
    assert len(pd.read_csv("all.csv")[column]) == 30
    assert result.get("cost", 0) < 1e-10
