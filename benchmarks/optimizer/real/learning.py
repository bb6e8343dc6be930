"""Machine learning."""

import numba
import numpy as np


@numba.njit(fastmath=True)
def _lasso(gram: np.ndarray, moments: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """By coordinate descent."""
    w, slopes = np.zeros(len(moments)), moments.copy()
    for _ in range(1000):
        largest = 0.0
        for j in range(len(w)):
            free = slopes[j] + gram[j, j] * w[j]
            change = np.sign(free) * max(abs(free) - penalties[j], 0.0) / gram[j, j] - w[j]
            if change:
                w[j] += change
                largest = max(largest, abs(change))
                for k in range(len(w)):
                    slopes[k] -= change * gram[j, k]
        if largest < 1e-5:
            break
    return w


def lassobench(dimension: int) -> tuple:
    """A Lasso penalty for each feature: the error in five-fold cross-validation, over that of the
    true coefficients. These are the noiseless synthetic problems of arXiv:2111.02790."""
    from sklearn.model_selection import KFold, train_test_split

    rng, true = np.random.RandomState(42), np.zeros(dimension)
    x = rng.randn(dimension, dimension // 2).T
    for j in range(1, dimension):  # neighbouring features have a correlation of 0.6
        x[:, j] = 0.6 * x[:, j - 1] + 0.8 * x[:, j]
    true[::20] = np.resize([1, -1], dimension // 20)
    signal, noise = x @ true, rng.randn(len(x))
    y = signal + noise * np.linalg.norm(signal) / np.linalg.norm(noise) / 10
    x, _, y, _ = train_test_split(x, y, test_size=0.15, random_state=42)
    middle, oracle = np.abs(y @ x).max() / len(y) / 10, np.mean((x @ true - y) ** 2)
    folds = [
        (x[own].T @ x[own] / len(own), y[own] @ x[own] / len(own), x[held], y[held])
        for own, held in KFold(5, shuffle=True, random_state=42).split(x)
    ]

    def error(logs: np.ndarray) -> float:
        penalties = middle * 10**logs
        misfits = (x @ _lasso(gram, moments, penalties) - y for gram, moments, x, y in folds)
        return np.mean([np.mean(misfit**2) for misfit in misfits]) / oracle

    return error, [(-1, 1)] * dimension


def classifier() -> tuple:
    """The share of scikit-learn's digits that a linear rule on 16 principal components gets wrong.
    It is piecewise constant."""
    from sklearn.datasets import load_digits
    from sklearn.decomposition import PCA

    images, labels = load_digits(return_X_y=True)
    components = PCA(16, whiten=True, svd_solver="full").fit_transform(images)
    features = np.column_stack([components, np.ones(len(labels))])

    def wrong(weights: np.ndarray) -> float:
        return np.mean((features @ weights.reshape(17, 10)).argmax(axis=1) != labels)

    return wrong, [(-1, 1)] * 170


def clustering() -> tuple:
    """The mean squared distance of scikit-learn's digits, on 8 principal components, to the nearest
    of 12 centres (after Gallagher, Soft Computing 20, 2016). A centre with no digit is ignored."""
    from scipy.spatial.distance import cdist
    from sklearn.datasets import load_digits
    from sklearn.decomposition import PCA

    digits = PCA(8, svd_solver="full").fit_transform(load_digits().data)

    def scatter(centres: np.ndarray) -> float:
        return cdist(centres.reshape(12, 8), digits, "sqeuclidean").min(axis=0).mean()

    return scatter, list(zip(digits.min(axis=0), digits.max(axis=0), strict=True)) * 12
