"""The options `weights` and `order_weights` of the families that search for a rule in a study."""

from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import is_list
from qmcstudy.sequences.lattice_search import WeightSet
from qmcstudy.sequences.lattice_weights import read_weight_set
from qmcstudy.sequences.sequence import MAX_DIMENSION

#: The smoothness of the criterion in every search that a study starts.
ALPHA = 2


def _number_or_numbers(value: Any) -> float | tuple[float, ...]:
    if not is_list(value):
        return real(value)
    if not len(value):
        raise InputError("the list is empty. Give at least one weight.")
    return tuple(map(real, value))


Weights = Annotated[float | tuple[float, ...], BeforeValidator(_number_or_numbers)]


class SearchWeights(NamedTuple):
    """The weights as they were given. At least one of the two is not None."""

    #: One for all coordinates, or one for each. None is 1.
    products: float | tuple[float, ...] | None
    orders: float | tuple[float, ...] | None

    @property
    def max_dimension(self) -> int:
        return len(self.products) if isinstance(self.products, tuple) else MAX_DIMENSION

    def at(self, dimension: int) -> WeightSet:
        """The weights of the first coordinates. Raises InputError if no search can use them."""
        products = 1.0 if self.products is None else self.products
        if isinstance(products, tuple):
            products = products[:dimension]
        return read_weight_set(products, self.orders, dimension, ALPHA)

    def check(self, dimension: int) -> None:
        if dimension > self.max_dimension:
            raise InputError(
                f"there are {self.max_dimension:,} weights, but the dimension is {dimension:,}. "
                "Give one for each coordinate, or a single number for all."
            )
        self.at(dimension)

    def arrays_held(self, dimension: int) -> int:
        """The work and the memory of a search grow in proportion to this."""
        orders = self.at(dimension).orders
        return 1 if orders is None else 1 + len(orders)


def search_weights(
    weights: float | tuple[float, ...] | None, order_weights: float | tuple[float, ...] | None
) -> SearchWeights | None:
    if weights is None and order_weights is None:
        return None
    return SearchWeights(weights, order_weights)
