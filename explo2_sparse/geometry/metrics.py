"""The metrics that users can name. A new one needs a code in the kernels and an entry here."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from explo2_kernels import distance as kernels

from .. import checks


def _directions(points: np.ndarray) -> np.ndarray:
    sizes = np.abs(points).max(axis=1, keepdims=True, initial=0).astype(float)
    if not sizes.all():
        raise ValueError(
            f"row {np.argmin(sizes)} (counting from 0) is all zeros, so it has no direction for "
            "the cosine distance; drop that row"
        )
    scaled = points / sizes
    scaled /= np.sqrt(np.einsum("ij,ij->i", scaled, scaled))[:, None]
    return scaled


@dataclass(frozen=True)
class Metric:
    name: str
    code: float
    """What the kernels call it."""
    definite: bool = False
    """Whether Z is positive definite for all distinct points and t > 0."""
    strict: bool = False
    """Whether the reduced matrix K stays definite as t → 0. On a cityblock grid it does not."""
    descent: str | None = None
    """What PyNNDescent calls it."""
    prepare: Callable[[np.ndarray], np.ndarray] | None = None
    """Maps the user's points to those that the kernels measure."""

    @property
    def is_norm(self) -> bool:
        """Whether it is a Minkowski distance between coordinates, of the power `code`."""
        return self.code >= 1

    @property
    def is_matrix(self) -> bool:
        return self.code == kernels.PRECOMPUTED


EUCLIDEAN = Metric("euclidean", kernels.EUCLIDEAN, True, True, "euclidean")
CITYBLOCK = Metric("cityblock", kernels.CITYBLOCK, True, False, "manhattan")
JACCARD = Metric("jaccard", kernels.JACCARD, True, False, "jaccard")
PRECOMPUTED = Metric("precomputed", kernels.PRECOMPUTED)
GRAPH = Metric("graph", kernels.PRECOMPUTED)

METRICS = {
    "euclidean": EUCLIDEAN,
    "cityblock": CITYBLOCK,
    "manhattan": CITYBLOCK,
    "chebyshev": Metric("chebyshev", kernels.CHEBYSHEV, descent="chebyshev"),
    # The chord √(2 − 2·cos). The usual 1 − cos is no metric, and makes Z nearly singular.
    "cosine": Metric("cosine", kernels.EUCLIDEAN, True, True, "euclidean", _directions),
    "hamming": Metric("hamming", kernels.HAMMING, True, False, "hamming"),
    "jaccard": JACCARD,
    "precomputed": PRECOMPUTED,
    "graph": GRAPH,
}


def as_metric(metric: Any) -> Metric:
    """From a name, or from "minkowski:P" for a power P. Plain "minkowski" has P = 2."""
    if not isinstance(metric, str) or metric.partition(":")[0] != "minkowski":
        return METRICS[checks.choice("metric", metric, [*METRICS, "minkowski:P"])]
    try:
        power = float(metric.partition(":")[2] or 2)
    except ValueError:
        power = math.nan
    if not power >= 1:
        raise ValueError(f"{metric!r} needs a power of at least 1, as in 'minkowski:3'")
    named = {1.0: CITYBLOCK, 2.0: EUCLIDEAN, math.inf: METRICS["chebyshev"]}
    return named.get(power) or Metric(metric, power, power < 2, power < 2, "minkowski")
