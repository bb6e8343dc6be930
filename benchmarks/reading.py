"""Reading a table against pandas, its growth with the table, and the refusal of vast files."""

import bz2
import gzip
import json
import lzma
import re
import resource
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from explo2_sparse.io.read import read_table
from explo2_sparse.io.source import MOST_BYTES
from explo2_sparse.io.table import Wishes

from .measure import Targets, best_seconds, timed

CAP = 2_000_000 * 1024  # of address space, as `ulimit -v 2000000` sets it


def reader(path: Path, rows: int, columns: int) -> Callable[[], object]:
    """Of a new file with a label and so many numbers in each row."""
    values = np.random.default_rng(0).normal(size=(rows, columns))
    with path.open("w") as file:
        print("name", *(f"x{i}" for i in range(columns)), sep=",", file=file)
        file.writelines(f"row{i},{','.join(map(str, x))}\n" for i, x in enumerate(values.tolist()))
    if not np.array_equal(read_table(path, Wishes()).values, values):
        raise AssertionError(f"{path} is misread")
    return partial(read_table, path, Wishes())


def speed(folder: Path, targets: Targets) -> None:
    short, long = (reader(folder / f"{rows}.csv", rows, 4) for rows in (10**5, 10**6))
    tenth, ours, theirs = best_seconds(short, long, partial(pd.read_csv, folder / "1000000.csv"))
    print(f"a million labelled rows: {ours:.2f} s; pandas {pd.__version__} {theirs:.2f} s")
    targets.at_most("time over that of pandas.read_csv", ours / theirs, 3)
    targets.at_most("time for ten times the rows", ours / tenth, 12)
    for rows, columns in (1000, 300), (20, 2000):
        both = (reader(folder / f"{width}.csv", rows, width) for width in (columns, 10 * columns))
        narrow, wide = best_seconds(*both)
        targets.at_most(f"time for ten times {columns:,} columns", wide / narrow, 12)


def vast_files(path: Path) -> Iterator[str]:
    """Writes each in turn, and says what it is. Each is past one limit."""
    import openpyxl
    from pyarrow import parquet, table
    from scipy.io import savemat
    from scipy.sparse import csc_array

    piece = b"1\n" * 2**23
    pieces = MOST_BYTES // len(piece) + 1
    with path.open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    yield "a file of over 1 GiB"
    for module in gzip, bz2, lzma:
        path.write_bytes(module.compress(piece) * pieces)
        yield f"as much in {module.__name__}"
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.csv", "w") as member,
    ):
        member.writelines([piece] * pieces)
    yield "as much in zip"
    path.write_bytes(piece * 8)
    yield "67 million short lines, too many for the memory"
    path.write_bytes(b"1," * (50 * 10**6))
    yield "a line of 50 million numbers"
    path.write_bytes((b"1," * 300_000 + b"1\n") * 2)
    yield "two lines of 300,000 numbers"
    path.write_text(("1.5," * 10**4 + "\n") * 300 + "1\n" * 10**5)
    yield "rows of 10,000 numbers above 100,000 single numbers"
    path.write_text(json.dumps([{f"key {i}": i} for i in range(10**4)]))
    yield "10,000 JSON records with a key each"
    (book := openpyxl.Workbook()).active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)
    yield "a workbook with a value in its last cell"
    zeros = table({"x": np.zeros(2**24, np.int8)})
    with parquet.ParquetWriter(path, zeros.schema) as writer:
        for _ in range(33):
            writer.write_table(zeros)
    yield "Parquet of 550 million cells"
    savemat(path, {"x": csc_array((10**5, 10**5))}, appendmat=False)
    yield "a sparse matrix of 10,000 million cells"


def limits(folder: Path, targets: Targets) -> None:
    command = [sys.executable, "-m", "explo2_sparse", "weights", str(folder / "vast")]
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (CAP, CAP))
    for what in vast_files(folder / "vast"):
        run = partial(subprocess.run, command, capture_output=True, text=True, preexec_fn=cap)
        seconds, done = timed(run)
        refused = done.returncode == 2 and re.search("limit|memory|cells are empty", done.stderr)
        targets.at_most(f"seconds to refuse {what}", seconds if refused else np.inf, 10)


def main() -> None:
    targets = Targets()
    for part in sys.argv[1:] or ["speed", "limits"]:
        with tempfile.TemporaryDirectory() as folder:
            {"speed": speed, "limits": limits}[part](Path(folder), targets)
    targets.exit()


if __name__ == "__main__":
    main()
