"""One input's distribution: SciPy's by name, any object with `ppf` or `icdf`, or a constant."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.origin import describe
from qmcstudy.inputs.names import choose, find, nearest, quote
from qmcstudy.inputs.numbers import real, spelled_number
from qmcstudy.inputs.parameters import is_list, match_keys, where
from qmcstudy.kernels.jit import Floats
from qmcstudy.paths.normal import inverse_normal
from qmcstudy.problems.protocols import RARE, RareEvent
from qmcstudy.problems.user.misread_parameters import misread_parameters

#: The gap between 1 and the double below it. A uniform is kept this far from both 0 and 1.
UNIFORM_MARGIN = 2.0**-53
#: A normal's tail probability is kept above this, which is near the least normal double.
_LEAST_TAIL = 1e-300
#: Beyond this, a quantile is found from the probability above it, which a double holds better.
_UPPER_TAIL = 0.999
#: A quantile function that fails in a far tail is asked again, this far from 0 and 1.
_SAFE_MARGIN = 1e-14
#: The probabilities at which a distribution is tried out.
_TRIED = np.array([0.1, 0.5, 0.9])
#: Doubles hold every whole number up to this one.
_LARGEST_WHOLE = 2**53
#: A discrete law is searched for rare values if it has at most this many. One stands out if a
#: neighbour is this many times as likely.
_MOST_VALUES, _ABRUPT_FALL = 10_000, 20
_SPELLINGS = {"normal": "norm", "gaussian": "norm", "exponential": "expon", "binomial": "binom"}


@dataclass(frozen=True)
class Constant:
    """An input that always has one value, and takes no coordinate."""

    value: float

    @property
    def identity(self) -> float:
        return self.value

    @property
    def is_whole(self) -> bool:
        return self.value.is_integer() and abs(self.value) <= _LARGEST_WHOLE

    def warnings(self) -> list[str]:
        return []


class Marginal:
    """Turns uniforms or normals into the values of one input, by its quantile function."""

    def __init__(self, law: Any) -> None:
        self._law = law
        table = scipy_table(law) or {}
        #: SciPy's name and parameters where it has them, since the object changes with SciPy.
        self.identity: Any = table or law
        self._name: str | None = table.get("distribution")
        self._loc = table.get("loc", 0.0)
        self._scale = table.get("scale", 1.0)
        #: Whether it is discrete, with only whole numbers for values.
        self.is_whole = hasattr(law, "pmf") and self._has_whole_values()

    def _has_whole_values(self) -> bool:
        """A discrete distribution has whole values unless it is shifted or lists other ones."""
        tried = self.quantiles(_TRIED, 1 - _TRIED)
        if not np.all(self._law.pmf(tried) > 0):  # SciPy's newer continuous ones have a pmf of 0.
            return False
        values = np.append(tried, getattr(getattr(self._law, "dist", self._law), "xk", []))
        return bool((values % 1 == 0).all() and np.abs(values).max() <= _LARGEST_WHOLE)

    def warnings(self) -> list[str]:
        """Say how parameters were read, where they are valid but very likely a slip."""
        if self._name is None:
            return []
        positional = _parameter_names(self._law.dist)[: len(self._law.args)]
        return misread_parameters(self.identity, positional)

    def rare_events(self, axis: int) -> list[RareEvent]:
        """The values of a discrete law that are rare, and far less likely than a neighbour.

        A tail that falls away steadily is left out, since a scan along the axis follows it.
        """
        values = self._discrete_values()
        if values is None:
            return []
        chances = np.asarray(self._law.pmf(values), float)
        values, chances = values[chances > 0], chances[chances > 0]
        padded = np.pad(chances, 1)
        neighbours = np.maximum(padded[:-2], padded[2:])
        is_rare = (chances < RARE) & (_ABRUPT_FALL * chances < neighbours)
        middles = np.asarray(self._law.cdf(values), float) - chances / 2
        pairs = zip(chances[is_rare].tolist(), middles[is_rare].tolist(), strict=True)
        return [RareEvent(chance, axis, middle) for chance, middle in pairs]

    def _discrete_values(self) -> Floats | None:
        """None if the law is continuous, or has too many values to list."""
        if not (hasattr(self._law, "pmf") and hasattr(self._law, "cdf")):
            return None
        listed = getattr(getattr(self._law, "dist", self._law), "xk", None)
        if listed is not None:
            return np.asarray(listed - listed[0] + self._law.support()[0], float)
        ends = np.array([_SAFE_MARGIN, 1 - _SAFE_MARGIN])
        lowest, highest = self.quantiles(ends, ends[::-1])
        return np.arange(lowest, highest + 1) if highest - lowest < _MOST_VALUES else None

    def of_uniforms(self, u: Floats) -> Floats:
        """Return the quantiles at the probabilities `u`."""
        u = np.clip(u, UNIFORM_MARGIN, 1 - UNIFORM_MARGIN)
        if self._name == "uniform":
            return np.asarray(self._loc + self._scale * u)
        if self._name == "norm":
            z = np.empty_like(u)
            inverse_normal(z[None], u[None])
            return self.of_normals(z)
        return self.quantiles(u, 1 - u)

    def of_normals(self, z: Floats) -> Floats:
        """Return the quantiles at the probabilities that standard normals have below `z`."""
        from scipy.special import ndtr

        if self._name == "norm":
            return np.asarray(self._loc + self._scale * z)
        below = np.clip(ndtr(z), _LEAST_TAIL, 1 - UNIFORM_MARGIN)
        above = np.maximum(ndtr(-z), _LEAST_TAIL)
        return self.quantiles(below, above)

    def quantiles(self, below: Floats, above: Floats) -> Floats:
        """Return the values that have these probabilities below and above them."""
        from_below = self._method("ppf", "icdf")
        from_above = self._method("isf", "iccdf")
        assert from_below
        values = np.array(from_below(below), float)
        far = np.flatnonzero(below > _UPPER_TAIL)
        if from_above and far.size:
            better = np.asarray(from_above(above[far]), float)
            values[far] = np.where(np.isfinite(better), better, values[far])
        failed = ~np.isfinite(values)
        if values.shape == below.shape and failed.any():
            values[failed] = from_below(np.clip(below[failed], _SAFE_MARGIN, 1 - _SAFE_MARGIN))
        return values

    def _method(self, *names: str) -> Callable[[Floats], Floats] | None:
        return next((getattr(self._law, name) for name in names if hasattr(self._law, name)), None)


def scipy_table(law: Any) -> dict[str, Any] | None:
    """Return a frozen distribution of scipy.stats as a study file would give it, or else None."""
    if not type(law).__module__.startswith("scipy.stats") or not hasattr(law, "kwds"):
        return None
    from scipy import stats

    family: Any = law.dist
    if type(vars(stats).get(family.name)) is not type(family):  # It is the user's own family.
        return None
    given = dict(zip(_parameter_names(family), law.args, strict=False)) | law.kwds
    if not all(np.ndim(value) == 0 for value in given.values()):
        return None
    return {"distribution": family.name, **{key: float(given[key]) for key in sorted(given)}}


def as_tables(value: Any) -> Any:
    """Return an `input` as a study file would give it, with its numbers read and none left out."""
    if type(value).__name__ == "multivariate_normal_frozen":
        return {"distribution": "multivariate_normal", "mean": value.mean, "cov": value.cov}
    if table := scipy_table(value):
        defaults = {"loc": 0.0, "scale": 1.0} if hasattr(value, "pdf") else {"loc": 0.0}
        return defaults | table
    if isinstance(value, Mapping):
        return {key: as_tables(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [as_tables(entry) for entry in value]
    if isinstance(value, str):
        with contextlib.suppress(InputError):
            return real(value)
    return value


def _shape_names(family: Any) -> list[str]:
    return list((family.shapes or "").replace(",", " ").split())


def _parameter_names(family: Any) -> list[str]:
    """Return them in the order that SciPy takes them. A discrete family has no scale."""
    if hasattr(family, "pdf"):
        return [*_shape_names(family), "loc", "scale"]
    return [*_shape_names(family), "loc"]


def read_input(entry: Any) -> Marginal | Constant:
    """Read a number, or a distribution that is given as an object, a name or a table."""
    if isinstance(entry, Real) or (isinstance(entry, str) and spelled_number(entry) is not None):
        return Constant(real(entry))
    law = _by_name(entry) if isinstance(entry, Mapping | str) else entry
    if not (hasattr(law, "ppf") or hasattr(law, "icdf")):
        for_a_box = " For a plain integral, give { bounds = [[0, 2], [-inf, inf]] } as the input."
        raise InputError(
            f"{quote(entry)} is no distribution. Give a number, an object with `ppf` or `icdf`, or "
            'a table such as { distribution = "norm", loc = 0, scale = 1 }.'
            + (for_a_box if is_list(entry) else "")
        )
    only_value = _only_value(scipy_table(law) or {})
    return _tried_out(law) if only_value is None else Constant(real(only_value))


def _only_value(table: Mapping[str, Any]) -> float | None:
    """Return the value of one of SciPy's distributions if its width is 0, which SciPy refuses."""
    loc, scale = float(table.get("loc", 0.0)), float(table.get("scale", 1.0))
    if scale == 0:
        return loc
    if table.get("distribution") == "lognorm" and table.get("s") == 0 and scale > 0:
        return loc + scale
    return None


def _tried_out(law: Any) -> Marginal:
    try:
        with np.errstate(all="ignore"):
            marginal = Marginal(law)
            values = marginal.quantiles(_TRIED, 1 - _TRIED)
    except Exception as error:
        raise InputError(
            f"its quantile function raised {describe(error)}. It must have all its parameters, "
            "each one number, and take an array."
        ) from None
    if values.shape != _TRIED.shape or not np.isfinite(values).all() or np.diff(values).min() < 0:
        raise InputError(
            "its quantiles are not three increasing numbers at 0.1, 0.5 and 0.9. Check that each "
            "parameter is one number in its range; a scale must be above 0."
        )
    return marginal


def _by_name(entry: Mapping[str, Any] | str) -> Any:
    table = {"distribution": entry} if isinstance(entry, str) else entry
    table = match_keys(table, ["distribution"], others=True)
    if "distribution" not in table:
        raise InputError('it needs a name from scipy.stats, as in { distribution = "norm" }.')
    family = _family(table.pop("distribution"))
    known = _parameter_names(family)
    values = {}
    for typed, value in table.items():
        with where(family.name):
            key = typed if typed in known else choose(typed, known, "parameter")
        with where(key):
            values[key] = real(value)
    missing = [key for key in _shape_names(family) if key not in values]
    if missing:
        raise InputError(f"{family.name} needs {', '.join(missing)}. Add what is missing.")
    return family(**values)


def _family(typed: object) -> Any:
    from scipy import stats  # It is slow to import.

    kinds = stats.rv_continuous | stats.rv_discrete
    families = {name: value for name, value in vars(stats).items() if isinstance(value, kinds)}
    families |= {spelling: families[name] for spelling, name in _SPELLINGS.items()}
    name = find(typed, families)
    if name is None:
        near = nearest(typed, families)
        hint = "" if near is None else f"Did you mean '{near}'? "
        raise InputError(f"unknown distribution {quote(typed)}. {hint}Use a name in scipy.stats.")
    return families[name]
