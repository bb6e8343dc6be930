"""Runs the examples in the README and the manual, each page in a folder of its own.

A page's `python` and `sh` blocks run from top to bottom, and the former share their names. Any
other code fails a test here, but for indented lines that install the package or start its checks.
"""

import contextlib
import importlib.util
import os
import re
import runpy
import subprocess
import sys
import textwrap
import tomllib
import warnings
from pathlib import Path

import pytest

from explo2_sparse import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.DOTALL | re.MULTILINE)
NO_CODE = {"text", "mermaid", "toml", "csv", "json", "math"}

# Starting Python takes longer than an example. So the shell asks this process to run the command,
# unless that reads standard input.
RELAY = r"""
exec 3>&1 4<&0 >&2 </dev/null
explo2() {
    case " $* " in *" - "*) command explo2 "$@"; return ;; esac
    printf '%s\0' "$PWD" "$@" > "$RELAY/words"
    echo >&3
    read -r status <&4
    cat "$RELAY/output"
    return "$status"
}
"""


def blocks_of(page):
    found = BLOCK.findall(page.read_text("utf-8"))
    return [(kind, textwrap.dedent(code)) for _, kind, code in found if kind not in NO_CODE]


def run_in_shell(code, relay):
    """Gives the exit status."""
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"RELAY": str(relay)}
    with subprocess.Popen(["sh", "-ec", RELAY + code], env=environment, **options) as shell:
        for _ in shell.stdout:
            folder, *words, _ = (relay / "words").read_text("utf-8").split("\0")
            with (
                (relay / "output").open("w", encoding="utf-8") as output,
                contextlib.redirect_stdout(output),
                contextlib.chdir(folder),
                warnings.catch_warnings(action="default"),
            ):
                try:
                    status = cli.main(words)
                except SystemExit as stop:
                    status = stop.code
            print(status, file=shell.stdin, flush=True)
    return shell.returncode


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.usefixtures("forked_workers")
@pytest.mark.parametrize("page", [*filter(blocks_of, PAGES)], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setattr(sys, "path", [*sys.path])  # to which the command adds its folder
    names, relay = {"__name__": "__main__"}, tmp_path_factory.mktemp("relay")
    for language, code in blocks_of(page):
        assert language in ("python", "sh"), f"mark this as python, sh or text:\n{code}"
        if language == "python":
            exec(code, names)
        elif os.name == "posix":
            assert run_in_shell(code, relay) == 0, code


@pytest.mark.skipif(os.name != "posix", reason="it needs sh")
def test_the_shell_gets_the_commands_output_and_status(tmp_path):
    assert run_in_shell("explo2 --version | grep -q explo2-sparse", tmp_path) == 0
    assert run_in_shell("explo2 weights 'no such file'; true", tmp_path) == 2


def exists(command):
    """Of one that is too slow to run here: whether its target, extras, module or file does."""
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    match command.split():
        case ["make", target]:
            return f"\n{target}:" in (ROOT / "Makefile").read_text("utf-8")
        case ["pip", "install", *_, package]:
            named = re.findall(r"\w+", package.partition("[")[2])
            return {*named} <= {*extras["optional-dependencies"]}
        case ["python", "-m", module, *_]:
            return importlib.util.find_spec(module) is not None
        case ["python", script]:
            return (ROOT / script).exists()
    return False


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_indented_commands_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    code = (
        r"(?m)^ {4,}((?:make|pip|python|explo2|import|from \S+ import) .*?|ex\.\w+\(.*?)(?:#.*)?$"
    )
    commands = [command for line in re.findall(code, prose) for command in line.split("&&")]
    assert [command for command in commands if not exists(command)] == []


def test_the_flags_beside_a_command_in_the_prose_exist(capsys):
    prose = "".join(BLOCK.sub("", page.read_text("utf-8")) for page in PAGES)
    for command, rest in set(re.findall(r"`explo2 ([a-z]+)([^`]*)`", prose)):
        with pytest.raises(SystemExit, match="0"):
            cli.main([command, "--help"])
        known = re.findall(r"--[\w-]+", capsys.readouterr().out)
        assert {*re.findall(r"--[\w-]+", rest)} <= {*known}, command


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_design_example_spreads_its_points(capsys):
    runpy.run_path(str(ROOT / "examples" / "design.py"))
    before, after = map(float, re.findall(r"distance (.*)", capsys.readouterr().out))
    assert after > 2 * before
