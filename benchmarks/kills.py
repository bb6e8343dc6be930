"""Runs that are killed at random moments and resumed.

SIGKILL hits a process that has a checkpoint, one of its workers, or Dask's scheduler. SIGKILL or
SIGTERM hits the command, which has no --checkpoint and runs a program with fixed file names.
Each must end as the undisturbed run does, with no failure and no recorded evaluation run twice.
"""

import argparse
import asyncio
import contextlib
import io
import json
import logging
import multiprocessing
import os
import signal
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import explo2_sparse as ex
from explo2_sparse import cli

from .measure import Targets

VICTIMS = "process", "worker", "scheduler", "command", "command-sigterm"
BUDGET, WORKERS = 40, 2
_PROGRAM = """\
cat > input.dat
sleep 0.01
awk '{printf "%.17g", ($1 - 0.3)^2 + ($2 - 0.3)^2 + ($3 - 0.3)^2}' input.dat > output.dat
echo $$ $(tr ' ' , < input.dat) >> "$FINISHED"
cat output.dat
"""
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["distributed", "explo2_sparse.optimize.minimize", "explo2_sparse.cli.results", "loky"]
)


def _name(x: np.ndarray) -> str:
    return ",".join(map(repr, x.tolist()))


def _run(folder: Path, workers: object = 1) -> "ex.Result":
    def objective(x: np.ndarray) -> float:
        time.sleep(0 if (folder / "calm").exists() else 0.01)
        with (folder / "finished").open("a") as log:
            log.write(f"{os.getpid()} {_name(x)}\n")
        return float(((x - 0.3) ** 2).sum())

    options = {"batch_size": 4, "checkpoint": folder / "journal", "workers": workers, "rng": 0}
    return ex.minimize(objective, [(-1, 1)] * 3, BUDGET, on_error="record", **options)


def _cluster(folder: Path) -> None:
    from distributed import Scheduler, Worker

    async def serve() -> None:
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        async with (
            Scheduler(port=0, **local) as scheduler,
            Worker(scheduler.address, nthreads=WORKERS, local_directory=folder, **local),
        ):
            (folder / "draft").write_text(scheduler.address)
            (folder / "draft").rename(folder / "address")
            await scheduler.finished()

    logging.disable()
    asyncio.run(serve())


def _caller(folder: Path, victim: str, own_workers: bool) -> None:
    logging.disable()
    if victim != "scheduler":
        _run(folder, WORKERS if own_workers else ThreadPoolExecutor(WORKERS))
        return
    from distributed import Client

    _until((folder / "address").exists)
    try:
        _run(folder, Client((folder / "address").read_text()))
    except ConnectionError:
        os._exit(3)
    os._exit(0)


def _command(folder: Path, *more: str) -> None:
    os.chdir(folder)
    os.environ["FINISHED"] = str(folder / "finished")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    Path("simulate").write_text(_PROGRAM)
    options = f"-D 3 --bounds -1 1 --budget {BUDGET} --batch-size 4 --workers {WORKERS} --seed 0"
    with contextlib.redirect_stdout(io.StringIO()):
        arguments = ["minimize", "--command", "sh simulate", *options.split(), "--out", "h.csv"]
        os._exit(cli.main([*arguments, *more]))


def _run_command(folder: Path, journal: Path) -> "ex.Result":
    process = _CONTEXT.Process(target=_command, args=(folder, "--checkpoint", str(journal)))
    process.start()
    process.join()
    return ex.load(journal)


def _until(condition: object) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("a run has hung")
        time.sleep(0.002)


def _finished(folder: Path) -> list[list[str]]:
    log = folder / "finished"
    return [line.split() for line in log.read_text().splitlines()] if log.exists() else []


def _recorded(journal: Path) -> set[str]:
    records = map(json.loads, journal.read_text().split("\n")[:-1])
    return {_name(np.array(record["x"])) for record in records if "x" in record}


def _saved(folder: Path) -> set[str]:
    lines = (folder / "h.csv").read_text().splitlines() if (folder / "h.csv").exists() else []
    return {line.partition(",")[2] for line in lines[1:]}


def _kill(victim: str, folder: Path, seed: int) -> int | None:
    """Starts a run, and returns its exit code."""
    rng, own_workers = np.random.default_rng(seed), victim == "worker" or seed % 4 == 0
    started = [_CONTEXT.Process(target=_caller, args=(folder, victim, own_workers))]
    if victim.startswith("command"):
        started = [_CONTEXT.Process(target=_command, args=(folder,))]
    started += [_CONTEXT.Process(target=_cluster, args=(folder,))] * (victim == "scheduler")
    try:
        for process in started:
            process.start()
        count = rng.integers(1, BUDGET - 12)
        _until(lambda: len(_finished(folder)) >= count)
        time.sleep(rng.uniform(0, 0.02))
        pid = int(_finished(folder)[count - 1][0]) if victim == "worker" else started[-1].pid
        os.kill(pid, signal.SIGTERM if victim == "command-sigterm" else signal.SIGKILL)
        _until(lambda: not started[0].is_alive())
    finally:
        for process in started:
            process.kill()
            process.join()
    return started[0].exitcode


def trial(victim: str, seed: int) -> Counter:
    """Counts of all that went wrong, and of results that were on their way when the kill came."""
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryDirectory() as other:
        folder, calm = Path(name), Path(other)
        code, unsaved = _kill(victim, folder, seed), set()
        (folder / "calm").touch(), (calm / "calm").touch()
        if victim.startswith("command"):
            _until(lambda: not any(folder.glob(".explo2-*")))  # its folders go, also on SIGKILL
            journal = next(folder.glob("explo2-*.jsonl"), folder / "journal")
            recorded = _recorded(journal) if journal.exists() else set()
            unsaved = recorded ^ _saved(folder) if victim == "command-sigterm" else set()
            result, undisturbed = (
                _run_command(folder, journal),
                _run_command(calm, calm / "journal"),
            )
        else:
            recorded, result, undisturbed = _recorded(folder / "journal"), _run(folder), _run(calm)
        runs = Counter(point for _, point in _finished(folder))
        expected = {"worker": 0, "scheduler": 3, "command-sigterm": 130}.get(
            victim, -signal.SIGKILL
        )
        return Counter(
            lost=len(recorded - {*map(_name, result.xs)}) + len(unsaved),
            repeated=sum(runs[point] > 1 for point in recorded) if victim != "worker" else 0,
            failures=len(result.failures),
            diverged=not np.array_equal(result.xs, undisturbed.xs),
            wrong_values=not np.allclose(result.ys, ((result.xs - 0.3) ** 2).sum(axis=1), 1e-12, 0),
            wrong_ending=code not in (expected, 0),
            interrupted=len(recorded) < BUDGET,
            in_transit=runs.total() - BUDGET,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="over all the victims")
    parser.add_argument("--victim", choices=VICTIMS, help="only this one's share of them")
    options, targets = parser.parse_args(), Targets()
    for victim in [options.victim] if options.victim else VICTIMS:
        seeds = range(VICTIMS.index(victim), options.runs, len(VICTIMS))
        with ThreadPoolExecutor(2) as threads:
            counts = list(threads.map(partial(trial, victim), seeds))
        total = sum(counts, Counter())
        print(
            f"{victim}: {len(counts)} runs, of which {total['interrupted']} had to resume; "
            f"{total['in_transit']} results were on their way, and ran again"
        )
        for fault in "lost", "repeated", "failures", "diverged", "wrong_values", "wrong_ending":
            targets.at_most(fault, total[fault], 0)
        targets.at_most("most on their way", max(c["in_transit"] for c in counts), 2 * WORKERS)
    targets.exit()


if __name__ == "__main__":
    main()
