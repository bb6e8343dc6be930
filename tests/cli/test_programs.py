import os
import time
from pathlib import Path

import pytest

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
def test_a_program_is_minimised_and_resumed(run, program, arguments):
    command = program(
        "echo x >> calls; echo starting; awk '{print \"f =\", ($1-1)^2 + ($2-3)^2}' $1"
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
