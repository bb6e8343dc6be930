"""Checks of arguments, for the public edge."""

import math
import operator
import sys
from collections.abc import Collection
from typing import Any

import numpy as np

from . import memory
from .errors import InputError, InputTypeError


def integer(name: str, value: Any, least: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    try:
        value = operator.index(value)
    except TypeError:
        raise InputTypeError(f"{name} must be a whole number, not {value!r}") from None
    if value < least:
        raise InputError(f"{name} must be at least {least}, not {value}")
    return value


def real(name: str, value: Any) -> float:
    try:
        if isinstance(value, str) or np.ndim(value) or np.iscomplexobj(value):
            raise TypeError
        return float(value)
    except TypeError:
        raise InputTypeError(f"{name} must be one real number, not {value!r}") from None


def nonnegative(name: str, value: Any, *, finite: bool = True) -> float:
    if not (number := real(name, value)) >= 0 or (finite and math.isinf(number)):
        raise InputError(f"{name} must be {'finite and ' * finite}at least 0, not {number}")
    return number


def positive(name: str, value: Any) -> float:
    if not 0 < (number := real(name, value)) < math.inf:
        raise InputError(f"{name} must be finite and above 0, not {number}")
    return number


def similarity(name: str, value: Any) -> float:
    if (number := nonnegative(name, value)) > 1:
        raise InputError(f"{name} is a similarity, between 0 and 1, not {number}")
    return number


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"unknown {name} {value!r}; use one of {', '.join(map(repr, options))}")
    return value


def seeded(rng: Any) -> np.random.Generator:
    """None is a fixed seed, so that the same call gives the same answer."""
    if isinstance(rng, int):
        integer("the seed", rng, 0)
    return np.random.default_rng(0 if rng is None else rng)


def real_array(name: str, values: Any) -> np.ndarray:
    """float32 or float64 values, not copied if they are that already. A column may hold vectors."""
    return floats(name, values, faithful=True)


def floats(name: str, values: Any, *, faithful: bool = False) -> np.ndarray:
    """As `real_array`, but long integers are refused only if it is to be `faithful`."""
    if hasattr(values, "tocsr"):
        raise InputTypeError(f"{name} is a sparse matrix; pass a dense array, from its toarray()")
    if isinstance(values, range):
        memory.require(56 * len(values), f"{name}, written out,", "pass fewer")
    if isinstance(values, np.ndarray) and values.dtype not in (np.float32, np.float64):
        memory.require(8 * values.size, f"a copy of {name} as floats", "pass it as float32")
    if isinstance(values, np.ndarray) and hasattr(values, "mask"):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
        if array.dtype == object and array.size and np.ndim(array.flat[0]) == 1:
            array = np.array([np.concatenate(row) for row in array.reshape(len(array), -1)])
        if array.dtype.kind not in "biufO":
            raise InputTypeError(f"it holds {array.dtype.name}")
        if array.dtype == object and (pandas := sys.modules.get("pandas")):  # its NA is no float
            array = np.where(pandas.isna(array), np.nan, array)
        result = array if array.dtype in (np.float32, np.float64) else array.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name} must be real numbers, in rows of equal length ({error}); "
            "leave out text and date columns, and drop or fill missing values"
        ) from None
    if faithful and _loses_digits(array):
        raise InputError(
            f"{name} holds integers too long for floats to tell apart; subtract an offset, or "
            "pass floats if the last digits do not matter"
        )
    return result


def _loses_digits(array: np.ndarray) -> bool:
    """Whether floats would round integers by a notable share of their range."""
    whole = array.dtype.kind in "iu" or (array.dtype == object and all(map(_is_int, array.flat)))
    if not whole or not array.size or not array.ndim or array.itemsize < 8:
        return False
    ends = zip(
        np.ravel(array.min(axis=0)).tolist(), np.ravel(array.max(axis=0)).tolist(), strict=True
    )
    return any(
        0 < high - low < (size := max(high, -low)) >> 32 and size > 2**53 for low, high in ends
    )


def _is_int(value: object) -> bool:
    return isinstance(value, int | np.integer)
