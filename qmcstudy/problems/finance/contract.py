"""A contract is a market, a payoff, the Greeks that are wanted of it, and controls."""

from dataclasses import dataclass, replace

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.cell_warning import CellWarning, WarningKind
from qmcstudy.problems.finance.conditional_pricer import ConditionalPricer, monotone_move
from qmcstudy.problems.finance.control_claims import CONTROLS, Controls
from qmcstudy.problems.finance.expansion.pricer import ExpansionPricer, expansion_refusal
from qmcstudy.problems.finance.greeks import Greeks
from qmcstudy.problems.finance.market import Market
from qmcstudy.problems.finance.payoffs.payoff import Formula, Payoff
from qmcstudy.problems.finance.pricer import PathPricer, Pricer
from qmcstudy.problems.finance.tails import tail_warning
from qmcstudy.problems.finance.terms import Terms
from qmcstudy.problems.problem import (
    AnyProtocol,
    Coordinates,
    Fit,
    Problem,
    Role,
    Source,
    first_to_offer,
)
from qmcstudy.problems.protocols import (
    CanBeConditioned,
    CanBeExpanded,
    HasRounding,
    IgnoresDirection,
    MayBeCertain,
    Rounding,
)


@dataclass(frozen=True, eq=False)
class Contract(
    Problem, CanBeConditioned, CanBeExpanded, IgnoresDirection, HasRounding, MayBeCertain
):
    market: Market
    payoff: Payoff
    greeks: Greeks
    controls: Controls
    pricer: type[Pricer] = PathPricer

    def __post_init__(self) -> None:
        self.greeks.check_model(self.market.model)

    def offers(self, protocol: type[AnyProtocol]) -> AnyProtocol | None:
        return first_to_offer(protocol, self, self.market, *self.payoff.abilities(self.market))

    @property
    def coordinates(self) -> Coordinates:
        return "normal"

    @property
    def implied_dimension(self) -> int | None:
        return self.market.implied_dimension

    def terms(self, dimension: int) -> Terms:
        return self.payoff.terms(self.market, dimension)

    def check(self, dimension: int) -> None:
        self.market.check(dimension)
        terms = self.terms(dimension)
        self.greeks.check_moved_models(terms)
        self.controls.means(terms)

    def roles(self) -> dict[str, Role]:
        of_payoff = self.payoff.roles()
        roles: dict[str, Role] = {"value": "value"} if "value" in of_payoff else {}
        roles |= dict.fromkeys(self.greeks.greeks, "greek")
        roles |= dict.fromkeys(self.controls.controls, "control")
        return roles | of_payoff

    def quantities(self, source: Source) -> dict[str, Stage]:
        pricer, invalid = self._pricer(source), self._invalid_greeks()
        stages = pricer.payments(pricer.terms)
        for name in (*self.greeks.greeks, *self.controls.controls):
            if name in stages:
                raise InputError(
                    f"{quote(name)} names a Greek or control too. Rename the function's"
                )
        for name in self.greeks.greeks:
            if name not in invalid:
                stages[name] = self.greeks.stage(name, pricer)
        for name in self.controls.controls:
            stages[name] = pricer.control(CONTROLS[name])
        return stages

    def _pricer(self, source: Source) -> Pricer:
        terms = self.terms(source.dimension)
        # Moved models must see the very same paths, though `pca` looks at the volatilities.
        source = replace(source, motion=terms.model.motion(terms.calendar))
        return self.pricer(self.payoff, terms, source)

    def _invalid_greeks(self) -> dict[str, str]:
        return self.greeks.invalid(self.market.model, self.payoff, self.pricer)

    def exact(self, dimension: int) -> dict[str, float]:
        terms = self.terms(dimension)
        known = self._with_greeks(self.payoff.formula, terms) | self.controls.means(terms)
        return known | self.payoff.exact(dimension)

    def limit(self, dimension: int) -> dict[str, float]:
        return self._with_greeks(self.payoff.limit_formula, self.terms(dimension))

    def _with_greeks(self, formula: Formula, terms: Terms) -> dict[str, float]:
        value = formula(terms)
        return {} if value is None else {"value": value, **self.greeks.of_formula(formula, terms)}

    def warnings(self, dimension: int, fit: Fit | None) -> list[CellWarning]:
        found = self._tail_warnings(dimension) + self.payoff.warnings(dimension, fit)
        for name, reason in self._invalid_greeks().items():
            text = f"{name} is NaN, since {reason}."
            found.append(CellWarning(WarningKind.NO_DERIVATIVE, text, name))
        return found

    def _tail_warnings(self, dimension: int) -> list[CellWarning]:
        if self.payoff.is_bounded and not self.controls.controls:
            return []
        warning = tail_warning(self.market.model, self.market.calendar(dimension))
        if warning is None:
            return []
        if self.payoff.is_bounded is None:
            return [
                warning._replace(text=f"if the payoff grows with the price, then {warning.text}")
            ]
        if not self.payoff.is_bounded:
            return [warning]
        unbounded = self.controls.unbounded(self.terms(dimension))
        return [warning._replace(quantity=name) for name in unbounded]

    def rounding(self, dimension: int, fit: Fit | None) -> dict[str, Rounding]:
        found = (
            self.greeks.rounding(self.payoff, self.terms(dimension)) if self.greeks.greeks else {}
        )
        if isinstance(self.payoff, HasRounding):
            found |= self.payoff.rounding(dimension, fit)
        return found

    def is_certain(self, dimension: int, source: Source | None) -> bool:
        if self.market.model.certain:
            return True
        if source is None or self.pricer.keeps_kinks:
            return False
        return self._pricer(source).is_certain(moves_volatility="vega" in self.greeks.greeks)

    def conditioning_refusal(self, dimension: int) -> str | None:
        terms = self.terms(dimension)
        claim = self.payoff.claim(terms)
        if claim is None:
            return CanBeConditioned.NO_CLOSED_FORM
        if monotone_move(terms, claim, wanted=np.zeros(dimension)) is None:
            return (
                f"under this {terms.model.name} model no Gaussian direction leaves the prices "
                "lognormal and moves the payoff one way"
            )
        return None

    def conditioned(self) -> Problem:
        if issubclass(self.pricer, ConditionalPricer):
            return self
        return replace(self, pricer=ConditionalPricer)

    def expansion_refusal(self, dimension: int) -> str | None:
        terms = self.terms(dimension)
        return expansion_refusal(terms, self.payoff.claim(terms))

    def expanded(self) -> Problem:
        return replace(self, pricer=ExpansionPricer)

    def ignored_normal(self, source: Source) -> Stage | None:
        pricer = self._pricer(source)
        if any(pricer.for_derivative(name) is not pricer for name in self.greeks.derivatives()):
            return None  # that Greek integrates out another direction
        return pricer.ignored_normal()
