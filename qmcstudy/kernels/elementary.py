"""exp, log and Phi without branches or library calls, so that loops over them vectorise."""

import math

import numpy as np

from qmcstudy.kernels.approximations import EXP_EVEN, EXP_ODD, LOG, MILLS_BOTTOM, MILLS_TOP
from qmcstudy.kernels.intrinsics import bits_of_float, float_of_bits, fma, polynomial
from qmcstudy.kernels.jit import inline

_U = np.uint64
# log 2 is split in two. The high part has only 32 bits, so that its multiples are exact.
_LOG2_HIGH = math.log(2) // 2**-32 * 2**-32
_LOG2_ROUNDING_ERROR = 2.3190468138462996e-17  # the true log 2 less math.log(2)
_LOG2_LOW = math.log(2) - _LOG2_HIGH + _LOG2_ROUNDING_ERROR
_LOG2_E = 1 / math.log(2)

_EXPONENT_BIAS = 1023
# Adding this rounds to an integer k, and leaves k plus twice the exponent bias in the low bits.
_ROUND = 1.5 * 2.0**52 + 2 * _EXPONENT_BIAS
_BITS_OF_SQRT_HALF = _U(np.float64(math.sqrt(0.5)).view(np.uint64))
_BITS_OF_ONE = _U(_EXPONENT_BIAS << 52)
_BITS_OF_2_TO_52 = _U((_EXPONENT_BIAS + 52) << 52)
_SMALLEST_NORMAL = 2.0**-1022
# The bias of a subnormal number's exponent, once `log` has multiplied the number by 2^54.
_SCALED_BIAS = _EXPONENT_BIAS + 54

# Beyond these arguments exp is infinite or 0, and the normal tail is 0, in floating point.
_EXP_OVERFLOWS, _EXP_UNDERFLOWS, _TAIL_UNDERFLOWS = 710.0, -746.0, 39.0


@inline
def exp(x: float) -> float:
    """The exponential, to within 3 units in the last place.

    With x = k log 2 + r and t = tanh(r / 2), it is 2^k (1 + t) / (1 - t). It overflows, underflows
    and passes NaN on as `math.exp` does in a kernel.
    """
    x = _EXP_OVERFLOWS if x > _EXP_OVERFLOWS else x
    x = _EXP_UNDERFLOWS if x < _EXP_UNDERFLOWS else x
    rounded = fma(x, _LOG2_E, _ROUND)
    k = rounded - _ROUND
    r = fma(k, -_LOG2_LOW, fma(k, -_LOG2_HIGH, x))
    # 2^k is applied as two factors, since it may be out of range while the result is not.
    bits = bits_of_float(rounded)
    half = bits >> _U(1)
    first, second = float_of_bits(half << _U(52)), float_of_bits((bits - half) << _U(52))
    even, odd = polynomial(r * r, EXP_EVEN), polynomial(r * r, EXP_ODD)
    return fma(r, odd, even) / fma(-r, odd, even) * first * second


@inline
def log(x: float) -> float:
    """The natural logarithm, to within 3 units in the last place.

    With x = 2^k m for m in [sqrt(1/2), sqrt(2)), and s = (m - 1) / (m + 1), it is
    k log 2 + log((1 + s) / (1 - s)).
    """
    subnormal = x < _SMALLEST_NORMAL
    bits = bits_of_float(x * 2.0**54 if subnormal else x)
    exponent = (bits + (_BITS_OF_ONE - _BITS_OF_SQRT_HALF)) >> _U(52)
    mantissa = float_of_bits(bits - (exponent << _U(52)) + _BITS_OF_ONE)
    bias = _SCALED_BIAS if subnormal else _EXPONENT_BIAS
    # Writing the exponent into the mantissa of 2^52 is a conversion to float that vectorises.
    k = float_of_bits(exponent | _BITS_OF_2_TO_52) - (2.0**52 + bias)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    result = fma(k, _LOG2_HIGH, fma(s, polynomial(s * s, LOG), k * _LOG2_LOW))
    result = result if x < math.inf else x
    return result if x > 0.0 else (-math.inf if x == 0.0 else math.nan)


@inline
def normal_cdf(x: float) -> float:
    """The normal distribution function Phi, to within 4 + x^2 units in the last place.

    The tail beyond |x| is exp(-x^2 / 2) times a rational function of |x|.
    """
    size = _TAIL_UNDERFLOWS if abs(x) > _TAIL_UNDERFLOWS else abs(x)
    tail = exp(-0.5 * size * size) * (polynomial(size, MILLS_TOP) / polynomial(size, MILLS_BOTTOM))
    return 1.0 - tail if x > 0.0 else tail
