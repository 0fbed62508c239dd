"""One input's distribution: SciPy's by name, or any object with `ppf` or `icdf`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.origin import describe
from qmcstudy.inputs.names import choose, find, quote, suggest
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import match_keys, where
from qmcstudy.kernels.jit import Floats
from qmcstudy.paths.normal import inverse_normal

_LEAST = 2.0**-53
#: Beyond this, the upper tail goes by its own chance, which a double holds more exactly.
_UPPER = 0.999
_SPELLINGS = {"normal": "norm", "gaussian": "norm", "exponential": "expon", "binomial": "binom"}


class Marginal:
    def __init__(self, law: Any) -> None:
        self._law = law
        #: SciPy's name and parameters where it has them, since the object changes with SciPy.
        self.identity: Any = scipy_table(law) or law
        table = self.identity if isinstance(self.identity, dict) else {}
        self._name = table.get("distribution")
        self._loc, self._scale = table.get("loc", 0.0), table.get("scale", 1.0)

    def _method(self, *names: str) -> Callable[[Floats], Floats] | None:
        return next((getattr(self._law, k) for k in names if hasattr(self._law, k)), None)

    def of_uniforms(self, u: Floats) -> Floats:
        u = np.clip(u, _LEAST, 1 - _LEAST)
        if self._name == "uniform":
            return np.asarray(self._loc + self._scale * u)
        if self._name == "norm":
            inverse_normal((z := np.empty_like(u))[None], u[None])
            return self.of_normals(z)
        return self._of_tails(u, 1 - u)

    def of_normals(self, z: Floats) -> Floats:
        from scipy.special import ndtr

        if self._name == "norm":
            return np.asarray(self._loc + self._scale * z)
        return self._of_tails(np.clip(ndtr(z), 1e-300, 1 - _LEAST), np.maximum(ndtr(-z), 1e-300))

    def _of_tails(self, below: Floats, above: Floats) -> Floats:
        lower, upper = self._method("ppf", "icdf"), self._method("isf", "iccdf")
        assert lower
        values = np.array(lower(below), float)
        if upper and (far := np.flatnonzero(below > _UPPER)).size:
            better = np.asarray(upper(above[far]), float)
            values[far] = np.where(np.isfinite(better), better, values[far])
        if values.shape == below.shape and not (finite := np.isfinite(values)).all():
            values[~finite] = lower(np.clip(below[~finite], 1e-14, 1 - 1e-14))
        return values


def scipy_table(law: Any) -> dict[str, Any] | None:
    """A frozen distribution of scipy.stats, as a study file would give it."""
    if not type(law).__module__.startswith("scipy.stats") or not hasattr(law, "kwds"):
        return None
    from scipy import stats

    family: Any = law.dist
    if type(vars(stats).get(family.name)) is not type(family):
        return None
    given = dict(zip(_parameters(family), law.args, strict=False)) | law.kwds
    if not all(np.ndim(value) == 0 for value in given.values()):
        return None
    return {"distribution": family.name, **{key: float(given[key]) for key in sorted(given)}}


def _parameters(family: Any) -> list[str]:
    shapes = (family.shapes or "").replace(",", " ").split()
    return [*shapes, "loc", *["scale"] * hasattr(family, "pdf")]


def read_marginal(entry: Any) -> Marginal:
    law = _by_name(entry) if isinstance(entry, Mapping | str) else entry
    if not (hasattr(law, "ppf") or hasattr(law, "icdf")):
        raise InputError(
            f"{quote(entry)} is no distribution. Give one with `ppf` or `icdf`, or a table such as "
            '{ distribution = "norm", loc = 0, scale = 1 }. A constant goes in [problem].'
        )
    marginal, chances = Marginal(law), np.array([0.1, 0.5, 0.9])
    try:
        with np.errstate(all="ignore"):
            values = marginal._of_tails(chances, 1 - chances)
    except Exception as error:
        raise InputError(
            f"its quantile function raised {describe(error)}. It must have all its parameters, "
            "each one number, and take an array."
        ) from None
    if values.shape != (3,) or not np.isfinite(values).all() or np.diff(values).min() < 0:
        raise InputError(
            "its quantiles are not three increasing numbers at 0.1, 0.5 and 0.9. Check that each "
            "parameter is one number in its range; a scale must be above 0."
        )
    return marginal


def _by_name(entry: Mapping[str, Any] | str) -> Any:
    from scipy import stats  # slow to import

    table = {"distribution": entry} if isinstance(entry, str) else entry
    table = match_keys(table, ["distribution"], others=True)
    if "distribution" not in table:
        raise InputError('it needs a name from scipy.stats, as in { distribution = "norm" }.')
    kinds = stats.rv_continuous | stats.rv_discrete
    families = [name for name, value in vars(stats).items() if isinstance(value, kinds)]
    typed = table.pop("distribution")
    name = find(typed, families) or _SPELLINGS.get(find(typed, _SPELLINGS) or "")
    if name is None:
        hint = suggest(typed, families).partition("Choose from")[0]
        raise InputError(f"unknown distribution {quote(typed)}. {hint}Use a name in scipy.stats.")
    known = _parameters(family := getattr(stats, name))
    values = {}
    for key, value in table.items():
        with where(name):
            key = key if key in known else choose(key, known, "parameter")
        with where(key):
            values[key] = real(value)
    if missing := [key for key in known if key not in (*values, "loc", "scale")]:
        raise InputError(f"{name} needs {', '.join(missing)}. Add what is missing.")
    return family(**values)
