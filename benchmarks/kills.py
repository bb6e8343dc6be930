"""Runs that are killed at random moments and resumed: the process, a worker or the scheduler.

Each must end as the undisturbed run does, with no failure and no recorded evaluation run twice.
"""

import argparse
import asyncio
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

from .measure import Targets

VICTIMS, BUDGET, WORKERS = ("process", "worker", "scheduler"), 40, 2
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["distributed", "explo2_sparse.optimize.minimize", "loky"])


def _run(folder: Path, workers: object = 1, seconds: float = 0.0) -> "ex.Result":
    def objective(x: np.ndarray) -> float:
        time.sleep(seconds)
        with (folder / "finished").open("a") as log:
            log.write(f"{os.getpid()} {x.tobytes().hex()}\n")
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
        _run(folder, WORKERS if own_workers else ThreadPoolExecutor(WORKERS), 0.01)
        return
    from distributed import Client

    _until((folder / "address").exists)
    try:
        _run(folder, Client((folder / "address").read_text()), 0.01)
    except ConnectionError:
        os._exit(3)
    os._exit(0)


def _until(condition: object) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("a run has hung")
        time.sleep(0.002)


def _finished(folder: Path) -> list[list[str]]:
    log = folder / "finished"
    return [line.split() for line in log.read_text().splitlines()] if log.exists() else []


def _recorded(folder: Path) -> set[str]:
    records = map(json.loads, (folder / "journal").read_text().split("\n")[:-1])
    return {np.array(record["x"]).tobytes().hex() for record in records if "x" in record}


def trial(victim: str, seed: int) -> Counter:
    """Counts of all that went wrong, and of results that were on their way when the kill came."""
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryDirectory() as calm:
        folder, own_workers = Path(name), victim == "worker" or seed % 4 == 0
        started = [_CONTEXT.Process(target=_caller, args=(folder, victim, own_workers))]
        started += [_CONTEXT.Process(target=_cluster, args=(folder,))] * (victim == "scheduler")
        try:
            for process in started:
                process.start()
            count = rng.integers(1, BUDGET - 12)
            _until(lambda: len(_finished(folder)) >= count)
            time.sleep(rng.uniform(0, 0.02))
            worker = int(_finished(folder)[count - 1][0])
            os.kill(worker if victim == "worker" else started[-1].pid, signal.SIGKILL)
            _until(lambda: not started[0].is_alive())
        finally:
            for process in started:
                process.kill()
                process.join()
        recorded, result = _recorded(folder), _run(folder)
        runs = Counter(point for _, point in _finished(folder))
        expected = {"process": -signal.SIGKILL, "worker": 0, "scheduler": 3}[victim]
        return Counter(
            lost=len(recorded - {x.tobytes().hex() for x in result.xs}),
            repeated=sum(runs[point] > 1 for point in recorded) if victim != "worker" else 0,
            failures=len(result.failures),
            diverged=not np.array_equal(result.xs, _run(Path(calm)).xs),
            wrong_ending=started[0].exitcode not in (expected, 0),
            interrupted=len(recorded) < BUDGET,
            in_transit=runs.total() - BUDGET,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    runs, targets = parser.parse_args().runs, Targets()
    for first, victim in enumerate(VICTIMS):
        with ThreadPoolExecutor(2) as threads:
            counts = list(threads.map(partial(trial, victim), range(first, runs, len(VICTIMS))))
        total = sum(counts, Counter())
        print(
            f"{victim}: {len(counts)} runs, of which {total['interrupted']} had to resume; "
            f"{total['in_transit']} results were on their way, and ran again"
        )
        for fault in "lost", "repeated", "failures", "diverged", "wrong_ending":
            targets.at_most(fault, total[fault], 0)
        targets.at_most("most on their way", max(c["in_transit"] for c in counts), 2 * WORKERS)
    targets.exit()


if __name__ == "__main__":
    main()
