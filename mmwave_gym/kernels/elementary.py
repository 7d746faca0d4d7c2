"""Branch-free log, exp and trigonometry, accurate to about 1e-7.

Calls into the C library stop a loop from vectorising, and their last bits differ between
platforms. These series use only IEEE arithmetic, so they have neither problem.
"""

import math

import numpy as np

from mmwave_gym.kernels.intrinsics import bits_float, float_bits, fma
from mmwave_gym.kernels.jit import inline

LN_2 = math.log(2)
DB_PER_NEPER = 10 / math.log(10)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_TAN_EIGHTH_PI = math.sqrt(2) - 1

# Taylor coefficients, highest power first.
_ATANH = tuple(2 / (2 * n + 1) for n in range(4, -1, -1))
_EXP = tuple(1 / math.factorial(n) for n in range(7, -1, -1))
_ATAN = tuple((-1) ** n / (2 * n + 1) for n in range(7, -1, -1))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(6, -1, -1))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(6, -1, -1))


@inline
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = fma(total, x, coefficients[index])
    return total


@inline
def divide(numerator: float, denominator: float) -> float:
    """In float32, which is three times as fast."""
    return np.float64(np.float32(numerator) / np.float32(denominator))


@inline
def sqrt(x: float) -> float:
    """In float32, likewise."""
    return np.float64(np.sqrt(np.float32(x)))


@inline
def log(x: float) -> float:
    """Natural logarithm of a positive number."""
    bits = float_bits(x)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = bits_float(bits - (exponent << 52))
    ratio = divide(mantissa - 1, mantissa + 1)
    return fma(float(np.int32(exponent)), LN_2, ratio * _polynomial(ratio * ratio, _ATANH))


@inline
def exp(x: float) -> float:
    """e^x, saturating at |x| = 300."""
    x = min(max(x, -300.0), 300.0)
    doublings = np.floor(x * (1 / LN_2) + 0.5)
    scale = bits_float((np.int64(np.int32(doublings)) + 1023) << 52)
    return _polynomial(fma(doublings, -LN_2, x), _EXP) * scale


@inline
def from_db(decibels: float) -> float:
    return exp(decibels * (1 / DB_PER_NEPER))


@inline
def bearing_deg(dx: float, dy: float) -> float:
    """Direction of a vector, counter-clockwise from +x in [0, 360]; 0 for the zero vector."""
    low, high = min(abs(dx), abs(dy)), max(abs(dx), abs(dy))
    steep = low > _TAN_EIGHTH_PI * high
    ratio = divide(low - high if steep else low, max(low + high if steep else high, 1e-30))
    angle = ratio * _polynomial(ratio * ratio, _ATAN) * (180 / math.pi) + (45.0 if steep else 0.0)
    angle = 90 - angle if abs(dy) > abs(dx) else angle
    angle = 180 - angle if dx < 0 else angle
    return 360 - angle if dy < 0 else angle


@inline
def cos_sin(turns: float) -> tuple[float, float]:
    """Cosine and sine of an angle given in whole turns."""
    half = math.pi * (turns - np.floor(turns + 0.5))
    sine = half * _polynomial(half * half, _SIN)
    cosine = _polynomial(half * half, _COS)
    return 1 - 2 * sine * sine, 2 * sine * cosine
