"""Choices and conditions in the variables file, for programs, and in what is written."""

import csv
import json
import shlex
import sys
from pathlib import Path

import pytest

import explo2_sparse as ex
from explo2_sparse.cli import main
from explo2_sparse.io.table import Wishes
from explo2_sparse.io.variables import read_variables

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs sh")

TOML = """[variables]
kind = {choices = ["pump", "big fan"], x0 = "big fan"}
size = {choices = [16, 32]}
blades = {low = 2, high = 4, integer = true, when = {kind = "big fan"}}
tip = {choices = ["007", "1.10"], when = {blades = "3..4", size = [16, 32]}}
"""
TABLES = [
    "name,low,high,type,choices,when,x0\nkind,,,categorical,pump | big fan,,big fan\n"
    'size,,,,"16, 32",,\nblades,2,4,int,,kind = big fan,\n'
    "tip,,,,007|1.10,blades=3..4 & size=16|32,\n",
    "Name;Min;Max;Integer;Categories;Condition;Start\r\nkind;;;no;pump, big fan;;big fan\r\n"
    ";;;;;;\r\n"
    "size;;;;16|32;;\r\nblades;2;4;yes;;kind == big fan;\r\n"
    "tip;;;;007, 1.10;blades=3..4&size=16,32;\r\n",
]
ODD = ["=1+1", "$(touch ran); x", "it's", "{file} {{kind}} é"]


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments, box=TOML):
    Path("box.toml").write_text(box, "utf-8")
    common = "--bounds-file box.toml --budget 20 --seed 0 --checkpoint run.jsonl"
    return main(["minimize", *arguments, *common.split()])


@pytest.mark.parametrize("table", TABLES)
def test_a_table_says_what_toml_does(table):
    Path("box.toml").write_text(TOML)
    Path("box.csv").write_text(table)
    assert read_variables(Path("box.csv"), Wishes()) == read_variables(Path("box.toml"), Wishes())


@pytest.mark.parametrize(
    "table",
    [
        "name,choices\nk,1|2\nj,3|4\n",
        "A title\n\nname\tlow\thigh\tchoices\nk\t-\t-\t1;2\nj\t\t\t3, 4\n",
        ',name,choices\n0,k,"[1, 2]"\n1,j,"[3, 4]"\n',
    ],
)
def test_rows_of_choices_are_no_header_and_their_bars_no_separator(table):
    Path("box.csv").write_text(table)
    found = read_variables(Path("box.csv"), Wishes())
    assert [(own.name, own.choices) for own in found] == [("k", [1, 2]), ("j", [3, 4])]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("box.toml", "k = {choices = ['a'], low = 1}", "not for a variable with choices"),
        ("box.toml", "k = {choices = [[1], [2]]}", "not a list of texts"),
        ("box.toml", "k = ['0', '1']", "not a number"),
        ("box.csv", "name,choices\nk,a||b\n", "empty choice"),
        ("box.csv", "name,choices\nk,a|b\nx,\n", "line 3.*give choices there"),
        ("box.csv", "name,low,high,when\nn,0,3,\nx,0,1,n >= 2\n", "no condition"),
    ],
)
def test_a_bad_file_names_the_place(name, text, message):
    Path(name).write_text(text)
    with pytest.raises(ValueError, match=message):
        read_variables(Path(name), Wishes())


def test_a_function_gets_a_dict_and_status_shows_it(capsys):
    Path("named_model.py").write_text(
        "def f(p): return p['size'] - p.get('blades', 0) - (p.get('tip') == '007')"
    )
    assert run("named_model.py:f", "--json", "--out", "run.csv") == 0
    best = {"kind": "big fan", "size": 16, "blades": 4, "tip": "007"}
    assert json.loads(capsys.readouterr().out)["params"] == best == ex.load("run.jsonl").params
    assert main(["status", "run.jsonl", "--out", "status.csv"]) == 0
    assert "kind='big fan' size=16 blades=4 tip=007" in capsys.readouterr().out
    table = Path("status.csv").read_text()
    assert table == Path("run.csv").read_text()
    rows = [*csv.DictReader(table.splitlines())]
    assert (len(rows), rows[0]["kind"]) == (12, "big fan")
    assert {(row["blades"], row["tip"]) for row in rows if row["kind"] == "pump"} == {("", "")}


@pytest.mark.parametrize("form", ["text", "json"])
def test_a_choice_stays_text(form):
    openpyxl = pytest.importorskip("openpyxl")
    box = f"kind = {json.dumps(ODD)}\non = [true]\n"
    box += "n = {low = 1, high = 1, integer = true, when = {kind = '=1+1'}}"
    Path("deck.in").write_text("{{kind}}|{{on}}|{{n:2d}}")
    more = ["--template", "deck.in", "--workdir", "runs", "--point-format", form, "--out", "o.xlsx"]
    assert run("--command", "sh -c 'cp deck.in seen; wc -c < seen'", *more, box=box) == 0
    assert main(["status", "run.jsonl", "--out", "o.csv"]) == 0
    assert "'=1+1" in Path("o.csv").read_text("utf-8")
    rows = [*openpyxl.load_workbook("o.xlsx").active.iter_rows(min_row=2)]
    assert sorted((row[1].value, row[1].data_type) for row in rows) == sorted((c, "s") for c in ODD)
    for kind, folder in ((row[1].value, Path(row[-1].value)) for row in rows):
        assert (folder / "seen").read_text("utf-8") == f"{kind}|true| 1"
        point = (folder / "explo2-point.txt").read_text("utf-8")
        if form == "text":
            assert shlex.split(point) == [kind, "true", "1"]
        else:
            assert json.loads(point) == {"kind": kind, "on": True} | (
                {"n": 1} if "=" in kind else {}
            )
    assert not [*Path().rglob("ran")]


@pytest.mark.parametrize(
    ("name", "deck", "message"),
    [
        ("go.sh", b"echo {{kind}}", "shell script"),
        ("go", b"#!/usr/bin/env bash\necho {{kind}}", "shell script"),
        ("job", b"echo {{kind}}", "shell script"),
        ("deck.in", b"{{kind:8.3e}}", "deck.in has a bad format"),
        ("deck.in", b"\xb0 {{kind}}", "UTF-8"),
    ],
)
def test_a_template_that_cannot_hold_a_choice_is_refused(capsys, name, deck, message):
    Path(name).write_bytes(deck)
    command = "sh job" if name == "job" else f"cat {name}"
    assert run("--command", command, "--template", name, box=f"kind = {json.dumps(ODD)}") != 0
    assert message in capsys.readouterr().err
    assert not Path("run.jsonl").exists()
