"""Across a suite's problems: which method wins where, and by how much."""

import math
from dataclasses import dataclass

from qmcstudy.analysis.comparison.ranking import Ranking
from qmcstudy.analysis.wording import cell_names
from qmcstudy.analysis.wording.number_formats import factor

STANDINGS_KEY = (
    "lead: the next method's RMSE over the best's, at equal work; typical, worst: the geometric "
    "mean and the largest, over the problems, of a method's RMSE over the best's. A problem "
    "whose best error is zero or rounding is exact, and has no ratios."
)


@dataclass(frozen=True)
class Standings:
    """The rankings of the settings in which two or more methods compete."""

    rankings: list[Ranking]
    #: The name of each ranking's setting.
    settings: list[str]
    #: Each method's RMSE over the best's, by setting; NaN where it has none. The best is first.
    ratios: dict[str, list[float]]

    @classmethod
    def of(cls, rankings: list[Ranking]) -> "Standings":
        contested = [ranking for ranking in rankings if ranking.rivals]
        methods = dict.fromkeys(name for ranking in contested for name in _competitors(ranking))
        by_setting = [_ratios_to_best(ranking) for ranking in contested]
        ratios = {name: [own.get(name, math.nan) for own in by_setting] for name in methods}
        best_first = sorted(ratios, key=lambda name: _geometric_mean(ratios[name]))
        return cls(
            contested, _setting_names(contested), {name: ratios[name] for name in best_first}
        )

    def by_setting(self) -> dict[str, list[str]]:
        """Columns of text: each setting's winner, and its lead over the next."""
        rankings = self.rankings
        return {
            "problem": self.settings,
            "best": [one.best for one in rankings],
            "next": [one.rivals[0].name for one in rankings],
            "lead": ["exact" if one.at_floor else factor(one.rivals[0].ratio) for one in rankings],
            "significant": ["no" if one.close or one.untested else "yes" for one in rankings],
        }

    def by_method(self) -> dict[str, list[str]]:
        """Columns of text: how often each method wins, and how far behind the best it is."""
        columns: dict[str, list[str]] = {"method": [], "wins": [], "typical": [], "worst": []}
        for method, ratios in self.ratios.items():
            entered = [ranking for ranking in self.rankings if method in _competitors(ranking)]
            won = [ranking for ranking in entered if ranking.best == method]
            known = [ratio for ratio in ratios if not math.isnan(ratio)]
            columns["method"].append(method)
            columns["wins"].append(f"{len(won)} of {len(entered)}")
            columns["typical"].append(factor(_geometric_mean(known)))
            columns["worst"].append(factor(max(known, default=math.nan)))
        return columns


def _competitors(ranking: Ranking) -> list[str]:
    return [ranking.best, *(rival.name for rival in ranking.rivals)]


def _ratios_to_best(ranking: Ranking) -> dict[str, float]:
    if ranking.at_floor:
        return {}
    return {ranking.best: 1.0} | {rival.name: rival.ratio for rival in ranking.rivals}


def _setting_names(rankings: list[Ranking]) -> list[str]:
    """Each problem's label, with the other axes that vary if the label alone is not unique."""
    settings = [ranking.setting for ranking in rankings]
    axes = cell_names.varying_axes(settings)
    if "problem" in axes and len({setting["problem"] for setting in settings}) == len(settings):
        axes = []
    shown = {"problem", *axes}
    return [
        cell_names.describe(setting, [axis for axis in setting if axis in shown])
        for setting in settings
    ]


def _geometric_mean(ratios: list[float]) -> float:
    """Of the positive, finite ratios. With none it is infinite, so that the method sorts last."""
    logs = [math.log(ratio) for ratio in ratios if 0 < ratio < math.inf]
    return math.exp(sum(logs) / len(logs)) if logs else math.inf
