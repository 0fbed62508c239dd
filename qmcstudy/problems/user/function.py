"""A user's function as a problem."""

import math
from collections.abc import Callable, Collection, Mapping
from types import ModuleType
from typing import Any, Self

import numpy as np
from pydantic import InstanceOf

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.changes import (
    TOLERANCE,
    identify,
    same_values,
    stored_value,
    user_modules,
)
from qmcstudy.inputs.code.loading import Loader
from qmcstudy.inputs.code.origin import describe
from qmcstudy.inputs.names import find, quote
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import is_list, listed, match_keys, where
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage, evaluate, row, source, tile_points
from qmcstudy.paths.motion import Motion
from qmcstudy.problems.pilot import pilot_normals, pilot_uniforms
from qmcstudy.problems.problem import Caution, Fitted, Input, Problem, Role, Rounding, Source
from qmcstudy.problems.user import probe
from qmcstudy.problems.user.call import Call
from qmcstudy.problems.user.inputs import Argument, Correlated, Independent, read_argument
from qmcstudy.problems.user.outputs import MAX_QUANTITIES, BadReturn
from qmcstudy.problems.user.pointwise import Pointwise
from qmcstudy.problems.user.signature import RESERVED, accepted, bind

_QUANTITY, _SAMPLE, _SINGLE, _UNSTEADY = "quantity:", "sample:", "single:", "unsteady"
#: The share of a cell's evaluations that its first probe takes, and the most points in that.
_PROBE_SHARE, _MOST_PROBED = 1 / 128, 256
#: A function of one point is slow, so its work is cut finer.
_POINTWISE_TILE = 64


class UserFunction(Problem):
    kind = "function"
    summary = 'your own integrand: function = "model.py:payoff"'
    foreign = True

    function: Callable[..., Any]
    argument: InstanceOf[Argument]
    #: A number, a dict of numbers by quantity, or a function that returns either.
    truth: Any = None
    #: Each control's mean, a function for it, or None if `truth` has it.
    controls: dict[str, Any]
    parameters: dict[str, Any]

    @classmethod
    def load(cls, table: Mapping[str, Any], loader: Loader) -> "UserFunction":
        """Read [problem]: keys that are not ours are the function's parameters."""
        own, parameters = take_own_keys(table, loader)
        bound = bind(own["function"], parameters, own["argument"].names)
        return cls.read(own | {"parameters": bound})

    @property
    def input_kind(self) -> Input:
        return self.argument.kind

    @property
    def constructions(self) -> tuple[str, ...]:
        return self.argument.constructions

    @property
    def takes_quantiles(self) -> bool:
        return isinstance(self.argument, Independent)

    @property
    def most_points(self) -> int:
        return _POINTWISE_TILE if isinstance(self.function, Pointwise) else super().most_points

    @property
    def implied_dimension(self) -> int | None:
        return self.argument.dimension

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.argument.names

    def check(self, dimension: int) -> None:
        if self.implied_dimension not in (None, dimension):
            raise InputError(
                f"there are {self.implied_dimension} inputs. Leave the dimension out of [grid]."
            )

    def _ingredients(self, leave_out: Collection[str] = ()) -> dict[str, Any]:
        values = {"function": self.function, "input": self.argument.identity}
        values |= {key: getattr(self, key) for key in RESERVED[3:]} | {"exact": self.truth}
        values = {k: v for k, v in values.items() if v not in (None, {})}
        values |= dict(sorted(self.parameters.items()))
        return {k: v for k, v in values.items() if k not in leave_out}

    def identity(self, leave_out: Collection[str] = ()) -> dict[str, Any]:
        return identify(self._ingredients(leave_out))

    def value_in(self, identity: Mapping[str, Any], key: str) -> Any:
        return stored_value(identity, key)

    def modules(self) -> set[ModuleType]:
        return user_modules(self._ingredients())

    def spelling(self, key: str) -> str:
        """A parameter's name as the function spells it."""
        return key if key in self.parameters else find(key, [*RESERVED, *self.parameters]) or key

    def setting(self, key: str) -> Any:
        if key == "input":
            return self.argument.identity
        return self.parameters[key] if key in self.parameters else getattr(self, key)

    def roles(self) -> dict[str, Role]:
        return dict.fromkeys(self.controls, "control")

    def exact(self, dimension: int) -> dict[str, float]:
        with where("exact"):
            values = self._true_values(self.truth, dimension, "value")
        for name, mean in self.controls.items():
            with where("controls"):
                stated = self._true_values(mean, dimension, name)
                values[name] = stated.get(name, values.get(name, math.nan))
                if math.isnan(values[name]):
                    raise InputError(
                        f"{quote(name)} has no mean. State it, as in controls = {{ h = 0.5 }}."
                    )
        return values

    def _true_values(self, truth: Any, dimension: int, name: str) -> dict[str, float]:
        if callable(truth):
            try:
                truth = truth(dimension, **accepted(truth, self.parameters))
            except Exception as error:
                raise InputError(
                    f"its function raised {describe(error)}. It is called with the dimension, "
                    "then the parameters by keyword."
                ) from None
        values: dict[str, float] = {}
        for key, value in truth.items() if isinstance(truth, Mapping) else [(name, truth)]:
            value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
            if isinstance(value, Mapping) or callable(value):
                values |= self._true_values(value, dimension, key)
            elif value is not None and (is_list(value) or value == value):
                values[str(key)] = real(value)
        return values

    def motion(self, dimension: int) -> Motion | None:
        return self.argument.motion(dimension)

    def factor(self, dimension: int) -> Floats | None:
        if isinstance(self.argument, Correlated):
            return self.argument.factors["incremental"]
        return super().factor(dimension)

    def call(self, dimension: int) -> Call:
        return Call(id(self), self.function, self.parameters, self.argument.names)

    def given(self, source: Source) -> Stage:
        """What the function receives."""
        return self.argument.stage(source)

    def _points(self, seed: int, purpose: str, dimension: int, count: int) -> Floats:
        draw = pilot_uniforms if self.input_kind == "uniform" else pilot_normals
        start = source(dimension)
        x = self.given(Source(start))
        # Never square, so that a sum over the wrong axis shows.
        return evaluate(start, [x], draw(seed, purpose, dimension, count + (count == x.rows)))[0]

    @property
    def needs_fit(self) -> bool:
        return True

    def fit(self, dimension: int, seed: int, effort: int = 0) -> Fitted:
        """Learn the quantities and their values at a few fixed points, and check the function."""
        call, tile = self.call(dimension), self._points(0, "sample", dimension, 4)
        seen = sample = probe.first_call(call, tile)
        if len(sample) > MAX_QUANTITIES:
            raise BadReturn(f"the function returned more than {MAX_QUANTITIES} quantities")
        if (count := min(int(effort * _PROBE_SHARE), _MOST_PROBED, tile_points(dimension))) > 8:
            seen = probe.first_call(call, tile := self._points(seed, "probe", dimension, count))
        names = sorted(sample, key=lambda name: (name != "value", name in self.controls))
        fitted = {_QUANTITY + name: np.array([float(i)]) for i, name in enumerate(names)}
        fitted |= {_SAMPLE + name: values.astype(float) for name, values in sample.items()}
        fitted |= {_SINGLE + k: np.ones(1) for k, v in seen.items() if probe.is_single_precision(v)}
        if probe.unsteadiness(call, tile, seen) > probe.DOUBTED:
            fitted[_UNSTEADY] = np.ones(1)
        return fitted

    def differs_from(self, dimension: int, fitted: Fitted, swept: Mapping[str, Any]) -> bool:
        stored = {k.removeprefix(_SAMPLE): v for k, v in fitted.items() if k.startswith(_SAMPLE)}
        try:
            then = self.at(swept)
            now = stored and then.call(dimension).values(then._points(0, "sample", dimension, 4))
        except Exception:  # it may no longer run there; its code and data were checked
            return False
        loose = _UNSTEADY in fitted or any(key.startswith(_SINGLE) for key in fitted)
        return now.keys() != stored.keys() or not all(
            same_values(stored[name], now[name], 1e-4 if loose else TOLERANCE) for name in stored
        )

    def at(self, swept: Mapping[str, Any]) -> Self:
        """With other values of the swept keys."""
        own = {key: value for key, value in swept.items() if key not in RESERVED}
        update: dict[str, Any] = {"parameters": self.parameters | own}
        if "input" in swept:
            update["argument"] = read_argument(swept["input"])
        return self.model_copy(update=update)

    def doubts(self) -> list[str]:
        return self.argument.warnings()

    def cautions(self, dimension: int, fitted: Fitted) -> list[Caution]:
        text = (
            "a point's value changed slightly with the other rows of x, as from a solver with a "
            "loose tolerance. The error bars leave that error out, so tighten the tolerance."
        )
        return [Caution("values depend on other rows", text)] if _UNSTEADY in fitted else []

    def rounding(self, dimension: int, fitted: Fitted) -> dict[str, Rounding]:
        single = (key.removeprefix(_SINGLE) for key in fitted if key.startswith(_SINGLE))
        return dict.fromkeys(single, Rounding(relative=2.0**-24))

    def returned(self, x: Stage, source: Source) -> dict[str, Stage]:
        places = {key: at[0] for key, at in source.fitted.items() if key.startswith(_QUANTITY)}
        names = tuple(key.removeprefix(_QUANTITY) for key in sorted(places, key=places.__getitem__))
        for name in self.controls.keys() - names:
            raise BadReturn(f"the function returned no control {quote(name)}: {quote(list(names))}")
        values = Stage(self.call(source.dimension), len(names), x, names)
        return {name: row(values, index) for index, name in enumerate(names)}

    def quantities(self, source: Source) -> dict[str, Stage]:
        return self.returned(self.given(source), source)


def take_own_keys(
    table: Mapping[str, Any], loader: Loader
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields of a `UserFunction` but for its parameters, and the keys that are left."""
    others = match_keys(table, RESERVED, others=True)
    own = {key: others.pop(key) for key in RESERVED if key in others}
    with where("function"):
        own["function"] = loader.function(own["function"])
    with where("input"):
        own["argument"] = loader.once(read_argument, own.pop("input", "uniform"))
    with where("exact"):
        own["truth"] = _read_truth(own.pop("exact", None), loader)
    with where("controls"):
        controls = own.get("controls", ())
        if not isinstance(controls, Mapping):
            controls = dict.fromkeys(map(str, listed(controls)))
        own["controls"] = _read_truth(controls, loader)
        if "value" in controls:
            raise InputError("'value' is the integrand itself. Name another quantity.")
    return own, others


def _read_truth(truth: Any, loader: Loader) -> Any:
    if isinstance(truth, Mapping):
        return {str(name): _read_truth(value, loader) for name, value in truth.items()}
    if isinstance(truth, str) and ":" in truth:
        return loader.load(truth)
    return truth if truth is None or callable(truth) else real(truth)
