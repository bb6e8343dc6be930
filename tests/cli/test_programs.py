"""`explo2 minimize --command`"""

import json
import os
import re
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

import explo2_sparse as ex
from explo2_sparse.optimize.run.evaluation import folders, layout

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def program(text):
        Path("my sim").write_text(f"#!/bin/sh\n{text}\n")
        Path("my sim").chmod(0o755)
        return "'./my sim'"

    return program


@pytest.mark.parametrize("arguments", ["", " {file} '; touch injected'"])
def test_a_program_is_minimised_and_resumed(run, program, arguments, tmp_path):
    command = program(
        f"echo x >> '{tmp_path}/calls'; echo starting\n"
        "awk '{print \"f =\", ($1-1)^2 + ($2-3)^2}' $1"
    )
    Path("box.toml").write_text("a = [-5, 5]\nn = {low = 0, high = 9, integer = true}")
    options = "--command", command + arguments, "--bounds-file", "box.toml", "--seed", 0
    for budget in (30, 100):
        code, report, _ = run(
            "minimize",
            *options,
            "--budget",
            budget,
            "--workers",
            3,
            "--checkpoint",
            "run",
            "--out",
            "h.csv",
        )
    assert (code, report["x"]) == (0, [pytest.approx(1, abs=0.2), 3])
    assert len(Path("calls").read_text().split()) == 100
    assert Path("h.csv").read_text().startswith("value,a,n\n")
    assert not Path("injected").exists()


@pytest.mark.parametrize("on_error", ["record", "raise"])
def test_a_failing_programs_own_words_are_shown(run, program, on_error):
    command = program("echo mesh did not converge >&2; exit 3")
    code, _, err = run(
        "minimize", "--command", command, "--bounds", 0, 1, "--budget", 3, "--on-error", on_error
    )
    assert code == 1
    assert "status 3:\nmesh did not converge" in err


def test_a_time_limit_ends_the_programs_children_too(run, program):
    command = program("(until [ -e go ]; do sleep 0.02; done; touch survived) & sleep 60")
    report = run(
        "minimize", "--command", command, "--bounds", 0, 1, "--budget", 1, "--timeout", 0.2
    )[1]
    Path("go").touch()
    time.sleep(0.5)
    assert report["failures"] == 1
    assert not Path("survived").exists()


BOX = "-D", 2, "--bounds", -1, 1
BOWL = "awk '{printf \"%.17g\\n\", ($1 - 0.25)^2 + $2^2}'"


def history():
    return np.loadtxt("h.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2))


def values_fit_their_points():
    rows = history()
    return np.allclose(rows[:, 0], (rows[:, 1] - 0.25) ** 2 + rows[:, 2] ** 2, rtol=1e-12, atol=0)


def files(folder="."):
    return {str(p): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def test_evaluations_read_by_relative_paths_and_never_see_each_others_files(run, program, tmp_path):
    Path("library").write_text(f"{BOWL} out/input.dat > alias/output.dat")
    (tmp_path / "case/out").mkdir(parents=True)
    os.chdir("case")
    Path("alias").symlink_to(Path("out").absolute())
    for name in "out/input.dat", "out/output.dat", "data", "count":
        Path(name).write_text("9\n")
    command = program(
        "set -e; cat > out/input.dat; mkdir new; rm data; echo 1 >> count; sleep 0.02\n"
        'sh ../library; test "$(wc -l < count)" -eq 2; pwd >> ../places; cat out/output.dat'
    )
    before = files()
    options = "--workers", 4, "--budget", 16, "--out", "h.csv", "--no-checkpoint"
    assert run("minimize", "--command", command, *BOX, *options)[1]["failures"] == 0
    assert values_fit_their_points()
    assert len(set(Path("../places").read_text().splitlines())) == 16
    Path("h.csv").unlink()
    assert (files(), [*Path().glob(".*")]) == (before, [])


@pytest.mark.parametrize("name", ["output.dat", "many/output.dat", "many/new.dat"])
def test_writes_to_what_is_too_large_to_copy_give_no_wrong_value(run, program, name, monkeypatch):
    monkeypatch.setattr(layout, "_MOST_ENTRIES", 8)
    Path("many").mkdir()
    for each in "output.dat", "mesh", "many/output.dat", *(f"many/{i}" for i in range(9)):
        Path(each).touch()
    for large in "output.dat", "mesh":
        os.truncate(large, 2**30)
    command = program(f"test -L mesh && {BOWL} > {name} && sleep 0.03 && cat {name}")
    options = "--workers", 4, "--budget", 12, "--out", "h.csv"
    with warnings.catch_warnings(action="always"):
        code, _, err = run("minimize", "--command", command, *BOX, *options)
    assert (code, "start again" in err, values_fit_their_points()) == (0, True, True)


def test_a_large_file_is_watched_also_while_a_large_tree_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "_MOST_ENTRIES", 2)
    monkeypatch.setattr(layout, "_ALWAYS_WATCHED", 3)
    monkeypatch.setattr(layout, "_PAUSE_AN_ENTRY", 60)
    (tmp_path / "tree").mkdir()
    for name in "large", *(f"tree/{i}" for i in range(5)):
        (tmp_path / name).write_text("old")
    watch = layout.Layout(tmp_path, (), 0, folders._later_than_all_before(tmp_path))
    assert watch.take_in_changes() == []
    (tmp_path / "large").write_text("new")
    assert (watch.take_in_changes(), watch.copies) == (["large"], {"large"})


@pytest.mark.parametrize("options", [[], ["--workers", 2, "--shared-folder"]])
def test_one_worker_or_a_flag_shares_the_folder(run, program, options):
    run("minimize", "--command", program(f"echo x >> calls; {BOWL}"), *BOX, "--budget", 3, *options)
    assert Path("calls").read_text() == "x\n" * 3


def test_a_deck_is_filled_in_and_the_answer_found_and_the_folders_kept(run, program):
    deck = b"* Z\xfcrich {{1,2},{3}} {{1}}\r\nA {{a}} \r\nN {{ n }} {{n:03d}} {{{a:9.2e}}}\r\n"
    Path("deck.in").write_bytes(deck)
    Path("answer.txt").write_text("DRAG = -5\nLIFT = -5\n")
    Path("box.toml").write_text("a = [-1, 1]\nn = {low = 0, high = 9, integer = true}")
    command = program(
        """echo 'step 1 of 7'; LC_ALL=C awk '/^A/ {a = $2} /^N/ {n = $2} END {if (n < 4) exit
        printf "DRAG = 9\\r\\nDRAG = %.15E,\\r\\nLIFT = %d\\r\\niterations: 17", a * a, 5 - n
        }' "$1" | sed s/E/D/ > out; if [ -s out ]; then mv out answer.txt; fi"""
    )
    options = ["--command", f"{command} '{Path('deck.in').absolute()}'", "--template", "deck.in"]
    options += "--result", "answer.txt", "--pattern", r"DRAG = (\S+)", "--pattern", r"^LIFT = (.*)$"
    options += "--n-constraints", 1, "--bounds-file", "box.toml", "--x0", 0.5, 3, "--seed", 0
    options += "--workdir", "runs", "--checkpoint", "run", "--out", "h.csv"
    for budget in 10, 20:
        code, report, err = run("minimize", *options, "--budget", budget)
        assert "wrote no answer.txt" in err
    result = ex.load("run")
    ran = result.xs[:, 1] >= 4
    assert (code, np.isfinite(result.ys).tolist()) == (0, ran.tolist())
    assert result.ys[ran] == pytest.approx(result.xs[ran, 0] ** 2)
    assert (result.cs[ran, 0] == 5 - result.xs[ran, 1]).all()
    assert sorted(os.listdir("runs")) == [f"{i:05}" for i in range(1, 21)]
    filled = b"* Z\xfcrich {{1,2},{3}} {{1}}\r\nA 0.5 \r\nN 3 003 { 5.00e-01}\r\n"
    assert (Path("runs/00001/deck.in").read_bytes(), Path("deck.in").read_bytes()) == (filled, deck)
    assert f"A {report['x'][0]} ".encode() in Path(report["folder"], "deck.in").read_bytes()
    assert Path(report["folder"], "explo2-stdout.txt").read_text() == "step 1 of 7\n"
    Path("deck.in").write_bytes(deck + b"more")
    assert "--same-objective" in run("minimize", *options, "--budget", 20)[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--template typo", "{{x3}}, but the variables are x1, x2"),
        ("--template plain", "no field such as {{x1}}"),
        ("--template format", "bad format"),
        ("--template missing", "missing"),
        ("--template good=../deck", "outside"),
        ("--template good --result good", "a name of their own"),
        ("--result ../answer", "relative path"),
        ("--result answer --shared-folder", "drop --shared-folder"),
        ("--pattern (", "no regular expression"),
        ("--pattern (a)(b)", "--n-constraints"),
        ("--workdir .", "a folder of its own"),
        ("--retry-failed", "give --checkpoint"),
    ],
)
def test_options_that_cannot_work_are_refused_before_the_run(run, program, options, message):
    decks = {"typo": "{{x3}}", "plain": "{x1}", "format": "{{x1:q}}", "good": "{{x1}}"}
    for name, text in decks.items():
        Path(name).write_text(text)
    command, before = program("echo 1"), files()
    code, _, err = run("minimize", "--command", command, *BOX, "--budget", 2, *options.split())
    assert (code, message in err, files()) == (2, True, before)


def test_a_log_that_ends_in_another_number_is_refused_at_the_first_evaluation(run, program):
    command = program(f"echo x >> calls; printf 'drag = '; {BOWL}; echo iterations: 17")
    options = "--command", command, *BOX, "--budget", 9, "--checkpoint", "run", "--out", "h.csv"
    code, _, err = run("minimize", *options)
    assert (code, "--pattern" in err, Path("calls").read_text()) == (2, True, "x\n")
    code, report, _ = run("minimize", *options, "--pattern", r"drag = (\S+)")
    assert (code, report["nfev"], values_fit_their_points()) == (0, 9, True)
    code, report, _ = run("minimize", *options[:-4], "--pattern", r"iterations: (\S+)")
    assert (code, report["success"]) == (1, False)


@pytest.mark.parametrize(
    "secret", ["--token=FAKE123", "--token FAKE123", "-pFAKE123", "me:FAKE123@db"]
)
def test_no_secret_of_the_command_line_is_stored(run, program, secret):
    command = program('echo "cannot use $* (FAKE123)" >&2; exit 1')
    run("minimize", "--command", f"{command} {secret}", *BOX, "--budget", 2, "--checkpoint", "run")
    assert "FAKE123" not in Path("run").read_text()
    assert "cannot use" in ex.load("run").failures[0]
    assert Path("run").stat().st_mode & 0o777 == 0o600


def test_a_command_that_is_spelled_anew_or_a_script_that_is_edited_has_a_way_on(run, program):
    Path("log").touch()
    command, options = program(f"echo x >> $1; {BOWL}"), (*BOX, "--checkpoint", "run", "--budget")
    for budget in 2, 3:
        assert run("minimize", "--command", f"{command} log", *options, budget)[0] == 0
    for budget in 4, 5:
        again = "minimize", "--command", f"sh {command} log", *options, budget
        code, _, err = run(*again)
        assert (code, "--same-objective" in err) == (2, True)
        assert run(*again, "--same-objective")[1]["nfev"] == budget
        program(f"echo y >> $1; {BOWL}")
    assert Path("log").read_text().split() == [*"xxxxy"]


def test_the_commands_checkpoint_of_version_2_resumes(run, program):
    command, problem = program(BOWL), {"bounds": [[-1.0, 1.0]] * 2, "names": None}
    problem |= {"integer variables": [], "log-scaled variables": [], "label": command}
    header = {"format": "explo2-journal", "version": 2, "seed": 1, "problem": problem}
    Path("run").write_text(json.dumps(header) + '\n{"serial": -1, "y": -5, "x": [1, 1]}\n')
    options = *BOX, "--checkpoint", "run", "--budget", 3
    assert "--same-objective" in run("minimize", "--command", f"sh {command}", *options)[2]
    assert run("minimize", "--command", command, *options)[1]["fun"] == -5


def test_failures_stop_the_run_early_and_are_run_again(run, program):
    command = program(f"test -e licence || {{ echo no licence; exit 1; }}; {BOWL}")
    options = "minimize", "--command", command, *BOX, "--budget", 15, "--checkpoint", "run"
    code, report, _ = run(*options)
    assert (code, report["nfev"]) == (1, 12)
    assert re.search("--retry-failed.*no licence", report["message"], re.S)
    Path("licence").touch()
    code, report, _ = run(*options, "--retry-failed")
    assert (code, report["nfev"], report["failures"]) == (0, 15, 0)
