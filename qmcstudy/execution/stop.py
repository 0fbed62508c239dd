"""Taking each cell of a study with [stop] one n further, until the stopping rule ends it."""

from collections.abc import Iterator

import numpy as np

from qmcstudy.execution.job import Job
from qmcstudy.stopping import Tolerance
from qmcstudy.storage.contents.entry import StoppingDecision, StoppingOutcome


def run_until_stopped(job: Job) -> None:
    while True:
        queue = job.plan(job.translator.wanted(job.state))
        if queue:
            job.compute(queue)
        decisions = list(_decisions(job))
        if not queue and not decisions:
            return
        job.decide(decisions)


def _decisions(job: Job) -> Iterator[StoppingDecision]:
    """For each cell that has reached an n which has not been judged yet."""
    layout, state = job.translator.layout, job.state
    tolerance = Tolerance(**layout.stop or {})
    controls = {name for name, role in layout.roles.items() if role == "control"}
    left_out = state.quantities_of_other_studies([layout]) | controls
    for cell in job.study.cells():
        key = job.translator.key(cell)
        n = state.next_to_judge(layout, key)
        if n is None:
            continue
        names, (means,) = state.means(layout, key, [n])
        if np.isnan(means).any():
            continue
        judged = means.T[[name not in left_out for name in names]]
        met = tolerance.is_met(judged, job.study.integrand(cell).certain)
        outcome = StoppingOutcome.MET if met else StoppingOutcome.CONTINUE
        yield StoppingDecision(key, layout.stopping_criterion, n, outcome)
