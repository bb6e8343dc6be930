"""One Lasso penalty for each of 300 features, tuned on held-out data. Needs scikit-learn.

The data is scikit-learn's breast cancer table. The features are its 30 columns and 270 of their
products, and the objective is the error on half of the rows of a fit to the other half.
"""

import warnings

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lasso_path
from sklearn.preprocessing import PolynomialFeatures, scale

import explo2_sparse as ex

X, y = load_breast_cancer(return_X_y=True)
X = scale(PolynomialFeatures(include_bias=False).fit_transform(scale(X))[:, :300])
y = scale(y.astype(float))
BOUNDS = [(-3.5, 0.5)] * X.shape[1]  # log10 of each penalty


def objective(log_penalties: np.ndarray) -> float:
    weighted = X / 10**log_penalties  # a penalty on a feature is a scaling of it
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        coefficients = lasso_path(
            weighted[::2], y[::2], alphas=[1.0], precompute=False, max_iter=200
        )[1]
    return float(np.mean((weighted[1::2] @ coefficients[:, 0] - y[1::2]) ** 2))


if __name__ == "__main__":
    result = ex.minimize(objective, BOUNDS, budget=1500, batch_size=32, progress=True, rng=0)
    print(f"held-out error: {result.ys[0]:.4f} with equal penalties, {result.fun:.4f} tuned")
