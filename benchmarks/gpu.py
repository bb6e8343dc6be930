"""device="cuda": the product against the card's peak and PyTorch, the scan, and whole calls.

It needs the `cuda` extra and PyTorch. Name some of the parts to run only those.
"""

import math
import sys
from collections.abc import Callable
from functools import partial

import cupy as cp
import numpy as np
import torch
from scipy.spatial.distance import cdist

import explo2_sparse as ex
from explo2_sparse import threads
from explo2_sparse.geometry.spaces.metrics import EUCLIDEAN
from explo2_sparse.geometry.spaces.space import Space
from explo2_sparse.linalg.operators.cuda import as_device
from explo2_sparse.linalg.operators.scan import Scanner

from . import clouds
from .measure import SHARED_SERIES, Targets, best_seconds, table, timed

N = 131_072


def peak(kind: type) -> float:
    """Operations a second of cuBLAS's matrix product. CuPy leaves TF32 off."""
    a, b = cp.random.default_rng(0).standard_normal((2, 8192, 8192), dtype=kind)
    (seconds,) = best_seconds(lambda: [a @ b for _ in range(4)][-1][0, 0].get())
    return 4 * 2 * 8192**3 / seconds


def in_place(products, left, right, t, u, v):
    z = products.add_(left[:, None]).add_(right).clamp_(min=0).sqrt_().mul_(-t).exp_()
    return z @ v, u @ z


def entries(products, left, right, t):
    return torch.exp(-t * (products + left[:, None] + right).clamp(min=0).sqrt())


def summed(products, left, right, t, u, v):
    z = entries(products, left, right, t)
    return (z * v).sum(1), (z * u[:, None]).sum(0)


def multiplied(entries, products, left, right, t, u, v):
    z = entries(products, left, right, t)
    return z @ v, u @ z


def torch_loop(x: torch.Tensor, t: torch.Tensor, values: np.ndarray, size: int, sums: Callable):
    """Over one triangle, with the points on the card. It spends nothing on near pairs."""
    v, norms, twice = torch.as_tensor(values).to(x), (x * x).sum(1), -2 * x
    out = torch.zeros_like(v)
    for rows in threads.slices(len(x), size):
        for columns in threads.slices(rows.stop, size):
            products = twice[rows] @ x[columns].T
            if rows == columns:
                products.diagonal().fill_(-math.inf)
            own, mirrored = sums(products, norms[rows], norms[columns], t, v[rows], v[columns])
            out[rows] += own
            if rows != columns:
                out[columns] += mirrored
    return out.cpu().numpy()


def in_precision(precision: str, loop: Callable) -> np.ndarray:
    torch.backends.cuda.matmul.allow_tf32 = precision == "TF32"
    return loop()


def products(targets: Targets) -> None:
    """PyTorch's figure is its best of three ways to form and sum a tile, at two sizes each."""
    double, single, rng = peak(np.float64), peak(np.float32), np.random.default_rng(0)
    print(f"cuBLAS: {double / 1e12:.1f} TFLOP/s in FP64, {single / 1e12:.1f} in FP32")
    torch._dynamo.config.recompile_limit = 64
    compiled = partial(torch.compile, dynamic=False)
    tilings = [("eager", in_place, size) for size in (2048, 8192)]
    for size in 4096, 16_384:
        tilings.append(("compiled sums", compiled(summed), size))
        tilings.append(("compiled entries", partial(multiplied, compiled(entries)), size))
    for dimension in 384, 64, 8:
        points, v, t = rng.normal(size=(N, dimension)), rng.normal(size=N), dimension**-0.5
        true = np.exp(-t * cdist(points[:: N // 64], points)) @ v
        ways = {("ours", ""): partial(ex.similarity_operator(points, t, device="cuda").matvec, v)}
        for precision in "FP64", "FP32", "TF32":
            x = torch.as_tensor(points, dtype=float if precision == "FP64" else torch.float).cuda()
            for name, sums, size in tilings:
                loop = partial(torch_loop, x, x.new_tensor(t), v, size, sums)
                ways[precision, f"{name}, {size}"] = partial(in_precision, precision, loop)
        seconds = dict(zip(ways, best_seconds(*ways.values(), repeats=2), strict=True))
        best = {key[0]: key for key in sorted(ways, key=seconds.get, reverse=True)}
        errors = {kind: _error(ways[key]()[:: N // 64], true) for kind, key in best.items()}
        # One triangle of x·y takes n²·D operations. Nothing else is counted.
        rates = {kind: N * N * dimension / seconds[key] for kind, key in best.items()}
        rows = (
            (*key, seconds[key], rates[kind] / 1e12, errors[kind]) for kind, key in best.items()
        )
        print(table([f"D = {dimension}", "tiles", "seconds", "TFLOP/s", "error"], rows))
        if dimension == 384:
            targets.at_least("share of cuBLAS's peak", rates["ours"] / max(double, single), 0.5)
        targets.at_least("speed-up over PyTorch in FP64", rates["ours"] / rates["FP64"], 1)
        targets.at_most("error", errors["ours"], 1e-13)


def _error(found: np.ndarray, true: np.ndarray) -> float:
    return float(np.linalg.norm(found - true) / np.linalg.norm(true))


def scans(targets: Targets) -> None:
    """From the host's memory and back, in the blocks that a coreset takes."""
    rng, gpu = np.random.default_rng(0), as_device("cuda", EUCLIDEAN)

    def scan(scanner: Scanner, points: Space) -> None:
        threads.run(lambda p: scanner(points.take(p)), threads.slices(len(points), scanner.chunk))

    for n, dimension in (500_000, 64), (200_000, 384):
        points, members = (Space.of(rng.normal(size=(k, dimension))) for k in (n, 16_384))
        given = members, rng.normal(size=len(members)), dimension**-0.5
        scanners = (Scanner(*given, in_single=True, device=device) for device in (gpu, None))
        ours, cpu = best_seconds(*(partial(scan, each, points) for each in scanners), repeats=2)
        print(f"{n:,} × {len(members):,}, D = {dimension}: cuda {ours:.3f} s, cpu {cpu:.3f} s")
        targets.at_least("speed-up of the scan", cpu / ours, 2)


def calls(targets: Targets) -> None:
    """Against all the cores. The two answers must differ by no more than their stated errors."""
    series, ecg, rows = np.loadtxt(SHARED_SERIES / "ecg_300.txt"), clouds.ecg(500_000), []
    every, heaviest = {"weights_rtol": 0.01}, {"top": 1000, "weights_rtol": 0.05}
    for device in "cuda", "cpu":  # to load the kernels
        for few in ecg[:12_000], ex.Windows(series[:12_000], 64), clouds.surface(12_000):
            for method in "dense", "iterative", "hierarchical", "coreset":
                ex.weighting(few, method=method, device=device, **heaviest)
    for name, points, scale, goal in (
        ("ECG", ecg[:1000], 0.1, {}),
        ("embeddings", clouds.embeddings(), 1.0, {}),
        ("Gaussian, D = 384, 1%", np.random.default_rng(0).normal(size=(N, 384)), 1.0, every),
        ("ECG, 1%", ecg[:100_000], 0.1, every),
        ("ECG as Windows, 1%", ex.Windows(series[:200_063], 64), 0.1, every),
        ("surface, 1%", clouds.surface(500_000), 0.1, every),
        ("ECG, top", ecg, 0.1, heaviest),
        ("ECG as Windows of 256, top", ex.Windows(series, 256), 0.3, heaviest),
    ):
        t, row, found = scale / clouds.spacing(points), [name, len(points)], []
        for device in "cuda", "cpu":
            given = {"device": device, "work_limit": math.inf, **goal}
            seconds, result = timed(partial(ex.weighting, points, t, **given))
            error = result.top_error or result.weights_error
            row += [result.method, seconds, ex.plan(points, t, **given).seconds, error]
            found.append((result, error))
        (a, ours), (b, theirs) = found
        at = slice(None) if b.top is None else b.top
        rows.append([*row, difference := _error(a.weights[at], b.weights[at])])
        print(table(rows[-1], []).splitlines()[0], flush=True)
        targets.at_most(f"{name}: difference", difference, max(ours + theirs, 1e-9))
    each = "seconds", "planned", "stated error"
    print(table(["", "n", "cuda", *each, "cpu", *each, "difference"], rows))


def main() -> None:
    targets, parts = Targets(), {part.__name__: part for part in (products, scans, calls)}
    print(f"{torch.cuda.get_device_name()}, {threads.thread_count()} threads")
    for name in sys.argv[1:] or parts:
        parts[name](targets)
    targets.exit()


if __name__ == "__main__":
    main()
