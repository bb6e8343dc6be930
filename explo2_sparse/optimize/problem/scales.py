"""The unit in which each variable is searched: the side of its box, or what stands in for one."""

from typing import Any

import numpy as np

from ... import checks
from ...errors import InputError
from .. import tuning
from .box import Box

_ENDLESS = 1e15


def frame(
    box: Box,
    ends: np.ndarray,
    tied: np.ndarray,
    x0: np.ndarray | None,
    sigma0: Any,
    fields: list[np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """The origin and half the unit of each variable, in logarithms on a log scale.

    `ends` are the least and the greatest values that it can take, likewise. Halves are used, since
    a whole side can overflow. The `tied` variables are in linear constraints.
    """
    start = box.centre if x0 is None else x0
    place, sides = box.warped(start[None, :].copy())[0], ends[1] / 2 - ends[0] / 2
    # Beside such a side, the other terms of a constraint would be lost in rounding.
    endless = np.isinf(sides) | (tied & (sides > _ENDLESS))
    if x0 is None:
        place = np.where(endless & (np.abs(place) > _ENDLESS), np.clip(0, *ends), place)
    if sigma0 is not None:
        sigmas = _checked(sigma0, len(box)) / np.where(box.logarithmic, start, 1)
        return place, np.minimum(sigmas, sides) / (2 * tuning.FIRST_SIGMA)
    sizes = np.where(box.logarithmic, 1, np.abs(place))
    # A bound far beyond x0 stands for none. A zero hardly says what is far.
    far = np.where(sizes > 0, tuning.LOOSE * np.maximum(sizes, 1), tuning.LOOSE**2)
    loose = endless | ((x0 is not None) & (sides > far))
    middle = np.where(loose, place, ends[0]) / 2 + np.where(loose, place, ends[1]) / 2
    known = sizes[loose & (sizes > 0)]
    usual = np.exp(np.median(np.log(known))) if len(known) else 1.0
    # A value may lie near 0 by chance, so only a far smaller one has a scale of its own.
    sizes = np.where((sizes > 0) & (sizes < usual / tuning.APART), sizes, np.maximum(sizes, usual))
    for members in fields:  # a smooth change must be smooth in the user's units
        sizes[members] = np.sort(sizes[members])[len(members) // 2]
    return middle, np.where(loose, np.minimum(np.maximum(sizes, box.steps), sides), sides)


def _checked(sigma0: Any, size: int) -> np.ndarray:
    sigmas = checks.real_array("sigma0", sigma0).astype(float)
    if sigmas.shape not in ((), (1,), (size,)) or not ((sigmas > 0) & (sigmas < np.inf)).all():
        raise InputError(
            f"sigma0 must be a positive number, once or for each of the {size} variables: the size "
            "of the first steps, in the variables' own units"
        )
    return sigmas
