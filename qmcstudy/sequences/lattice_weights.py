"""Reading the smoothness alpha and the weights of P_alpha."""

import math
from typing import Any

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.numbers import real, whole
from qmcstudy.inputs.parameters import is_list, listed, where
from qmcstudy.kernels.jit import Floats
from qmcstudy.sequences.lattice_search import WeightSet, fourier_kernel

#: Already at this alpha, 2^-alpha is close to the smallest float.
_MAX_ALPHA = 1000
#: A search holds an array of n numbers for each order of each set.
_MAX_ORDERS, _MAX_SETS = 256, 64
#: Terms are divided by a weight and squared, and within these bounds they cannot overflow.
_SMALLEST_WEIGHT, _LARGEST_TERM = 1e-100, 1e100


def read_alpha(alpha: object) -> int:
    with where("alpha"):
        number = whole(alpha)
        if number % 2 == 1 or not 2 <= number <= _MAX_ALPHA:
            raise InputError(
                f"must be even, such as 2, 4 or 6, up to {_MAX_ALPHA:,}, not {quote(alpha)}."
            )
    return number


def read_weight_set(
    weights: object, order_weights: object, dimension: int, alpha: int
) -> WeightSet:
    found = WeightSet(_read_products(weights, dimension), _read_orders(order_weights, dimension))
    if _log_of_largest_term(found, alpha) > math.log(_LARGEST_TERM):
        raise InputError(
            "with these weights P_alpha is astronomically large for every lattice. "
            "Choose smaller weights, or ones that decay faster."
        )
    return found


def read_weight_sets(
    weights: object, order_weights: object, dimension: int, alpha: int
) -> list[WeightSet]:
    """Either argument may be a list of sets. A single set goes with each of the other's."""
    products, orders = _as_sets(weights), _as_sets(order_weights)
    count = max(len(products), len(orders))
    if len(products) == 1:
        products *= count
    if len(orders) == 1:
        orders *= count
    if len(products) != len(orders) or count > _MAX_SETS:
        raise InputError(
            f"give as many sets of weights as of order_weights, or one; {_MAX_SETS} at most."
        )
    return [
        read_weight_set(product, order, dimension, alpha)
        for product, order in zip(products, orders, strict=True)
    ]


def _as_sets(weights: Any) -> list[Any]:
    if is_list(weights) and any(map(is_list, weights)):
        return list(weights)
    return [weights]


def _read_products(weights: object, dimension: int) -> Floats:
    with where("weights"):
        values = [real(weight) for weight in listed(weights)]
        if not is_list(weights):
            values *= dimension
        if len(values) != dimension:
            raise InputError(
                f"the dimension is {dimension:,}, but the list has {len(values):,}. "
                "Give one for each coordinate, or a single number for all."
            )
        if min(values) < _SMALLEST_WEIGHT:
            raise InputError(
                f"must be positive, and at least {_SMALLEST_WEIGHT:g}, not {min(values):g}."
            )
    return np.array(values)


def _read_orders(weights: object, dimension: int) -> Floats | None:
    if weights is None:
        return None
    with where("order_weights"):
        values = np.array([real(weight) for weight in listed(weights)[:dimension]])
        if not values.any() or values.min() < 0 or len(values) > _MAX_ORDERS:
            raise InputError(f"give up to {_MAX_ORDERS}, each 0 or more, and some above 0.")
    return values


def _log_of_largest_term(weights: WeightSet, alpha: int) -> float:
    """The logarithm of the origin's term in n P_alpha, which no other point's term exceeds.

    That is the sum over l of G_l e_l, where G_l is the order weight, and e_l is the elementary
    symmetric sum of the g_j w(0). Huge G_l, such as l!, are harmless where the e_l are tiny.
    """
    log_terms = np.log(weights.products) + math.log(fourier_kernel(np.zeros(1), alpha)[0])
    if weights.orders is None:
        return float(np.logaddexp(0, log_terms).sum())
    log_symmetric = np.full(len(weights.orders) + 1, -np.inf)
    log_symmetric[0] = 0
    for log_term in log_terms:
        log_symmetric[1:] = np.logaddexp(log_symmetric[1:], log_term + log_symmetric[:-1])
    # The e_l are computed whatever their weights are, so a small weight cannot excuse a huge one.
    log_orders = np.log(np.maximum(weights.orders, _SMALLEST_WEIGHT))
    return float(np.logaddexp.reduce(log_orders + log_symmetric[1:]))
