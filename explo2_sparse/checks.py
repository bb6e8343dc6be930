"""Checks of arguments, for the public edge."""

import math
import operator
from collections.abc import Collection
from typing import Any

import numpy as np


def integer(name: str, value: Any, least: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    try:
        value = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value!r}") from None
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return value


def real(name: str, value: Any) -> float:
    try:
        if isinstance(value, str) or np.ndim(value) or np.iscomplexobj(value):
            raise TypeError
        return float(value)
    except TypeError:
        raise TypeError(f"{name} must be one real number, not {value!r}") from None


def nonnegative(name: str, value: Any, *, finite: bool = True) -> float:
    if not (number := real(name, value)) >= 0 or (finite and math.isinf(number)):
        raise ValueError(f"{name} must be {'finite and ' * finite}at least 0, not {number}")
    return number


def positive(name: str, value: Any) -> float:
    if not 0 < (number := real(name, value)) < math.inf:
        raise ValueError(f"{name} must be finite and above 0, not {number}")
    return number


def similarity(name: str, value: Any) -> float:
    if (number := nonnegative(name, value)) > 1:
        raise ValueError(f"{name} is a similarity, between 0 and 1, not {number}")
    return number


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"unknown {name} {value!r}; use one of {', '.join(map(repr, options))}")
    return value


def real_array(name: str, values: Any) -> np.ndarray:
    """float32 or float64 values, not copied if they are that already."""
    if hasattr(values, "tocsr"):
        raise TypeError(f"{name} is a sparse matrix; pass a dense array, from its toarray()")
    if isinstance(values, np.ndarray) and hasattr(values, "mask"):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {array.dtype.name}")
        return array if array.dtype in (np.float32, np.float64) else array.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be real numbers, in rows of equal length ({error}); "
            "leave out text and date columns, and drop or fill missing values"
        ) from None
