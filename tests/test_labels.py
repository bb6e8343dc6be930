"""Wherever two pandas objects meet, they pair by label or are refused."""

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import explo2_sparse as ex

TURNED = ["c", "a", "b"]


@pytest.fixture
def frame(rng):
    return pd.DataFrame(rng.normal(size=(60, 3)) * [1, 5, 20], rng.permutation(60), [*"abc"])


@pytest.mark.parametrize("kind", [pd.DataFrame, lambda x: pl.DataFrame(x.to_dict("list"))])
def test_a_growing_set_pairs_columns(kind, frame):
    s, plain = ex.GrowingSet(kind(frame[:30]), 0.1), ex.GrowingSet(frame[:30].to_numpy(), 0.1)
    new, rows = kind(frame[30:][TURNED]), frame[30:].to_numpy()
    assert_array_equal(s.gain(new), plain.gain(rows))
    assert_array_equal(s.gain(frame.iloc[30][TURNED]), plain.gain(rows[0]))
    assert_array_equal(s.select(new, 4), plain.select(rows, 4))
    assert_array_equal(s.gain_gradient(new), plain.gain_gradient(rows)[:, [2, 0, 1]])
    s.add(frame.iloc[30][TURNED])
    s.extend(new[1:])
    assert_array_equal(s.points, frame)


def test_a_set_learns_its_columns_from_the_first_names_that_it_sees(frame):
    for s in ex.GrowingSet([], 0.1), ex.GrowingSet(frame[:1].to_numpy(), 0.1):
        s.add(frame.iloc[1])
        s.extend(frame[2:][TURNED])
        assert_array_equal(s.points[-59:], frame[1:])


def test_a_coreset_pairs_columns_and_stores_them(frame, tmp_path):
    plain = ex.Coreset(frame.to_numpy(), 0.1)
    c = ex.Coreset([frame[:20], frame[20:40][TURNED]], 0.1)
    c.save(tmp_path / "c.npz")
    (c := ex.load(tmp_path / "c.npz")).extend(frame[40:][TURNED])
    assert c.magnitude == pytest.approx(plain.magnitude)
    expected = plain.score(frame.to_numpy() + 1)
    assert_allclose(c.score(frame[TURNED] + 1), expected, atol=1e-6)
    assert_allclose(c.score(frame.iloc[0][TURNED] + 1), expected[:1], atol=1e-6)
    with pytest.raises(ValueError, match="another order"):
        ex.Coreset([ex.Windows(frame, 5), ex.Windows(frame[TURNED], 5)])


def test_two_series_pair_their_channels(frame):
    assert ex.match(frame[TURNED][20:30], frame) == (20, pytest.approx(0, abs=1e-9))
    p = ex.matrix_profile(frame, 10, other=frame[TURNED])
    assert_array_equal(p.indices, np.arange(51))
    assert ex.match(frame[["a"]][20:30].set_axis(["shape"], axis=1), frame[["a"]]).starts == 20


def test_values_for_each_point_pair_by_the_index(frame, rng):
    counts = pd.Series(rng.integers(1, 99, 60), frame.index)
    expected = ex.diversity(frame, 0.1, counts.to_numpy())
    assert ex.diversity(frame, 0.1, counts.sort_values()) == expected
    w = pd.Series(ex.weighting(frame, 0.1).weights, frame.index).sort_index()
    assert ex.weighting(frame, 0.1, method="iterative", n_neighbors=2, warm_start=w).iterations < 2
    gradient = ex.magnitude_gradient(frame, 0.1, weights=w)
    assert_allclose(gradient, ex.magnitude_gradient(frame, 0.1), atol=1e-9)
    path, sizes = nx.path_graph("xyz"), pd.Series({"y": 9, "x": 1, "z": 2})
    assert ex.diversity(path, 1, sizes) == ex.diversity(path, 1, [1, 9, 2])


@pytest.mark.parametrize("metric", ["precomputed", "graph"])
def test_the_columns_of_a_matrix_pair_with_its_rows(metric, frame):
    d = pd.DataFrame(cdist(frame, frame), frame.index, frame.index.map(str))
    found = ex.weighting(d.sort_index(axis=1), 0.1, metric)
    assert_allclose(found.weights, ex.weighting(frame, 0.1).weights, atol=1e-9)


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda x: ex.GrowingSet(x, 1).gain(x.rename(columns={"b": "B"})), "lacks the label 'b'"),
        (lambda x: ex.GrowingSet(x[["a", "b"]], 1).add(x.iloc[0]), "'c' has no counterpart"),
        (lambda x: ex.match(x[[*"aab"]][:9], x[[*"aba"]]), "repeated"),
        (lambda x: ex.diversity(x, 1, x["a"].abs().set_axis(x.index + 1)), "lacks the label '0'"),
        (lambda x: ex.Coreset([x, x.set_axis([*"xyz"], axis=1)]), "lacks the label 'a'"),
    ],
)
def test_other_labels_are_refused(call, fault, frame):
    with pytest.raises(ValueError, match=f"{fault}.*to_numpy"):
        call(frame)


def test_the_operator_pairs_rows(frame):
    operator, values = ex.similarity_operator(frame, 0.1), frame.a.to_numpy()
    expected, turned = operator @ values, frame.sample(frac=1, random_state=0)
    for product in operator.__matmul__, operator.T.dot, operator.matvec, operator.rmatvec:
        assert_array_equal(product(turned.a), expected)
    for product in operator.__matmul__, operator.matmat, operator.rmatmat:
        assert_allclose(product(turned)[:, 0], expected)
    with pytest.raises(ValueError, match="lacks the label"):
        operator @ turned.a.set_axis(range(1, 61))
