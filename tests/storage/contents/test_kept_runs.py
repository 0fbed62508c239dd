import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qmcstudy.runs import RunNames, Runs
from qmcstudy.storage.contents.kept_runs import KeptRuns

#: A replicate, an index, the input, and whether the run failed.
one_run = st.tuples(
    st.integers(0, 2), st.integers(0, 4), st.sampled_from([1.0, -1.0]), st.booleans()
)


def runs_of(rows):
    replicates, indices, inputs, failed = map(np.array, zip(*rows, strict=True))
    errors = dict.fromkeys(np.flatnonzero(failed).tolist(), "failed")
    names = RunNames(("x",), ("y",))
    return Runs(names, replicates, indices, inputs[None], inputs[None], np.ones(len(rows)), errors)


@given(st.lists(st.lists(one_run, min_size=1, max_size=3), min_size=1, max_size=80))
def test_each_run_counts_once_and_a_success_counts_before_a_failure(pieces):
    kept, has_failed = KeptRuns(), {}
    for rows in pieces:
        kept.add(runs_of(rows))
        for *run, failed in rows:
            has_failed[tuple(run)] = failed and has_failed.get(tuple(run), True)
    found = [
        (each.replicates[at], each.indices[at], each.inputs[0, at], at in each.errors)
        for each in kept.pieces()
        for at in range(len(each))
    ]
    assert sorted(found) == sorted((*run, failed) for run, failed in has_failed.items())

    places = {(replicate, index) for replicate, index, _ in has_failed}
    places -= {(replicate, index) for (replicate, index, _), failed in has_failed.items() if failed}
    gaps = {(r, i) for group, *ends in kept.gaps(4, 9) for r in group for i in range(*ends)}
    assert gaps == set(np.ndindex(4, 9)) - places


def test_inputs_that_another_machine_rounded_differently_are_the_same():
    kept = KeptRuns()
    kept.add(runs_of([(0, 0, 1.0, False), (0, 0, 1 + 4e-16, False), (0, 0, 1 + 1e-9, False)]))
    assert kept.pieces()[0].inputs.tolist() == [[1.0, 1 + 1e-9]]
