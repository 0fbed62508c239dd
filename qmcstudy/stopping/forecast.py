"""How many points a tolerance is expected to need. It guides the work, and never decides."""

import math
from dataclasses import replace

from qmcstudy.stopping.evidence import Evidence, QuantityEvidence
from qmcstudy.stopping.tolerance import Tolerance

#: No forecast looks further than this many doublings.
_MOST_DOUBLINGS = 64.0
#: The bisection then finds n to within a few per cent.
_BISECTIONS = 10
#: A mean is clear of 0 once it is this many deviations of one replicate away.
_CLEAR_OF_ZERO = 2.0


def needed_n(evidence: Evidence, tolerance: Tolerance, optimism: float = 0.0) -> float | None:
    """The n at which every interval should fit, or None if too little has been seen to say.

    `optimism` is added to each fitted rate.
    """
    least = max(evidence.n, evidence.least_points * evidence.n / evidence.points)
    if evidence.is_exact:
        return least
    judged = [each for each in evidence.quantities if tolerance.applies_to(each.name)]
    varying = [each for each in judged if each.varies]
    if not varying or not all(each.is_representative for each in varying):
        return None
    return max(least, *(_needed_by(each, tolerance, optimism) for each in varying))


def may_be_zero(evidence: Evidence, tolerance: Tolerance) -> bool:
    """Whether a quantity that has only a relative tolerance cannot be told from 0."""
    return any(
        each.spread.changes_sign and abs(each.spread.mean) < _CLEAR_OF_ZERO * each.spread.deviation
        for each in evidence.quantities
        if tolerance.relative(each.name) and not tolerance.absolute(each.name) and each.varies
    )


def _needed_by(quantity: QuantityEvidence, tolerance: Tolerance, optimism: float) -> float:
    spread = replace(quantity.spread, rate=quantity.spread.rate + optimism)
    quantity = replace(quantity, spread=spread)
    allowed = tolerance.allowed(quantity.name, spread.mean)

    def fits(doublings: float) -> bool:
        return quantity.half_width(tolerance.level, spread.n * 2**doublings) <= allowed

    if fits(0):
        return spread.n
    low, high = 0.0, _MOST_DOUBLINGS
    if not fits(high):
        return math.inf
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if fits(middle) else (middle, high)
    return float(spread.n * 2**high)
