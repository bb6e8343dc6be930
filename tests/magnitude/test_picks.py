"""Representative subsets, and points that are chosen already."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

import explo2_sparse as ex
from explo2_sparse.magnitude.sets import representatives

BOTH = pytest.mark.parametrize("pick", [ex.representative_subset, ex.diverse_subset])


@pytest.mark.parametrize("chosen", [[], [3, 9]])
@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_each_pick_covers_most_and_copies_count(metric, chosen, rng):
    points = rng.normal(size=(30, 3))[np.append(np.arange(30), [7] * 6)]
    z, picks = np.exp(-0.7 * cdist(points, points, metric)), chosen.copy()
    for _ in range(4):
        cover = z[:, picks].max(axis=1, initial=0, keepdims=True)
        picks.append(int(np.maximum(z, cover).sum(axis=0).argmax()))
    found = ex.representative_subset(points, 4, 0.7, metric=metric, chosen=chosen)
    assert chosen + found.tolist() == picks


def test_samples_and_a_graph_still_reach_every_cluster(rng, monkeypatch):
    monkeypatch.setattr(representatives, "_CANDIDATES", (8, 200))
    monkeypatch.setattr(representatives, "_COVERED", (40, 400))
    cluster = np.maximum(np.arange(2000) // 100 - 10, 0)  # one holds over half of the points
    points = 30 * np.eye(10)[cluster] + rng.normal(size=(2000, 10))
    assert sorted(cluster[ex.representative_subset(points, 10)]) == list(range(10))


@BOTH
def test_going_on_from_chosen_points_gives_the_same_picks(pick, rng):
    frame = pd.DataFrame(rng.normal(size=(30, 2)), columns=["a", "b"])
    first, rest = np.split(pick(frame, 8, 1.0), [3])
    rows = frame.iloc[first]
    for chosen in first, np.isin(range(30), first), rows[["b", "a"]], csr_array(rows.to_numpy()):
        assert_array_equal(pick(frame, 5, 1.0, chosen=chosen), rest)


@BOTH
def test_copies_come_last_and_the_chosen_never(pick):
    points = [0.0, 0.0, 1.0, 1.0, 5.0]
    picks = pick(points, 4, chosen=[0]).tolist()
    assert (sorted(picks[:2]), picks[2:]) == ([2, 4], [1, 3])
    with pytest.raises(ValueError, match="5 of 4 points that are not chosen"):
        pick(points, 5, chosen=[0])
    with pytest.raises(ValueError, match="indices from 0 to 4"):
        pick(points, 1, chosen=[5])


def test_each_part_of_a_graph_gets_a_pick():
    d = np.where(np.arange(9) // 3 == np.arange(9)[:, None] // 3, 1 - np.eye(9), np.inf)
    assert sorted(ex.representative_subset(d, 3, metric="precomputed") // 3) == [0, 1, 2]
