"""One tile of the matrix that the magnitude's gradient takes."""

import numpy as np

from .distance import EUCLIDEAN, STRIP, fill_strip, pack
from .exponential import exp
from .jit import kernel
from .simd import WIDTH, load, sqrt, store, where_less


@kernel
def slopes(
    points: np.ndarray, rows: np.ndarray, columns: np.ndarray, t: float, out: np.ndarray
) -> None:
    """out = exp(−t·d)/d, and 0 where d is. Its width is a multiple of WIDTH."""
    workspace, strip = pack(points, columns, EUCLIDEAN)
    width = strip.shape[1]
    for start in range(0, len(rows), STRIP):
        fill_strip(points, rows, start, EUCLIDEAN, workspace, strip)
        for at in range(0, strip.size, WIDTH):
            store(strip, at, sqrt(load(strip, at)))
        for r in range(min(STRIP, len(rows) - start)):
            for c in range(0, width, WIDTH):
                d = load(strip, r * width + c)
                store(out, (start + r) * out.shape[1] + c, where_less(0.0, d, exp(d, t) / d, 0.0))
