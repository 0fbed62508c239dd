import numba
import numpy as np
import pytest
from scipy.special import ndtri

import qmcstudy as qs
from tests.inputs.code.files import from_file, write
from tests.support import assert_same_bits, of_function


@pytest.mark.parametrize(
    ("kind", "transform"),
    [
        ("uniform", lambda u: u),
        ("normal", ndtri),
        ("brownian", lambda u: np.cumsum(ndtri(u), axis=1) / np.sqrt(3)),
    ],
)
def test_the_function_gets_the_input_it_asks_for(kind, transform):
    def function(x, weights, power):
        return (x @ weights) ** power

    problem = {"input": kind, "weights": [1, 2, 4]}
    study = of_function(
        function, problem=problem, dimension=3, power=[2], construction="incremental"
    )
    ours = qs.run(study)["estimate"].sel(n=256, replicate=3).item()
    x = transform(qs.points("sobol", 3, 256, seed=1, replicate=3))
    assert ours == pytest.approx(function(x, [1, 2, 4], 2).mean(), rel=1e-12)


def test_a_function_that_overwrites_its_argument_harms_no_other_cell():
    def scaled(x, factor):
        x *= factor
        return x[:, 0]

    estimate = qs.run(of_function(scaled, factor=[2, 4]))["estimate"]
    np.testing.assert_array_equal(estimate.sel(factor=4), 2 * estimate.sel(factor=2))


def test_numba_functions_work_with_any_declared_layout():
    def first(x):
        return x[:, 0].copy()

    plain = qs.run(of_function(first))
    for compiled in (numba.njit(first), numba.njit("float64[:](float64[:, ::1])")(first)):
        assert_same_bits(qs.run(of_function(compiled)), plain)


def test_exact_may_be_a_function_of_the_dimension_and_parameters():
    def moments(x, a, b):
        return {"square": x[:, 0] ** 2, "value": a * x.sum(axis=1) + b}

    problem = {"b": 0, "exact": lambda dimension, a: {"value": a * dimension / 2}}
    results = qs.run(of_function(moments, problem=problem, dimension=[2, 4], a=[1, 3]))
    assert results["quantity"].values.tolist() == ["value", "square"]
    assert results["exact"].sel(quantity="value").values.tolist() == [[1, 3], [2, 6]]
    assert results["exact"].sel(quantity="square").isnull().all()


def test_exact_follows_a_value_that_changed_after_the_study_was_made():
    scale = 1
    study = of_function(lambda x: scale * x[:, 0], problem={"exact": lambda _: scale / 2})
    scale = 2
    assert qs.run(study)["exact"].item() == 1


@pytest.mark.parametrize(
    ("source", "problem", "message"),
    [
        ("def payof(x): pass", {}, "no function 'payoff'. Did you mean 'payof'"),
        ("def payoff(x) pass", {}, "SyntaxError.*line 1"),
        ("\nimport nowhere", {}, r"ModuleNotFoundError.*\(model.py, line 2\)"),
        ("def payoff(x, barrier): pass", {}, "needs 'barrier'"),
        ("def payoff(x, barrier=1): pass", {"barier": 1}, "Did you mean 'barrier'"),
        ("def payoff(x): pass", {"input": "normel"}, "Did you mean 'normal'"),
        ("def payoff(x): pass", {"controls": ["h"]}, "'h' has no mean"),
        ("def payoff(x): pass", {"exact": "half"}, "exact: expected a number"),
        ("def payoff(x): pass", {"exact": lambda: 1}, "exact: its function raised TypeError"),
        ("def payoff(x): pass", {"exact": lambda _: np.ones(2)}, "exact: expected a number"),
        ("def payoff(x): pass", {"function": "payoff"}, "names no function"),
        ("def payoff(x): pass", {"function": "other.py:payoff"}, "cannot read"),
    ],
)
def test_a_wrong_function_is_an_input_error(tmp_path, source, problem, message):
    write(tmp_path, model=source)
    with pytest.raises(qs.InputError, match=message):
        from_file(tmp_path, **problem)


@pytest.mark.parametrize("name", ["ledger", "Ledger", "ledger/entries", "zarr.json", "..", ""])
def test_a_swept_name_that_would_overwrite_part_of_a_store_is_refused(name):
    with pytest.raises(qs.InputError, match="cannot be swept"):
        of_function(lambda x, **_: x[:, 0], **{name: [1, 2]})


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.cumsum(x, axis=0)[:, -1],
        lambda x: (x - x.mean(axis=0))[:, 0] ** 2,
        lambda x: x[:, 0] + np.random.default_rng(len(x)).normal(size=len(x)),
    ],
    ids=["wrong axis", "centred", "own noise"],
)
def test_a_function_that_mixes_rows_fails(function):
    with pytest.raises(qs.RunError, match="two different values"):
        qs.run(of_function(function))


def test_a_function_of_one_point_is_told_the_shape_of_x():
    with pytest.raises(qs.RunError, match=r"ValueError.*one point in each row, shape \(4, 2\)"):
        qs.run(of_function(lambda x: max(x[:, 0] - 1, 0)))


def test_an_exact_value_for_no_quantity_gets_a_warning():
    with pytest.warns(qs.StudyWarning, match="'valeu'.*Did you mean 'value'"):
        qs.run(of_function(lambda x: x[:, 0], problem={"exact": {"valeu": 0.5}}))
