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


def fusable(products, left, right, t, u, v):
    z = torch.exp(-t * (products + left[:, None] + right).clamp(min=0).sqrt())
    return (z * v).sum(1), (z * u[:, None]).sum(0)


def torch_loop(x: torch.Tensor, t: float, values: np.ndarray, size: int, sums: Callable):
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


def products(targets: Targets) -> None:
    double, single, rng = peak(np.float64), peak(np.float32), np.random.default_rng(0)
    print(f"cuBLAS: {double / 1e12:.1f} TFLOP/s in FP64, {single / 1e12:.1f} in FP32")
    compiled = torch.compile(fusable, dynamic=False)
    for dimension in 384, 64:
        points, v, t = rng.normal(size=(N, dimension)), rng.normal(size=N), dimension**-0.5
        z, x = np.exp(-t * cdist(points[:: N // 64], points)), torch.as_tensor(points).cuda()
        ways = {"ours": partial(ex.similarity_operator(points, t, device="cuda").matvec, v)}
        for name, y, sums, sizes in (
            ("PyTorch, FP64", x, in_place, (2048, 4096, 8192)),
            ("PyTorch, FP64, compiled", x, compiled, (4096, 8192)),
            ("PyTorch, FP32", x.float(), in_place, (2048, 4096, 8192)),
        ):
            ways |= {f"{name}, {k}": partial(torch_loop, y, t, v, k, sums) for k in sizes}
        seconds = dict(zip(ways, best_seconds(*ways.values(), repeats=2), strict=True))
        errors = {name: _error(way()[:: N // 64], z @ v) for name, way in ways.items()}
        # One triangle of x·y takes n²·D operations. Nothing else is counted.
        rates = {name: N * N * dimension / seconds[name] for name in ways}
        rows = ((name, seconds[name], rates[name] / 1e12, errors[name]) for name in ways)
        print(table([f"D = {dimension}", "seconds", "TFLOP/s", "error"], rows))
        shares = rates["ours"] / double, rates["ours"] / single
        print(f"{shares[0]:.0%} of the peak in FP64, {shares[1]:.0%} of that in FP32")
        if dimension == 384:
            targets.at_least("share of the higher peak at D = 384", min(shares), 0.5)
        peer = min(time for name, time in seconds.items() if "FP64" in name)
        targets.at_least(f"speed-up over PyTorch at D = {dimension}", peer / seconds["ours"], 1)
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
    windows = ex.Windows(np.loadtxt(SHARED_SERIES / "ecg_300.txt", max_rows=200_063), 64)
    ecg, embeddings, rows = clouds.ecg(500_000), clouds.embeddings(), []
    all_of_them, heaviest = {"weights_rtol": 0.01}, {"top": 1000, "weights_rtol": 0.05}
    for name, points, like, scale, goal in (
        ("embeddings", embeddings, embeddings, 1.0, {}),
        ("embeddings, 1%", embeddings, embeddings, 1.0, all_of_them),
        ("ECG, 1%", ecg[:100_000], ecg[:100_000], 0.1, all_of_them),
        ("ECG as Windows, 1%", windows, ecg[:200_000], 0.1, all_of_them),
        ("ECG, 1%", ecg, ecg, 0.1, all_of_them),
        ("ECG, top 1,000", ecg, ecg, 0.1, heaviest),
    ):
        t, row, found = scale / clouds.spacing(like), [name, len(points)], []
        small = ex.Windows(like[:5000, 0], 64) if points is windows else points[:5000]
        for device in "cuda", "cpu":
            given = {"device": device, "work_limit": math.inf, **goal}
            for method in "auto", "iterative":  # loads the kernels
                ex.weighting(small, t, method=method, **given)
            seconds, result = timed(partial(ex.weighting, points, t, **given))
            error = result.top_error or result.weights_error
            row += [result.method, seconds, ex.plan(points, t, **given).seconds, error]
            found.append((seconds, result))
        (ours, a), (cpu, b) = found
        at = slice(None) if b.top is None else b.top
        rows.append([*row, _error(a.weights[at], b.weights[at])])
        targets.at_least(f"speed-up, {name}, n = {len(points):,}", cpu / ours, 2)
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
