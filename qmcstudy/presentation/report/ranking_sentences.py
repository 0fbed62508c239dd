"""Puts the ranking of methods into sentences."""

import math
from collections import Counter
from dataclasses import dataclass
from enum import Enum

from qmcstudy.analysis.comparison.ranking import Ranking, Rival
from qmcstudy.analysis.wording import cell_names
from qmcstudy.analysis.wording.number_formats import factor, percent, scientific, to_precision
from qmcstudy.presentation.tables.columns import grouped
from qmcstudy.presentation.tables.overview import Overview, TableRow

_NAMES_LISTED = 4
#: From 32 replicates, a smaller gain than this is well within its own sampling error.
_GAIN_WORTH_STATING = 1.5


class Lead(Enum):
    """What is known of the best method's lead. The value is shown beside the method's name."""

    NO_RIVAL = ""
    NO_ERROR = "no measurable error"
    UNEQUAL_WORK = "unequal work"
    NOT_SIGNIFICANT = "lead not significant"
    PARTLY_TESTED = "lead partly tested"
    NOT_TESTED = "lead not tested"
    AMONG_THE_RANKED = "best of those ranked"
    SIGNIFICANT = "significant lead"


@dataclass(frozen=True)
class RankingVerdict:
    """One setting's ranking, as the report shows it."""

    setting: str
    best: str
    lead: Lead
    text: str
    warning: str

    @property
    def is_clear(self) -> bool:
        return self.lead is Lead.SIGNIFICANT


def headline(view: Overview, rankings: list[Ranking]) -> str:
    """One plain sentence that says which method is best."""
    if not rankings:
        return "No replicate has finished yet."
    if view.stop:
        return _cheapest_to_stop(view)
    contested = [ranking for ranking in rankings if ranking.rivals]
    if not contested:
        return "Only one method has a measured error, so there is nothing to rank."
    end = ", but see the warnings." if any(ranking.warning for ranking in contested) else "."
    if len(rankings) > 1:
        return _best_across_settings(contested, len(rankings)) + end
    (ranking,) = rankings
    if ranking.at_floor:
        return f"The best method is {ranking.best}, which has no measurable error{end}"
    if _lead(ranking) is not Lead.SIGNIFICANT:
        return f"The smallest error is that of {ranking.best}, but it is not shown to be the best."
    second = ranking.rivals[0]
    return (
        f"The best method is {ranking.best}: at n = {ranking.n:,} its error is "
        f"{factor(second.ratio)} times smaller than that of the next, {second.name}{end}"
    )


def _best_across_settings(contested: list[Ranking], setting_count: int) -> str:
    [(best, wins)] = Counter(ranking.best for ranking in contested).most_common(1)
    clear_wins = sum(each.best == best and _lead(each) is Lead.SIGNIFICANT for each in contested)
    opening = "" if 2 * wins > setting_count else "No method is best in most settings: "
    return (
        f"{opening}{best} has the smallest error in {wins} of {setting_count} settings, "
        f"with a significant lead in {clear_wins or 'none'}"
    )


def _cheapest_to_stop(view: Overview) -> str:
    def cost(row: TableRow) -> float:
        return row.figures["evaluations_to_stop"]

    varying = view.varying_axes
    naming_axes = cell_names.method_axes(varying) or view.axes
    settings = [axis for axis in cell_names.setting_axes(varying) if axis != "quantity"]
    groups = grouped(view.main_rows, settings)
    cheapest = []
    for group in groups:
        stopped = [row for row in group if math.isfinite(cost(row))]
        if stopped:
            cheapest.append(min(stopped, key=cost))
    if not cheapest:
        return "No method has met the tolerance."
    names = Counter(cell_names.method_name(row.labels, naming_axes) for row in cheapest)
    [(name, wins)] = names.most_common(1)
    start = f"The tolerance is met with the fewest evaluations by {name}"
    if len(groups) > 1:
        return f"{start}, in {wins} of {len(groups)} settings."
    return f"{start}, which needs {cost(cheapest[0]):,.0f}."


def verdict(ranking: Ranking, level: float, has_controls: bool) -> RankingVerdict:
    sentences = [_figures_of_the_best(ranking), *_about_the_lead(ranking, level)]
    # A gain leaves out the bias, so beside a ratio of RMSEs it would overstate a biased lead.
    has_gain = _GAIN_WORTH_STATING < ranking.gain < math.inf
    if has_gain and not ranking.at_floor and not ranking.biased:
        baseline = "Plain Monte Carlo with no controls" if has_controls else "Plain Monte Carlo"
        sentences.append(f"{baseline} has {factor(ranking.gain)} times its variance.")
    if ranking.most_efficient not in ("", ranking.best) and not ranking.at_floor:
        sentences.append(f"For equal compute time, {ranking.most_efficient} measured best.")
    if ranking.deterministic and ranking.rivals:
        sentences.append(
            "A deterministic error swings with n, so see the plot before relying on it."
        )
    if ranking.too_small_to_measure:
        sentences.append(
            "Not ranked, but perhaps better, with a deterministic error too small to measure: "
            f"{_listed(ranking.too_small_to_measure)}."
        )
    others = [name for name in ranking.unranked if name not in ranking.too_small_to_measure]
    if others:
        sentences.append(
            f"Not ranked, for want of a measured error at equal work: {_listed(others)}."
        )
    return RankingVerdict(
        setting=cell_names.describe(ranking.setting, cell_names.informative_axes(ranking.setting)),
        best=ranking.best,
        lead=_lead(ranking),
        text=" ".join(sentences),
        warning=ranking.warning,
    )


def _figures_of_the_best(ranking: Ranking) -> str:
    error = ranking.rmse if math.isnan(ranking.stderr) else ranking.stderr
    text = f"At n = {ranking.n:,} it estimates {to_precision(ranking.estimate, error)}"
    if not math.isnan(ranking.stderr):
        text += f" (standard error {scientific(ranking.stderr)})"
    if not math.isnan(ranking.rmse):
        text += f", and one replicate's RMSE is {scientific(ranking.rmse)}"
    return f"{text}."


def _lead(ranking: Ranking) -> Lead:
    if not ranking.rivals:
        return Lead.NO_RIVAL
    if ranking.at_floor:
        return Lead.NO_ERROR
    if not ranking.equal_work:
        return Lead.UNEQUAL_WORK
    if ranking.close:
        return Lead.NOT_SIGNIFICANT
    if ranking.untested:
        some_are_tested = len(ranking.untested) < len(ranking.rivals)
        return Lead.PARTLY_TESTED if some_are_tested else Lead.NOT_TESTED
    return Lead.AMONG_THE_RANKED if ranking.too_small_to_measure else Lead.SIGNIFICANT


def _about_the_lead(ranking: Ranking, level: float) -> list[str]:
    if not ranking.rivals:
        return []
    if ranking.at_floor:
        sentences = ["Its error is zero, or all rounding."]
        tied = [rival.name for rival in ranking.rivals if rival.at_floor]
        if tied:
            sentences.append(f"So is that of {_listed(tied)}.")
        return sentences

    second = ranking.rivals[0]
    sentences = [f"The next best, {second.name}, has {_times_its_rmse(second, level)}."]
    if not ranking.equal_work:
        sentences.append("The methods have no size in common, so each is taken at its largest n.")
        return sentences
    if ranking.close:
        names = _listed([rival.name for rival in ranking.close])
        sentences.append(f"{ranking.best} cannot be told from {names}.")
    untested_by_reason: dict[str, list[str]] = {}
    for rival in ranking.untested:
        reason = "there are too few replicates for an interval"
        if ranking.deterministic and rival.deterministic:
            reason = "a ratio of two deterministic errors has no interval"
        untested_by_reason.setdefault(reason, []).append(rival.name)
    for reason, rivals in untested_by_reason.items():
        sentences.append(f"Its lead over {_listed(rivals)} is not tested: {reason}.")
    return sentences


def _times_its_rmse(rival: Rival, level: float) -> str:
    text = f"{_ratio(rival.ratio)} times its RMSE"
    if math.isnan(rival.low):
        return text
    return f"{text} ({percent(level)} interval {_ratio(rival.low)} to {_ratio(rival.high)})"


def _ratio(ratio: float) -> str:
    """A ratio near 1 gets two decimals, so that one can see on which side of 1 it lies."""
    return f"{ratio:.2f}" if 0.1 <= ratio < 10 else factor(ratio)


def _listed(names: list[str]) -> str:
    return cell_names.listed(names, _NAMES_LISTED)
