"""`MagnitudeOutliers` against its peers: the ROC AUC on standardised tables, and on large sets."""

import argparse
from pathlib import Path
from unittest.mock import patch

import numpy as np
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import LocalOutlierFactor, NearestNeighbors
from sklearn.preprocessing import scale

import explo2_sparse as ex
from explo2_sparse.magnitude.sets import novelty

from .labelled import FOLDER, HALVES, cases
from .measure import Targets, table, timed

OURS, SMALL, NEIGHBORS = "MagnitudeOutliers", "the same, on a coreset of 300", (1, 5, 20, 50)


def _ours(fitted: np.ndarray, new: np.ndarray | None) -> np.ndarray:
    model = ex.MagnitudeOutliers(novelty=new is not None).fit(fitted)
    return model.outlier_scores_ if new is None else -model.score_samples(new)


def _scores(fitted: np.ndarray, new: np.ndarray | None) -> dict[str, np.ndarray]:
    """Of the new rows, or else of the fitted ones."""
    found = {OURS: _ours(fitted, new)}
    with patch.object(novelty, "MOST_MEMBERS", 300):
        found[SMALL] = _ours(fitted, new)
    near = NearestNeighbors(n_neighbors=max(NEIGHBORS)).fit(fitted).kneighbors(new)[0]
    found |= {f"distance to neighbour {k}": near[:, k - 1] for k in NEIGHBORS}
    lof = LocalOutlierFactor(novelty=new is not None).fit(fitted)
    found["LOF"] = -(lof.negative_outlier_factor_ if new is None else lof.score_samples(new))
    forest = IsolationForest(random_state=0).fit(fitted)
    return found | {"isolation forest": -forest.score_samples(fitted if new is None else new)}


def labels(data: Path, targets: Targets) -> None:
    """With clean rows, half of the normal ones are fitted, and all the others are scored."""
    own, columns = cases("adbench", data), []
    for clean in False, True:
        areas = []
        for case in own:
            x, y = scale(case.values.astype(float)), case.labels
            fitted = np.random.default_rng(0).permutation(np.flatnonzero(~y))[: np.sum(~y) // 2]
            new = np.setdiff1d(range(len(x)), fitted) if clean else slice(None)
            scores = _scores(x[fitted], x[new]) if clean else _scores(x, None)
            areas.append([roc_auc_score(y[new], each) for each in scores.values()])
        areas = np.array(areas)
        columns += [areas[[case.half == half for case in own]].mean(axis=0) for half in HALVES]
        columns.append(means := areas.mean(axis=0))
        setting = "with clean rows" if clean else "without"
        targets.at_most(f"{setting}: under the best peer by", means[2:].max() - means[0], 0.01)
    header = [f"{setting}{half}" for setting in ("", "clean: ") for half in (*HALVES, "all")]
    print(table(["score", *header], zip(scores, *columns, strict=True)))


def large(data: Path, targets: Targets) -> None:
    """Twenty Gaussian clusters of unequal size and width in 10-D, and 0.5% of uniform outliers."""
    rng, rows = np.random.default_rng(0), []
    centres, widths, shares = (
        rng.normal(0, 4, (20, 10)),
        rng.uniform(0.5, 2, 20),
        0.85 ** np.arange(20),
    )
    _ours(rng.normal(size=(4000, 10)), None)
    for n in 20_000, 200_000:
        which, y = rng.choice(20, n, p=shares / shares.sum()), np.arange(n) < n // 200
        x = centres[which] + widths[which, None] * rng.normal(size=(n, 10))
        x[y] = rng.uniform(-8, 8, (y.sum(), 10))
        seconds, scores = timed(lambda x=x: _ours(x, None))
        peer, theirs = timed(lambda x=x: -IsolationForest(random_state=0).fit(x).score_samples(x))
        rows.append([n, seconds, roc_auc_score(y, scores), peer, roc_auc_score(y, theirs)])
    print(table(["rows", "seconds", "AUC", "isolation forest: seconds", "AUC"], rows))
    targets.at_most("growth of the time", rows[1][1] / rows[0][1], 15)


def main() -> None:
    parts = {part.__name__: part for part in (labels, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path, default=FOLDER, help="the folder of adbench.npz")
    options, targets = parser.parse_args(), Targets()
    parts[options.part](options.data, targets)
    targets.exit()


if __name__ == "__main__":
    main()
