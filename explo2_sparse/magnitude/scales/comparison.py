"""Several sets on common scales."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError, InputTypeError
from ...geometry.spaces.metrics import DEFAULT_METRIC
from ...typing import Metric, Points, Vector
from .curve import MagnitudeFunction
from .function import as_scales, convergence_scale, magnitude_function, scale_count


@dataclass(frozen=True, eq=False)
class Comparison:
    """The magnitude functions of several sets, in their order."""

    names: list[str]
    scales: np.ndarray = field(repr=False)
    functions: list[MagnitudeFunction] = field(repr=False)
    areas: np.ndarray
    """Each set's MagArea. The more diverse set has the larger."""
    differences: np.ndarray = field(repr=False)
    """The matrix of MagDiff: the area between two functions."""
    area_errors: np.ndarray = field(repr=False)
    """An estimate of each area's absolute error. A difference is off by at most the sum of two."""


def compare(
    sets: Iterable[Points] | Mapping[str, Points],
    scales: Vector | None = None,
    *,
    metric: Metric = DEFAULT_METRIC,
    n_scales: int = 30,
    **options: Any,
) -> Comparison:
    """Compare the diversity of several sets, such as the embeddings of several models' outputs.

    Parameters
    ----------
    sets
        A list of sets, or a dictionary that names them. They may differ in size and dimension.
    scales
        By default, `n_scales` even ones from 0 to the median of the sets' convergence scales.
    metric, **options
        As in `magnitude_function`.

    Returns
    -------
    Comparison
        `scales`, `functions`, `areas` and `differences`.

    Examples
    --------
    >>> c = compare({"spread": [0.0, 1.0, 2.0], "clumped": [0.0, 0.1, 2.0]}, [0, 1, 2])
    >>> c.areas.round(2).tolist(), float(c.differences[0, 1].round(2))
    ([3.69, 3.32], 0.37)
    """
    if getattr(sets, "ndim", 3) < 3 or not isinstance(sets, Iterable):
        raise InputTypeError("sets must be a list of sets of points, as in compare([a, b])")
    pairs = list(
        sets.items() if isinstance(sets, Mapping) else ((f"set {i}", x) for i, x in enumerate(sets))
    )
    if not pairs:
        raise InputError("there is nothing to compare; give at least one set")
    spell = str if len({str(name) for name, _ in pairs}) == len(pairs) else repr  # as for 1 and "1"
    named, count = [(spell(name), points) for name, points in pairs], scale_count(n_scales)
    if scales is None:
        limits = [_of(name, convergence_scale, x, metric=metric) for name, x in named]
        end = np.median(limits) or max(limits) or 1
        scales = np.linspace(0, end, count)
    if len(np.unique(as_scales(scales))) < 2:
        raise InputError("an area needs two scales or more; for one, use weighting")
    functions = [
        _of(name, magnitude_function, x, scales, metric=metric, **options) for name, x in named
    ]
    common, order = functions[0].scales, np.argsort(functions[0].scales)
    errors = [
        np.trapezoid(np.abs(f.errors * f.magnitudes)[order], common[order]) for f in functions
    ]
    differences = np.array([[f.difference(g) for g in functions] for f in functions])
    areas = np.array([f.area() for f in functions])
    names = [name for name, _ in named]
    return Comparison(names, common, functions, areas, differences, np.array(errors))


def _of(name: str, function: Any, *arguments: Any, **options: Any) -> Any:
    try:
        return function(*arguments, **options)
    except ValueError as error:
        error.args = (f"{name}: {error}",)
        raise
