"""Measures of diversity that take one pass over Z, and no solve."""

import math
from typing import overload

import numpy as np

from ... import checks, labels
from ...errors import InputError
from ...geometry.spaces.inputs import as_space, working_scale
from ...geometry.spaces.metrics import DEFAULT_METRIC
from ...linalg.operators.distributed import exact_operator_on
from ...typing import DaskClient, Metric, Points, Vector
from ..layout import Layout


def spread(points: Points, t: float, *, metric: Metric = DEFAULT_METRIC) -> float:
    """Σ_i 1/Σ_j Z_ij over the distinct points: a cheap stand-in for the magnitude.

    Returns
    -------
    float
        Between 1 and the number of distinct points.

    Examples
    --------
    >>> round(spread([0.0, 1.0], 1.0), 4)
    1.4621
    """
    layout = Layout.of(as_space(points, metric), t)
    ones = np.ones(len(layout.space))
    return float((1 / layout.exact.multiply(layout.working_scale(t), ones)).sum())


@overload
def diversity(
    points: Points,
    t: float,
    abundances: Vector | None = None,
    q: float = 1,
    *,
    metric: Metric = ...,
    client: DaskClient | None = None,
) -> float: ...


@overload
def diversity(
    points: Points,
    t: float,
    abundances: Vector | None = None,
    q: Vector = ...,
    *,
    metric: Metric = ...,
    client: DaskClient | None = None,
) -> np.ndarray: ...


def diversity(
    points: Points,
    t: float,
    abundances: Vector | None = None,
    q: float | Vector = 1,
    *,
    metric: Metric = DEFAULT_METRIC,
    client: DaskClient | None = None,
) -> float | np.ndarray:
    """Leinster and Cobbold's diversity: an effective number of species, given their similarities.

    It is (Σ p_i·(Zp)_i^(q−1))^(1/(1−q)), and tends to Hill's number as t grows. It is exact.

    Parameters
    ----------
    points, t, metric, client
        As in `weighting`.
    abundances
        Counts or shares, one for each point. By default they are equal. A pandas series is paired
        with a frame of points by its index.
    q
        The order, or many. At 0 rare species count fully, and at ∞ only the most typical counts.

    Returns
    -------
    float or ndarray
        In the shape of q.

    Examples
    --------
    >>> diversity([0.0, 1.0, 2.0], 100, [2, 1, 1], q=[0, 2, math.inf]).round(3).tolist()
    [3.0, 2.667, 2.0]
    """
    space, orders = as_space(points, metric), checks.real_array("q", q).astype(float)
    scale = working_scale(checks.nonnegative("t", t), space.unit)
    if np.isnan(orders).any():
        raise InputError("q holds NaN; give orders such as 0, 1, 2 and inf")
    p = _shares(labels.by_rows("abundances", abundances, points), len(space))
    present = np.flatnonzero(p)
    typicality = exact_operator_on(client, space.take(present)).multiply(scale, p[present])
    logs = np.log(np.maximum(typicality, p[present]))
    values = [math.exp(-_log_mean(logs, p[present], order - 1)) for order in orders.flat]
    return np.reshape(values, orders.shape) if orders.ndim else values[0]


def _shares(abundances: Vector | None, n: int) -> np.ndarray:
    p = np.ones(n) if abundances is None else checks.real_array("abundances", abundances)
    if p.shape != (n,):
        raise InputError(f"abundances has the shape {p.shape}; give one for each of the {n} points")
    if (wrong := np.flatnonzero(~((p >= 0) & (p < np.inf)))).size:
        raise InputError(
            f"abundance {wrong[0]} (counting from 0) is {p[wrong[0]]}; give counts or shares"
        )
    if not p.any():
        raise InputError("diversity needs a point whose abundance is above 0")
    p = p.astype(float) / p.max()
    return p / p.sum()


def _log_mean(logs: np.ndarray, p: np.ndarray, power: float) -> float:
    """The logarithm of the weighted power mean of exp(logs), for any power."""
    if power == 0:
        return float(p @ logs)
    extreme = float(logs.max() if power > 0 else logs.min())
    if math.isinf(power):
        return extreme
    with np.errstate(over="ignore"):
        exponents = power * (logs - extreme)
    less = float(p @ np.expm1(exponents))
    return extreme + (math.log1p(less) if less > -0.5 else math.log(p @ np.exp(exponents))) / power
