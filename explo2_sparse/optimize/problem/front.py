"""The points that no other beats in every objective, and the volume that they dominate."""

import numpy as np


def front_of(objectives: np.ndarray, violations: np.ndarray) -> np.ndarray:
    """Indices, by the first objective. All are minimised. Where no point is feasible, the front is
    that of those that violate least."""
    import moocore

    least = violations.min(initial=np.inf)
    if not len(among := np.flatnonzero((violations == least) & (least < np.inf))):
        return among
    front = among[moocore.is_nondominated(objectives[among])]
    return front[np.argsort(objectives[front, 0], kind="stable")]


def beyond(front: np.ndarray) -> np.ndarray:
    """A reference point at which the ends of a front count too."""
    worst, extent = front.max(axis=0), np.ptp(front / 10, axis=0)
    return worst + np.where(extent > 0, extent, np.maximum(np.abs(worst), 1) / 10)


def hypervolume(objectives: np.ndarray, reference: np.ndarray) -> float:
    import moocore

    return float(moocore.hypervolume(objectives, ref=reference)) if len(objectives) else 0.0
