"""Derivatives can be added to a store, and their steps cannot change."""

import numpy as np
import pytest

import qmcstudy as qs
from tests.support import ASIAN, assert_same_bits


def powers(x, a, b=2.0):
    return {"first": a * x[:, 0] ** b, "second": a * b * x[:, 1]}


CASES = [
    (ASIAN, {"spot": 1}, {"volatility": 0.01}),
    ({"function": powers, "a": 3}, {"a": 1}, {"b": 0.01}),
]


def study(problem, derivatives, n=(16, 64), **options):
    return qs.Study(problem, {"dimension": 2, "n": list(n)}, 4, derivatives=derivatives, **options)


@pytest.mark.parametrize(("problem", "first", "second"), CASES)
def test_adding_derivatives_gives_what_a_fresh_run_does(tmp_path, problem, first, second):
    for steps, n in [({}, [16]), (first, [16]), (first | second, [16, 64])]:
        stored = qs.run(study(problem, steps, n), tmp_path)
        assert stored["estimate"].notnull().all()
    assert_same_bits(stored, qs.run(study(problem, first | second)))
    assert_same_bits(stored, qs.open_results(tmp_path))


@pytest.mark.parametrize(("problem", "first", "second"), CASES)
def test_each_study_gets_its_own_derivatives_and_the_store_all(tmp_path, problem, first, second):
    def names(results):
        return set(results["quantity"].values.tolist())

    one, other = (qs.run(study(problem, steps), tmp_path) for steps in (first, second))
    assert names(other) == names(qs.run(study(problem, second)))
    whole = qs.open_results(tmp_path)
    assert names(whole) == names(one) | names(other)
    assert whole["estimate"].notnull().all()


@pytest.mark.parametrize(("problem", "first", "second"), CASES)
def test_a_changed_step_is_refused_even_after_other_studies(tmp_path, problem, first, second):
    qs.run(study(problem, first), tmp_path / "a")
    qs.run(study(problem, second, n=[16, 64, 128]), tmp_path / "a")
    changed = study(problem, dict.fromkeys(first, 2))
    with pytest.raises(qs.InputError, match=r"step of the derivative in \w+ was 1.0 and is now 2"):
        qs.run(changed, tmp_path / "a")
    qs.run(changed, tmp_path / "b")
    with pytest.raises(qs.InputError, match="step of the derivative"):
        qs.merge([tmp_path / "a", tmp_path / "b"], tmp_path / "c")


def test_a_derivatives_warning_outlasts_a_study_without_it(tmp_path):
    with pytest.warns(qs.StudyWarning, match="may be far from the derivative"):
        qs.run(study(ASIAN, {"spot": 20}), tmp_path)
    qs.run(study(ASIAN, {}, n=[128]), tmp_path)
    whole = qs.open_results(tmp_path).sel(n=64).squeeze()
    assert [text.startswith("wide step") for text in whole["caution"].values] == [False, True]
    assert whole["rounding_absolute"].values[1] > 0


def test_stop_judges_a_derivative_of_a_functions_output_that_is_added_later(tmp_path):
    problem, name = {"function": powers, "a": 3}, "d(first)/d(b)"
    sizes = [2**k for k in range(4, 13)]

    def stopped_at(steps, atol, store):
        grid = {"dimension": 2, "n": sizes}
        each = qs.Study(problem, grid, 16, derivatives=steps, stop={"atol": atol})
        return qs.run(each, store)["stopped_at"].item()

    stopped_at({}, 1e-2, tmp_path)
    assert stopped_at({"b": 0.01}, 1e-2, tmp_path) == stopped_at({"b": 0.01}, 1e-2, None)
    assert np.isfinite(stopped_at({"b": 0.01}, {name: 1e-3}, tmp_path))
