"""Each format is read back by another reader than ours, and by another library than wrote it."""

import gzip
import os
import struct
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import polars
import pytest

from explo2_sparse.files import replacing
from explo2_sparse.io import write
from explo2_sparse.io.write import write_columns

NUMBERS = [0.1 + 0.2, -1.2345678901234567e-300, 1 / 3]
LABELS = ["Zürich, ZH", 'a "b"\nc', "d\te"]
COLUMNS = [("n", LABELS), ("value", np.array(NUMBERS)), ("value", np.array([1, np.nan, 3]))]
posix = pytest.mark.skipif(os.name != "posix", reason="needs modes, limits and /dev")


@pytest.mark.parametrize("name", ["o.csv", "o.tsv", "o.csv.gz", "o.parquet"])
def test_polars_reads_every_digit_under_distinct_names(name, tmp_path):
    write_columns(path := tmp_path / name, COLUMNS)
    data = gzip.decompress(path.read_bytes()) if name.endswith("gz") else path.read_bytes()
    if name == "o.parquet":
        frame = polars.read_parquet(path).fill_nan(None)
        assert [*pd.read_parquet(path)] == frame.columns
    else:
        frame = polars.read_csv(data, separator="\t" if name == "o.tsv" else ",")
    assert frame.to_dict(as_series=False) == {"n": LABELS, "value": NUMBERS, "value_": [1, None, 3]}


def test_npy_follows_its_specification(tmp_path):
    write_columns(path := tmp_path / "o.npy", COLUMNS)
    magic, length = struct.unpack("<8sH", (data := path.read_bytes())[:10])
    assert (magic, b"'shape': (3, 2)" in data[: 10 + length]) == (b"\x93NUMPY\1\0", True)
    assert [*struct.unpack("6d", data[10 + length :])[::2]] == NUMBERS


def test_a_workbook_has_every_digit_in_its_xml(tmp_path):
    write_columns(path := tmp_path / "o.xlsx", COLUMNS)
    with zipfile.ZipFile(path) as archive:
        sheet = ElementTree.fromstring(archive.read("xl/worksheets/sheet1.xml"))
    cells = [c for c in sheet.iterfind(".//{*}c") if c.get("r") in ("B2", "B3", "B4")]
    assert [(c.get("t"), float(c.findtext("{*}v"))) for c in cells] == [("n", x) for x in NUMBERS]


def test_a_workbook_keeps_labels_as_text_and_all_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(write, "_SHEET", (2, 9))
    columns = [("=a", ["=1+1", "007", "\x01"]), ("v", np.array([1.5, np.nan, np.inf]))]
    write_columns(path := tmp_path / "o.xlsx", columns)
    first, second = openpyxl.load_workbook(path).worksheets
    assert [*first.values] == [("=a", "v"), ("=1+1", 1.5), ("007", None)]
    assert [*second.values][1] == (r"\x01", "inf")
    assert {cell.data_type for cell in first["A"]} == {"s"}


def test_labels_stay_text_and_a_failed_write_keeps_the_old_file(tmp_path):
    columns = [("=a", ["@b", "c,d"]), ("v", np.array([-1, np.nan]))]
    write_columns(path := tmp_path / "out.csv", columns)
    written = "'=a,v\n'@b,-1.0\n\"c,d\",\n"
    assert path.read_text() == written
    with pytest.raises(ZeroDivisionError), replacing(path) as draft:
        draft.write_text("half") / 0
    assert ([*tmp_path.iterdir()], path.read_text()) == ([path], written)


@posix
@pytest.mark.filterwarnings("ignore")  # openpyxl leaves a generator open
@pytest.mark.parametrize("name", ["o.csv", "o.csv.gz", "o.npy", "o.parquet", "o.xlsx"])
def test_a_full_disk_is_an_error_that_names_the_file_and_the_old_one_stays(name, tmp_path, rng):
    import resource

    (path := tmp_path / name).write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match=name):  # noqa: PT012
        resource.setrlimit(resource.RLIMIT_FSIZE, (1024, limits[1]))  # Python ignores the signal
        try:
            write_columns(path, [("v", rng.random(240))])
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert ([*tmp_path.iterdir()], path.read_text()) == ([path], "old")


@posix
def test_the_mode_and_a_link_stay(tmp_path):
    (path := tmp_path / "p.csv").touch()
    path.chmod(0o600)
    (link := tmp_path / "link.csv").symlink_to(path)
    write_columns(link, [("v", np.array([1.5]))])
    assert (path.stat().st_mode & 0o777, path.read_text()) == (0o600, "v\n1.5\n")
    assert link.is_symlink()


@posix
@pytest.mark.parametrize(("mode", "kept"), [("a", "earlier\n"), ("w", "")])
def test_standard_output_is_appended_to(mode, kept, tmp_path):
    code = (
        "import pathlib, explo2_sparse.files as files\n"
        "with files.replacing(pathlib.Path('/dev/stdout')) as draft: draft.write_text('table\\n')\n"
        "print('report')"
    )
    (log := tmp_path / "log.txt").write_text("earlier\n")
    with log.open(mode) as out:
        subprocess.run([sys.executable, "-c", code], stdout=out, check=True)
    assert log.read_text() == kept + "table\nreport\n"
