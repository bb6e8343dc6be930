"""Plain NumPy twins of the time-series kernels."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import cdist


def windows(series, length, normalize=True):
    if np.ndim(series) == 2:
        return np.hstack([windows(channel, length, normalize) for channel in series.T])
    rows = sliding_window_view(np.where(np.isfinite(series), series, np.nan), length)
    if not normalize:
        return rows
    rows = rows - rows[:, :1]
    rows = rows - rows.mean(axis=1, keepdims=True)
    spread = rows.std(axis=1, keepdims=True)
    return rows / np.where(spread == 0, 1, spread)


def distances(series, length, normalize=True, exclusion=None, other=None):
    rows = windows(np.asarray(series, float), length, normalize)
    columns = rows if other is None else windows(np.asarray(other, float), length, normalize)
    d = cdist(rows, columns)
    d[np.isnan(d)] = np.inf
    if other is None:
        zone = -(-length // 4) if exclusion is None else exclusion
        d[np.tri(len(d), k=zone, dtype=bool) & ~np.tri(len(d), k=-zone - 1, dtype=bool)] = np.inf
    return d
