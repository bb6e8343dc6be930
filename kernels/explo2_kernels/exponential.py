"""exp and expm1 of vectors, and the two functions of distance built on them.

The similarity is Z = exp(−t·d). The variogram is G = (1 − Z)/t, which is d itself at t = 0.
"""

import math

import numpy as np

from .jit import helper, kernel
from .simd import WIDTH, Vector, fma, load, low_bits_as_exponent, splat, store, where_less

_LOG2_E = 1 / math.log(2)
# Adding this rounds to an integer k, and leaves k plus the exponent bias in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_UNDERFLOW, _NOT_SUBNORMAL = 1022.0, 1e-300
# (2^r − 1)/r for |r| ≤ ½, to 2e-17: its interpolant at 11 Chebyshev nodes, highest power first.
_SERIES = (
    4.4549605981865186e-10,
    7.072585949269223e-09,
    1.0178062445845774e-07,
    1.321544258792169e-06,
    1.525273382983612e-05,
    0.0001540353044173605,
    0.0013333558146416936,
    0.009618129107606888,
    0.0555041086648216,
    0.24022650695910097,
    0.6931471805599453,
)


@helper
def split(d: Vector, t: float) -> tuple[Vector, Vector]:
    """2^k and r, where exp(−t·d) = 2^(k + r) with k whole and |r| ≤ ½.

    Both are 0 where that is subnormal, and for the NaN of 0·∞.
    """
    rate = -t * _LOG2_E
    rounded = fma(d, rate, _ROUNDER)
    minus_k = _ROUNDER - rounded
    power, r = low_bits_as_exponent(rounded), fma(d, rate, minus_k)
    return where_less(minus_k, _UNDERFLOW, power, 0.0), where_less(minus_k, _UNDERFLOW, r, 0.0)


@helper
def _rest(r: Vector) -> Vector:
    """2^r − 1. Even and odd powers apart: two short chains of dependent steps run side by side."""
    square, even, odd = r * r, splat(_SERIES[0]), splat(_SERIES[1])
    for i in range(2, len(_SERIES) - 1, 2):
        even, odd = fma(even, square, _SERIES[i]), fma(odd, square, _SERIES[i + 1])
    return fma(fma(even, r, odd), r, _SERIES[-1]) * r


@helper
def joined(power: Vector, r: Vector) -> Vector:
    return fma(power, _rest(r), power)


@helper
def exp(d: Vector, t: float) -> Vector:
    """exp(−t·d) for t·d ≥ 0."""
    power, r = split(d, t)
    return joined(power, r)


@helper
def expm1(d: Vector, t: float) -> Vector:
    """exp(−t·d) − 1 for t·d ≥ 0."""
    power, r = split(d, t)
    return fma(power, _rest(r), power - 1.0)


@helper
def entries(d: Vector, t: float, variogram: bool) -> Vector:
    """The semivariances or the similarities at the distances d."""
    if not variogram:
        return exp(d, t)
    return expm1(d, t) * (-1 / t) if t > 0 else d


@helper
def stepped(z: Vector, step: Vector) -> Vector:
    """Z(t + s) from Z(t) and Z(s), which saves an exponential."""
    return fma(z, step, _NOT_SUBNORMAL)


@helper
def transform_padded(values: np.ndarray, size: int, t: float, variogram: bool) -> None:
    """Turn the first `size` distances, a multiple of WIDTH, into semivariances or similarities."""
    for i in range(0, size, WIDTH):
        store(values, i, entries(load(values, i), t, variogram))


@kernel
def transform(values: np.ndarray, t: float, variogram: bool) -> None:
    """Turn a flat array of distances into semivariances or similarities, in place."""
    whole = len(values) - len(values) % WIDTH
    transform_padded(values, whole, t, variogram)
    tail = np.zeros(WIDTH)
    for i in range(whole, len(values)):
        tail[i - whole] = values[i]
    transform_padded(tail, WIDTH, t, variogram)
    for i in range(whole, len(values)):
        values[i] = tail[i - whole]
