"""Products with one tile of Z or of G, which is never stored."""

import numpy as np

from .distance import STRIP, aligned_zeros, fill_strip, load_distances, pack
from .exponential import entries, exp, joined, row_products, split
from .jit import helper, kernel
from .simd import WIDTH, fma, load, splat, store, total


@helper
def _staggered(
    strip: np.ndarray,
    r: int,
    metric: float,
    t: float,
    value: float,
    values: np.ndarray,
    sums: np.ndarray,
) -> float:
    """`row_products` for Z at one scale, with three vectors under way: a root, a split and a
    polynomial. One narrow vector's chain of dependent steps would leave the processor waiting."""
    width, row_sum = strip.shape[1], splat(0.0)
    first, last = r * width, (r + 1) * width - WIDTH
    power, rest = split(load_distances(strip, first, metric), t)
    ahead = load_distances(strip, min(first + WIDTH, last), metric)
    for c in range(0, width, WIDTH):
        d, ahead = ahead, load_distances(strip, min(first + c + 2 * WIDTH, last), metric)
        z = joined(power, rest)
        power, rest = split(d, t)
        row_sum = fma(z, load(values, c), row_sum)
        store(sums, c, fma(z, value, load(sums, c)))
    return total(row_sum)


@kernel
def tile_products(
    points: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    metric: float,
    scales: np.ndarray,
    powers: np.ndarray,
    step: float,
    gap: bool,
    row_values: np.ndarray,
    column_values: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """T·column_values and Tᵀ·row_values for the tile T, so that symmetry halves the work.

    Each column of values has its own scale; `row_products` explains `powers` and `step`.
    """
    workspace, strip = pack(points, columns, metric)
    width, count = strip.shape[1], row_values.shape[1]
    padded = aligned_zeros(count, width)
    for c in range(len(columns)):
        for v in range(count):
            padded[v, c] = column_values[c, v]
    row_sums = np.empty((len(rows), count))
    column_sums = aligned_zeros(count, width)
    work = aligned_zeros(3, strip.size)

    for start in range(0, len(rows), STRIP):
        fill_strip(points, rows, start, metric, workspace, strip)
        height = min(STRIP, len(rows) - start)
        if count == 1:  # nothing needs storing
            for r in range(height):
                t, value, row_sum = scales[0], row_values[start + r, 0], splat(0.0)
                if WIDTH < 16 and not gap:
                    row_sums[start + r, 0] = _staggered(
                        strip, r, metric, t, value, padded, column_sums
                    )
                    continue
                for c in range(0, width, WIDTH):
                    z = entries(load_distances(strip, r * width + c, metric), t, gap)
                    row_sum = fma(z, load(padded, c), row_sum)
                    store(column_sums, c, fma(z, value, load(column_sums, c)))
                row_sums[start + r, 0] = total(row_sum)
            continue
        for at in range(0, strip.size, WIDTH):
            d = load_distances(strip, at, metric)
            store(work, at, d)
            if step:
                store(work, 2 * strip.size + at, exp(d, step))
        for v in range(count):
            for r in range(height):
                t, value = scales[v], row_values[start + r, v]
                row_sums[start + r, v] = row_products(
                    work, r * width, width, t, powers[v], gap, value, padded, column_sums, v * width
                )
    return row_sums, column_sums[:, : len(columns)].T
