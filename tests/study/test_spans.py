from hypothesis import given
from hypothesis import strategies as st

from qmcstudy.study.spans import Span, intersection, union

ends = st.lists(st.integers(0, 8), min_size=2, max_size=2, unique=True).map(sorted)
spans = st.lists(st.builds(lambda a, b: Span(range(*a), *b), ends, ends), max_size=4)


def points_of(some):
    return [(r, i) for span in some for r in span.replicates for i in range(span.start, span.stop)]


@given(spans, spans)
def test_spans_combine_as_sets_of_points_do_and_never_overlap(first, second):
    one, other = set(points_of(first)), set(points_of(second))
    assert sorted(points_of(union(first, second))) == sorted(one | other)
    assert sorted(points_of(intersection(first, second))) == sorted(one & other)
