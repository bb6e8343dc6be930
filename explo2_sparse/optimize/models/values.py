"""Makes the objective's values fit for a smooth model."""

import numpy as np

from .. import tuning


def sound(values: np.ndarray) -> np.ndarray:
    """Which values are neither failures nor penalties far above the rest."""
    finite = np.isfinite(values)
    ranked = np.unique(values[finite]) / 4  # so that differences stay in range
    least = max(tuning.FEWEST, int((1 - tuning.POOR) * len(ranked)))
    excess = ranked[least - 1 :] - ranked[:1]
    cliffs = np.flatnonzero(excess[1:] / tuning.CLIFF > excess[:-1])
    return finite & (values / 4 <= ranked[least - 1 + cliffs[0]]) if cliffs.size else finite


def spikes(values: np.ndarray) -> np.ndarray:
    """Which of a round's finite values stand far above the others."""
    if len(values) < 2 * tuning.PATIENCE:
        return np.zeros(len(values), bool)
    excess = values / 4 - np.median(values / 4)
    deviation = np.median(np.abs(excess))
    return (excess / tuning.SPIKE > deviation) & (deviation > 0)


def filled(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Each unsound value becomes the upper quartile of the sound ones nearest to it in time.

    Values fall over a run, so one level for all would look good early on and dreadful later.
    """
    good = sound(values)
    if good.all() or len(np.unique(values[good])) < 2:
        return values
    known = np.flatnonzero(good)[np.argsort(times[good])]
    count = min(tuning.USUAL_ROUND // 2, len(known))
    first = (np.searchsorted(times[known], times[~good]) - count // 2).clip(0, len(known) - count)
    windows, result = values[known[first[:, None] + np.arange(count)]], values.copy()
    result[~good] = np.quantile(windows, tuning.POOR, axis=1, method="higher")
    return result


def standardised(values: np.ndarray) -> np.ndarray:
    """The excess over the least value, relative to its median. Unsound values count as poor."""
    if not (good := sound(values)).any():
        return np.zeros(len(values))
    excess = np.where(good, values / 4 - values[good].min() / 4, 0)
    positive = excess[excess > 0]
    if not positive.size:
        return np.where(good, 0.0, 1.0)
    unit = np.median(positive)
    excess = np.minimum(excess, 1e30 * float(unit)) / unit
    return np.where(good, excess, np.quantile(excess[good & (excess > 0)], tuning.POOR))


def warped(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Columns of increasing maps of the excess, the identity first, and their log-Jacobians."""
    knees = float(tuning.WARP) ** np.array([1, 0, -1]) / 2
    logs = np.log1p(excess[:, None] / knees)
    return np.column_stack([excess, knees * logs]), np.append(0.0, -logs.sum(axis=0))


def tempered(cs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column in units of its usual size, and cut off far above that; and those units.

    Signs are kept, and NaN becomes the column's mean.
    """
    sizes = np.sort(np.abs(cs), axis=0)  # NaN comes last
    units = sizes[(tuning.POOR * np.isfinite(cs).sum(axis=0)).astype(int), np.arange(cs.shape[1])]
    units = np.where(units > 0, units, np.max(sizes, axis=0, where=sizes < np.inf, initial=0))
    units = np.where((units > 0) & (units < np.inf), units, 1.0)
    with np.errstate(over="ignore"):
        scaled = np.clip(cs / units, -tuning.CUT, tuning.CUT)
    failed = np.isnan(scaled)
    means = np.nansum(scaled, axis=0) / np.maximum((~failed).sum(axis=0), 1)
    return np.where(failed, means, scaled), units
