"""Timing, peak memory and verdicts, for all the benchmarks."""

import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path

OUTPUT = Path(__file__).parent / "output"
SHARED_SERIES = Path(__file__).parents[2] / "shared" / "data" / "series"


def timed(task: Callable[[], object], repeats: int = 1) -> tuple[float, object]:
    """The median of the seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start, result = time.perf_counter(), task()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    """In Markdown."""
    lines = [
        [f"{x:.3g}" if isinstance(x, float) else str(x) for x in row] for row in (header, *rows)
    ]
    lines.insert(1, ["---"] * len(lines[0]))
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def best_seconds(*tasks: Callable[[], object], repeats: int = 3) -> list[float]:
    """The least time of each task. They take turns, after one untimed run to warm up."""
    best = [float("inf")] * len(tasks)
    for turn in range(repeats + 1):
        for i, task in enumerate(tasks):
            time.sleep(0.15)  # until the last task's BLAS threads have stopped spinning
            start = time.perf_counter()
            task()
            if turn:
                best[i] = min(best[i], time.perf_counter() - start)
    return best


def peak_gigabytes() -> float:
    """The most resident memory that this process has had."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


class Targets:
    """Prints each figure beside its target, and exits with 1 if any was missed."""

    def __init__(self) -> None:
        self.missed = 0

    def at_least(self, name: str, value: float, target: float) -> None:
        self._report(name, value, f"at least {target:g}", met=value >= target)

    def at_most(self, name: str, value: float, target: float) -> None:
        self._report(name, value, f"at most {target:g}", met=value <= target)

    def _report(self, name: str, value: float, target: str, *, met: bool) -> None:
        self.missed += not met
        print(f"{'met' if met else 'MISSED':6} {name}: {value:.3g} ({target})", flush=True)

    def exit(self) -> None:
        sys.exit(1 if self.missed else 0)
