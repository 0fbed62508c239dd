"""Reading the `input` of a user's function."""

from collections.abc import Callable, Mapping
from typing import Any

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose, find, quote
from qmcstudy.inputs.parameters import is_list, match_keys
from qmcstudy.problems.user.distributions import read_input
from qmcstudy.problems.user.inputs.argument import Argument, Normal
from qmcstudy.problems.user.inputs.bounds import gives_bounds, read_bounds
from qmcstudy.problems.user.inputs.brownian import Brownian
from qmcstudy.problems.user.inputs.brownian_factors import read_brownian_factors
from qmcstudy.problems.user.inputs.gaussian_copula import read_gaussian_copula
from qmcstudy.problems.user.inputs.independent import Independent
from qmcstudy.problems.user.inputs.marginals import read_marginals
from qmcstudy.problems.user.inputs.multivariate_normal import (
    MultivariateNormal,
    read_multivariate_normal,
)

#: The inputs that one word gives.
_BY_WORD = {"uniform": Argument, "normal": Normal, "brownian": Brownian, "prices": Argument}
#: The joint distributions, by a table's `distribution`. Each reader gets the rest of the table.
_JOINT: dict[str, Callable[[Mapping[str, Any]], Argument]] = {
    "multivariate_normal": read_multivariate_normal,
    "gaussian-copula": read_gaussian_copula,
    "brownian": read_brownian_factors,
}


def read_argument(value: Any) -> Argument:
    if isinstance(value, str):
        return _BY_WORD[choose(value, _BY_WORD, "value")]()
    if type(value).__name__ == "multivariate_normal_frozen":
        return MultivariateNormal(value.mean, value.cov)
    if is_list(value):
        return Independent(read_marginals(value))
    if isinstance(value, Mapping):
        table = match_keys(value, ["distribution"], others=True)
        name = table.pop("distribution", None)
        if not isinstance(name, str):
            return read_bounds(value) if gives_bounds(value) else Independent(read_marginals(value))
        if name.lower().replace("_", "").endswith("variatenormal"):  # also "bivariate_normal"
            name = "multivariate_normal"
        if joint := find(name, _JOINT):
            return _JOINT[joint](table)
        if "marginals" in table:
            raise InputError(f"unknown copula {quote(name)}. Did you mean 'gaussian-copula'?")
    read_input(value)  # If it is no distribution at all, this says so.
    raise InputError("give a distribution for each input: a list of them, or a table by name.")
