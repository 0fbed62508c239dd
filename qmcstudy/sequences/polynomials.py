"""Irreducible and primitive polynomials. Over two elements, bit k of an integer is the x^k term."""

from functools import cache

import numpy as np

from qmcstudy.kernels.intrinsics import leading_zeros, trailing_zeros
from qmcstudy.kernels.jit import Integers, inline, kernel
from qmcstudy.sequences.primes import factorise

_U = np.uint64


@kernel
def _irreducible(count: int, degree: int) -> Integers:
    """The first `count` irreducible polynomials, or all up to `degree`, by a sieve."""
    composite = np.zeros(2 << degree, np.bool_)
    for p in range(2, 2 << (degree // 2)):
        if not composite[p]:
            product = 0
            degree_of_p = 63 - leading_zeros(_U(p))
            # The other factor runs in Gray-code order, so each product is one XOR from the last.
            for i in range(1, 2 << (degree - degree_of_p)):
                product ^= p << trailing_zeros(_U(i))
                composite[product] |= product != p
    return (np.flatnonzero(~composite[2:]) + 2)[:count]


def irreducible_polynomials(count: int) -> Integers:
    """The first `count` irreducible polynomials over two elements: x, x + 1, x^2 + x + 1, ..."""
    degree = count.bit_length()
    while len(found := _irreducible(count, degree)) < count:
        degree += 1
    return found


@inline
def times_x(residue: int, modulus: int) -> int:
    """x times a residue. Subtracting the modulus makes it smaller just if it has that degree."""
    return min(residue << 1, (residue << 1) ^ modulus)


@inline
def _power_of_x(exponent: int, modulus: int, degree: int) -> int:
    """x^exponent modulo a polynomial of this degree, by repeated squaring."""
    result = 1
    for bit in range(63 - leading_zeros(_U(exponent)), -1, -1):
        square = 0
        for k in range(degree - 1, -1, -1):
            square = times_x(square, modulus) ^ (result * (result >> k & 1))
        result = times_x(square, modulus) if exponent >> bit & 1 else square
    return result


@kernel
def _have_full_order(polynomials: Integers, degree: int, cofactors: Integers) -> Integers:
    """For each polynomial, 1 if x^c is not 1 modulo it for any of the cofactors c, and else 0."""
    full = np.ones(len(polynomials), np.int64)
    for i, modulus in enumerate(polynomials):
        for cofactor in cofactors:
            full[i] = full[i] and _power_of_x(cofactor, modulus, degree) != 1
    return full


@cache
def primitive_polynomials(degree: int) -> Integers:
    """All the primitive polynomials of a degree from 2 on, in increasing order."""
    irreducible = _irreducible(1 << degree, degree)
    candidates = irreducible[irreducible >> degree == 1]
    full_order = 2**degree - 1
    cofactors = np.array([full_order // p for p in factorise(full_order)], np.int64)
    return np.asarray(candidates[_have_full_order(candidates, degree, cofactors) == 1])


@cache
def irreducible_modulo(base: int, count: int) -> list[Integers]:
    """The first monic irreducible polynomials modulo a prime, as coefficients from the highest."""
    found = [np.array([1, k]) for k in range(min(base, count))]
    degree = 1
    while len(found) < count:
        degree += 1
        # A monic polynomial is numbered by its other coefficients, read as digits.
        places = base ** np.arange(degree - 1, -1, -1)
        composite = np.zeros(base**degree, bool)
        for factor in found:
            if 2 * (len(factor) - 1) <= degree:
                composite[_monic_multiples(factor, degree, base)[:, 1:] @ places] = True
        found += [np.append(1, k // places % base) for k in np.flatnonzero(~composite)[:count]]
    return found[:count]


def _monic_multiples(factor: Integers, degree: int, base: int) -> Integers:
    """Every monic multiple of the factor that has this degree, one in each row."""
    other_degree = degree + 1 - len(factor)
    numbers = np.arange(base**other_degree, 2 * base**other_degree)  # Their leading digit is 1.
    others = numbers[:, None] // base ** np.arange(other_degree, -1, -1) % base
    products = np.zeros((len(others), degree + 1), np.int64)
    for k, coefficient in enumerate(factor):
        products[:, k : k + other_degree + 1] += coefficient * others
    return products % base
