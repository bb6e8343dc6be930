"""The matrix profile and the weights of windows: speed, error, memory, and what they find."""

import argparse
import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

import explo2_sparse as ex
from explo2_sparse.io.read import read_table
from explo2_sparse.io.table import Wishes
from explo2_sparse.plot.canvas import saved_figure
from explo2_sparse.threads import thread_count

from .measure import OUTPUT, SHARED_SERIES, Targets, best_seconds, peak_gigabytes, table, timed


def load(path: Path, *columns: str) -> np.ndarray:
    return read_table(path, Wishes(columns)).values[:, 0]


def speed(data: Path, targets: Targets) -> None:
    """The exact profile against STUMPY and SCAMP, which have as many threads."""
    import pyscamp

    series = load(data / "ecg_300.txt")[:164_860]
    a, b, few, threads = series[:82_000], series[82_000:], series[:3000], thread_count()
    ex.matrix_profile(few, 100)
    code = "import numpy as np, explo2_sparse as ex; ex.matrix_profile(np.sin(np.arange(3e3)), 100)"
    first = timed(lambda: subprocess.run([sys.executable, "-c", code], check=True))[0]
    importing, stumpy = timed(lambda: __import__("stumpy"))
    cold = importing + timed(lambda: stumpy.stump(few, 100))[0]
    print(f"first result in a new process: ours {first:.1f} s, STUMPY {cold:.0f} s")
    stumpy.stump(few, 100, few[::-1].copy(), ignore_trivial=False)
    for name, own, other in ("one series", series, None), ("against another", a, b):
        join = partial(pyscamp.selfjoin, own) if other is None else partial(pyscamp.abjoin, a, b)
        call = partial(ex.matrix_profile, own, 1000, other=other)
        ours, scamp = best_seconds(call, partial(join, 1000, threads=threads), repeats=1)
        peer, theirs = timed(partial(stumpy.stump, own, 1000, other, other is None))
        print(f"{name}, {threads} threads: {ours:.2f} s, STUMPY {peer:.1f} s, SCAMP {scamp:.1f} s")
        targets.at_least("against STUMPY", peer / ours, 8)
        targets.at_least("against SCAMP", scamp / ours, 3)
        targets.at_most("difference", np.abs(call().distances - theirs.P_).max(), 1e-8)
    starts, distances = ex.match(b[:1000], a, 10)
    targets.at_most("match", np.abs(distances - stumpy.mass(b[:1000], a)[starts]).max(), 1e-8)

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


def approximate(data: Path, targets: Targets) -> None:
    """Against our exact profile, with L = 256."""
    rng, rows = np.random.default_rng(0), []
    cases = {name: load(data / name) for name in ("ecg_300.txt", "earthquake_100k.txt")}
    cases |= {"random walk": rng.normal(size=200_000).cumsum(), "noise": rng.normal(size=100_000)}
    for method in "exact", "approximate":
        ex.matrix_profile(cases["noise"][:5000], 256, method=method)
    for name, series in cases.items():
        slow, exact = timed(partial(ex.matrix_profile, series, 256))
        fast, p = timed(partial(ex.matrix_profile, series, 256, method="approximate"), repeats=3)
        excess = p.distances / exact.distances - 1
        recall, (median, tail) = float(np.mean(excess < 1e-9)), np.quantile(excess, [0.5, 0.99])
        rows.append(
            [name, fast, slow / fast, recall, p.recall, excess.mean(), p.excess, median, tail]
        )
        targets.at_most(f"{name}: error of recall", abs(p.recall - recall), 0.05)
        targets.at_least("same discords", np.sum(p.discords(3) == exact.discords(3)), 3)
    header = "series seconds speed-up recall estimate mean-excess estimate median 99th"
    print(table(header.split(), rows))
    targets.at_least("ECG: speed-up", rows[0][2], 20)
    targets.at_most("ECG: median excess", rows[0][7], 0)
    targets.at_most("ECG: 99th percentile", rows[0][8], 0.1)
    targets.at_most("earthquake: median excess", rows[1][7], 0.02)


def ratio(data: Path, targets: Targets) -> None:
    """The approximate profile of 450,000 samples of the ECG, with L = 400."""
    series = load(data / "ecg_300.txt")[:450_000]
    for method in "exact", "approximate":
        ex.matrix_profile(series[:9000], 400, method=method)
    slow = timed(partial(ex.matrix_profile, series, 400))[0]
    fast, p = timed(partial(ex.matrix_profile, series, 400, method="approximate"), repeats=5)
    print(f"exact {slow:.1f} s, approximate {fast:.2f} s, with a recall of {p.recall:.3f}")
    targets.at_least("speed-up", slow / fast, 20)


def lengthened(series: np.ndarray, size: int) -> np.ndarray:
    """Played over and over at a drifting speed, with noise, so that no window is a copy."""
    rng = np.random.default_rng(0)
    speeds = np.interp(
        np.arange(size), np.arange(0, size, 500), rng.uniform(0.85, 1.15, size // 500)
    )
    places = speeds.cumsum() % (len(series) - 1)
    noise = 0.03 * series.std() * rng.normal(size=size)
    return np.interp(places, np.arange(len(series)), series) + noise


def huge(data: Path, targets: Targets) -> None:
    """10⁶ and 10⁷ samples, and the picture of the larger."""
    ecg = load(data / "ecg_300.txt")
    ex.matrix_profile(ecg[:5000], 256, method="approximate")
    for name in "ECG", "random walk":
        seconds = []
        for size in 10**6, 10**7:
            walk = np.random.default_rng(0).normal(size=size).cumsum
            series = lengthened(ecg, size) if name == "ECG" else walk()

            def task(series: np.ndarray = series) -> ex.MatrixProfile:
                (p := ex.matrix_profile(series, 256, method="approximate")).discords(3)
                return p

            p = None  # the last result is not to count in this one's memory
            took, p = timed(task, repeats=3 if size == 10**6 else 1)
            seconds.append(took)
            print(f"{name}, {size:,}: {took:.1f} s, recall {p.recall:.2f}, excess {p.excess:.2g}")
        targets.at_most(f"{name}: growth of the time", seconds[1] / seconds[0], 15)
    targets.at_most("peak GB", peak_gigabytes(), 4)
    print(f"the picture: {timed(lambda: draw('huge.png', p))[0]:.1f} s")


def draw(name: str, *results: object, **options: object) -> None:
    OUTPUT.mkdir(exist_ok=True)
    with saved_figure(OUTPUT / name) as figure:
        ex.plot.findings(*results, figure=figure, **options)


def weights(data: Path, targets: Targets) -> None:
    """All the windows of the ECG."""
    series = load(data / "ecg_300.txt")
    ex.window_weighting(series[:13_000], 256, weights_rtol=0.05)
    seconds, w = timed(lambda: ex.window_weighting(series, 256, weights_rtol=0.05))
    print(f"{len(w.weights):,} windows: {seconds:.0f} s, {peak_gigabytes():.2f} GB, {w.solution}")
    targets.at_most("weights_error", w.weights_error, 0.05)
    thin = timed(lambda: ex.window_weighting(series, 256, w.t, stride=22))
    print(f"peaks {w.peaks(5)}; with stride=22, in {thin[0]:.0f} s: {thin[1].peaks(5)}")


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
        series, k = load(data / name), len(spans)
        c, w = ex.window_coweighting(series, length), ex.window_weighting(series, length)

        def hits(starts: object, spans: list = spans, length: int = length) -> int:
            starts = np.ravel(starts)
            return sum(
                bool(((starts <= high) & (starts + length > low)).any()) for low, high in spans
            )

        rows.append([name, length, k, hits(c.discords(k)), hits(c.pairs(k)), hits(w.peaks(k))])
    print(table(["series", "window", "labels", "discords", "pairs", "peaks"], rows))
    targets.at_least("the UCR label found by the top discord", rows[0][3], 1)

    x = np.concatenate([load(data / f"ldpa_{part}.csv", "x") for part in "AB"])
    c = ex.window_coweighting(np.convolve(x, np.ones(20) / 20, "valid"), 1000)
    print(f"LDPA: pairs {c.pairs()}, witnesses {c.witnesses()}")
    OUTPUT.mkdir(exist_ok=True)
    with saved_figure(OUTPUT / "ldpa.png") as figure:
        ex.plot.series_overview(c, figure)


def main() -> None:
    parts = {part.__name__: part for part in (speed, approximate, ratio, huge, weights, findings)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path, default=SHARED_SERIES, help="the folder of the series")
    options, targets = parser.parse_args(), Targets()
    parts[options.part](options.data, targets)
    targets.exit()


if __name__ == "__main__":
    main()
