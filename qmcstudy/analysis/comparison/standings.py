"""Across a suite's problems: which method wins where, and by how much."""

import math
from dataclasses import dataclass

from qmcstudy.analysis.comparison.ranking import Verdict
from qmcstudy.analysis.wording import cell_names, number_formats


@dataclass(frozen=True)
class Standings:
    #: The settings in which methods compete, in words.
    settings: list[str]
    verdicts: list[Verdict]
    #: Each method's RMSE over the best's, by setting; NaN where it has none. The best is first.
    ratios: dict[str, list[float]]

    @classmethod
    def of(cls, verdicts: list[Verdict]) -> "Standings":
        kept = [verdict for verdict in verdicts if verdict.rivals]
        axes = cell_names.varying([verdict.setting for verdict in kept])
        if "problem" in axes and len({v.setting["problem"] for v in kept}) == len(kept):
            axes = ["problem"]
        shown = {"problem", *axes}
        settings = [
            cell_names.describe(v.setting, [a for a in v.setting if a in shown]) for v in kept
        ]
        found = [{v.best: 1.0} | {rival.name: rival.ratio for rival in v.rivals} for v in kept]
        names = dict.fromkeys(name for each in found for name in each)
        found = [{} if v.at_floor else each for v, each in zip(kept, found, strict=True)]
        ratios = {name: [each.get(name, math.nan) for each in found] for name in names}
        return cls(settings, kept, dict(sorted(ratios.items(), key=lambda pair: typical(pair[1]))))

    def wins(self, method: str) -> int:
        return sum(verdict.best == method for verdict in self.verdicts)

    def by_setting(self) -> dict[str, list[str]]:
        """Columns of text: each setting's winner, and its lead over the next."""
        return {
            "problem": self.settings,
            "best": [verdict.best for verdict in self.verdicts],
            "next": [verdict.rivals[0].name for verdict in self.verdicts],
            "lead": [
                "exact" if v.at_floor else number_formats.factor(v.rivals[0].ratio)
                for v in self.verdicts
            ],
            "significant": ["no" if v.close or v.untested else "yes" for v in self.verdicts],
        }

    def by_method(self) -> dict[str, list[str]]:
        known = [[x for x in each if not math.isnan(x)] for each in self.ratios.values()]
        return {
            "method": list(self.ratios),
            "wins": [
                f"{self.wins(name)} of {sum(name in _names(v) for v in self.verdicts)}"
                for name in self.ratios
            ],
            "typical": [number_formats.factor(typical(each)) for each in known],
            "worst": [number_formats.factor(max(each, default=math.nan)) for each in known],
        }


MEANINGS = (
    "lead: the next method's RMSE over the best's, at equal work; typical, worst: the geometric "
    "mean and the largest, over the problems, of a method's RMSE over the best's. A problem "
    "whose best error is zero or rounding is exact, and has no ratios."
)


def _names(verdict: Verdict) -> set[str]:
    return {verdict.best, *(rival.name for rival in verdict.rivals)}


def typical(ratios: list[float]) -> float:
    logs = [math.log(ratio) for ratio in ratios if 0 < ratio < math.inf]
    return math.exp(sum(logs) / len(logs)) if logs else math.inf
