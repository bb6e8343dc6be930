"""The matrix profile: its speed against STUMPY, its memory, and what it finds."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import explo2_sparse as ex
from explo2_sparse.io.read import read_table
from explo2_sparse.io.table import Wishes
from explo2_sparse.plot.canvas import saved_figure
from explo2_sparse.threads import thread_count

from .measure import OUTPUT, SHARED_SERIES, Targets, peak_gigabytes, table, timed


def load(path: Path, *columns: str) -> np.ndarray:
    return read_table(path, Wishes(columns)).values[:, 0]


def speed(data: Path, targets: Targets) -> None:
    series = load(data / "ecg_300.txt")[:164_860]
    ex.matrix_profile(series[:3000], 100)
    code = "import numpy as np, explo2_sparse as ex; ex.matrix_profile(np.sin(np.arange(3e3)), 100)"
    first = timed(lambda: subprocess.run([sys.executable, "-c", code], check=True))[0]
    importing, stumpy = timed(lambda: __import__("stumpy"))
    compiling = timed(lambda: stumpy.stump(series[:3000], 100))[0]
    print(
        f"first result in a new process: ours {first:.1f} s, STUMPY {importing + compiling:.0f} s"
    )
    ours, profile = timed(lambda: ex.matrix_profile(series, 1000))
    peer, theirs = timed(lambda: stumpy.stump(series, 1000))
    print(f"163,861 windows on {thread_count()} threads: ours {ours:.1f} s, STUMPY {peer:.0f} s")
    targets.at_least("speed-up", peer / ours, 5)
    targets.at_most("difference", np.abs(profile.distances - theirs.P_).max(), 1e-5)
    print(f"{np.count_nonzero(profile.indices != theirs.I_)} indices differ")
    ex.window_coweighting(series, 1000, indices=theirs)

    spiked = np.random.default_rng(0).normal(size=3000)
    spiked[500] = -1e10
    windows = np.lib.stride_tricks.sliding_window_view(spiked, 50)
    windows = (windows - windows.mean(axis=1, keepdims=True)) / windows.std(axis=1, keepdims=True)
    d = np.sqrt(np.maximum(100 - 2 * windows @ windows.T, 0))
    d[np.abs(np.subtract.outer(*[np.arange(len(d))] * 2)) <= 13] = np.inf
    for name, found in (
        ("ours", ex.matrix_profile(spiked, 50).distances),
        ("STUMPY", stumpy.stump(spiked, 50).P_),
    ):
        print(f"with -1e10, the largest error of {name}: {np.abs(found - d.min(axis=1)).max():.2g}")


def whole(data: Path, targets: Targets) -> None:
    series = load(data / "ecg_300.txt")
    ex.matrix_profile(series[:3000], 100)
    seconds, exact = timed(lambda: ex.matrix_profile(series, 1000))
    rows = []
    for fraction in (0.01, 0.03, 0.1):
        part_seconds, part = timed(lambda f=fraction: ex.matrix_profile(series, 1000, fraction=f))
        excess = part.distances / exact.distances - 1
        right = float(np.mean(part.indices == exact.indices))
        rows.append(
            [fraction, part_seconds / seconds, right, *np.quantile(excess, [0.5, 0.99]).tolist()]
        )
    print(f"{len(series):,} samples in {seconds:.0f} s")
    print(table(["fraction", "time", "exact neighbours", "median excess", "99th percentile"], rows))
    targets.at_most("peak GB", peak_gigabytes(), 1)


def findings(data: Path, targets: Targets) -> None:
    """Which published labels the top windows overlap; and the paper's figures."""
    cases = [("ucr_135_anomaly_4187_4199.txt", 100, [(4187, 4199)])]
    labels = json.loads((data / "nab_anomaly_windows.json").read_text())
    for name, length in (
        ("nyc_taxi", 48),
        ("machine_temperature", 288),
        ("ec2_disk_write_bytes", 288),
    ):
        times = np.array(
            next(iter(read_table(data / f"{name}.csv", Wishes()).texts.values())), "datetime64[s]"
        )
        spans = [
            np.array(v, "datetime64[s]").reshape(-1, 2) for k, v in labels.items() if name in k
        ]
        own = [span for group in spans for span in group if np.isin(span, times).all()]
        cases.append((f"{name}.csv", length, [tuple(np.searchsorted(times, span)) for span in own]))
    rows = []
    for name, length, spans in cases:
        c, k = ex.window_coweighting(load(data / name), length), len(spans)

        def hits(starts: object, spans: list = spans, length: int = length) -> int:
            starts = np.ravel(starts)
            return sum(
                bool(((starts <= high) & (starts + length > low)).any()) for low, high in spans
            )

        rows.append([name, length, k, hits(c.discords(k)), hits(c.pairs(k))])
    print(table(["series", "window", "labels k", "found by k discords", "by k pairs"], rows))
    targets.at_least("the UCR label found by the top discord", rows[0][3], 1)

    x = np.concatenate([load(data / f"ldpa_{part}.csv", "x") for part in "AB"])
    c = ex.window_coweighting(np.convolve(x, np.ones(20) / 20, "valid"), 1000)
    print(f"LDPA: pairs {c.pairs()}, witnesses {c.witnesses()}")
    OUTPUT.mkdir(exist_ok=True)
    with saved_figure(OUTPUT / "ldpa.png") as figure:
        ex.plot.series_overview(c, figure)


def main() -> None:
    parts = {part.__name__: part for part in (speed, whole, findings)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path, default=SHARED_SERIES, help="the folder of the series")
    options, targets = parser.parse_args(), Targets()
    parts[options.part](options.data, targets)
    targets.exit()


if __name__ == "__main__":
    main()
