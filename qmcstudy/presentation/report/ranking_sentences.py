"""The ranking of methods, in sentences."""

import math
from collections import Counter

from qmcstudy.analysis.arrays.cell_arrays import METHOD_AXES
from qmcstudy.analysis.comparison.ranking import Ranking, Rival
from qmcstudy.analysis.wording import cell_names, number_formats
from qmcstudy.presentation.tables.columns import grouped
from qmcstudy.presentation.tables.overview import Overview

_NAMES_LISTED = 4
_SIGNIFICANT = "significant lead"


def headline(view: Overview, verdicts: list[Ranking]) -> str:
    """One plain sentence that answers the question."""
    if not verdicts:
        return "No replicate has finished yet."
    if view.stop:
        return _cheapest(view)
    contested = [verdict for verdict in verdicts if verdict.rivals]
    if not contested:
        return "Only one method has a measured error, so there is nothing to rank."
    doubt = ", but see the warnings" * any(verdict.warning for verdict in contested)
    if len(verdicts) > 1:
        [(best, wins)] = Counter(verdict.best for verdict in contested).most_common(1)
        clear = sum(v.best == best and _status(v) == _SIGNIFICANT for v in contested)
        opening = "No method is best in most settings: " if 2 * wins <= len(verdicts) else ""
        return (
            f"{opening}{best} has the smallest error in {wins} of {len(verdicts)} settings, "
            f"with a significant lead in {clear or 'none'}{doubt}."
        )
    (verdict,) = verdicts
    if verdict.at_floor:
        return f"The best method is {verdict.best}, which has no measurable error{doubt}."
    second = verdict.rivals[0]
    if _status(verdict) != _SIGNIFICANT:
        return f"The smallest error is that of {verdict.best}, but it is not shown to be the best."
    return (
        f"The best method is {verdict.best}: at n = {verdict.n:,} its error is "
        f"{number_formats.factor(second.ratio)} times smaller than that of the next, "
        f"{second.name}{doubt}."
    )


def _cheapest(view: Overview) -> str:
    records = view.main_rows
    varying = cell_names.varying_axes([record.labels for record in records])
    methods = [axis for axis in varying if axis in METHOD_AXES] or METHOD_AXES
    groups = grouped(records, [a for a in varying if a not in (*METHOD_AXES, "quantity")])
    met = [[r for r in group if r.figures["evaluations_to_stop"] > 0] for group in groups]
    best = [min(each, key=lambda r: r.figures["evaluations_to_stop"]) for each in met if each]
    if not best:
        return "No method has met the tolerance."
    names = Counter(
        cell_names.method_name(r.labels, [a for a in methods if a in r.labels]) for r in best
    )
    [(name, wins)] = names.most_common(1)
    start = f"The tolerance is met with the fewest evaluations by {name}"
    if len(groups) > 1:
        return f"{start}, in {wins} of {len(groups)} settings."
    return f"{start}, which needs {best[0].figures['evaluations_to_stop']:,.0f}."


def answer(verdict: Ranking, level: float, controlled: bool) -> dict[str, object]:
    error = verdict.rmse if math.isnan(verdict.stderr) else verdict.stderr
    facts = (
        f"At n = {verdict.n:,} it estimates {number_formats.to_precision(verdict.estimate, error)}"
    )
    if not math.isnan(verdict.stderr):
        facts += f" (standard error {number_formats.scientific(verdict.stderr)})"
    if not math.isnan(verdict.rmse):
        facts += f", and one replicate's RMSE is {number_formats.scientific(verdict.rmse)}"
    sentences = [f"{facts}.", *_lead(verdict, level)]
    # A gain leaves out the bias, so beside a ratio of RMSEs it would overstate a biased lead.
    if 1.5 < verdict.gain < math.inf and not verdict.at_floor and not verdict.biased:
        baseline = "Plain Monte Carlo with no controls" if controlled else "Plain Monte Carlo"
        sentences.append(
            f"{baseline} has {number_formats.factor(verdict.gain)} times its variance."
        )
    if verdict.most_efficient not in ("", verdict.best) and not verdict.at_floor:
        sentences.append(f"For equal compute time, {verdict.most_efficient} measured best.")
    if verdict.deterministic and verdict.rivals:
        sentences.append(
            "A deterministic error swings with n, so see the plot before relying on it."
        )
    if verdict.too_small_to_measure:
        sentences.append(
            "Not ranked, but perhaps better, with a deterministic error too small to measure: "
            f"{_listed(verdict.too_small_to_measure)}."
        )
    if others := [name for name in verdict.unranked if name not in verdict.too_small_to_measure]:
        sentences.append(f"Not ranked, for want of a measured error: {_listed(others)}.")
    status = _status(verdict)
    return {
        "setting": cell_names.describe(
            verdict.setting,
            [a for a in cell_names.informative_axes(verdict.setting) if a in verdict.setting],
        ),
        "best": verdict.best,
        "status": status,
        "clear": status == _SIGNIFICANT,
        "text": " ".join(sentences),
        "warning": verdict.warning,
    }


def _status(verdict: Ranking) -> str:
    if not verdict.rivals:
        return ""
    if verdict.at_floor:
        return "no measurable error"
    if not verdict.equal_work:
        return "unequal work"
    if verdict.close:
        return "lead not significant"
    if verdict.untested:
        some = len(verdict.untested) < len(verdict.rivals)
        return "lead partly tested" if some else "lead not tested"
    return "best of those ranked" if verdict.too_small_to_measure else _SIGNIFICANT


def _lead(verdict: Ranking, level: float) -> list[str]:
    if not verdict.rivals:
        return []
    if verdict.at_floor:
        tied = [rival.name for rival in verdict.rivals if rival.at_floor]
        also = f" So is that of {_listed(tied)}." if tied else ""
        return [f"Its error is zero, or all rounding.{also}"]
    second = verdict.rivals[0]
    sentences = [f"The next best, {second.name}, has {_times(second, level)}."]
    if not verdict.equal_work:
        return [
            *sentences,
            "The methods have no size in common, so each is taken at its largest n.",
        ]
    if verdict.close:
        names = _listed([rival.name for rival in verdict.close])
        sentences.append(f"{verdict.best} cannot be told from {names}.")
    untested: dict[str, list[str]] = {}
    for rival in verdict.untested:
        reason = (
            "a ratio of two deterministic errors has no interval"
            if verdict.deterministic and rival.deterministic
            else "there are too few replicates for an interval"
        )
        untested.setdefault(reason, []).append(rival.name)
    return sentences + [
        f"Its lead over {_listed(names)} is not tested: {why}." for why, names in untested.items()
    ]


def _times(rival: Rival, level: float) -> str:
    def show(ratio: float) -> str:
        return f"{ratio:.2f}" if 0.1 <= ratio < 10 else number_formats.factor(ratio)

    interval = (
        f" ({number_formats.percent(level)} interval {show(rival.low)} to {show(rival.high)})"
    )
    return f"{show(rival.ratio)} times its RMSE{'' if math.isnan(rival.low) else interval}"


def _listed(names: list[str]) -> str:
    more = len(names) - _NAMES_LISTED
    return ", ".join(names[:_NAMES_LISTED]) + (f" and {more} more" if more > 0 else "")
