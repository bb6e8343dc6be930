"""Products with one tile of Z or of G, which is never stored."""

import numpy as np

from .distance import STRIP, aligned_zeros, fill_strip, load_distances, pack
from .exponential import entries
from .jit import kernel
from .simd import WIDTH, fma, load, splat, store, total


@kernel
def tile_products(
    points: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    metric: int,
    t: float,
    gap: bool,
    row_values: np.ndarray,
    column_values: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """T·column_values and Tᵀ·row_values for the tile T, so that symmetry halves the work."""
    workspace, strip = pack(points, columns, metric)
    width, count = strip.shape[1], row_values.shape[1]
    padded = aligned_zeros(count, width)
    for c in range(len(columns)):
        for v in range(count):
            padded[v, c] = column_values[c, v]
    row_sums = np.empty((len(rows), count))
    column_sums = aligned_zeros(count, width)

    for start in range(0, len(rows), STRIP):
        fill_strip(points, rows, start, metric, workspace, strip)
        for r in range(min(STRIP, len(rows) - start)):
            for v in range(count):
                value = row_values[start + r, v]
                row_sum = splat(0.0)
                for c in range(0, width, WIDTH):
                    if v == 0:
                        z = entries(load_distances(strip, r * width + c, metric), t, gap)
                        if count > 1:
                            store(strip, r * width + c, z)
                    else:
                        z = load(strip, r * width + c)
                    at = v * width + c
                    row_sum = fma(z, load(padded, at), row_sum)
                    store(column_sums, at, fma(z, value, load(column_sums, at)))
                row_sums[start + r, v] = total(row_sum)
    return row_sums, column_sums[:, : len(columns)].T
