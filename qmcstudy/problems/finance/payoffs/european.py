"""The European call and put."""

from dataclasses import replace

from qmcstudy.inputs.parameters import NonNegative
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.finance.conditional_means import Claim
from qmcstudy.problems.finance.models.prices import Prices
from qmcstudy.problems.finance.payoffs.option import Option
from qmcstudy.problems.finance.terms import Terms
from qmcstudy.problems.finance.weights import last_date
from qmcstudy.problems.problem import Fit
from qmcstudy.problems.protocols import Features


class European(Option):
    kind = "european"
    summary = "a call or put on the price at maturity"

    strike: NonNegative

    def features(self, terms: Terms, prices: Prices) -> Features:
        last = replace(terms, date_weights=last_date(len(terms.date_weights)))
        return last.average_features(prices, geometric=False)

    def payment(self, terms: Terms, prices: Prices, fit: Fit | None) -> Stage:
        return terms.vanilla(prices.arithmetic(terms.terminal))

    def claim(self, terms: Terms) -> Claim:
        return Claim("vanilla", terms.terminal)

    def formula(self, terms: Terms) -> float | None:
        return terms.average_value(terms.terminal, geometric=False)

    def limit_formula(self, terms: Terms) -> float | None:
        return terms.vanilla_value(terms.model.limit_law(terms.calendar))
