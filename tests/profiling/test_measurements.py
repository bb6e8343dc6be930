"""What a row holds, for each kind of points, knob and solver."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from scipy.sparse.linalg import cg
from scipy.spatial.distance import cdist

import explo2_sparse as ex

X = np.random.default_rng(0).normal(size=(200, 3))
FEW = {"sizes": 200, "predict_n": 1000, "t": 2.0}


def test_rows_have_the_phases_the_errors_and_the_paths():
    p = ex.profile(sizes=200, dimensions=2, scales=0.5, predict_n=1000)
    rows = {m.setting.method: m for m in p.measurements}
    dense, ours, rough, factor = (
        rows[key] for key in ("dense", "iterative", "threshold", "factor")
    )
    assert (p.complete, len(rows), p.meets(ours), p.meets(rough)) == (True, 5, True, False)
    assert rough.error > 1e-3 > 1e-6 > ours.error
    assert rough.true_weights_error / 3 < rough.weights_error < 3 * rough.true_weights_error
    assert dense.peak_bytes >= 8 * dense.nonzeros == 8 * 200**2
    assert factor.phases["neighbours"] > 0 == factor.phases["iterations"]
    assert ours.seconds == pytest.approx(sum(ours.phases.values())) == ours.history[-1].seconds
    assert ours.history[-1].weights_error == ours.true_weights_error
    assert (len(ours.history), len(ours.warm_history)) == (
        ours.iterations + 1,
        ours.warm_iterations + 1,
    )
    assert ours.warm_history[0].weights_error < ours.history[0].weights_error / 3
    *_, method, kind = ours.setting
    assert (method, kind, len(ours.setting), len([*p.growth()[0]])) == ("iterative", "auto", 6, 7)


@pytest.mark.parametrize("normalize", [True, False])
def test_windows_are_those_of_the_first_part_of_the_series(rng, lu, normalize):
    series, seen = 1e40 * rng.normal(size=(5000, 2)), []
    windows = ex.Windows(series, 64, normalize=normalize)
    solvers = {"mine": lambda x, t: seen.append(x) or lu(x, t)}
    p = ex.profile(windows, sizes=100, scales=1, methods="iterative", solvers=solvers)
    written = sliding_window_view(series, 64, axis=0)[:100]
    if normalize:
        written = (written - written.mean(2, keepdims=True)) / written.std(2, keepdims=True)
    written = written.reshape(100, -1)
    assert_allclose(cdist(seen[0], seen[0]), cdist(written, written), rtol=1e-9)
    assert [(m.n, m.setting.dimension, p.meets(m)) for m in p.measurements] == [
        (100, 128, True)
    ] * 2


def test_thresholds_and_searches_multiply_only_the_methods_that_have_them():
    knobs = {"thresholds": [0, 0.3], "searches": ["tiles", "tree"]}
    p = ex.profile(X, methods=["dense", "threshold"], **knobs, **FEW)
    assert [(m.setting.threshold, m.setting.search, m.recall) for m in p.measurements] == [
        (0, "auto", None),
        *((cut, search, 1) for cut in (0, 0.3) for search in ("tiles", "tree")),
    ]
    assert {(m.t, m.setting.t, m.setting.scale) for m in p.measurements} == {(2, 2, None)}
    for m in p.measurements[1::2]:
        w, true = ex.weighting(X, 2.0, **m.setting.options), ex.weighting(X, 2.0).weights
        error = np.linalg.norm(w.weights - true) / np.linalg.norm(true)
        assert (m.nonzeros, m.true_weights_error) == (w.nonzeros, pytest.approx(error, rel=0.01))
    assert p.measurements[1].nonzeros > 2 * p.measurements[3].nonzeros


def test_an_approximate_search_reports_its_recall(rng):
    windows = ex.Windows(rng.normal(size=619), 20)
    options = {"sizes": 600, "scales": 8, "predict_n": 600, "n_neighbors": 3}
    p = ex.profile(windows, methods=["threshold", "factor"], searches="diagonals", **options)
    recall = ex.nearest_neighbors(windows, 3, search="diagonals").recall
    assert [m.recall for m in p.measurements] == [recall] * 2


def test_top_is_judged_on_the_heaviest_weights():
    p = ex.profile(X, top=5, weights_rtol=0.05, **FEW)
    rows = {m.setting.method: m for m in p.measurements}
    true, w = ex.weighting(X, 2.0, top=5, rtol=1e-12), ex.weighting(X, 2.0, method="threshold")
    error = np.linalg.norm((w.weights - true.weights)[true.top])
    assert rows["threshold"].true_top_error == pytest.approx(
        error / np.linalg.norm(true.weights[true.top]), rel=0.01
    )
    assert (rows["coreset"].used, p.meets(rows["coreset"])) == ("coreset", True)


def test_scipys_cg_is_a_baseline_with_and_without_our_preconditioner():
    p = ex.profile(X, methods="scipy-cg", preconditioners=["auto", "factor"], **FEW)
    plain, helped = p.measurements
    assert plain.iterations > 3 * helped.iterations > 0
    for m in plain, helped:
        assert m.residual <= 1e-6
        assert (len(m.history), len(m.warm_history)) == (m.iterations + 1, m.warm_iterations + 1)
    z = np.exp(-2 * cdist(X, X))
    residual = 1 - z @ cg(z, np.ones(200), maxiter=5)[0]
    assert plain.history[5].residual == pytest.approx(np.linalg.norm(residual) / 200**0.5)


def test_a_users_solver_is_measured_like_ours(lu):
    def off(points, t):
        weights, points[:] = np.linalg.lstsq(np.exp(-t * cdist(points, points)), [1] * 200)[0], 0
        return 1.1 * weights[:, None]

    copies = np.vstack([X[:190], X[:10]])
    solvers = {"off": off, "ours": ex.weighting}
    p = ex.profile(copies, methods=[], solvers=solvers, weights_rtol=0.05, **FEW)
    wrong, right = p.measurements
    assert (wrong.true_weights_error, wrong.error) == pytest.approx((0.1, 0.1))
    assert wrong.peak_bytes >= 8 * 200**2
    assert wrong.residual > 0.1 > 1e-9 > right.residual
    assert (wrong.setting.method, p.meets(wrong), p.meets(right)) == ("off", False, True)


def test_sparse_distances_and_a_method_that_cannot_serve():
    d = cdist(X, X)
    p = ex.profile(csr_array(d * (d < 0.5)), metric="precomputed", methods="iterative", **FEW)
    assert p.meets(p.measurements[0])
    p = ex.profile(d, metric="precomputed", methods=["coreset", "dense"], top=3, **FEW)
    assert [m.setting.method for m in p.measurements] == ["dense"]
    assert "needs coordinates" in p.omissions[0].reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solvers": {"dense": sum}}, "cannot be named"),
        ({"solvers": [sum]}, "map names to functions"),
        ({"methods": []}, "empty"),
        ({"searches": "diagonals"}, "for Windows"),
        ({"thresholds": 0.1, "methods": "dense"}, "add it to the methods"),
        ({"max_time": -1}, "max_time"),
    ],
)
def test_bad_settings_are_refused_before_the_work(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ex.profile(X, **options)
