"""The metrics that users can name. A new one needs a code in the kernels and an entry here."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from explo2_kernels import distance as kernels

from ... import checks
from ...errors import InputError


def _directions(points: np.ndarray) -> np.ndarray:
    sizes = np.abs(points).max(axis=1, keepdims=True, initial=0).astype(float)
    if not sizes.all():
        raise InputError(
            f"row {np.argmin(sizes)} (counting from 0) is all zeros, so it has no direction for "
            "the cosine distance; drop that row"
        )
    scaled = points / sizes
    scaled /= np.sqrt(np.einsum("ij,ij->i", scaled, scaled))[:, None]
    return scaled


def across_directions(points: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """Gradients with respect to the points, from those with respect to their directions."""
    units = _directions(points)
    along, lengths = (np.einsum("ij,ij->i", units, x)[:, None] for x in (gradients, points))
    return (gradients - along * units) / lengths


def _deviations(points: np.ndarray) -> np.ndarray:
    if (constant := (points == points[:, :1]).all(axis=1)).any():
        raise InputError(
            f"row {np.argmax(constant)} (counting from 0) is constant, so it has no correlation; "
            "drop that row"
        )
    halves = points.astype(float) / 2
    halves -= halves[:, :1]
    halves /= np.abs(halves).max(axis=1, keepdims=True, initial=0)
    return _directions(halves - halves.mean(axis=1, keepdims=True))


def _on_sphere(points: np.ndarray) -> np.ndarray:
    if not len(points):
        return np.empty((0, 3))
    if points.shape[1] != 2:
        raise InputError(f"haversine needs latitude and longitude, not {points.shape[1]} columns")
    latitude, longitude = points.astype(float).T
    if (wrong := np.abs(latitude) > math.pi / 2 + 1e-6).any():
        raise InputError(
            f"row {np.argmax(wrong)} (counting from 0) has a latitude beyond the pole; put the "
            "latitude first, in radians (numpy.radians), or for the command in degrees"
        )
    if (wrong := np.abs(longitude) > 2 * math.pi + 1e-6).any():
        raise InputError(
            f"row {np.argmax(wrong)} (counting from 0) has a longitude of more than a full turn; "
            "give it in radians (numpy.radians), or for the command in degrees"
        )
    # A pole is one point at any longitude, and so are the two ends of a circle of latitude.
    across = np.where(_is_about(latitude, math.pi / 2), 0, np.cos(latitude))
    ends = _is_about(longitude, math.pi) | _is_about(longitude, 2 * math.pi)
    east = np.where(ends, 0, np.sin(longitude))
    return np.column_stack([across * np.cos(longitude), across * east, np.sin(latitude)])


def _is_about(angles: np.ndarray, angle: float) -> np.ndarray:
    """Whether they are ± that angle, as rounded to double or to single precision."""
    sizes = np.abs(angles)
    return (np.abs(sizes - angle) < 1e-14) | (sizes == float(np.float32(angle)))


class _Unstated(str):
    """Lets a check tell the default metric from one that the user has named."""


DEFAULT_METRIC = _Unstated("euclidean")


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

    @property
    def of_sets(self) -> bool:
        return self.code == kernels.JACCARD


EUCLIDEAN = Metric("euclidean", kernels.EUCLIDEAN, True, True, "euclidean")
CITYBLOCK = Metric("cityblock", kernels.CITYBLOCK, True, False, "manhattan")
JACCARD = Metric("jaccard", kernels.JACCARD, True, False, "jaccard")
# Jaccard's distance on bits. On counts the name stands for another formula, so those are refused.
TANIMOTO = replace(JACCARD, name="tanimoto")
PRECOMPUTED = Metric("precomputed", kernels.PRECOMPUTED)
GRAPH = Metric("graph", kernels.PRECOMPUTED)
# The chord √(2 − 2·cos). The usual 1 − cos is no metric, and makes Z nearly singular.
COSINE = Metric("cosine", kernels.EUCLIDEAN, True, True, "euclidean", _directions)

METRICS = {
    "euclidean": EUCLIDEAN,
    "cityblock": CITYBLOCK,
    "chebyshev": Metric("chebyshev", kernels.CHEBYSHEV, descent="chebyshev"),
    "cosine": COSINE,
    "correlation": Metric("correlation", kernels.EUCLIDEAN, True, True, "euclidean", _deviations),
    # Chords have the same nearest neighbours as arcs.
    "haversine": Metric("haversine", kernels.HAVERSINE, True, False, "euclidean", _on_sphere),
    "hamming": Metric("hamming", kernels.HAMMING, True, False, "hamming"),
    "jaccard": JACCARD,
    "tanimoto": TANIMOTO,
    "precomputed": PRECOMPUTED,
    "graph": GRAPH,
}
_ALIASES = {
    alias: name
    for name, aliases in {
        "euclidean": "l2 euclid",
        "cityblock": "l1 manhattan taxicab",
        "chebyshev": "linf linfinity linfty infinity chebychev",
        "correlation": "pearson",
        "haversine": "great_circle",
        "hamming": "matching",
    }.items()
    for alias in aliases.split()
}


def as_metric(metric: object) -> Metric:
    """From a name, or from "minkowski:P" for a power P. Plain "minkowski" has P = 2."""
    if isinstance(metric, str):
        metric = _ALIASES.get(metric.lower(), metric.lower())
    if not isinstance(metric, str) or metric.partition(":")[0] != "minkowski":
        return METRICS[checks.choice("metric", metric, [*METRICS, "minkowski:P"])]
    try:
        power = float(metric.partition(":")[2] or 2)
    except ValueError:
        power = math.nan
    if not power >= 1:
        raise InputError(f"{metric!r} needs a power of at least 1, as in 'minkowski:3'")
    named = {1.0: CITYBLOCK, 2.0: EUCLIDEAN, math.inf: METRICS["chebyshev"]}
    return named.get(power) or Metric(metric, power, power < 2, power < 2, "minkowski")
