"""The table of statistics."""

from qmcstudy.estimators.statistics.exceedance import Exceedance
from qmcstudy.estimators.statistics.quantile import Quantile
from qmcstudy.estimators.statistics.shortfall import Shortfall
from qmcstudy.estimators.statistics.statistic import Statistic
from qmcstudy.estimators.statistics.variance import Variance

_KINDS: tuple[type[Statistic], ...] = (
    Quantile,
    Shortfall,
    Variance,
    Exceedance,
)
STATISTICS = {each.kind: each for each in _KINDS}
