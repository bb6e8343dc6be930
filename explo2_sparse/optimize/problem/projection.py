"""The nearest point of a box that meets linear inequalities."""

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.optimize import brentq, nnls

_MOST_STEPS, _JITTER = 60, 1e-10


def project(
    point: np.ndarray,
    box: tuple[np.ndarray, np.ndarray],
    rows: np.ndarray,
    limits: np.ndarray,
    tolerance: float,
    softness: np.ndarray | float = 0.0,
    start: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest x with rows·x ≤ limits + softness·λ, and its multipliers λ. Rows have length 1.

    x is the box's nearest point to point − rowsᵀλ, and Newton's method finds λ ≥ 0. Soft rows are
    met as well as they can be. If the others cannot be met, x does not meet them.
    """
    multipliers = np.zeros(len(rows)) if start is None else start.copy()
    soft = np.broadcast_to(softness, len(rows))
    for _ in range(_MOST_STEPS):
        x = np.clip(loose := point - multipliers @ rows, *box)
        excess = rows @ x - limits - soft * multipliers
        wrong = np.where(multipliers > 0, np.abs(excess), excess)
        if wrong.max(initial=0) <= tolerance:
            break
        worst = np.argsort(-wrong)[: len(point) + 1]  # no more can be independent
        at = np.union1d(np.flatnonzero(multipliers), worst[wrong[worst] > tolerance])
        change = _newton_step(rows[at][:, x == loose], soft[at], multipliers[at], excess[at])
        if not (slope := change @ excess[at]) > 0:
            break
        share = _best_share(loose, box, change @ rows[at], slope, soft[at] @ change**2)
        multipliers[at] = np.maximum(multipliers[at] + share * change, 0)
    return np.clip(point - multipliers @ rows, *box), multipliers


def _newton_step(
    rows: np.ndarray, soft: np.ndarray, multipliers: np.ndarray, excess: np.ndarray
) -> np.ndarray:
    """The best change of the multipliers, were no other variable to reach or leave a bound."""
    lower = lapack.dpotrf(rows @ rows.T + np.diag(soft + _JITTER), lower=True)[0]
    change = lapack.dpotrs(lower, excess, lower=True)[0]
    if (multipliers + change >= 0).all():
        return change
    goal = multipliers @ lower + solve_triangular(lower, excess, lower=True, check_finite=False)
    try:
        return nnls(lower.T, goal, maxiter=30 * len(goal))[0] - multipliers
    except RuntimeError:
        return np.maximum(excess, -multipliers)


def _best_share(
    loose: np.ndarray, box: tuple[np.ndarray, ...], move: np.ndarray, slope: float, bend: float
) -> float:
    """Of a step that moves the unclipped point by −`move`, where the dual function peaks."""
    x = np.clip(loose, *box)

    def rise(share: float) -> float:
        return slope + move @ (np.clip(loose - share * move, *box) - x) - share * bend

    return (
        1.0 if rise(1) >= -1e-6 * slope else brentq(rise, 0, 1, xtol=1e-30, rtol=1e-6, disp=False)
    )
