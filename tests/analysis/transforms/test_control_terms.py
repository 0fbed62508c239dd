from hypothesis import given, settings
from hypothesis import strategies as st

from qmcstudy.analysis.transforms.control_terms import ChosenControl, read_controls
from tests.analysis.transforms.controlled import NAMES


@settings(max_examples=40, deadline=None)
@given(st.dictionaries(st.sampled_from(NAMES), st.sampled_from([1, -1, 2.5, -1e-7]), min_size=1))
def test_a_combination_reads_back_from_its_label(weights):
    assert read_controls(ChosenControl(weights, None).label, None, NAMES)[0].weights == weights
