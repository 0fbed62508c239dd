"""Which claims have a recursion, and their values by it."""

from qmcstudy.problems.finance.conditional_means import Claim
from qmcstudy.problems.finance.recursions.average import average_recursion, average_value
from qmcstudy.problems.finance.recursions.barrier import barrier_recursion, barrier_value
from qmcstudy.problems.finance.recursions.walk import Recursion
from qmcstudy.problems.finance.terms import Terms


def recursion_of(claim: Claim | None, terms: Terms) -> Recursion | None:
    if claim is None or claim.geometric:
        return None
    return barrier_recursion(terms, claim.knock) if claim.knock else average_recursion(terms)


def value_by_recursion(claim: Claim, terms: Terms) -> float | None:
    if claim.knock:
        return barrier_value(terms, claim.knock)
    return average_value(terms, pays_cash=claim.pays == "cash")
