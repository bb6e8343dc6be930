"""The similarity Z = exp(−t·d), the gap G = (1 − Z)/t, and products with them."""

import numpy as np

from explo2_kernels.exponential import transform
from explo2_kernels.product import tile_products

from .. import threads
from ..geometry.space import Space


def to_similarities(distances: np.ndarray, t: float) -> np.ndarray:
    """Overwrites a contiguous array of distances."""
    return _transformed(distances, t, gap=False)


def to_gaps(distances: np.ndarray, t: float) -> np.ndarray:
    """Overwrites a contiguous array of distances."""
    return _transformed(distances, t, gap=True)


def _transformed(distances: np.ndarray, t: float, *, gap: bool) -> np.ndarray:
    flat = distances.reshape(-1)
    threads.run(lambda part: transform(flat[part], t, gap), threads.split(flat.size, 40))
    return flat.reshape(distances.shape)


def as_columns(values: np.ndarray) -> np.ndarray:
    """One vector or several, as the matrix that kernels take."""
    return np.require(values[:, None] if values.ndim == 1 else values, float, ["C", "W", "E"])


def pass_work(space: Space) -> float:
    """About how many floating-point operations a product with all of Z takes."""
    return len(space) ** 2 * space.pair_work / (2 if space.symmetric else 1)


def multiply(
    space: Space, t: float, values: np.ndarray, *, gap: bool = False, at: np.ndarray | None = None
) -> np.ndarray:
    """Z·values or G·values, in O(n) memory. With `at`, only those rows of the result."""
    v = as_columns(values)
    rows, v_rows = (space.rows, v) if at is None else (space.rows[at], v[at])
    mirrored = space.symmetric and at is None

    def task(part: slice) -> tuple[np.ndarray, np.ndarray]:
        end = part.stop if mirrored else len(rows)
        columns, code = space.rows[part], space.metric.code
        return tile_products(space.data, rows[:end], columns, code, t, gap, v_rows[:end], v[part])

    out = np.zeros(v_rows.shape)
    panels = space.panels(len(space))[::-1]  # the longest first
    for part, (row_sums, column_sums) in zip(panels, threads.results(task, panels), strict=True):
        if mirrored:
            out[: part.start] += row_sums[: part.start]
            out[part] += column_sums
        else:
            out += row_sums
    return out[:, 0] if values.ndim == 1 else out
