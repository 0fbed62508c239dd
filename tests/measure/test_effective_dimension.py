import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.measure.effective_dimension import effective_dimension

ASIAN = {"kind": "asian", "spot": 100, "interest_rate": 0.05, "volatility": 0.3}


def measure(problem, dimension, n=2048, **grid):
    study = qs.Study(problem, {"dimension": dimension, "n": 2, **grid})
    return effective_dimension(study, n)


def product_of_factors(variances):
    """The closed forms for a product of independent factors of mean 1 and these variances."""
    whole = np.prod(1 + variances) - 1
    total = variances * (whole + 1) / (1 + variances) / whole
    return {
        "variance": whole,
        "first_order": variances / whole,
        "total": total,
        "explained": (np.cumprod(1 + variances) - 1) / whole,
        "first_order_share": variances.sum() / whole,
        "mean_dimension": total.sum(),
    }


@pytest.mark.parametrize(
    ("problem", "variances"),
    [
        ({"kind": "g-function", "a": 0}, np.full(5, 1 / 3)),
        (
            {"kind": "g-function", "a": 0.5, "power": 2},
            1 / 3 / (1 + np.arange(1, 13) ** 2 / 2) ** 2,
        ),
        ({"kind": "product"}, np.full(8, 1 / 80)),
    ],
)
def test_closed_forms_lie_within_the_error_bars(problem, variances):
    found, expected = measure(problem, len(variances)).squeeze(), product_of_factors(variances)
    for name, value in expected.items():
        assert (abs(found[name] - value) <= 5 * found[f"{name}_stderr"] + 1e-12).all(), name
        assert (found[f"{name}_stderr"] < 0.02 * np.maximum(value, 1)).all()
    truncation = np.argmax(expected["explained"] >= 0.99) + 1
    assert found.truncation_dimension_low <= truncation <= found.truncation_dimension_high
    assert found.truncation_dimension == truncation


@pytest.mark.slow
def test_error_bars_have_the_size_of_the_errors():
    truth = product_of_factors(np.full(4, 1 / 3))
    studies = (
        qs.Study({"kind": "g-function", "a": 0}, {"dimension": 4, "n": 2}, seed=s)
        for s in range(40)
    )
    found = [effective_dimension(study, 128).squeeze() for study in studies]
    for name in ("first_order_share", "mean_dimension"):
        scores = [float((f[name] - truth[name]) / f[f"{name}_stderr"]) for f in found]
        assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.5


@pytest.mark.parametrize(("a", "dimension"), [(0, 1), (0, 3), (0, 20), (2, 8), (9, 8), (99, 8)])
@pytest.mark.filterwarnings("ignore:.*heavy tails")  # A product of 20 factors has them.
def test_the_superposition_dimension_lies_within_its_bounds(a, dimension):
    by_order = np.poly(np.full(dimension, -1 / 3 / (1 + a) ** 2))[1:]
    truth = np.argmax(by_order.cumsum() >= 0.99 * by_order.sum()) + 1
    found = measure({"kind": "g-function", "a": a}, dimension, 256).squeeze()
    assert found.superposition_dimension_low <= truth
    assert not found.superposition_dimension_high < truth
    if a > 2 or found.superposition_dimension.notnull():
        assert found.superposition_dimension == truth


def test_noisy_orders_of_a_jump_do_not_pass_for_an_additive_function():
    found = measure({"function": lambda x: x.sum(axis=1) > 32}, 64, 64).squeeze()
    assert found.superposition_dimension_low >= 2  # the first order has 2 / pi of the variance
    assert found.superposition_dimension.isnull()


def test_a_users_additive_function_is_all_first_order_and_truncates_where_it_stops():
    found = measure({"function": lambda x: 1e6 + (x[:, :3] ** 2).sum(axis=1)}, 6, n=100).squeeze()
    assert float(found.first_order_share) == pytest.approx(1, abs=1e-8)
    assert found.truncation_dimension == 3
    assert not found.total[3:].any()


def test_constructions_and_swept_values_are_labelled():
    grid = {"construction": ["incremental", "bridge", "ot"], "strike": [100, 0]}
    found = measure(
        {**ASIAN, "average": "geometric"}, [4, 16], 256, sequence=["sobol", "random"], **grid
    )
    truncation = found.truncation_dimension.sel(dimension=16, strike=100).squeeze()
    assert truncation[0] > truncation[1] > truncation[2] == 1
    assert (found.variance.sel(strike=0) > 1.5 * found.variance.sel(strike=100)).all()
    assert found.total.sel(dimension=4, coordinate=slice(5, None)).isnull().all()


def test_a_constant_has_no_effective_dimension():
    with pytest.warns(qs.StudyWarning, match="did not vary"):
        found = measure({**ASIAN, "strike": 1e6}, 4)
    assert found.mean_dimension.isnull().all()
    assert found.truncation_dimension.isnull().all()


def test_faults_are_reported():
    with pytest.raises(qs.RunError, match=r"dimension=2: .* is NaN at the point"):
        measure({"function": lambda x: np.log(x[:, 0] - 0.5)}, 2)
    with pytest.raises(qs.InputError, match="up to dimension 4,096"):
        measure({"kind": "product"}, 5000)
    with pytest.raises(qs.InputError, match="n: must be from 16"):
        measure({"kind": "product"}, 2, n=0)


def of_normals(function, correlation=0.0):
    law = {"distribution": "multivariate_normal", "cov": [[1, correlation], [correlation, 1]]}
    return qs.Study({"function": function, "input": law}, {"n": 1})


@pytest.mark.parametrize(
    ("study", "text"),
    [
        (of_normals(lambda x: x[:, 1], 0.9), "not of the inputs"),
        (of_normals(lambda x: x[:, 0] / x[:, 1]), "heavy tails"),
        (of_normals(lambda x: x), "only 'value_0' is measured, of 2"),
    ],
)
def test_what_would_mislead_is_warned_of(study, text):
    with pytest.warns(qs.StudyWarning, match=text):
        qs.effective_dimension(study, n=256, replicates=4)


def test_any_quantity_can_be_measured():
    study = of_normals(lambda x: x)
    found = qs.effective_dimension(study, n=64, replicates=2, quantity="value_1")
    assert found["total"].values.ravel().tolist() == pytest.approx([0, 1])
    with pytest.raises(qs.RunError, match="no quantity 'delta'"):
        qs.effective_dimension(study, n=64, replicates=2, quantity="delta")


@pytest.mark.parametrize(("d", "n"), [(10, 64), (32, 128)])
def test_the_documented_count_of_evaluations_is_a_close_bound(d, n):
    counts = []

    def counted(x):
        counts.append(len(x))
        return x.sum(axis=1)

    study = qs.Study({"function": counted}, {"dimension": d, "n": 1})
    qs.effective_dimension(study, n, 2, scheduler="synchronous")
    bound = (2 * d + 2 + max(5 * d, 80)) * max(n, 64) * 2 + 8192
    checks = 32
    assert 0.9 * bound < sum(counts) <= bound + checks
