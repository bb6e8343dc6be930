"""Our products beside KeOps, on equal threads. Needs `pykeops` and a C++ compiler."""

import os

import numpy as np

import explo2_sparse as ex
from explo2_sparse.threads import thread_count

from . import clouds
from .measure import best_seconds, table, timed

N = 12_000


def compare(name: str) -> list[object]:
    from pykeops.numpy import LazyTensor

    t = 0.1 / clouds.spacing(points := clouds.KINDS[name](N))
    v = np.random.default_rng(0).random((N, 1))

    def keops(dtype: type) -> np.ndarray:
        x = (t * (points - points.mean(axis=0))).astype(dtype)
        squares = LazyTensor(x[:, None]).sqdist(LazyTensor(x[None]))
        return (-squares.sqrt()).exp() @ v.astype(dtype)

    exact = ex.similarity_operator(points, t)
    setup, fast = timed(lambda: ex.similarity_operator(points, t, rtol=1e-4))
    tasks = lambda: exact @ v, lambda: fast @ v, lambda: keops(float), lambda: keops(np.float32)
    ours, quick, double, single = best_seconds(*tasks, repeats=1)
    true = exact @ v
    errors = [
        np.linalg.norm(y - true) / np.linalg.norm(true) for y in (fast @ v, keops(np.float32))
    ]
    return [name, points.shape[1], double / ours, single / quick, setup / ours, *errors]


def main() -> None:
    os.environ["OMP_NUM_THREADS"] = str(thread_count())
    ex.similarity_operator(clouds.volume(5000), 1.0, rtol=1e-4) @ np.ones(5000)
    header = "points", "D", "exact, over its float64", "rtol=1e-4, over its float32"
    rows = [compare(name) for name in ("bunny", "gaussian8", "ecg")]
    print(table([*header, "set-up in passes", "our error", "its error"], rows))


if __name__ == "__main__":
    main()
