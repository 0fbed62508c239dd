"""Value at risk and conditional value at risk: two statistics of the loss on some assets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from qmcstudy.estimators.statistics.quantile import Quantile
from qmcstudy.estimators.statistics.shortfall import Shortfall
from qmcstudy.estimators.statistics.statistic import Probability, Statistic
from qmcstudy.inputs.parameters import Real
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage, linear_combination
from qmcstudy.problems.finance import slips
from qmcstudy.problems.finance.market import Market, Schedule, with_market_parts
from qmcstudy.problems.finance.models.law import Law, vanilla_mean
from qmcstudy.problems.finance.models.model import Model
from qmcstudy.problems.finance.weights import (
    Amounts,
    are_shares,
    check_count,
    last_date,
    over_assets,
)
from qmcstudy.problems.kind import Kind
from qmcstudy.problems.problem import (
    AnyProtocol,
    Coordinates,
    Problem,
    Role,
    Source,
    first_to_offer,
)
from qmcstudy.problems.protocols import Features, HasKinks, HasStatistics
from qmcstudy.problems.table_parts import PartTypes, TableParts

#: The true quantile's log return is sought within this of 0, by enough halvings to reach rounding.
_WIDEST_LOG_RETURN, _HALVINGS = 200.0, 62


class ValueAtRisk(Kind):
    kind = "value-at-risk"
    summary = "a quantile of the loss on the assets (VaR), and the mean loss beyond it (CVaR)"
    example: ClassVar[Mapping[str, Any]] = {"drift": 0.05}

    drift: Real
    level: Probability = 0.99
    #: How many units of each asset are held. By default they are equal, and sum to 1.
    asset_weights: Amounts | None = None

    @classmethod
    def part_types(cls, table: Mapping[str, Any]) -> PartTypes:
        return with_market_parts(table, cls)

    def problem(self, parts: TableParts) -> Problem:
        model = parts.part(Model)
        check_count("asset_weights", self.asset_weights, model.asset_count, "assets")
        if self.asset_weights is None or are_shares(self.asset_weights):
            shares = over_assets(self.asset_weights, model.asset_count)
        else:
            shares = np.array(self.asset_weights)
        return PortfolioLoss(Market(model, parts.part(Schedule), self.drift), shares, self.level)

    def input_warnings(self, parts: TableParts) -> list[str]:
        return slips.market_warnings(parts) + slips.unconfirmed_assets(parts)


@dataclass(frozen=True, eq=False)
class PortfolioLoss(Problem, HasStatistics, HasKinks):
    """What some shares of the assets are worth today, less what they are worth on the last date."""

    market: Market
    shares: Floats
    level: float

    def offers(self, protocol: type[AnyProtocol]) -> AnyProtocol | None:
        return first_to_offer(protocol, self, self.market)

    @property
    def coordinates(self) -> Coordinates:
        return "normal"

    @property
    def implied_dimension(self) -> int | None:
        return self.market.implied_dimension

    def check(self, dimension: int) -> None:
        self.market.check(dimension)

    @property
    def _worth_today(self) -> float:
        return math.fsum(self.shares * self.market.model.spots)

    def _row_weights(self, dimension: int) -> Floats:
        return np.outer(last_date(self.market.calendar(dimension).dates), self.shares).ravel()

    def quantities(self, source: Source) -> dict[str, Stage]:
        prices = self.market.model.prices(source, self.market.calendar(source.dimension))
        worth = prices.arithmetic(self._row_weights(source.dimension))
        return {"value": linear_combination([(-1, worth)], self._worth_today)}

    def roles(self) -> dict[str, Role]:
        return {"value": "statistic", "cvar": "statistic"}

    def statistics(self) -> dict[str, Statistic]:
        return {"value": Quantile(level=self.level), "cvar": Shortfall(level=self.level)}

    def features(self, source: Source) -> Features:
        return Features(self.quantities(source)["value"])

    def exact(self, dimension: int) -> dict[str, float]:
        weights = self._row_weights(dimension)
        if np.count_nonzero(weights) != 1 or weights.sum() < 0:
            return {}
        one_unit = weights / weights.sum()
        return self._risks(self.market.model.law(self.market.calendar(dimension), one_unit))

    def limit(self, dimension: int) -> dict[str, float]:
        if self.shares.min() <= 0:
            return {}
        return self._risks(self.market.model.limit_law(self.market.calendar(dimension)))

    def _risks(self, law: Law | None) -> dict[str, float]:
        """From the law of the last price of the one asset that is held."""
        if law is None:
            return {}
        # Bisection, since a law may have atoms: the highest price with at most 1 - level below.
        units = float(self.shares.sum())
        today, low, high = self._worth_today / units, -_WIDEST_LOG_RETURN, _WIDEST_LOG_RETURN
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if law.probability(today * math.exp(middle), -1) <= 1 - self.level:
                low = middle
            else:
                high = middle
        price = today * math.exp(low)
        var = today - price
        cvar = var + vanilla_mean(law, price, -1) / (1 - self.level)
        return {"value": units * var, "cvar": units * cvar}
