"""Primes, factors and powers of integers."""

import math
from functools import cache

import numpy as np

from qmcstudy.kernels.jit import Integers


def first_primes(count: int) -> Integers:
    """The first `count` primes."""
    bits = count.bit_length() + 2
    while len(_primes_below(1 << bits)) < count:
        bits += 1
    return _primes_below(1 << bits)[:count].copy()


@cache
def _primes_below(limit: int) -> Integers:
    sieve = np.ones(limit, bool)
    sieve[:2] = False
    for p in range(2, math.isqrt(limit) + 1):
        if sieve[p]:
            sieve[p * p :: p] = False
    return np.flatnonzero(sieve).astype(np.int64)


def factorise(n: int) -> dict[int, int]:
    """Each prime factor and its exponent, by trial division."""
    factors: dict[int, int] = {}
    p = 2
    while n > 1:
        if p * p > n:
            p = n
        while n % p == 0:
            factors[p] = factors.get(p, 0) + 1
            n //= p
        p += 1
    return factors


def is_prime(n: int) -> bool:
    return factorise(n) == {n: 1}


def least_prime(n: int) -> int:
    """The least prime that is not less than n."""
    while not is_prime(n):
        n += 1
    return n


def digit_count(n: int, base: int) -> int:
    """The least m with base^m >= n: how many digits the indices below n have."""
    m = 0
    while base**m < n:
        m += 1
    return m


def powers_modulo(generator: int, count: int, modulus: int) -> Integers:
    """generator^k modulo `modulus`, for k below `count`. The modulus is at most 2^32."""
    powers = np.full(1, 1 % modulus, np.uint64)
    while len(powers) < count:
        step = np.uint64(pow(generator, len(powers), modulus))
        powers = np.concatenate([powers, powers * step % np.uint64(modulus)])
    return powers[:count].astype(np.int64)
