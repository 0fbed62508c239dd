"""Taking each cell of a study with [stop] one n further, until the stopping rule ends it."""

from collections.abc import Iterator

import numpy as np

from qmcstudy.cells import Cell
from qmcstudy.execution.cell_sample import CellSample
from qmcstudy.execution.job import Job
from qmcstudy.execution.knowledge import knowledge_of
from qmcstudy.execution.probing import BUDGET_SHARE, Prober, subjects_of
from qmcstudy.inputs.parameters import where
from qmcstudy.stopping.catalogue import decide
from qmcstudy.stopping.decision import Continue, Decision, Failed, Met, Need
from qmcstudy.stopping.evidence import Evidence
from qmcstudy.stopping.explanations import explain_constants, explain_failure
from qmcstudy.stopping.forecast import needed_n
from qmcstudy.stopping.tolerance import Tolerance
from qmcstudy.storage.contents.entry import StoppingDecision, StoppingOutcome

#: However small a study is, the probes of a cell may take this many points.
_LEAST_PROBED_POINTS = 256
_MOST_WARNINGS = 4


def run_until_stopped(job: Job) -> list[str]:
    """Run the study, and return the warnings of the stopping rule."""
    tolerance = Tolerance(**job.translator.layout.stop or {})
    prober = Prober(job)
    prober.count_stored(job.study.cells())
    job.expect(None)
    while True:
        queue = job.plan(job.translator.wanted(job.state))
        if queue:
            job.compute(queue)
        samples = list(_samples_to_judge(job, tolerance.level))
        if not queue and not samples:
            return _warnings(job)
        _check_names(job, tolerance)
        job.decide(_judge(job, prober, samples, tolerance))


def _check_names(job: Job, tolerance: Tolerance) -> None:
    """A user's function shows its quantities only by running. A suite's need not all have each."""
    if not tolerance.named or job.failures:
        return
    outputs = job.state.outputs()
    roles = dict.fromkeys(sorted(outputs), "value") | job.translator.layout.roles_with(outputs)
    with where("[stop]"):
        tolerance.check_names([name for name, role in roles.items() if role != "control"])


def _samples_to_judge(job: Job, level: float) -> Iterator[CellSample]:
    """Of each cell that has reached an n which has not been judged yet."""
    layout = job.translator.layout
    for cell in job.study.cells():
        key = job.translator.key(cell)
        n = job.state.next_to_judge(layout, key)
        if n is None or cell in job.failures:
            continue
        sizes = layout.sizes[: layout.sizes.index(n) + 1]
        names, means = job.state.means(layout, key, sizes)
        if not np.isnan(means).any():
            estimates = dict(zip(names, means.transpose(2, 0, 1), strict=True))
            yield CellSample.of(job, cell, knowledge_of(job, cell), sizes, estimates, level)


def _judge(
    job: Job, prober: Prober, samples: list[CellSample], tolerance: Tolerance
) -> list[StoppingDecision]:
    """The plain estimates are judged, since they are what the results hold."""
    evidence = {sample.cell: sample.evidence(sample.plain) for sample in samples}
    decisions = {cell: _decide(each, tolerance) for cell, each in evidence.items()}

    promising = [sample for sample in samples if decisions[sample.cell] == Continue(Need.PROBES)]
    subjects = [x for sample in promising for x in subjects_of(sample, sample.plain, tolerance)]
    limit = max(BUDGET_SHARE * job.study.sizes[-1] * job.study.replicates, _LEAST_PROBED_POINTS)
    findings = prober.probe(subjects, dict.fromkeys(evidence, limit))
    for cell in (sample.cell for sample in promising):
        evidence[cell] = evidence[cell].with_findings(findings.get(cell, {}))
        decisions[cell] = _decide(evidence[cell], tolerance)

    unfinished = [evidence[cell] for cell in decisions if not isinstance(decisions[cell], Met)]
    job.expect(_later_work(job.study.sizes, unfinished, tolerance))
    return [
        _as_stored(job, cell, evidence[cell], decision, tolerance)
        for cell, decision in decisions.items()
        if cell not in job.failures
    ]


def _decide(evidence: Evidence, tolerance: Tolerance) -> Decision:
    """A cell runs every n if it has no tolerance, or only one replicate of something random."""
    has_tolerance = any(tolerance.applies_to(each.name) for each in evidence.quantities)
    has_interval = evidence.is_exact or evidence.points > evidence.n
    if has_tolerance and has_interval:
        return decide(evidence, tolerance)
    return Continue(Need.POINTS)


def _as_stored(
    job: Job, cell: Cell, evidence: Evidence, decision: Decision, tolerance: Tolerance
) -> StoppingDecision:
    """A cell that cannot meet the tolerance still runs every n, since the study asks for them."""
    layout, outcome, reason = job.translator.layout, StoppingOutcome.CONTINUE, ""
    if isinstance(decision, Met):
        outcome, reason = StoppingOutcome.MET, explain_constants(decision, evidence)
    elif isinstance(decision, Failed) and evidence.n == layout.sizes[-1]:
        outcome, reason = StoppingOutcome.FAILED, explain_failure(decision, evidence, tolerance)
    key = job.translator.key(cell)
    return StoppingDecision(key, layout.stopping_criterion, evidence.n, outcome, reason)


def _later_work(sizes: tuple[int, ...], unfinished: list[Evidence], tolerance: Tolerance) -> float:
    """The work that is expected after the next round, as a multiple of that round's."""
    following = later = 0
    for evidence in unfinished:
        if larger := [n for n in sizes if n > evidence.n]:
            needed = needed_n(evidence, tolerance) or sizes[-1]
            following += larger[0] - evidence.n
            later += next((n for n in larger if n >= needed), larger[-1]) - larger[0]
    return later / following if following else 0.0


def _warnings(job: Job) -> list[str]:
    criterion, found = job.translator.layout.stopping_criterion, []
    for cell in job.study.cells():
        decision = job.state.decisions.get((job.translator.key(cell), criterion))
        if decision is not None and decision.reason:
            found.append(f"{job.study.definitions.describe(cell)}: {decision.reason}")
    return found[:_MOST_WARNINGS]
