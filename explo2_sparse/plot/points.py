"""Pictures of a set of points."""

from typing import Any

import numpy as np

from .. import integers, labels
from ..errors import InputError
from ..geometry.spaces.inputs import as_points
from ..magnitude.result import Weighting
from ..magnitude.scales.comparison import Comparison
from ..magnitude.scales.curve import MagnitudeFunction
from ..typing import Array, Vector
from .canvas import (
    GREY,
    INK,
    NEGATIVE,
    POSITIVE,
    RISING,
    Axes,
    as_text,
    axes,
    dots,
    principal_plane,
)


def _plane(points: Any, ax: Any) -> np.ndarray:
    """Past two coordinates, the principal plane. Rows of distances may stand in for coordinates."""
    if np.isinf(data := integers.near_zero("points", labels.as_square(points))[0]).any():
        data = np.minimum(data, 2 * data.max(where=np.isfinite(data), initial=0.5))
    data = as_points("points", data)
    kind = "coordinate" if data.shape[1] <= 2 else "principal axis"
    ax.set(xlabel=f"{kind} 1", ylabel=f"{kind} 2" * (data.shape[1] > 1))
    return (
        np.pad(data, [(0, 0), (0, 2 - data.shape[1])])
        if kind == "coordinate"
        else principal_plane(data)
    )


def weights(points: Array, result: Weighting | Vector, ax: Axes | None = None) -> Axes:
    """Points coloured by their `Weighting`, or by any values."""
    given = labels.by_rows("result", result, points)
    ax, values = axes(ax), np.asarray(getattr(given, "weights", given), float)
    plane = _plane(points, ax)
    if values.shape != (len(plane),):
        raise InputError(f"there are {len(plane)} points and {values.size} weights; give one each")
    if not plane[:, 1].any():
        plane = np.column_stack([plane[:, 0], values])
        ax.set_ylabel("weight")
    dots(ax, plane, values, "weight")
    return ax


def outliers(points: Array, scores: Vector, threshold: float, ax: Axes | None = None) -> Axes:
    """Points coloured by their scores, with a ring around each that is over the threshold."""
    ax, values = axes(ax), np.asarray(labels.by_rows("scores", scores, points), float)
    plane = _plane(points, ax)
    if values.shape != (len(plane),):
        raise InputError(f"there are {len(plane)} points and {values.size} scores; give one each")
    order, size = np.argsort(values)[-100_000:], min(30, max(0.6, 20_000 / len(values)))
    style = {"cmap": RISING, "linewidths": 0, "rasterized": len(order) > 5000}
    drawn = ax.scatter(
        *plane[order].T, s=size, c=values[order], vmin=0, vmax=2 * threshold or 1, **style
    )
    ax.figure.colorbar(drawn, ax=ax, label="score (ringed: outliers)", extend="max")
    ringed = order[values[order] > threshold][-500:]
    ax.scatter(*plane[ringed].T, s=2 * size + 20, facecolors="none", edgecolors=INK, linewidths=0.6)
    return ax


def subset(points: Array, indices: Vector, ax: Axes | None = None) -> Axes:
    """The chosen points among the others."""
    plane = _plane(points, ax := axes(ax))
    others = plane[:: 1 + len(plane) // 50_000]
    size = min(20, max(0.6, 10_000 / len(others)))
    ax.scatter(*others.T, s=size, color=GREY, linewidths=0, rasterized=len(others) > 5000)
    ax.scatter(*plane[np.asarray(indices)].T, s=35, color=POSITIVE, edgecolors="white")
    return ax


def magnitude_function(function: MagnitudeFunction, ax: Axes | None = None) -> Axes:
    """The magnitude against the scale, with the dimension profile on a second axis."""
    ax, order = axes(ax), np.argsort(function.scales)
    scales, magnitudes = function.scales[order], function.magnitudes[order]
    ax.plot(scales, magnitudes, ".-", color=POSITIVE)
    ax.axhline(function.n_distinct, color=INK, linewidth=0.6, linestyle=":")
    ax.set_xlabel("scale t")
    ax.set_ylabel("magnitude (dotted: number of points)", color=POSITIVE)
    if scales[0] > 0 and scales[-1] > 100 * scales[0]:
        ax.set_xscale("log")
    right = ax.twinx()
    right.plot(*function.dimension_profile(), "--", color=NEGATIVE)
    right.set_ylabel("dimension profile", color=NEGATIVE)
    right.set_ylim(bottom=0)
    right.spines["top"].set_visible(False)
    return ax


def comparison(result: Comparison, ax: Axes | None = None) -> Axes:
    """The magnitude functions of `compare`, each labelled with its area."""
    ax, order = axes(ax), np.argsort(result.scales)
    lines = [ax.plot(result.scales[order], f.magnitudes[order], ".-")[0] for f in result.functions]
    names = [
        f"{as_text(name)}: {area:.4g}"
        for name, area in zip(result.names, result.areas, strict=True)
    ]
    ax.legend(lines, names, title="MagArea", frameon=False)
    ax.set(xlabel="scale t", ylabel="magnitude")
    if result.scales.min() > 0 and result.scales.max() > 100 * result.scales.min():
        ax.set_xscale("log")
    return ax


def diversity_profile(orders: Vector, diversities: Vector, ax: Axes | None = None) -> Axes:
    """The result of `diversity` against its orders, which are spaced evenly so that ∞ fits."""
    ax, q = axes(ax), np.ravel(np.asarray(orders, float))
    values = np.ravel(np.asarray(labels.by_rows("diversities", diversities, orders)))
    ax.plot(values[np.argsort(q)], "o-", color=POSITIVE)
    ax.set_xticks(range(len(q)), [f"{order:g}".replace("inf", "∞") for order in np.sort(q)])
    ax.set(xlabel="order q", ylabel="effective number")
    return ax
