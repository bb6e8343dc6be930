"""What a folder of its own and the journal add to each evaluation of `explo2 minimize --command`.

The whole command, its setting up included, is set against the same run with --shared-folder and
--no-checkpoint. The difference is counted for each of the two workers, as if both had to wait.
The program reads a file and writes two, but its value does not pass through them.
"""

import argparse
import contextlib
import io
import os
import tempfile
from functools import partial
from pathlib import Path

from explo2_sparse import cli

from .measure import Targets, best_seconds

_PROGRAM = """\
head -c 100 mesh.bin > part.dat
awk '{print ($1 - 0.3)^2 + $2^2}' | tee output.dat
"""
_WORKERS = 2


def _write(path: Path, megabytes: int) -> None:
    with path.open("wb") as file:
        for _ in range(megabytes):
            file.write(os.urandom(10**6))
        os.fsync(file.fileno())


def _many(count: int, each: int) -> None:
    for i in range(count):
        (folder := Path("data", str(i // each))).mkdir(parents=True, exist_ok=True)
        (folder / str(i)).write_bytes(bytes(2000))
    os.sync()


def _run(budget: int, options: str) -> None:
    arguments = f"-D 2 --bounds -1 1 --budget {budget} --workers {_WORKERS} --seed 0 {options}"
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        if cli.main(["minimize", "--command", "sh simulate", *arguments.split()]):
            raise RuntimeError("the run failed")
    if Path("runs").exists():  # out of the next run's sight, and without the time to delete it
        Path("runs").rename(tempfile.mkdtemp(prefix=".explo2-old", dir="."))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=200)
    budget, targets = parser.parse_args().budget, Targets()
    cases = {
        "an input of 1 MB": (1, 0),
        "an input of 100 MB, which is copied": (100, 0),
        "an input of 1 GB": (1000, 0),
        "1 GB and 450 small files, which are copied": (1000, 450),
        "1 GB and 20,000 small files": (1000, 20_000),
    }
    for name, (megabytes, files) in cases.items():
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            Path("simulate").write_text(_PROGRAM)
            _write(Path("mesh.bin"), megabytes)
            _many(files, 100)
            options = "--shared-folder --no-checkpoint", "", "--workdir runs"
            plain, *others = best_seconds(
                *(partial(_run, budget, each) for each in options), repeats=2
            )
        for kind, seconds in zip(("by default", "with --workdir"), others, strict=True):
            added = 1000 * (seconds - plain) * _WORKERS / budget
            targets.at_most(f"ms added beside {name}, {kind}", added, 20)
    targets.exit()


if __name__ == "__main__":
    main()
