"""Two smooth, ill-conditioned problems in 100 variables, with their minima from true gradients."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

Known = tuple[Callable[[np.ndarray], float], list[tuple[float, float]], float]


def _known(fun: Callable, gradient: Callable) -> Known:
    bounds, options = [(-3.0, 3.0)] * 100, {"ftol": 0, "gtol": 1e-10, "maxcor": 40}
    found = optimize.minimize(fun, np.zeros(100), jac=gradient, bounds=bounds, options=options)
    return fun, bounds, found.fun


def logistic(seed: int) -> Known:
    """Ridge logistic regression on features with the correlation 0.95^|i − j|."""
    rng, i = np.random.default_rng(seed), np.arange(100)
    a = rng.normal(size=(400, 100)) @ np.linalg.cholesky(0.95 ** abs(i[:, None] - i)).T
    a *= np.sign(a @ rng.normal(size=100) / 3 + rng.logistic(size=400))[:, None]
    return _known(
        lambda w: float(np.logaddexp(0, -a @ w).mean() + 1e-3 * w @ w),
        lambda w: -a.T @ (1 / (1 + np.exp(a @ w))) / 400 + 2e-3 * w,
    )


def tracking(seed: int) -> Known:
    """100 forces make a damped oscillator follow a path, with a quartic cost on the error."""
    rng, t = np.random.default_rng(seed), np.arange(100) / 10
    lag = np.maximum(t[:, None] - t + 0.1, 0)
    g = np.exp(-0.2 * lag) * np.sin(lag) / 10
    path = g @ (np.sin(np.outer(t, rng.uniform(0.3, 4, 4)) + rng.uniform(0, 6, 4)).sum(1) / 2)
    return _known(
        lambda u: float(((e := g @ u - path) ** 2 + e**4).sum() + 1e-4 * u @ u),
        lambda u: g.T @ (2 * (e := g @ u - path) + 4 * e**3) + 2e-4 * u,
    )


SMOOTH = {"tracking": tracking, "logistic": logistic}
