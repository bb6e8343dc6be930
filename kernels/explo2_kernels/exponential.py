"""exp and expm1 of vectors, and the two functions of distance built on them.

The similarity is Z = exp(−t·d). The gap is G = (1 − Z)/t, which is d itself at t = 0.
"""

import math

import numpy as np

from .jit import helper, kernel
from .simd import WIDTH, Vector, fma, load, low_bits_as_exponent, splat, store, where_less

_LOG2_E = 1 / math.log(2)
_LN2_HIGH = 0.693145751953125  # short enough that k times it is exact
_LN2_LOW = 1.4286068203094173e-06
# Adding this rounds to an integer k, and leaves k plus the exponent bias in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_UNDERFLOW = -708.0
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13, 0, -1))


@helper
def _split(x: Vector) -> tuple[Vector, Vector]:
    """2^k and expm1(r), where x = k·ln 2 + r and |r| ≤ ½·ln 2."""
    rounded = fma(x, _LOG2_E, _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    series = splat(_TAYLOR[0])
    for i in range(1, len(_TAYLOR)):
        series = fma(series, r, _TAYLOR[i])
    return low_bits_as_exponent(rounded), series * r


@helper
def exp(x: Vector) -> Vector:
    """For x ≤ 0. Gives 0 where the result is subnormal, and for the NaN of 0·∞."""
    power, rest = _split(x)
    return where_less(_UNDERFLOW, x, fma(power, rest, power), 0.0)


@helper
def expm1(x: Vector) -> Vector:
    """For x ≤ 0."""
    power, rest = _split(x)
    return where_less(_UNDERFLOW, x, fma(power, rest, power - 1.0), -1.0)


@helper
def transform_padded(values: np.ndarray, size: int, t: float, gap: bool) -> None:
    """Turn the first `size` distances, a multiple of WIDTH, into gaps or similarities."""
    if not gap:
        for i in range(0, size, WIDTH):
            store(values, i, exp(load(values, i) * -t))
    elif t > 0:
        for i in range(0, size, WIDTH):
            store(values, i, expm1(load(values, i) * -t) * (-1 / t))


@kernel
def transform(values: np.ndarray, t: float, gap: bool) -> None:
    """Turn a flat array of distances into gaps or similarities, in place."""
    whole = len(values) - len(values) % WIDTH
    transform_padded(values, whole, t, gap)
    tail = np.zeros(WIDTH)
    for i in range(whole, len(values)):
        tail[i - whole] = values[i]
    transform_padded(tail, WIDTH, t, gap)
    for i in range(whole, len(values)):
        values[i] = tail[i - whole]
