"""Reading a [problem] with `input = "prices"`, whose keys are the function's or the market's."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.loading import Loader
from qmcstudy.inputs.names import find
from qmcstudy.inputs.parameters import match_keys
from qmcstudy.problems.finance import slips
from qmcstudy.problems.finance.contract import Contract
from qmcstudy.problems.finance.control_claims import CONTROLS, Controls
from qmcstudy.problems.finance.curves import Curve
from qmcstudy.problems.finance.greeks import Greeks
from qmcstudy.problems.finance.market import (
    InterestRate,
    Market,
    ModelChoice,
    Schedule,
    chosen_model,
)
from qmcstudy.problems.finance.models.model import Model
from qmcstudy.problems.specification import Specification
from qmcstudy.problems.table_parts import PartTypes, TableParts, fields_of
from qmcstudy.problems.user.function_specification import FunctionSpecification, ReservedKeys
from qmcstudy.problems.user.payoff import FROM_THE_CALENDAR, ControlTerms, UserPayoff
from qmcstudy.problems.user.signature import RESERVED, bind, keywords_of


def takes_prices(table: Mapping[str, Any]) -> bool:
    return bool(find(match_keys(table, ["input"], others=True).get("input"), ["prices"]))


def market_part_types(table: Mapping[str, Any]) -> PartTypes:
    model = chosen_model(table)
    return (ModelChoice, model, Schedule, ControlTerms, InterestRate, Greeks, Controls)


class PayoffSpecification(FunctionSpecification):
    def __init__(
        self, reserved: ReservedKeys, parameters: dict[str, Any], parts: TableParts
    ) -> None:
        super().__init__(reserved, parameters)
        self._parts = parts
        rate = parts.value("interest_rate")
        market = Market(parts.part(Model), parts.part(Schedule), rate, is_averaged=True)
        payoff = UserPayoff(
            reserved.function,
            parameters,
            reserved.true_values,
            market,
            parts.part(ControlTerms),
            self._named_market_keys(),
        )
        self.problem = Contract(market, payoff, parts.part(Greeks), parts.part(Controls))

    @classmethod
    def read(cls, table: Mapping[str, Any], loader: Loader) -> "PayoffSpecification":
        reserved, rest = ReservedKeys.take(table, loader)
        types, shared = market_part_types(rest), ControlTerms.model_fields
        only_markets = fields_of(types).keys() - shared.keys()
        of_market = {key: rest.pop(key) for key in list(rest) if find(key, only_markets)}

        stated = reserved.true_values.controls
        built_in = [name for name, mean in stated.items() if mean is None and find(name, CONTROLS)]
        own_controls = {name: mean for name, mean in stated.items() if name not in built_in}
        reserved = replace(
            reserved, true_values=replace(reserved.true_values, controls=own_controls)
        )
        named, _ = keywords_of(reserved.function)
        for key in list(rest):
            if built_in and find(key, shared):
                of_market[key] = rest[key] if find(key, named) else rest.pop(key)
        parts = TableParts.read(of_market | {"controls": built_in}, types)

        for key in FROM_THE_CALENDAR:
            if key in rest:
                raise InputError.about(key, "this comes from `dates` and the rate. Leave it out.")
        parameters = bind(reserved.function, rest, supplied={*FROM_THE_CALENDAR, *only_markets})
        return cls(reserved, parameters, parts)

    def _is_markets(self, key: str) -> bool:
        return key in self._parts.fields and key not in self._parameters and key not in RESERVED

    def _named_market_keys(self) -> dict[str, Any]:
        """The function's own default holds for a key with no value, and for `option`."""
        named, _ = keywords_of(self._reserved.function)
        values = {key: self._parts.value(key) for key in named if self._is_markets(key)}
        if "option" not in self._parts.given:
            values.pop("option", None)
        return {key: _as_arrays(value) for key, value in values.items() if value is not None}

    def spelling(self, key: str) -> str:
        markets = find(key, self._parts.fields)
        if markets and self._is_markets(markets) and not find(key, self._parameters):
            return markets
        return super().spelling(key)

    def value(self, key: str) -> Any:
        return self._parts.value(key) if self._is_markets(key) else super().value(key)

    def identity(self, leave_out: Collection[str] = ()) -> dict[str, Any]:
        identity = super().identity(leave_out)
        settings = self._parts.settings({*leave_out, *self._parameters})
        for part in ("fixed", "portable"):
            identity[part] |= settings | {"input": "prices"}
        identity["incidental"] = sorted({*identity["incidental"], *self._parts.incidental_keys()})
        return identity

    def warnings(self) -> list[str]:
        return slips.market_warnings(self._parts) + slips.unconfirmed_assets(self._parts)

    def movable_keys(self) -> list[str]:
        own = [key for key in self._parameters_with_defaults() if key not in FROM_THE_CALENDAR]
        only_markets = [key for key in self._parts.fields if key not in ControlTerms.model_fields]
        return list(dict.fromkeys([*own, *only_markets]))

    def value_to_move(self, key: str) -> Any:
        if self._is_markets(key) and key not in ControlTerms.model_fields:
            return self._parts.value(key)
        return super().value_to_move(key)

    def at(self, values: Mapping[str, Any]) -> Specification:
        of_market = {key: value for key, value in values.items() if self._is_markets(key)}
        own = {key: value for key, value in values.items() if key not in of_market}
        table = dict(self._parts.given) | of_market
        parts = TableParts.read(table, market_part_types(table))
        return PayoffSpecification(self._reserved, self._parameters_at(own), parts)


def _as_arrays(value: Any) -> Any:
    """A validated value, as the function receives it."""
    if isinstance(value, Curve):
        return {"times": np.array(value.times), "values": np.array(value.values)}
    if isinstance(value, tuple) and any(isinstance(each, Curve) for each in value):
        return [_as_arrays(each) for each in value]
    return np.array(value) if isinstance(value, tuple) else value
