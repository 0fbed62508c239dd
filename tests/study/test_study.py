import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qmcstudy as qs
from qmcstudy.study.blocks import backlogs
from tests.support import asian, of_function


def test_defaults():
    study = qs.Study(asian().problem, {"dimension": 4, "n": 64})
    assert (study.replicates, study.seed) == (32, 0)
    assert study.cells() == ((("sobol", "owen"), ("bridge", "none"), (4, ())),)


def test_axes_that_do_not_apply_are_stored_once_under_none():
    grid = {
        "sequence": ["random", "sobol"],
        "randomisation": ["owen", "linear"],
        "construction": ["bridge", "pca"],
    }
    study = qs.Study({"kind": "product"}, grid | {"dimension": 2, "n": 8})
    assert [(*cell.points, cell.method.construction) for cell in study.cells()] == [
        ("random", "none", "none"),
        ("sobol", "owen", "none"),
        ("sobol", "linear", "none"),
    ]


def test_senseless_pairs_are_skipped_and_a_sequence_left_with_none_is_refused():
    study = asian(sequence=["sobol", "lattice"], randomisation=["owen", "shift"])
    assert study.skipped == [("lattice", "owen")]
    with pytest.raises(qs.InputError, match="none of those listed applies to 'lattice'"):
        asian(sequence=["sobol", "lattice"], randomisation="owen")


@pytest.mark.parametrize(
    ("typed", "sizes"),
    [
        ("2^3..2^5", (8, 16, 32)),
        ("5*17^1..5*17^2", (85, 1445)),
        ("100..300 by 100", (100, 200, 300)),
        (["17^3", 1000, "2^2..8"], (4, 8, 1000, 4913)),
        (2 ** np.arange(3, 5), (8, 16)),
    ],
)
def test_sizes(typed, sizes):
    assert asian(n=typed).sizes == sizes


def test_labels_must_tell_sequences_apart():
    other = {"kind": "sobol", "interlacing": 2}
    with pytest.raises(qs.InputError, match="its own label"):
        asian(sequence=["sobol", other])
    with pytest.raises(qs.InputError, match="names another sequence"):
        asian(sequence=other | {"label": "random"})


def test_a_notebook_shows_labels_as_text():
    shown = asian(sequence={"kind": "sobol", "label": "<b>x</b>"})._repr_html_()
    assert "&lt;b&gt;x" in shown
    assert "<b>" not in shown


def test_a_swept_value_must_be_a_scalar_of_one_type():
    with pytest.raises(qs.InputError, match="can be swept"):
        of_function(lambda x, a: x, a=[[1, 2], [3, 4]])
    with pytest.raises(qs.InputError, match="mixes"):
        of_function(lambda x, a: x, a=[1, "b"])


@given(
    st.integers(1, 20),
    st.integers(1, 3000),
    st.lists(st.floats(1, 1e4), min_size=1, max_size=5),
)
def test_however_it_is_cut_a_backlog_gives_each_point_once(replicates, n, budgets):
    (backlog,) = backlogs(asian(replicates, n=n, dimension=256))
    visits = np.zeros((replicates, n), int)
    while backlog.spans:
        budgets.append(budgets.pop(0))
        span = backlog.take(budgets[0])
        assert span.start % backlog.work.tile == span.replicates.start % backlog.work.batch == 0
        visits[span.replicates, span.start : span.stop] += 1
    assert (visits == 1).all()


def test_a_shift_that_no_cell_uses_gets_a_warning():
    with pytest.warns(qs.StudyWarning, match="do nothing unless"):
        qs.run(asian(importance_shift=[0.5, 1]))


@pytest.mark.parametrize(
    ("problem", "doubt"),
    [
        ({"volatility": 30}, "means 3,000% a year. For 30%, write 0.3."),
        ({"interest_rate": 5}, "write 0.05."),
        ({"spot": [90, 110]}, "2 independent assets"),
        ({"spot": [90, 110], "assets": 2, "volatility": "150%"}, None),
    ],
)
def test_a_likely_slip_gets_a_warning(problem, doubt):
    assert [doubt in text for text in asian(problem=problem).warnings()[:1]] == [True] * bool(doubt)


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        ({"problem": {"vol": 0.3}}, "Did you mean 'volatility'"),
        ({"construction": "brownian-bridge"}, "Did you mean 'bridge'"),
        ({"problem": {"greeks": ["theta"]}}, r"'theta'\. Choose from"),
    ],
)
def test_a_suggestion_is_the_likely_name_or_none(options, hint):
    with pytest.raises(qs.InputError, match=hint):
        asian(**options)


def test_a_study_file_and_a_store_are_told_apart(tmp_path):
    (tmp_path / "call.toml").touch()
    with pytest.raises(qs.InputError, match=r"study file, not a store.*results/call\.zarr"):
        qs.open_results(tmp_path / "call.toml")
    with pytest.raises(qs.InputError, match="is a folder"):
        qs.load_study(tmp_path)
