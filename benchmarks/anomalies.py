"""`anomalies` on published labels, on series with none, and on long ones; and each view's gain."""

import argparse
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import explo2_sparse as ex
from explo2_sparse.plot.canvas import saved_figure
from explo2_sparse.timeseries.anomalies import ranking
from explo2_sparse.timeseries.anomalies import views as ours
from explo2_sparse.timeseries.anomalies.views import Channel, View, moving_mean
from explo2_sparse.timeseries.profile.tree import Tree

from .labelled import FOLDER, HALVES, Case, cases
from .measure import OUTPUT, Targets, best_seconds, peak_gigabytes, table, timed
from .planted import plain, planted
from .series import lengthened, load

SETS = {"ucr": 0.88, "wsd": 0.85, "nab": 8 / 10, "tods": 13 / 15}
WINDOWS = 8, 16, 32, 64, 128, 256


def is_hit(kind: str, case: Case, at: int) -> bool:
    """One sample is judged, so that a wide finding is no likelier to hit."""
    reach = 100 if kind == "ucr" else 10
    return bool(case.labels[max(at - reach, 0) : at + reach + 1].any())


def _by_half(own: list[Case], hits: list[bool]) -> list[str]:
    halves = [[hit for c, hit in zip(own, hits, strict=True) if c.half == h] for h in HALVES]
    return [f"{sum(half)} of {len(half)}" for half in halves]


def hits(data: Path, targets: Targets) -> None:
    """The highest sample of the top finding. Where nothing stands out, that is a miss."""
    rows = []
    for kind, share in SETS.items():
        own = cases(kind, data)
        found = [(case, ex.anomalies(case.values, 1)) for case in own]
        any_height = [is_hit(kind, case, int(np.nanargmax(a.scores))) for case, a in found]
        top = [hit and len(a) > 0 for hit, (_, a) in zip(any_height, found, strict=True)]
        middles = [is_hit(kind, c, (a.starts[0] + a.stops[0]) // 2) for c, a in found if len(a)]
        rows.append([kind, *_by_half(own, top), sum(top), sum(middles), sum(any_height)])
        targets.at_least(kind, sum(top) / len(own), share)
    print(table(["set", *HALVES, "all", "by its middle", "with threshold=0"], rows))


def discords(data: Path, targets: Targets) -> None:
    """The middle of the top discord, at the window that is best for each set.

    STUMPY is slow, so our exact profile stands in for it, and it confirms the short series.
    """
    import stumpy

    rows, worst = [], 0.0
    for kind in SETS:
        own, hits = cases(kind, data), {}
        for length in WINDOWS:
            tops = (np.argmax(ex.matrix_profile(c.values, length).distances) for c in own)
            hits[length] = [
                is_hit(kind, c, at + length // 2) for c, at in zip(own, tops, strict=True)
            ]
        best = max(hits, key=lambda length: sum(hits[length]))
        rows.append([kind, best, *_by_half(own, hits[best]), [sum(h) for h in hits.values()]])
        for x in sorted((case.values for case in own), key=len)[: 1 + len(own) // 10]:
            theirs = stumpy.stump(x, best).P_
            worst = max(
                worst, theirs.max() - theirs[np.argmax(ex.matrix_profile(x, best).distances)]
            )
    print(table(["set", "window", *HALVES, f"all, at {WINDOWS}"], rows))
    targets.at_most("our top discord falls short of STUMPY's by", worst, 1e-6)


def quiet(data: Path, targets: Targets) -> None:
    """With another seed than the one that set the threshold."""
    loud = Counter(kind for kind, x in plain(200, 1) if len(ex.anomalies(x)))
    print(f"something stands out in: {dict(loud)}")
    targets.at_most("share of 200", loud.total() / 200, 0.1)


def speed(data: Path, targets: Targets) -> None:
    ecg, rows = load(data.parent / "series" / "ecg_300.txt"), []
    ex.anomalies(ecg[:5000]), ex.matrix_profile(ecg[:5000], 256, method="approximate")
    walk = np.random.default_rng(0).normal(size=10**6).cumsum()
    for name, x in ("ECG", lengthened(ecg, 10**6)), ("random walk", walk):
        profile, tenth = best_seconds(
            partial(ex.matrix_profile, x, 256, method="approximate"),
            partial(ex.anomalies, x[: 10**5]),
            repeats=1,
        )
        seconds, found = timed(partial(ex.anomalies, x))
        rows.append([name, seconds, seconds / profile, seconds / tenth, len(found)])
        targets.at_most(f"{name}: in approximate profiles", seconds / profile, 15)
        targets.at_most(f"{name}: growth from a tenth", seconds / tenth, 15)
    print(table(["series", "seconds", "profiles", "growth", "findings"], rows))
    print(f"peak: {peak_gigabytes():.2f} GB")


def _others(x: np.ndarray) -> Iterator[View]:
    """The views that were tried and left out."""
    for length in (n for n in WINDOWS if 8 * n <= len(x)):
        means, cell = moving_mean(x, length), max(1, length // 16)
        yield View("level", length, np.abs(means - np.median(means)), 1e-3)
        bends = moving_mean(np.pad(np.diff(x, 2), 1, mode="edge") ** 2, length)
        yield View("roughness", length, np.sqrt(bends), 1e-3)
        cells = sliding_window_view(moving_mean(x, cell), length - cell + 1)[:, ::cell]
        points = np.pad(cells, [(0, 0), (0, 16 - cells.shape[1])]).astype(np.float32, order="C")
        every, queries = np.arange(len(points)), np.arange(0, len(points), max(2, length // 8))
        far = ours.two_nearest(Tree(points, every), queries, length)
        yield View("raw distance", length, np.interp(every, queries, far), 1e-3)
    for length, cell in (16, 1), (128, 8):
        step = length // 4
        cells = sliding_window_view(moving_mean(x, cell), length - cell + 1)[:, ::cell]
        points, every = np.ascontiguousarray(cells[::step]), np.arange(len(cells))
        halves = np.array_split(points, 2)
        with warnings.catch_warnings(action="ignore"):
            weights = ex.weighting(points, top=50, weights_rtol=0.1).weights
            gains = [
                ex.Coreset(a, top=50, weights_rtol=0.1).score(b) for a, b in (halves[::-1], halves)
            ]
        for kind, values in ("weights", weights), ("coreset gains", np.concatenate(gains)):
            yield View(kind, length, np.interp(every, every[::step], values), 1e-3 * values.max())


def _tops(kind: str, case: Case) -> list[tuple[str, float, bool]]:
    """Each view's name, its highest score, and whether that hits."""
    channel, found = Channel.of(case.values, None), []
    for view in *ours.views(channel), *_others(channel.values):
        scores = np.nan_to_num(ranking.scored(view, None))
        found.append((view.kind, scores.max(), is_hit(kind, case, int(scores.argmax()))))
    return found


def views(data: Path, targets: Targets) -> None:
    """On the half that is held out, and on faults planted in it. A hit must stand out, by a
    threshold that 5 of 100 plain series pass with the same views."""
    real = [(kind, case) for kind in SETS for case in cases(kind, data)]
    sources = [case for kind, case in real if kind in ("ucr", "wsd")]
    tried = [(kind, case) for kind, case in real if case.half == HALVES[1]]
    tried += [("planted", case) for case in planted(sources, HALVES[1], 33, seed=2)]
    tried += [("plain", Case(name, "", x, np.zeros(len(x)))) for name, x in plain(100, 3)]
    tops, kinds = [_tops(*each) for each in tried], np.array([kind for kind, _ in tried])
    is_real, is_plain = np.isin(kinds, list(SETS)), kinds == "plain"

    def hit(weights: dict[str, float]) -> np.ndarray:
        best = [max((weights.get(kind, 0) * h, hit) for kind, h, hit in top) for top in tops]
        heights, hits = np.array(best).T
        return (hits * (heights > np.quantile(heights[is_plain], 0.95))).astype(int)

    used = dict.fromkeys(["swing", "shape", "smoothness", "range"], 1.0)
    others = "level", "roughness", "raw distance", "weights", "coreset gains"
    changes = {f"without {kind}": used | {kind: 0} for kind in used}
    changes["swing at full weight"] = used | {"swing": 1 / 0.75}
    changes |= {f"with {kind}": used | {kind: 0.75} for kind in others}
    base, rows = hit(used), []
    for name, weights in changes.items():
        gain = hit(weights) - base
        rows.append([name, gain[is_real].sum(), gain.sum(), gain.std() * len(gain) ** 0.5])
    print(f"{base[is_real].sum()} of {is_real.sum()} real; {base.sum()} of {sum(~is_plain)} in all")
    print(table(["change", "gain on real series", "in all", "standard error"], rows))
    print(Counter(tried[i][1].name for i in np.flatnonzero(base & (kinds == "planted"))))


def spikes(data: Path, targets: Targets) -> None:
    """Three to eight like spikes in noise, of 8 to 15 standard deviations."""
    rng, seen = np.random.default_rng(5), []
    for _ in range(30):
        x = rng.normal(size=3000)
        x[rng.integers(3000, size=rng.integers(3, 9))] += rng.uniform(8, 15)
        scores = ((v.kind, ranking.scored(v, None)) for v in ours.views(Channel.of(x, None)))
        kinds = {kind for kind, each in scores if each.max() > ranking.default_threshold()}
        seen.append([bool(kinds), bool(kinds - {"range"})])
    print("of 30, they stand out in {} with the range, and in {} without".format(*np.sum(seen, 0)))


def clean(data: Path, targets: Targets) -> None:
    """Planted faults after 1,500 clean samples, with and without the view of the level. One series
    in ten is instead moved as a whole, by five times its standard deviation."""
    sources, hits = [*cases("ucr", data), *cases("wsd", data)], []
    late = (c for c in planted(sources, HALVES[1], 21, seed=4) if not c.labels[:1500].any())
    for i, case in enumerate(late):
        x, known, moved = case.values.copy(), np.arange(len(case.values)) < 1500, i % 10 == 0
        x[1500:] += 5 * x.std() * moved
        x[1500:1503] = np.nan  # so that no window holds the step
        tops = []
        for view in ours.views(Channel.of(x, known)):
            scores = np.nan_to_num(ranking.scored(view, known)) * ~known
            at, enough = int(scores.argmax()), scores.max() > ranking.default_threshold()
            right = view.kind == "level" if moved else is_hit("planted", case, at)
            tops.append((scores.max(), enough and right, view.kind))
        hits.append([max(tops)[1], max(top for top in tops if top[2] != "level")[1], moved])
    with_level, without, moved = np.array(hits, int).T
    gain = with_level - without
    row = [
        len(gain),
        with_level.sum(),
        gain.sum(),
        gain[moved > 0].sum(),
        gain.std() * len(gain) ** 0.5,
    ]
    print(table(["series", "hits", "the level's gain", "where all moved", "standard error"], [row]))


def picture(data: Path, targets: Targets) -> None:
    import pandas as pd

    rides = pd.read_csv(data.parent / "series" / "nyc_taxi.csv", index_col=0).iloc[:, 0]
    print(found := ex.anomalies(rides, 5))
    with saved_figure(OUTPUT / "taxi.png") as figure:
        ex.plot.anomalies(found, figure)


def main() -> None:
    parts = {
        part.__name__: part
        for part in (hits, discords, quiet, speed, views, spikes, clean, picture)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path, default=FOLDER, help="the folder of the .npz files")
    options, targets = parser.parse_args(), Targets()
    OUTPUT.mkdir(exist_ok=True)
    parts[options.part](options.data, targets)
    targets.exit()


if __name__ == "__main__":
    main()
