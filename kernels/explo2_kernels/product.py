"""Products with one tile of Z or of G, which is never stored."""

import numpy as np

from .distance import STRIP, aligned_zeros, fill_strip, load_distances, pack
from .exponential import entries, exp, joined, split, stepped
from .jit import helper, kernel
from .simd import REGISTER, WIDTH, accumulate, fma, load, splat, store, total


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
    """One row of Z at one scale, with three vectors under way: a root, a split and a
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


@helper
def _one_scale(
    strip: np.ndarray,
    r: int,
    metric: float,
    t: float,
    variogram: bool,
    value: float,
    values: np.ndarray,
    sums: np.ndarray,
) -> float:
    """One row's product with `values`, while `value` times the row is added to `sums`."""
    if WIDTH < 16 and not variogram:
        return _staggered(strip, r, metric, t, value, values, sums)
    width, row_sum = strip.shape[1], splat(0.0)
    for c in range(0, width, WIDTH):
        z = entries(load_distances(strip, r * width + c, metric), t, variogram)
        row_sum = fma(z, load(values, c), row_sum)
        store(sums, c, fma(z, value, load(sums, c)))
    return total(row_sum)


@helper
def _many_scales(
    strip: np.ndarray,
    metric: float,
    scales: np.ndarray,
    powers: np.ndarray,
    step: float,
    variogram: bool,
    own: np.ndarray,
    values: np.ndarray,
    sums: np.ndarray,
    row_sums: np.ndarray,
) -> None:
    """The same for a whole strip. Two rows' entries stay in registers through all the scales."""
    width, count = strip.shape[1], len(scales)
    for c in range(0, width, WIDTH):
        for r in range(0, STRIP, 2):
            upper = lower = upper_step = lower_step = splat(1.0)
            first, second = r * width + c, (r + 1) * width + c
            store(strip, first, load_distances(strip, first, metric))
            store(strip, second, load_distances(strip, second, metric))
            if step:
                upper_step = exp(load(strip, first), step)
                lower_step = exp(load(strip, second), step)
            for v in range(count):
                if powers[v] < 0:
                    upper = entries(load(strip, first), scales[v], variogram)
                    lower = entries(load(strip, second), scales[v], variogram)
                for _ in range(powers[v]):
                    upper, lower = stepped(upper, upper_step), stepped(lower, lower_step)
                at, slot = c * count + v * WIDTH, (r * count + v) * REGISTER
                x = load(values, at)
                accumulate(row_sums, slot, upper * x)
                accumulate(row_sums, slot + count * REGISTER, lower * x)
                store(sums, at, fma(upper, own[r, v], fma(lower, own[r + 1, v], load(sums, at))))


@kernel
def tile_products(
    points: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    metric: float,
    scales: np.ndarray,
    powers: np.ndarray,
    step: float,
    variogram: bool,
    row_values: np.ndarray,
    column_values: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """T·column_values and Tᵀ·row_values for the tile T, so that symmetry halves the work.

    Each column of values has its own scale. `powers` says how many times `step` that lies past
    the one before it (past 0 for the first), or is −1.
    """
    workspace, strip = pack(points, columns, metric)
    groups, count = strip.shape[1] // WIDTH, row_values.shape[1]
    values, sums = aligned_zeros(groups * count, WIDTH), aligned_zeros(groups * count, WIDTH)
    for c in range(len(columns)):
        for v in range(count):
            values[c // WIDTH * count + v, c % WIDTH] = column_values[c, v]
    row_sums, column_sums = np.empty((len(rows), count)), np.empty((len(columns), count))
    own, lanes = np.empty((STRIP, count)), aligned_zeros(STRIP * count, REGISTER)

    for start in range(0, len(rows), STRIP):
        fill_strip(points, rows, start, metric, workspace, strip)
        height = min(STRIP, len(rows) - start)
        if count == 1:
            for r in range(height):
                value = row_values[start + r, 0]
                row_sum = _one_scale(strip, r, metric, scales[0], variogram, value, values, sums)
                row_sums[start + r, 0] = row_sum
            continue
        for r in range(STRIP):
            for v in range(count):
                own[r, v] = row_values[start + r, v] if r < height else 0.0
        _many_scales(strip, metric, scales, powers, step, variogram, own, values, sums, lanes)
        for r in range(height):
            for v in range(count):
                row_sum = 0.0
                for k in range(REGISTER):
                    row_sum += lanes[r * count + v, k]
                    lanes[r * count + v, k] = 0.0
                row_sums[start + r, v] = row_sum
    for c in range(len(columns)):
        for v in range(count):
            column_sums[c, v] = sums[c // WIDTH * count + v, c % WIDTH]
    return row_sums, column_sums
