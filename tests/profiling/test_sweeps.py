"""Sweeps that fail, run out of time, are killed and resume."""

import json
import threading
import time
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import explo2_sparse as ex
from explo2_sparse.profiling import bench, clock, profiler, sweep

X = np.random.default_rng(0).normal(size=(60, 3))
FEW = {"sizes": [30, 60], "scales": 1, "predict_n": 100, "methods": "dense"}
SAMPLE = Path(__file__).with_name("samples") / "profile-v1.jsonl"


def spin(points, t):
    while True:
        try:
            time.perf_counter()
        except Exception:
            continue


@pytest.mark.parametrize(
    ("solver", "reason"),
    [
        (lambda x, t: 1 / 0, "raised ZeroDivisionError"),
        (lambda x, t: __import__("sys").exit(3), "raised SystemExit: 3"),
        (lambda x, t: x, r"the shape \(30, 3\); return one finite weight for each of the 30"),
        (lambda x, t: (x[:, 0], 0), "a tuple.*its first item"),
        (lambda x, t: None, "a NoneType"),
        (lambda x, t: x[:, 0] * np.nan, "NaN"),
        (lambda x, t: threading.Event().wait(3), "no answer in 0.05 s; raise max_seconds"),
        (spin, "no answer"),
    ],
)
def test_a_solver_that_fails_is_left_out_and_the_others_go_on(solver, reason, monkeypatch):
    monkeypatch.setattr(sweep.Limits, "patience", 0.05 if "answer" in reason else 60)
    monkeypatch.setattr(clock, "_GRACE", 60)
    with pytest.warns(RuntimeWarning, match=f"'bad' is left out from 30 points on: .*{reason}"):
        p = ex.profile(X, solvers={"bad": solver}, **FEW)
    assert [(m.setting.method, m.n) for m in p.measurements] == [("dense", 30), ("dense", 60)]
    assert ([(o.setting.method, o.n) for o in p.omissions], p.complete) == ([("bad", 30)], False)


def test_a_solver_that_outgrows_max_time_leaves_half_of_it(lu, monkeypatch):
    allowed = []

    def within(seconds, task):
        allowed.append(seconds)
        if len(allowed) > 3:
            raise clock.TimeUp
        return task()

    monkeypatch.setattr(bench, "within", within)
    p = ex.profile(X, solvers={"lu": lu}, max_time=1e4, max_seconds=np.inf, **FEW)
    assert 4000 < allowed[-1] < 5000
    assert ([o.n for o in p.omissions], "raise max_time" in p.omissions[0].reason) == ([60], True)


def test_nothing_is_timed_beside_a_solver_that_cannot_be_stopped(monkeypatch):
    def stubborn(points, t):
        try:
            spin(points, t)
        finally:
            while not over.is_set():
                pass

    over = threading.Event()
    monkeypatch.setattr(sweep.Limits, "patience", 0.05)
    monkeypatch.setattr(clock, "_GRACE", 0.05)
    try:
        with pytest.warns(RuntimeWarning, match="cannot be stopped"):
            p = ex.profile(X, solvers={"bad": stubborn}, **FEW)
    finally:
        over.set()
    assert [m.n for m in p.measurements] == [30]


def test_max_time_ends_the_sweep_wherever_it_is_and_a_resumed_one_goes_on(tmp_path, monkeypatch):
    """Each look at the clock takes a second."""
    ticks = count()
    for module in bench, clock, profiler, sweep:
        monkeypatch.setattr(module, "time", SimpleNamespace(perf_counter=lambda: next(ticks)))
    options = FEW | {"methods": ["iterative", "factor"], "max_seconds": np.inf}
    whole = ex.profile(X, **options)
    total, counts = next(ticks), []
    for share in 0, 0.03, 0.5, 2:
        began = next(ticks)
        p = ex.profile(X, max_time=share * total, checkpoint=tmp_path / "p", **options)
        assert next(ticks) - began < share * total + 15
        assert p.complete == (share == 2) == (not p.omissions)
        counts.append(len(p.measurements))
    assert 0 == counts[1] < counts[2] < counts[3] == len(whole.measurements)


def test_a_factorisation_that_cannot_finish_is_not_begun(monkeypatch):
    monkeypatch.setattr(sweep.costs, "seconds", lambda work: 1e6)
    p = ex.profile(X, max_time=1000, **FEW)
    assert (p.measurements, "max_time" in p.omissions[0].reason) == ([], True)


def test_a_slow_setting_is_not_tried_at_larger_sizes():
    p = ex.profile(X, max_seconds=0, **FEW)
    assert ([m.n for m in p.measurements], p.omissions[0].n, p.complete) == ([30], 60, True)


def test_a_kill_at_any_byte_loses_no_finished_row(tmp_path):
    whole = ex.profile(X, checkpoint=(path := tmp_path / "p.jsonl"), **FEW)
    data = path.read_bytes()
    header, first, second, _ = (i + 1 for i, byte in enumerate(data) if byte == 10)
    cuts = {0: 0, header: 0, first - 1: 0, first: 1, first + 9: 1, second: 2, len(data): 2}
    for torn, kept in [*((data[:i], k) for i, k in cuts.items()), (data[:first] + b"\0\0\n", 1)]:
        path.write_bytes(torn)
        p = ex.profile(X, checkpoint=path, **FEW)
        same = [a == b for a, b in zip(p.measurements, whole.measurements, strict=True)]
        assert same == [True] * kept + [False] * (2 - kept)
        assert (ex.load(path), p.complete) == (p, True)


def test_ctrl_c_carries_the_finished_rows_which_can_be_saved_and_resumed(tmp_path, lu):
    def mine(points, t):
        if len(points) in stops:
            raise KeyboardInterrupt
        return lu(points, t)

    stops, options = [60], FEW | {"solvers": {"mine": mine}}
    with pytest.raises(KeyboardInterrupt) as caught:
        ex.profile(X, **options)
    stops.clear()
    caught.value.result.save(tmp_path / "p")
    p = ex.profile(X, checkpoint=tmp_path / "p", **options)
    assert (p.measurements[:3], len(p.measurements)) == (caught.value.result.measurements, 4)


def test_a_checkpoint_of_other_points_or_settings_is_refused(tmp_path, lu, monkeypatch):
    def scaled(factor):
        return {"mine": lambda x, t: factor * lu(x, t)}

    options = FEW | {"points": X, "sizes": 30, "checkpoint": (path := tmp_path / "p")}
    with pytest.warns(RuntimeWarning, match="TypeError"):
        ex.profile(solvers=scaled(None), **options)
    options["solvers"] = scaled(1)  # one that never worked may be mended
    assert ex.profile(**options).complete
    before, moved = path.read_bytes(), X + (np.arange(60) == 59)[:, None]
    for change, named in [
        ({"points": moved}, "other points"),
        ({"rng": 1}, "another seed"),
        ({"scales": 2}, r"scale: 1\.0"),
        ({"sizes": 40}, "sizes"),
        ({"weights_rtol": 0.1}, "weights_rtol None and not 0.1"),
        ({"metric": "cityblock"}, "metric"),
        ({"solvers": scaled(2)}, "the solver 'mine'"),
    ]:
        with pytest.raises(ValueError, match=named):
            ex.profile(**options | change)
    assert ex.profile(max_time=9, **options | {"solvers": scaled(1)}).complete
    monkeypatch.setattr("platform.system", lambda: "Other")
    with pytest.raises(ValueError, match="not Other"):
        ex.profile(**options)
    assert path.read_bytes() == before


def test_a_second_sweep_on_one_checkpoint_is_noticed(tmp_path, lu):
    def mine(points, t):
        with path.open("ab") as file:
            file.write(b'{"complete": true}\n')
        return lu(points, t)

    with pytest.raises(ValueError, match="another sweep"):
        ex.profile(X, solvers={"mine": mine}, checkpoint=(path := tmp_path / "p"), **FEW)


def test_a_file_that_is_no_sound_profile_is_refused_and_left(tmp_path):
    header, row, *rest = SAMPLE.read_text().splitlines(keepends=True)
    for text, message in [
        ("x,y\n1,2\n", "no saved profile"),
        (header.replace('"version": 1', '"version": 2'), "upgrade"),
        (header[:50], "line 1 .* damaged"),
        (header + row[:-9] + "\n" + "".join(rest), "line 2 .* damaged"),
        (header + row.replace('"n": 100', '"n": "many"'), "line 2 .* damaged"),
    ]:
        (path := tmp_path / "p").write_text(text)
        with pytest.raises(ValueError, match=message):
            ex.profile(X, checkpoint=path, **FEW)
        assert path.read_text() == text


def test_version_1_opens_whole(tmp_path):
    p = ex.load(SAMPLE)
    assert [(m.setting.method, m.n) for m in p.measurements] == [
        (method, n) for n in (100, 200) for method in ("iterative", "threshold", "lu")
    ]
    assert (p.top, p.weights_rtol, p.predict_n, p.complete) == (5, 0.05, 10_000, False)
    assert ("ZeroDivisionError" in p.omissions[0].reason, "numba" in p.machine) == (True, True)
    assert p.advice()[0].advised
    p.save(tmp_path / "p")
    old, new = (
        [
            r["measurement"]
            for r in map(json.loads, path.read_text().splitlines())
            if "measurement" in r
        ]
        for path in (SAMPLE, tmp_path / "p")
    )
    assert all(row.items() <= again.items() for row, again in zip(old, new, strict=True))
