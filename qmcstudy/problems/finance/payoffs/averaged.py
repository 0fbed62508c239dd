"""What the options on an average over assets, and perhaps over dates, share."""

from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

from qmcstudy.errors import InputError
from qmcstudy.kernels.jit import Floats
from qmcstudy.problems.finance.market import Market
from qmcstudy.problems.finance.models.model import Model
from qmcstudy.problems.finance.payoffs.option import Option
from qmcstudy.problems.finance.weights import Holdings, check_count, over_assets


class Averaged(Option):
    """Its strike may be negative, as that of a spread is, or one less the fixings already past."""

    asset_weights: Holdings | None = None
    average: str

    @model_validator(mode="after")
    def _can_be_averaged(self) -> Self:
        if self._is_spread and self.average == "geometric":
            raise InputError.about("asset_weights", "a geometric average takes no negative ones.")
        return self

    def check_model(self, model: Model) -> None:
        check_count("asset_weights", self.asset_weights, model.asset_count, "assets")

    def market(self, plain: Market) -> Market:
        return replace(super().market(plain), is_averaged=self.average != "none")

    @property
    def _is_spread(self) -> bool:
        return min(self.asset_weights or [0]) < 0

    @property
    def is_bounded(self) -> bool:
        return self.option == "put" and not self._is_spread

    def shares(self, assets: int) -> Floats:
        if self._is_spread:
            return np.array(self.asset_weights)
        return over_assets(self.asset_weights, assets)
