"""`explo2 minimize` loses nothing with no options, and `explo2 status` shows how it stands."""

import json
import os
import re
import shutil
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import explo2_sparse as ex
from explo2_sparse.cli import main

posix = pytest.mark.skipif(os.name != "posix", reason="it needs signals, modes or a shell")
BOX = "-D", 3, "--bounds", -1, 1
MODEL = """
import os, signal
import part
calls = 0
def f(x):
    global calls
    calls += 1
    if calls == 39:
        {ending}
    return part.bowl(x)
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    def forget():
        for name in "model", "part":
            sys.modules.pop(name, None)

    def model(ending="pass"):
        forget()
        Path("model.py").write_text(MODEL.format(ending=ending))
        Path("part.py").write_text("def bowl(x):\n    return float(((x - 0.3) ** 2).sum())")
        return "model.py:f"

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield model
    forget()


def history(name="h.csv"):
    return np.loadtxt(name, delimiter=",", skiprows=1)


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ("os.chdir('..'); raise OSError('no licence')", 1),
        pytest.param(f"signal.raise_signal({signal.SIGTERM:d})", 130, marks=posix),
    ],
)
def test_a_run_that_is_cut_short_is_on_the_disk_and_resumes(run, model, ending, status):
    options = *BOX, "--budget", 40, "--out", "h.csv"
    Path("h.csv").touch()
    code, _, err = run("minimize", model(ending), *options)
    first, checkpoint = history(), re.search(r"--checkpoint (\S+)", err)[1]
    assert (code, len(first), ex.load(checkpoint).nfev) == (status, 38, 38)
    assert repr(float(first[:, 0].min())) in err
    code, report, _ = run("minimize", model(ending), *options, "--checkpoint", checkpoint)
    assert (code, report["nfev"], sys.modules["model"].calls) == (0, 40, 2)
    assert (history()[:38] == first).all()


def test_the_whole_optimum_and_the_seed_are_printed_and_the_seed_repeats_the_run(model, capsys):
    command = ["minimize", model(), "-D", "10", "--bounds", "-1", "1", "--budget", "15"]
    assert main(command) == 0
    printed = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert [*map(float, printed["x"].split())] == ex.load(printed["checkpoint"]).x.tolist()
    assert main([*command, "--no-checkpoint", "--seed", printed["seed"]]) == 0
    assert printed["x"] in capsys.readouterr().out
    assert [path.name for path in Path().glob("*.jsonl")] == [printed["checkpoint"]]


def test_a_run_with_no_evaluation_leaves_all_as_it_was(run, model):
    Path("h.csv").write_text("older")
    Path("broken.py").write_text("def f(x):\n    raise KeyError")
    for mistake, status in (["--strategy", "none"], 2), ([], 1):
        options = *BOX, "--budget", 5, "--out", "h.csv", *mistake
        assert run("minimize", "broken.py:f", *options)[0] == status
    assert (sorted(os.listdir()), Path("h.csv").read_text()) == (["broken.py", "h.csv"], "older")


@posix
def test_a_default_journal_that_meets_a_full_disk_catches_up(run, model):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    name = model(f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, {before})")
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, before[1]))
    try:
        with warnings.catch_warnings(action="always"):
            code, report, err = run("minimize", name, *BOX, "--budget", 40)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (code, ex.load(report["checkpoint"]).nfev, "cannot write" in err) == (0, 40, True)


@posix
@pytest.mark.parametrize(
    "arguments",
    [
        "model.py:f --out model.py",
        "model:f --out ./part.py",
        "model.py:f --plot alias.svg",
        "model.py:f --checkpoint new.jsonl --out new.jsonl",
        "model.py:f --out old.jsonl",
        "--command ./sim --out sim",
        "--command ./sim --template deck --out deck",
    ],
)
def test_no_result_is_written_over_the_objective_or_a_checkpoint(run, model, arguments):
    model()
    Path("alias.svg").symlink_to("model.py")
    Path("deck").write_text("{{x1}}")
    Path("sim").write_text("#!/bin/sh\necho 1")
    Path("sim").chmod(0o755)
    shutil.copy(Path(__file__).parents[1] / "optimize/samples/journal-v2.jsonl", "old.jsonl")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, _, err = run("minimize", *arguments.split(), *BOX, "--budget", 2)
    assert (code, "overwritten" in err) == (2, True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_edited_objective_is_refused_and_leaves_the_older_result(run, model):
    options = *BOX, "--budget", 4, "--checkpoint", "run", "--out", "h.csv"
    assert run("minimize", model(), *options)[0] == 0
    Path("h.csv").write_text("older")
    code, _, err = run("minimize", model("return 5"), *options)
    assert (code, "--same-objective" in err, Path("h.csv").read_text()) == (2, True, "older")
    assert run("minimize", model("return 5"), *options, "--same-objective")[0] == 0


def test_the_status_of_a_run(run, model, capsys):
    options = *BOX, "--budget", 50, "--checkpoint", "run", "--on-error", "record", "--out", "h.csv"
    _, ended, _ = run("minimize", model("raise OSError('no licence')"), *options)
    Path("model.py").unlink()
    code, status, _ = run("status", "run", "--out", "again.csv", "--plot", "p.svg")
    assert (code, status["running"], status["seconds_left"]) == (0, False, 0)
    assert all(status[key] == ended[key] for key in ("nfev", "fun", "x", "failures", "seed"))
    assert Path("again.csv").read_bytes() == Path("h.csv").read_bytes()
    assert "failed" in Path("p.svg").read_text()
    assert main(["status", "run"]) == 0
    words = capsys.readouterr().out
    assert re.search(
        r"evaluations an hour.*over the last 10 .*1 .*OSError: no licence", words, re.S
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n", "not a journal"),
        ("", "no run yet"),
        (
            json.dumps({"format": "explo2-journal", "version": 3, "seed": 0, "problem": {}}) + "\n",
            "damaged",
        ),
    ],
)
def test_the_status_of_what_is_no_run(run, tmp_path, content, message):
    (tmp_path / "file").write_text(content)
    code, _, err = run("status", tmp_path / "file")
    assert (code, message in err) == (2, True)
