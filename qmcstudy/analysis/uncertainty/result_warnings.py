"""Reasons to doubt a figure: how each is detected, and the words for it."""

from collections.abc import Mapping
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qmcstudy.analysis.arrays.cell_arrays import Cells, Floats, Mask
from qmcstudy.analysis.uncertainty.accuracy import Accuracy, t_quantile, tied_with_median

SEPARATOR = "; "


class StandardWarning(Enum):
    """The phrase that goes into a `warning` variable, and what it means."""

    ALL_ZERO = (
        "all zero (underflow or rare event)",
        "Every value was 0, or the values cancelled exactly. Either they underflow, as exp(-1000) "
        "does, or no point met a rare event, or the integral is 0. Rescale the integrand, or use "
        "more points or importance sampling.",
    )
    ZERO = (
        "zero error",
        "The method is exact here, or its error is all rounding, or no replicate met a rare "
        "event. There is no rate to fit.",
    )
    FLOOR = (
        "rounding floor",
        "At some n the error is zero or as small as the rounding of the values, which is coarser "
        "for float32 and for a difference of prices. The fit leaves those sizes out.",
    )
    MISSED = (
        "rare event missed",
        "At some n every replicate gave the same estimate, and other estimates show it to be "
        "wrong; or a bumped Greek holds only the rounding of its prices. Its standard error of 0 "
        "means nothing, and the fit leaves those sizes out. Use more points, or importance "
        "sampling.",
    )
    NO_REFERENCE = (
        "no reference",
        "A deterministic error needs `exact`, or a far more precise randomised estimate. Sizes "
        "without either are left out. Give `exact`, or add a randomisation.",
    )
    FEW_SIZES = (
        "too few sizes",
        "A rate needs two values of n, and a trustworthy one needs four that span a factor of 8.",
    )
    FEW_REPLICATES = (
        "too few replicates",
        "Fewer than 8 replicates give a rough error and a wide interval, or none. Use 32.",
    )
    CURVED = (
        "not yet asymptotic",
        "The log-log plot is curved, so the rate is an average over this range of n. Fit the "
        "larger n alone, or run further.",
    )
    HEAVY_TAILS = (
        "heavy tails",
        "Rare large errors carry the variance, and these replicates may have missed them: the "
        "RMSE may be too low, the rate too steep and the intervals too narrow. Use many more "
        "replicates. If the randomisation is `linear`, changing it to `owen` also helps.",
    )
    TIES = (
        "tied replicates",
        "Most replicates give the very same estimate, as with a jump or a rare payoff, so the "
        "intervals may be too narrow. Use more replicates.",
    )
    BIASED = (
        "misses exact",
        "The estimate is much further from `exact` than its standard error allows. Either `exact` "
        "is wrong, or the estimator is biased, or the replicates missed a rare event.",
    )
    UNMET = (
        "tolerance not met",
        "The cell has not met the tolerance of [stop], or its replicates are tied, as on a missed "
        "rare event. Add larger n, or finish the run.",
    )
    UNFINISHED = ("unfinished", "Some replicates are missing. Running the study again adds them.")
    CONSERVATIVE = (
        "conservative",
        "The replicates are consecutive blocks of one randomisation. Their errors tend to cancel, "
        "so the standard error tends to overstate the error of their mean.",
    )

    def __init__(self, phrase: str, meaning: str) -> None:
        self.phrase = phrase
        self.meaning = meaning


class StoredWarning(NamedTuple):
    """A doubt that the problem or method itself raised, and that is stored with the results."""

    phrase: str
    meaning: str


Doubt = StandardWarning | StoredWarning
Raised = dict[Doubt, Mask]


def in_words(raised: Mapping[Doubt, Mask]) -> NDArray[Any]:
    """The phrases of the doubts raised at each position, joined; "" where there are none."""
    by_phrase: dict[str, Mask] = {}
    for doubt in (*(d for d in raised if isinstance(d, StoredWarning)), *StandardWarning):
        if doubt in raised:
            by_phrase[doubt.phrase] = by_phrase.get(doubt.phrase, False) | raised[doubt]
    kind = np.int64 if len(by_phrase) < 63 else object
    codes = np.asarray(sum(mask.astype(kind) << bit for bit, mask in enumerate(by_phrase.values())))
    distinct, where = np.unique(codes, return_inverse=True)
    texts = [
        SEPARATOR.join(phrase for bit, phrase in enumerate(by_phrase) if code >> bit & 1)
        for code in distinct
    ]
    return np.array(texts, dtype=object)[where].reshape(codes.shape)


def cautions(cells: Cells) -> dict[StoredWarning, Mask]:
    """Where each line "phrase: meaning" of the `caution` variable holds, (row, n)."""
    stored = cells.optional("caution")
    if stored is None:
        return {}
    codes, texts = pd.factorize(stored.values.astype(object).ravel())
    code = cells.spread(stored.copy(data=codes.reshape(stored.shape)), "n")
    holders: dict[StoredWarning, list[int]] = {}
    for index, text in enumerate(texts):
        for line in filter(None, str(text).split("\n")):
            phrase, _, meaning = line.partition(": ")
            holders.setdefault(StoredWarning(phrase.replace(SEPARATOR, ", "), meaning), []).append(
                index
            )
    return {caution: np.isin(code, indices) for caution, indices in holders.items()}


@np.errstate(all="ignore")
def at_each_size(cells: Cells, accuracy: Accuracy) -> Raised:
    """The doubts about the estimates, (row, n)."""
    count, deterministic = accuracy.count, accuracy.deterministic[:, None]
    started = count > 0
    internal = "internal_replicates" in cells.results.attrs
    miss = np.abs(accuracy.mean - accuracy.exact[:, None])
    allowed = t_quantile(accuracy.freedom, 1 - 1e-6) * accuracy.stderr
    # A slice of the replicate axis is the user's choice, not unfinished work.
    planned = np.minimum(cells.get("planned", 0, "n"), cells.estimate.shape[-1])
    raised: Raised = {}
    # One mask for each phrase: a sweep may word its caution in thousands of ways.
    for caution, mask in cautions(cells).items():
        key = StoredWarning(caution.phrase, "")
        raised[key] = raised.get(key, False) | mask
    # A quantity that a cell's method or problem does not have is not awaited.
    excused = (count.sum(axis=1) == 0)[:, None] & (_most_of_any_quantity(cells, count) >= planned)
    return raised | {
        StandardWarning.ALL_ZERO: accuracy.all_zero,
        StandardWarning.FLOOR: accuracy.at_floor & ~accuracy.all_zero,
        StandardWarning.MISSED: accuracy.missed,
        StandardWarning.NO_REFERENCE: started & deterministic & np.isnan(accuracy.rmse),
        StandardWarning.FEW_REPLICATES: started & ~deterministic & (count < 8),
        StandardWarning.HEAVY_TAILS: started & _heavy_tails(cells, accuracy)[:, None],
        StandardWarning.TIES: _ties(cells, accuracy),
        StandardWarning.BIASED: (miss > allowed + accuracy.floor[:, None]) & ~accuracy.at_floor,
        StandardWarning.UNFINISHED: (count < planned) & ~excused,
        StandardWarning.CONSERVATIVE: started & internal,
    }


def _most_of_any_quantity(cells: Cells, count: Floats) -> Floats:
    if "quantity" not in cells.axes:
        return count
    shaped = count.reshape(*cells.shape, -1)
    most = shaped.max(axis=cells.axes.index("quantity"), keepdims=True)
    return np.broadcast_to(most, shaped.shape).reshape(count.shape)


def _heavy_tails(cells: Cells, accuracy: Accuracy) -> Mask:
    """Rows whose kurtosis, averaged over n, is both beyond chance and large for R replicates."""
    used = np.isfinite(accuracy.kurtosis) & ~accuracy.at_floor & (accuracy.count >= 4)
    sizes = used.sum(axis=1)
    kurtosis = np.where(used, accuracy.kurtosis, 0.0).sum(axis=1) / sizes
    count = np.where(used, accuracy.count, 0.0).sum(axis=1) / sizes
    # Mean and standard deviation of the sample kurtosis of normal errors. Neighbouring n share
    # points, so that about every other size counts as independent.
    normal = 3 * (count - 1) / (count + 1)
    chance = np.sqrt(
        24 * count * (count - 2) * (count - 3) / ((count + 1) ** 2 * (count + 3) * (count + 5))
    ) / np.sqrt((sizes + 1) / 2)
    # Linear scrambling is known to have such tails, so it takes less evidence.
    linear = cells.get("randomisation", "") == "linear"
    beyond_chance = kurtosis > normal + np.where(linear, 2, 4) * chance
    # The squared relative error of the variance is (kurtosis - 1)/R.
    heavy: Mask = beyond_chance & (kurtosis - 1 > count / 25)
    # Its variance can sit wholly in events of probability 1/n, leaving every replicate exact.
    unseen: Mask = linear & accuracy.at_floor.any(axis=1)
    return heavy | unseen


def _ties(cells: Cells, accuracy: Accuracy) -> Mask:
    """Where most replicates give one estimate, and the few others carry all the variance."""
    tied = np.zeros_like(accuracy.count)
    for rows in cells.batches(accuracy.started):
        tied[rows] = tied_with_median(cells.estimate[rows], accuracy.count[rows])
    others = accuracy.count - tied
    lumpy: Mask = (tied > np.maximum(others, 1)) & (others < 30)
    return lumpy & ~accuracy.at_floor & ~accuracy.missed
