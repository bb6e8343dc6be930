"""The cost of the gradient, of a diversity profile and of Jaccard's pass; and picking subsets."""

import argparse
import re
import sysconfig
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist

import explo2_sparse as ex

from .clouds import KINDS, spacing
from .measure import Targets, best_seconds, table, timed

ORDERS = [0, 0.25, 0.5, 1, 1.5, 2, 3, 5, 10, np.inf]


def passes(targets: Targets) -> None:
    """On 20,000 points. The weights are given, so that the solve is not in the time."""
    rng, rows = np.random.default_rng(0), []
    clouds = {name: KINDS[name](20_000) for name in ("bunny", "ecg")}
    for name, points in (clouds | {"Gaussian": rng.normal(size=(20_000, 384))}).items():
        t, w = 1 / spacing(points), rng.random(len(points))
        one, gradient, profile = best_seconds(
            partial(ex.similarity_operator(points, t).matvec, w),
            partial(ex.magnitude_gradient, points, t, weights=w),
            partial(ex.diversity, points, t, w, ORDERS),
            repeats=2,
        )
        rows.append([name, points.shape[1], one, gradient / one, profile / one])
        targets.at_most(f"{name}: gradient", gradient / one, 3)
        targets.at_most(f"{name}: ten orders", profile / one, 3)
    print(table(["points", "D", "seconds a pass", "gradient", "ten orders"], rows))


def fingerprints(targets: Targets) -> None:
    """Morgan fingerprints of the NCI molecules that come with RDKit."""
    from rdkit import Chem, RDConfig, RDLogger
    from rdkit.Chem.rdFingerprintGenerator import GetMorganGenerator
    from rdkit.SimDivFilters import MaxMinPicker

    RDLogger.DisableLog("rdApp.*")
    lines = Path(RDConfig.RDDataDir, "NCI", "first_5K.smi").read_text().splitlines()
    molecules = filter(None, (Chem.MolFromSmiles(line.split()[0]) for line in lines))
    prints = [*map(GetMorganGenerator(radius=2, fpSize=2048).GetFingerprint, molecules)]
    bits = np.array(prints, bool)
    few, v = bits[:2200].astype(np.float32), np.ones(2200)

    def by_numpy() -> np.ndarray:
        shared, sizes = few @ few.T, few.sum(axis=1)
        return np.exp(-3 * (1 - shared / (sizes[:, None] + sizes - shared).astype(float))) @ v

    z = ex.similarity_operator(few, 3.0, metric="jaccard")
    ours, peer = best_seconds(partial(z.matvec, v), by_numpy)
    targets.at_most("difference from NumPy", np.abs(z @ v / by_numpy() - 1).max(), 1e-12)
    targets.at_least("a pass over 2,200 fingerprints, against NumPy", peer / ours, 2)
    maxmin = partial(MaxMinPicker().LazyBitVectorPick, prints, len(prints), 100, seed=1)
    _pickers(bits, "jaccard", {"RDKit's MaxMin": maxmin}, lambda x: pdist(x, "jaccard"))


def embeddings(targets: Targets) -> None:
    """100,000 comments and lines of documentation from Python's libraries, by LSA."""
    from rdkit.SimDivFilters import MaxMinPicker
    from sklearn.decomposition import TruncatedSVD
    from sklearn.feature_extraction.text import TfidfVectorizer

    folders = dict.fromkeys(sysconfig.get_path(name) for name in ("stdlib", "purelib"))
    lines: dict[str, None] = {}
    for path in (path for folder in folders for path in sorted(Path(folder).rglob("*.py"))):
        lines |= dict.fromkeys(re.findall(r"(?:[a-z]{2,} ){6,}", path.read_text(errors="ignore")))
        if len(lines) > 101_000:
            break
    words = TfidfVectorizer(min_df=3).fit_transform(lines)
    x = TruncatedSVD(384, n_iter=1, random_state=0).fit_transform(words.astype(np.float32))
    x = x[np.linalg.norm(x, axis=1) > 1e-3][:100_000]
    x /= np.linalg.norm(x, axis=1, keepdims=True)

    def chord(i: int, j: int) -> float:
        return max(2 - 2 * float(x[i] @ x[j]), 0) ** 0.5

    maxmin = partial(MaxMinPicker().LazyPick, chord, len(x), 100, seed=1)
    _pickers(x, "cosine", {"RDKit's MaxMin": maxmin}, pdist)


def _pickers(points: np.ndarray, metric: str, peers: dict, distances: object) -> None:
    ex.diverse_subset(points[:50_000], 3, metric=metric)
    pickers = {"diverse_subset": partial(ex.diverse_subset, points, 100, metric=metric), **peers}
    pickers["random"] = lambda: np.random.default_rng(0).choice(len(points), 100, replace=False)
    rows = []
    for name, picker in pickers.items():
        seconds, picks = timed(picker)
        chosen = points[list(picks)]
        magnitudes = ex.magnitude_function(chosen, [1, 3, 5], metric=metric).magnitudes
        rows.append([name, seconds, *(f"{m:.2f}" for m in magnitudes), distances(chosen).min()])
    print(f"100 of {len(points):,}")
    print(table(["picker", "seconds", "magnitude at t = 1", "3", "5", "least distance"], rows))


def main() -> None:
    parts = {part.__name__: part for part in (passes, fingerprints, embeddings)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part](targets := Targets())
    targets.exit()


if __name__ == "__main__":
    main()
