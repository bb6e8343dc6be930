"""Z·v without storing Z: against SciPy and NumPy, against bare BLAS, and by thread count."""

import re
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from scipy.spatial.distance import cdist

import explo2_sparse as ex
from explo2_kernels.product import tile_products
from explo2_sparse.threads import slices, thread_count

from .measure import Targets, best_seconds

N = 20_000


def blocked_numpy(points: np.ndarray, t: float, v: np.ndarray, threads: int = 1) -> np.ndarray:
    """In blocks that stay in cache, with no temporary arrays."""

    def block(part: slice) -> np.ndarray:
        z = cdist(points[part], points)
        return np.einsum("ij,j", np.exp(np.multiply(z, -t, out=z), out=z), v)

    with ThreadPoolExecutor(threads) as pool:
        return np.concatenate(list(pool.map(block, slices(len(points), 16))))


def bare_products(points: np.ndarray, size: int) -> None:
    """The matrix products for one triangle of the distances, and nothing else."""
    out = np.empty((size, size))
    for rows in slices(len(points), size):
        for columns in slices(rows.stop, size):
            np.matmul(points[rows], points[columns].T, out=out)


def vector_share() -> tuple[float, str]:
    """The share of the kernel's x86 fused multiply-adds that are packed, and their register."""
    fresh = numba.jit(**tile_products.targetoptions)(tile_products.py_func)
    fresh.compile(tile_products.signatures[0])
    found = re.findall(r"vfn?madd\d+([ps])d\s.*%([xyz]mm)", fresh.inspect_asm(fresh.signatures[0]))
    registers = [register for kind, register in found if kind == "p"]
    return len(registers) / max(len(found), 1), max(registers, default="no")


def main() -> None:
    targets, rng, threads = Targets(), np.random.default_rng(0), thread_count()
    low, high, v = rng.normal(size=(N, 8)), rng.normal(size=(N, 256)), rng.random(N)

    def ours_low() -> np.ndarray:
        return ex.similarity_operator(low, 1.0) @ v

    def ours_high() -> np.ndarray:
        return ex.similarity_operator(high, 0.1) @ v

    ours, peer, threaded = best_seconds(
        ours_low, lambda: blocked_numpy(low, 1.0, v), lambda: blocked_numpy(low, 1.0, v, threads)
    )
    print(f"D = 8: {ours:.3f} s on {threads} threads; cdist and exp {peer:.2f} s")
    print(f"       {threaded / ours:.1f} times cdist and exp spread over as many threads")
    targets.at_least("speed-up at D = 8", peer / ours, 15)
    error = np.abs(ours_low() / blocked_numpy(low, 1.0, v) - 1).max()
    targets.at_most("relative difference", error, 1e-12)

    bare = [lambda size=size: bare_products(high, size) for size in (1000, 2000)]
    ours, *peers = best_seconds(ours_high, *bare, repeats=2)
    print(f"D = 256: {ours:.3f} s; bare matrix products {min(peers):.3f} s")
    targets.at_most("time over the bare products at D = 256", ours / min(peers), 1.5)

    times = []
    for count in range(1, threads + 1):
        numba.set_num_threads(count)
        times.append(np.array(best_seconds(ours_low, ours_high, repeats=1)))
        speed = times[0] / times[-1]
        print(f"{count} threads: speed {speed[0]:.2f} at D = 8, {speed[1]:.2f} at D = 256")
    share, register = vector_share()
    print(f"{share:.0%} of the kernel's fused multiply-adds are vector code, on {register}")
    targets.exit()


if __name__ == "__main__":
    main()
