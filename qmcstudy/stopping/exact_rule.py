"""The rule for a problem that knows that nothing random is left in it."""

from qmcstudy.stopping.decision import Continue, Decision, Failed, Met, Need, Reason
from qmcstudy.stopping.evidence import Evidence
from qmcstudy.stopping.tolerance import Tolerance


class ExactRule:
    """Replicates that all agree are then right, and there is nothing for a probe to find."""

    def applies_to(self, evidence: Evidence) -> bool:
        return evidence.is_exact

    def decide(self, evidence: Evidence, tolerance: Tolerance) -> Decision:
        for quantity in evidence.quantities:
            allowed = tolerance.allowed(quantity.name, quantity.spread.mean)
            is_zero = abs(quantity.spread.mean) <= quantity.rounding
            if allowed < quantity.rounding and not is_zero:
                return Failed(Reason.BELOW_ROUNDING, quantity.name)
            if quantity.bias > allowed:
                return Continue(Need.POINTS)
        if evidence.points < evidence.least_points:
            return Continue(Need.POINTS)
        return Met()
