"""The stopping rules. `[stop]`, `integrate` and `refine` all decide through `decide`."""

from qmcstudy.stopping.decision import Decision, StoppingRule
from qmcstudy.stopping.evidence import Evidence
from qmcstudy.stopping.exact_rule import ExactRule
from qmcstudy.stopping.student_rule import StudentRule
from qmcstudy.stopping.tolerance import Tolerance

#: The name under which a store keeps the decisions. Change it whenever they would change.
RULE_NAME = "student and probes"
#: The first that applies to the evidence decides, so the general rule comes last.
RULES: tuple[StoppingRule, ...] = (
    ExactRule(),
    StudentRule(),
)


def decide(evidence: Evidence, tolerance: Tolerance) -> Decision:
    rule = next(rule for rule in RULES if rule.applies_to(evidence))
    return rule.decide(evidence, tolerance)
