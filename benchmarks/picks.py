"""Four ways to pick 500 sentences to label, judged by a nearest-neighbour classifier.

First: python -m benchmarks.embeddings benchmarks/output/clinc150.npy --sentences clinc150.csv
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances_argmin

import explo2_sparse as ex

from .labelled import FOLDER
from .measure import OUTPUT, Targets, table, timed

K = 500


def by_k_means(points: np.ndarray, k: int, seed: int = 0) -> np.ndarray:
    centres = KMeans(k, n_init=1, random_state=seed).fit(points).cluster_centers_
    return pairwise_distances_argmin(centres, points)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=FOLDER, help="the folder of clinc150.csv")
    sentences, targets = pd.read_csv(parser.parse_args().data / "clinc150.csv"), Targets()
    vectors, intents = np.load(OUTPUT / "clinc150.npy"), sentences["intent"].to_numpy()
    pool, val, test = ((sentences["split"] == name).to_numpy() for name in ("train", "val", "test"))

    def accuracy(picks: np.ndarray, among: np.ndarray) -> float:
        nearest = pairwise_distances_argmin(vectors[among], vectors[pool][picks])
        return float(np.mean(intents[pool][picks][nearest] == intents[among]))

    pickers = {
        "representative_subset": ex.representative_subset,
        "k-means": by_k_means,
        "at random": lambda x, k: np.random.default_rng(0).choice(len(x), k, replace=False),
        "diverse_subset": ex.diverse_subset,
    }
    rows = []
    for name, picker in pickers.items():
        picker(vectors[:4000], 20)
        seconds, picks = timed(partial(picker, vectors[pool], K))
        rows.append([name, seconds, accuracy(picks, val), accuracy(picks, test)])
    print(table(["picker", "seconds", "accuracy on val", "on test"], rows))
    targets.at_most("accuracy under that of k-means", rows[1][3] - rows[0][3], 0.02)
    targets.at_most("time, over that of k-means", rows[0][1] / rows[1][1], 1)
    targets.exit()


if __name__ == "__main__":
    main()
