import numpy as np
import pytest

from qmcstudy.analysis.wording.limit_warning import limit_warning
from qmcstudy.errors import InputError
from qmcstudy.presentation.tables.overview import overview
from tests.analysis.synthetic import dataset, errors

LIMIT = 3.0
#: The standard error at the largest n, 4096, from 32 replicates.
STDERR = 1e-2 / 4096 / np.sqrt(32)


def levels(biases, dimension=(2, 4, 8, 16), shared=False, **options):
    """Sobol and random points at each dimension, about LIMIT plus that dimension's bias."""
    rng = np.random.default_rng(0)
    truth = LIMIT + np.reshape(biases, (-1, 1, 1, 1))
    shape = (1 if shared else len(truth), 1)
    cells = {
        "random/none": truth + errors(rng, 0.5, shape),
        "sobol/owen": truth + errors(rng, 1, shape, constant=1e-2),
    }
    return dataset(cells, dimension=dimension, **options)


def with_limit(results):
    return results.assign(limit=results.limit.fillna(LIMIT))


def only(results, **options):
    (error,) = overview(results, **options).whole_errors
    return error


@pytest.mark.parametrize("order", [0.5, 1, 2])
@pytest.mark.parametrize("dimension", [(2, 4, 8, 16), (12, 52, 252), (16, 4, 64)])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_power_law_is_extrapolated_to_its_limit(order, dimension, sign):
    biases = sign * 5.0 * np.array(dimension, float) ** -order
    error = only(levels(biases, dimension))
    assert [level.label for level in error.levels] == sorted(dimension)
    assert (error.labels["sequence"], error.is_extrapolated) == ("sobol", True)
    np.testing.assert_allclose(error.biases, sorted(biases, key=abs, reverse=True), rtol=0.01)
    assert error.limit == pytest.approx(LIMIT, abs=0.01 * abs(error.bias))
    assert error.is_far_from_limit


@pytest.mark.parametrize(
    "biases",
    [[0, 0, 0, 0], [1, 2, 4, 8], [1, 2, 3, 4], [1, -0.5, 0.25, -0.125], [1, 0, 0, 0]],
    ids=["flat", "growing", "steady", "alternating", "one change"],
)
def test_changes_that_do_not_fall_steadily_give_no_limit(biases):
    error = only(levels(biases))
    assert np.isnan([error.limit, *error.biases]).all()
    assert not limit_warning([error])


def test_levels_that_have_converged_within_their_noise_are_not_far_from_the_limit():
    dimension = 2 ** np.arange(1, 12)
    error = only(levels(dimension**-3.0, dimension))
    assert error.is_extrapolated
    assert abs(error.bias) < STDERR
    assert not error.is_far_from_limit


@pytest.mark.parametrize(("distance", "far"), [(0, False), (18, True), (-18, True)])
def test_a_known_limit_is_far_if_the_finest_level_is_many_standard_errors_from_it(distance, far):
    error = only(with_limit(levels([1, 0.1, -0.01, distance * STDERR])))
    assert (error.limit, error.is_extrapolated, error.is_far_from_limit) == (LIMIT, False, far)
    assert ("for dimension 16" in limit_warning([error])) == far


def test_one_level_with_a_known_limit_has_its_bias():
    error = only(with_limit(levels([0.5], (2,))).squeeze("dimension"))
    assert (error.axis, error.is_far_from_limit) == (None, True)
    assert error.bias == pytest.approx(0.5, abs=4 * STDERR)


def test_a_change_is_measured_on_the_points_that_the_levels_share():
    error = only(levels([1, 0.5, 0.25, 0.125], shared=True))
    assert error.finest.change == pytest.approx(-0.125, rel=1e-12)
    assert error.finest.change_stderr < 1e-6 * error.finest.stderr


def test_a_level_that_has_not_started_is_left_out():
    results = levels([1, 0.5, 0.25, 0.125])
    results.estimate.loc[{"dimension": 16}] = np.nan
    error = only(results)
    assert (error.finest.label, error.bias) == (8, pytest.approx(0.25, rel=1e-3))


def test_dimensions_that_each_have_an_exact_value_are_separate_integrals():
    found = overview(levels([0, 0, 0, 0], exact=LIMIT)).whole_errors
    assert [error.axis for error in found] == [None] * 4


@pytest.mark.parametrize(
    ("name", "chosen", "is_mesh"),
    [
        ("h", None, True),
        ("mesh_width", None, True),
        ("strike", None, False),
        ("strike", "strike", True),
        ("h", "none", False),
    ],
)
def test_a_swept_parameter_is_a_mesh_by_its_name_or_by_choice(name, chosen, is_mesh):
    widths = np.array([0.125, 0.25, 0.5])
    results = levels(widths**2, (4,), sweep={name: widths})
    found = overview(results, axis=chosen).whole_errors
    assert len(found) == (1 if is_mesh else 3)
    if is_mesh:
        assert (found[0].finest.label, found[0].bias) == (0.125, pytest.approx(1 / 64, rel=1e-3))


def test_an_axis_without_levels_is_refused():
    with pytest.raises(InputError, match="Choose from: dimension, none"):
        overview(levels([0, 0, 0, 0]), axis="sequence")
