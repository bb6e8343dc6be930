"""Results on disk: one CSV row per finished run, so that a benchmark can be resumed."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .problems import Problem

RESULTS = Path(__file__).parent.parent / "results"

Runner = Callable[[Problem, int, int, int], None]


class Run(NamedTuple):
    method: str
    problem: str
    dimension: int
    instance: int
    budget: int
    batch_size: int


class Store:
    """The least f − f_opt that each run reached within its budget."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.gaps: dict[Run, float] = {}
        if path.exists():
            with path.open(newline="") as file:
                for method, problem, *sizes, gap in list(csv.reader(file))[1:]:
                    self.gaps[Run(method, problem, *map(int, sizes))] = float(gap)

    def get(self, run: Run, runner: Runner, make_problem: Callable[[], Problem]) -> float:
        """The stored result, after making the run if there is none."""
        if run not in self.gaps:
            problem = make_problem()
            runner(problem, run.budget, run.batch_size, run.instance)
            self._append(run, float(f"{min(problem.gaps[: run.budget]):.7g}"))
        return self.gaps[run]

    def _append(self, run: Run, gap: float) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            if file.tell() == 0:
                writer.writerow([*Run._fields, "gap"])
            writer.writerow([*run, gap])
        self.gaps[run] = gap
