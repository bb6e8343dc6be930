"""device="cuda" against the NumPy twins. Only the refusals run without a GPU."""

import json
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import random_array
from scipy.spatial.distance import cdist

import explo2_sparse as ex
from explo2_sparse.cli import main
from explo2_sparse.geometry.spaces.metrics import EUCLIDEAN
from explo2_sparse.geometry.spaces.space import Space
from explo2_sparse.linalg.operators import cuda
from explo2_sparse.linalg.operators.scan import Scanner

from . import reference

CALLS = {
    "weighting": ex.weighting,
    "coweighting": ex.coweighting,
    "plan": ex.plan,
    "operator": ex.similarity_operator,
    "coreset": ex.Coreset,
}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
LINE = [[0.0], [1.0], [3.0]]


@pytest.fixture
def gpu():
    try:
        return cuda.as_device("cuda", EUCLIDEAN)
    except (ImportError, ValueError) as error:
        pytest.skip(f"no GPU: {error}")


def relative(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)


def with_near_pairs(rng, n, dimension, gap):
    points = rng.normal(size=(n, dimension))
    points[-20:] = points[:20] + gap * rng.normal(size=(20, dimension))
    return points


def windows_of(series, length):
    x = np.lib.stride_tricks.sliding_window_view(series, length)
    return (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)


@every_call
def test_what_no_gpu_could_serve_is_refused(call):
    with pytest.raises(ValueError, match="unknown device 'gpu'; use one of 'cpu', 'cuda'"):
        call(LINE, 1.0, device="gpu")
    with pytest.raises(ValueError, match="leave out client="):
        call(LINE, 1.0, device="cuda", client=object())
    for metric in "cityblock", "jaccard":
        with pytest.raises(ValueError, match=r"'euclidean'.*use device='cpu'"):
            call(LINE, 1.0, metric=metric, device="cuda")


def test_distances_and_sparse_rows_are_refused():
    sparse = random_array((2000, 5000), density=0.002, random_state=0)
    for points, metric in (1 - np.eye(3), "precomputed"), (sparse, "euclidean"):
        with pytest.raises(ValueError, match="dense coordinates"):
            ex.weighting(points, 1.0, metric, device="cuda")


@every_call
def test_a_missing_extra_is_named(call, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(ImportError, match=r"explo2-sparse\[cuda\]"):
        call(LINE, 1.0, device="cuda")


def test_a_coreset_and_the_commands_ask_for_the_device(tmp_path, monkeypatch, capsys, rng):
    monkeypatch.setitem(sys.modules, "cupy", None)
    coreset = ex.Coreset(LINE, 1.0)
    for method in coreset.score, coreset.extend:
        with pytest.raises(ImportError, match="cuda"):
            method([[2.0]], device="cuda")
    np.save(path := tmp_path / "x.npy", rng.normal(size=100))
    for command in ["weights"], ["series", "--window", "8"]:
        assert main([*command, str(path), "--device", "cuda"]) == 2
        assert "explo2-sparse[cuda]" in capsys.readouterr().err


def test_a_missing_or_old_card_is_named(monkeypatch):
    library = MagicMock()
    library.cuda.runtime.CUDARuntimeError = RuntimeError
    library.cuda.Device().__enter__().compute_capability = "75"
    monkeypatch.setitem(sys.modules, "cupy", library)
    with pytest.raises(ValueError, match=r"capability 8\.0"):
        ex.weighting(LINE, 1.0, device="cuda")
    library.cuda.Device.side_effect = RuntimeError("cudaErrorNoDevice")
    with pytest.raises(ValueError, match=r"no usable GPU \(cudaErrorNoDevice\).*device='cpu'"):
        ex.weighting(LINE, 1.0, device="cuda")


def test_too_little_memory_is_refused(rng):
    space, device = Space.of(rng.normal(size=(20_000, 8))), cuda.Device(1e13, 1e9)
    with pytest.raises(ex.TooLargeError, match=r"1\.0 GB is free; use method='iterative'"):
        device.require(space, dense=True)
    with pytest.raises(ex.TooLargeError, match="use a Coreset, or device='cpu'"):
        replace(device, free_bytes=1e6).require(space)


def test_the_plan_counts_on_the_device(rng, monkeypatch):
    points, card = rng.normal(size=(12_000, 64)), SimpleNamespace(free=8e10)
    module = sys.modules[ex.plan.__module__]
    slow = ex.plan(points, 0.1, work_limit=1e9)
    monkeypatch.setattr(module, "as_device", lambda *_: cuda.Device(4e13, card.free))
    fast = ex.plan(points, 0.1, device="cuda")
    assert fast.method == "dense"
    assert fast.seconds < slow.seconds
    card.free = 2e9
    assert ex.plan(points, 0.1, device="cuda").method == "iterative"


def test_the_library_is_imported_only_on_request():
    script = (
        "import sys, explo2_sparse as ex; ex.weighting([0, 1]); sys.exit('cupy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("t", [0.0, 1e-12, 1e-3, 0.7, 20.0, 1e50])
@pytest.mark.parametrize(("n", "dimension"), [(1, 1), (33, 2), (128, 7), (129, 24), (700, 385)])
def test_products(gpu, rng, n, dimension, t):
    points, v = rng.normal(size=(n, dimension)), rng.normal(size=(n, 2))
    d, at = cdist(points, points), rng.integers(n, size=5)
    operator = cuda.CudaTiles(Space.of(points), gpu)
    for variogram, matrix in (False, np.exp(-t * d)), (True, reference.variogram(d, t)):
        most = 1e-14 * (matrix @ np.abs(v)).max()
        assert_allclose(operator.multiply(t, v, variogram=variogram), matrix @ v, 0, most)
        rows = operator.multiply(t, v, variogram=variogram, at=at)
        assert_allclose(rows, matrix[at] @ v, 0, most)


@pytest.mark.parametrize("origin", [0.0, 1e6])
@pytest.mark.parametrize("size", [1e-25, 1.0, 1e25])
def test_each_entry_keeps_its_digits(gpu, rng, origin, size):
    """With near pairs, a far cluster, a far point and copies."""
    points = with_near_pairs(rng, 200, 40, 1e-9)
    points[50:90] += 1e5
    points[100], points[101] = 1e12, points[102]
    points = (points + origin) * size
    operator, d = cuda.CudaTiles(Space.of(points), gpu), cdist(points, points)
    for t in 0.0, 0.1 / size:
        found = operator.multiply(t, np.eye(200), variogram=True)
        assert_allclose(found, reference.variogram(d, t), rtol=1e-12)


def test_many_launches_and_scales_give_the_same_bits(gpu, rng):
    points, v = rng.normal(size=(9001, 5)), rng.normal(size=(9001, 11))
    t, at = np.linspace(0.1, 3, 11), np.arange(0, 9001, 17)
    found, again = (cuda.CudaTiles(Space.of(points), gpu).multiply(t, v) for _ in range(2))
    d = cdist(points[at], points)
    true = np.column_stack([np.exp(-scale * d) @ x for scale, x in zip(t, v.T, strict=True)])
    assert_allclose(found[at], true, 0, 1e-11)
    assert_array_equal(found, again)


def test_the_operator_takes_directions_and_windows(gpu, rng):
    x, series, v = rng.normal(size=(300, 9)), rng.normal(size=319).cumsum(), rng.normal(size=300)
    for metric in "cosine", "correlation":
        chords = np.sqrt(2 * cdist(x, x, metric) * (1 - np.eye(300)))
        z = ex.similarity_operator(x, 2.0, metric=metric, device="cuda")
        assert_allclose(z.T @ v, np.exp(-2 * chords) @ v, 0, 1e-11)
    z = ex.similarity_operator(ex.Windows(series, 20), 0.5, device="cuda")
    assert_allclose(z @ v, reference.similarities(windows_of(series, 20), 0.5) @ v, 0, 1e-11)


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize(("n", "count"), [(5, 8), (300, 70), (4500, 30)])
def test_neighbors(gpu, rng, n, count, earlier):
    points = rng.normal(size=(n, 12)).cumsum(axis=0) + 1e6
    d = np.pad(cdist(points, points), ((0, 0), (0, count)), constant_values=np.inf)
    if earlier:
        d[np.triu_indices(n, 0, n + count)] = np.inf
    found = cuda.neighbors(Space.of(points), count, earlier)
    assert_allclose(np.take_along_axis(d, found, 1), np.sort(d)[:, :count], rtol=1e-6)
    assert_array_equal(found < 0, np.isinf(np.sort(d)[:, :count]))


@pytest.mark.parametrize("t", [0.0, 1e-9, 0.05, 2.0])
def test_the_scan(gpu, rng, t):
    members, points = rng.normal(size=(333, 20)) + 1e4, rng.normal(size=(5000, 20)) + 1e4
    points[:10], points[10], points[11] = members[:10] + 1e-8, members[10], 1e20
    w, d = reference.weights(members, t), cdist(points, members)
    found = Scanner(Space.of(members), w, t, in_single=True, device=gpu)(Space.of(points))
    level = reference.variogram(cdist(members[:1], members), t) @ w
    assert_allclose(found.shortfalls, reference.variogram(d, t) @ w - level, 1e-10, 1e-10)
    assert_allclose(found.distances, d.min(axis=1), rtol=1e-6)
    assert_allclose(found.distances, d[np.arange(5000), found.nearest], rtol=1e-13)


@pytest.mark.parametrize("t", [0.0, 1e-8, 0.3])
@pytest.mark.parametrize(
    "how",
    [
        {},
        {"method": "iterative", "preconditioner": "block", "weights_rtol": 1e-3},
        {"method": "iterative", "preconditioner": "factor", "weights_rtol": 1e-3},
    ],
    ids=["auto", "block", "factor"],
)
def test_weights_and_their_stated_errors(gpu, rng, t, how):
    points = with_near_pairs(rng, 4200, 9, 1e-5) + 1e4
    found, again = (ex.weighting(points, t, device="cuda", **how) for _ in range(2))
    assert found.converged
    assert relative(found.weights, reference.weights(points, t)) <= 2 * found.weights_error + 1e-7
    assert_array_equal(found.weights, again.weights)


@pytest.mark.parametrize("n", [0, 1, 2, 40])
@pytest.mark.parametrize("method", ["auto", "iterative", "threshold", "factor"])
def test_few_points(gpu, rng, n, method):
    points = rng.normal(size=(n, 3))
    found, true = (ex.weighting(points, 9.0, method=method, device=d) for d in ("cuda", "cpu"))
    assert_allclose(found.weights, true.weights, atol=1e-6)


def test_the_work_on_all_pairs_leaves_the_cpu(gpu, rng, monkeypatch):
    points = rng.normal(size=(6000, 30))
    for name in (
        "linalg.operators.single.SingleTiles.product",
        "linalg.operators.scan.Scanner._singly",
        "linalg.dense.cholesky",
        "geometry.neighbors.lists.earlier_by_tiles",
    ):
        monkeypatch.setattr(f"explo2_sparse.{name}", None)
    for method in "dense", "iterative", "coreset":
        assert ex.weighting(points, 0.05, method=method, top=20, device="cuda").converged
    assert ex.weighting(points, 10.0, method="threshold", device="cuda").recall == 1


def test_a_matrix_that_is_not_definite_gets_no_factor(gpu, rng):
    operator = cuda.CudaTiles(Space.of(rng.normal(size=(50, 3))), gpu)
    assert operator.cholesky(0.0, np.zeros(50), 0) is None


def test_a_coreset_grows_extends_and_scores(gpu, rng, tmp_path):
    points, new = rng.standard_t(4, size=(6000, 6)), 2 * rng.normal(size=(50, 6))
    coreset = ex.Coreset(points[:4000], 0.1, top=50, device="cuda")
    coreset.extend(points[4000:], device="cuda")
    true, found = reference.weights(points, 0.1), np.zeros(6000)
    found[coreset.indices], top = coreset.weights, np.argsort(-true)[:50]
    assert relative(found[top], true[top]) <= max(2 * coreset.top_error, 0.01)
    d = cdist(new, coreset.points)
    gains = (1 - np.exp(-0.1 * d) @ coreset.weights) ** 2 / -np.expm1(-0.2 * d.min(axis=1))
    coreset.save(tmp_path / "c.npz")
    for c in coreset, ex.load(tmp_path / "c.npz"):
        assert_allclose(c.score(new, device="cuda"), gains, rtol=1e-5, atol=1e-12)


def test_windows_and_the_commands(gpu, rng, tmp_path, capsys):
    np.save(path := tmp_path / "x.npy", series := rng.normal(size=1500).cumsum())
    found = ex.window_weighting(series, 16, 0.3, device="cuda")
    assert relative(found.weights, reference.weights(windows_of(series, 16), 0.3)) < 1e-8
    assert main(["series", str(path), "--window", "16", "--device", "cuda"]) == 0
    capsys.readouterr()
    assert main(["weights", str(path), "-t", "1", "--device", "cuda", "--json"]) == 0
    true = 1 + np.tanh(np.diff(np.sort(series)) / 2).sum()
    assert json.loads(capsys.readouterr().out)["magnitude"] == pytest.approx(true)


def test_a_dense_solve_gives_its_memory_back(gpu, rng):
    card, points = pytest.importorskip("cupy").cuda.Device(0), rng.normal(size=(20_000, 8))
    ex.weighting(points[:500], 0.1, device="cuda")
    before = card.mem_info[0]
    ex.weighting(points, 0.1, method="dense", device="cuda")
    assert before - card.mem_info[0] < 8 * len(points) ** 2


def test_memory_that_runs_out_names_the_remedy(gpu, rng):
    pool = pytest.importorskip("cupy").get_default_memory_pool()
    pool.free_all_blocks()
    pool.set_limit(pool.total_bytes() + 2**20)
    try:
        with pytest.raises(ex.TooLargeError, match=r"memory ran out.*device='cpu'"):
            ex.weighting(rng.normal(size=(20_000, 16)), 0.1, method="dense", device="cuda")
    finally:
        pool.set_limit(0)
