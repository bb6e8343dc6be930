"""Runs and their results on disk: one CSV row for each, so that a benchmark can be resumed."""

import csv
import multiprocessing
import os
import zlib
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

import explo2_kernels
import explo2_sparse as ex

from ..measure import OUTPUT
from .peers import PEERS, in_optuna
from .problems import Problem, make_problem
from .switches import SWITCHES

PEER_RESULTS = Path(__file__).parent.parent / "results" / "peers.csv"


class Run(NamedTuple):
    method: str
    """A peer; or a strategy, then words: n_sample=100, bounds=none, repeat=1, any of SWITCHES."""
    problem: str
    dimension: int
    instance: int
    budget: int
    batch_size: int


def ours(problem: Problem, budget: int, batch_size: int, seed: int, *, method: str) -> None:
    strategy, *words = method.split()
    options: dict[str, Any] = {"strategy": strategy, "batch_size": batch_size}
    for key, value in (word.split("=") for word in words if "=" in word):
        options[key] = int(value) if value.isdigit() else value
    options |= {"integrality": problem.integer, "rng": seed + options.pop("repeat", 0)}
    bounds, fun = problem.bounds, problem
    if loose := options.pop("bounds", None):  # the objective may not be defined outside its box
        bounds = None if loose == "none" else [(-float(loose), float(loose))]
        options["x0"], fun = problem.centre, problem.extended
    with ExitStack() as stack:
        for word in (word for word in words if "=" not in word):
            stack.enter_context(SWITCHES[word])
        ex.minimize(fun, bounds, budget, **options)


def perform(run: Run, observer: Any = None) -> tuple[Run, float]:
    """The least f − f_opt within the budget."""
    problem = make_problem(run.problem, run.dimension, run.instance, observer)
    runner, seed = PEERS.get(run.method), run.instance
    if run.method == "optuna-ours":
        runner = partial(in_optuna, sampler="ours")
    elif runner is None:
        # One seed for all functions would give them all the same first cloud.
        seed = zlib.crc32(f"{run.problem} {seed}".encode())
        runner = partial(ours, method=run.method)
    runner(problem, run.budget, run.batch_size, seed)
    if observer is not None:
        problem.fun.free()
    return run, float(f"{problem.score(run.budget):.7g}")


def sources() -> list[Path]:
    """All that our results depend on: the optimizer, the engine under it, and the problems."""
    package, here = Path(ex.__file__).parent, Path(__file__).parent
    layers = [package / name for name in ("optimize", "magnitude", "linalg", "geometry")]
    folders = [*layers, Path(explo2_kernels.__file__).parent, here / "real"]
    files = [*package.glob("*.py"), here / "problems.py", here / "switches.py"]
    return sorted([*files, *(path for folder in folders for path in folder.rglob("*.py"))])


def read(path: Path) -> dict[Run, float]:
    with path.open(newline="") as file:
        rows = list(csv.reader(file))[1:]
    return {Run(method, name, *map(int, sizes)): float(gap) for method, name, *sizes, gap in rows}


class Store:
    """Peers' results are kept with the project. Ours hold until one of `sources` changes."""

    def __init__(self, jobs: int) -> None:
        version = zlib.crc32(b"".join(path.read_bytes() for path in sources()))
        self._ours, self._jobs = OUTPUT / f"ours-{version:08x}.csv", jobs
        self.gaps: dict[Run, float] = {}
        for path in filter(Path.exists, (PEER_RESULTS, self._ours)):
            self.gaps |= read(path)

    def complete(self, runs: Iterable[Run]) -> None:
        """Make the runs that have no result yet, each on one thread."""
        if not (missing := [run for run in dict.fromkeys(runs) if run not in self.gaps]):
            return
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
        with multiprocessing.get_context("spawn").Pool(self._jobs) as pool:
            for run, gap in tqdm(
                pool.imap_unordered(perform, missing), total=len(missing), disable=None
            ):
                self._append(run, gap)
            pool.close()
            pool.join()

    def _append(self, run: Run, gap: float) -> None:
        path = PEER_RESULTS if run.method in PEERS else self._ours
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            if file.tell() == 0:
                writer.writerow([*Run._fields, "gap"])
            writer.writerow([*run, gap])
        self.gaps[run] = gap
