"""The heaviest weights of large sets. Run one part in a process, which reports its own peak memory.

Times are warm, and include all set-up. Errors are against a coreset of at least twice the size.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import explo2_sparse as ex
from explo2_sparse import progress

from . import clouds
from .measure import OUTPUT, SHARED_SERIES, Targets, best_seconds, peak_gigabytes, table, timed
from .series import lengthened
from .weights import pass_seconds

ECG, RELEASED = SHARED_SERIES / "ecg_300.txt", "9cd33ae"
HEAVIEST = {"top": 1000, "weights_rtol": 0.05}


def top_error(weights: np.ndarray, true: np.ndarray, count: int) -> float:
    top = np.argsort(-true)[:count]
    return float(np.linalg.norm((weights - true)[top]) / np.linalg.norm(true[top]))


def solved(points: np.ndarray, t: float, **goal: float) -> tuple[float, ex.Weighting]:
    """The median of three runs, as for a pass."""
    ex.weighting(points[:12_000], t, method="coreset", top=1000, weights_rtol=0.02)
    seconds, found = timed(lambda: ex.weighting(points, t, **goal), 3)
    print(f"n = {len(points):,}: {found}, {found.nonzeros:,} members, {seconds:.1f} s", flush=True)
    print(f"planned: {ex.plan(points, t, **goal).seconds:.1f} s")
    return seconds, found


def larger(points: np.ndarray, t: float, members: int) -> np.ndarray:
    """It takes minutes, so it is kept."""
    if not (path := OUTPUT / f"coreset-{len(points)}-{t:.6g}.npy").exists():
        found = ex.weighting(points, t, method="coreset", top=1000, weights_rtol=0.012, rng=1)
        OUTPUT.mkdir(exist_ok=True)
        np.save(path, found.weights)
    print(f"reference: {(size := np.count_nonzero(true := np.load(path))):,} members")
    assert size >= 2 * members, "the reference is too small"
    return true


def ecg(targets: Targets) -> None:
    for n, passes in (100_000, 0.5), (500_000, 0.1):
        t = 0.1 / clouds.spacing(points := clouds.ecg(n))
        seconds, found = solved(points, t, **HEAVIEST)
        targets.at_most("passes", seconds / pass_seconds(points, t), passes)
        error = top_error(found.weights, larger(points, t, found.nonzeros), 1000)
        targets.at_most(f"error in the top, stated as {found.top_error:.2g}", error, 0.05)


def embeddings(targets: Targets) -> None:
    """Against all the weights."""
    t = 1 / clouds.spacing(points := clouds.embeddings())
    count = len(points) // 100
    true, a_pass = ex.weighting(points, t, weights_rtol=1e-3), pass_seconds(points, t)
    seconds, found = solved(points, t, top=count, weights_rtol=0.05)
    targets.at_most("passes", seconds / a_pass, 4)
    error = top_error(found.weights, true.weights, count)
    targets.at_most(f"error in the top, stated as {found.top_error:.2g}", error, 0.05)
    seconds, found = solved(points, t, magnitude_rtol=0.002)
    targets.at_most("passes", seconds / a_pass, 4)
    error = abs(found.magnitude / true.magnitude - 1)
    targets.at_most(f"error of the magnitude, stated as {found.magnitude_error:.2g}", error, 0.002)


def huge(targets: Targets) -> None:
    """The pass is that of `Windows`, which is faster than that of their array."""
    series = lengthened(np.loadtxt(ECG), 10_000_000)
    ex.window_weighting(series[:30_000], 64, method="coreset", **HEAVIEST)
    seconds, found = timed(lambda: ex.window_weighting(series, 64, progress=True, **HEAVIEST))
    print(f"{found}, {found.solution.nonzeros:,} members, {seconds:.0f} s")
    targets.at_most("peak GB", peak_gigabytes(), 4)
    targets.at_most("top_error", found.top_error, 0.05)
    z = ex.similarity_operator(ex.Windows(series[:100_063], 64), found.t)
    a_pass = timed(lambda: z @ np.ones(100_000), 3)[0] * 100**2
    targets.at_most("passes, extrapolated from 100,000 windows", seconds / a_pass, 1 / 30)


_RELEASED_CALL = """
import sys, time, numpy as np, explo2_sparse as ex
series = np.loadtxt(sys.argv[1])
ex.window_weighting(series[:8000], 256, weights_rtol=0.05)
start = time.perf_counter()
ex.window_weighting(series[: len(series) // 4], 256, weights_rtol=0.05)
print(16 * (time.perf_counter() - start))
"""


def command(targets: Targets) -> None:
    """The whole command, with its exact matrix profile, against the released weights alone."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(short := Path(folder, "short.txt"), np.loadtxt(ECG, max_rows=150_000))
        call = [sys.executable, "-m", "explo2_sparse", "series", "--window", "256"]
        subprocess.run([*call, short], check=True, capture_output=True)
        ours = timed(lambda: subprocess.run([*call, ECG], check=True))[0]
        archive = subprocess.check_output(["git", "archive", RELEASED])
        subprocess.run(["tar", "-xC", folder], input=archive, check=True)
        released = {"cwd": folder, "env": os.environ | {"PYTHONPATH": f"{folder}:{folder}/kernels"}}
        old = float(
            subprocess.check_output([sys.executable, "-c", _RELEASED_CALL, ECG], **released)
        )
    print(f"{ours:.0f} s, against {old:.0f} s, which is extrapolated by n² from a quarter")
    targets.at_least(f"speed-up over {RELEASED}", old / ours, 10)


def stream(targets: Targets) -> None:
    t = 0.1 / clouds.spacing(points := clouds.ecg(100_000))
    true = larger(points, t, 0)
    for count in 10, 25:
        start, (first, *rest) = time.perf_counter(), np.split(points, count)
        c = ex.Coreset(first, t)
        for part in rest:
            c.extend(part)
        print(f"{count} parts in turn: {c}, {time.perf_counter() - start:.0f} s", flush=True)
        error = top_error(np.bincount(c.indices, c.weights, len(points)), true, 1000)
        targets.at_most("error in the top", error, 0.1)


class _Killer(progress.Watcher):
    """Kills a process in the middle of the fourth round."""

    def __init__(self, victim: int) -> None:
        self.victim, self.rounds = victim, 0

    def foresee(self, label: str, seconds: object) -> None:
        self.rounds += 1

    def advance(self, done: int, total: int) -> None:
        if self.victim and (self.rounds, done, total) == (4, 3, 10):
            os.kill(self.victim, signal.SIGKILL)
            self.victim = 0


def _part(n: int, i: int) -> np.ndarray:
    return clouds.ecg(n)[i * n // 10 : (i + 1) * n // 10].copy()


def cluster(targets: Targets) -> None:
    """The workers make the parts. All that crosses the loopback interface counts as travelling,
    so what the scheduler relays counts twice."""
    import psutil
    from distributed import Client, wait

    def travelled() -> int:
        return psutil.net_io_counters(pernic=True)["lo"].bytes_sent

    rows = []
    for n in 100_000, 500_000:  # each on a cluster of its own: a killed worker may not come back
        with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
            ex.Coreset(np.split(clouds.ecg(6000), 2), client=client)
            t = 0.1 / clouds.spacing(points := clouds.ecg(n))
            wait(parts := client.map(partial(_part, n), range(10)))
            killer, before = _Killer(min(client.run(os.getpid).values())), travelled()
            tracemalloc.start()
            with progress.watched_by(killer):
                seconds, c = timed(partial(ex.Coreset, parts, t, client=client))
            sizes = points.nbytes, travelled() - before, tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert not killer.victim, "no worker was lost"
            weights = np.bincount(c.indices, c.weights, n)
            error = top_error(weights, larger(points, t, len(c)), 1000)
            rows.append([n, len(c), seconds, c.top_error, error, *(size / 1e6 for size in sizes)])
            targets.at_most("error in the top", error, 0.05)
    sizes = "MB of points", "MB that travel", "the caller's peak MB"
    print(table(["n", "members", "seconds", "top_error", "error", *sizes], rows))


def score(targets: Targets) -> None:
    """Both hold the same points, and judge the same 5,000 new ones."""
    points, new = np.split(clouds.ecg(105_000), [100_000])
    c = ex.Coreset(points, 0.1 / clouds.spacing(points))
    dense = ex.GrowingSet(c.points, c.t, solver="dense")
    ours, theirs = best_seconds(lambda: c.score(new), lambda: dense.gain(new), repeats=2)
    scores, gains = c.score(new), dense.gain(new)
    common = len(np.intersect1d(np.argsort(-scores)[:50], np.argsort(-gains)[:50]))
    print(f"{c}: {ours:.3f} s against {theirs:.1f} s")
    print(f"median score over gain {np.median(scores / gains):.2f}; {common} of the top 50 agree")
    targets.at_least("speed-up", theirs / ours, 100)


def main() -> None:
    parts = {f.__name__: f for f in (ecg, embeddings, huge, command, stream, cluster, score)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    warnings.simplefilter("error", ex.AccuracyWarning)
    parts[parser.parse_args().part](targets := Targets())
    targets.exit()


if __name__ == "__main__":
    main()
