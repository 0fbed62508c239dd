"""`retries`, `timeout`, and what is stored when some points fail."""

import threading

import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.problems.user.attempts import MOST_FAILED_POINTS
from tests.execution.costly import (
    model,
    model_of_one_point,
    plan_of_faults,
    point,
    points_in,
    study,
)
from tests.support import assert_same_bits

both_kinds = pytest.mark.parametrize("function", [model, model_of_one_point], ids=["many", "one"])


def tries_of(x, made):
    return sum(int((each[:, 0] == x[0]).sum()) for each in made)


@both_kinds
@pytest.mark.parametrize(("fault", "text"), [("nan", "NaN"), ("raise", "OSError: no licence")])
def test_a_failed_point_is_named_with_its_inputs_and_is_all_that_is_run_again(
    tmp_path, calls, function, fault, text
):
    x = point(2, 21)
    plan_of_faults()[x[0]] = [fault] * 100
    named = (
        rf"{text}.* with index 21 of replicate 2, where x_0={x[0].item()!r}, x_1={x[1].item()!r}$"
    )
    with pytest.raises(qs.RunError, match=named) as caught:
        qs.run(study(function), tmp_path / "s")
    assert caught.value.results["estimate"].isnull().all()
    assert qs.plan(study(function), tmp_path / "s").evaluations_left == 1

    plan_of_faults().clear()
    calls.clear()
    mended = qs.run(study(function), tmp_path / "s")
    assert tries_of(x, calls) == 1
    assert points_in(calls) <= 1 + 4  # and the points by which a store knows the function
    assert_same_bits(mended, qs.run(study(function)))


@both_kinds
def test_a_point_is_tried_as_often_as_retries_allows_and_no_other_is_tried_again(calls, function):
    sound, x = qs.run(study(function)), point(1, 7)
    plan_of_faults()[x[0]] = ["nan", "raise"]
    calls.clear()
    assert_same_bits(qs.run(study(function, calls={"retries": 2})), sound)
    assert (tries_of(x, calls), tries_of(point(1, 8), calls)) == (3, 1)

    plan_of_faults()[x[0]] = ["nan", "raise"]
    with pytest.raises(qs.RunError, match=r"no licence.*index 7 of replicate 1"):
        qs.run(study(function, calls={"retries": 1}))


def test_a_call_that_raised_once_counts_as_failed_unless_retries_are_allowed(calls):
    plan_of_faults()[point(1, 7)[0]] = ["raise"]
    with pytest.raises(qs.RunError, match=r"no licence.* in a call of several points"):
        qs.run(study())
    plan_of_faults()[point(1, 7)[0]] = ["raise"]
    assert_same_bits(qs.run(study(calls={"retries": 1})), qs.run(study()))


@both_kinds
def test_a_timeout_fails_only_the_point_that_hangs(tmp_path, calls, function):
    release = threading.Event()
    plan_of_faults()[point(3, 5)[0]] = [release.wait] * 2
    timed = study(function, n=8, calls={"timeout": 1, "keep": True})
    try:
        with pytest.raises(qs.RunError, match=r"timed out after 1 s .* index 5 of replicate 3"):
            qs.run(timed, tmp_path / "s")
    finally:
        release.set()
    runs = qs.open_runs(tmp_path / "s")
    failed = runs[runs["error"].notna()]
    assert len(runs) == 32
    assert failed[["replicate", "index", "error"]].values.tolist() == [
        [3, 5, "timed out after 1 s"]
    ]
    assert failed["value"].isna().all()


def test_a_function_that_fails_on_part_of_the_cube_passes_its_checks(tmp_path):
    @qs.pointwise
    def fragile(x):
        if x[0] < 0.5:
            raise ArithmeticError("diverged")
        return {"a": x[0], "b": x[1]} if x[1] < 0.5 else float("nan")

    with pytest.raises(qs.RunError, match="and 91 more points"):
        qs.run(study(fragile, calls={"keep": True}), tmp_path / "s")
    runs = qs.open_runs(tmp_path / "s")
    sound = runs["error"].isna()
    assert (sound == (runs["x_0"] >= 0.5) & (runs["x_1"] < 0.5)).all()
    assert (runs["b"][sound] == runs["x_1"][sound]).all()


def test_a_cell_is_given_up_after_too_many_failed_points(evaluated):
    with pytest.raises(qs.RunError, match="given up"):
        qs.run(study(lambda x: np.log(x[:, 0] - 0.1), n=2**20), scheduler="synchronous")
    assert sum(evaluated) < 20 * MOST_FAILED_POINTS


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"retry": 1}, "Did you mean 'retries'"),
        ({"retries": -1}, "retries: must be from 0"),
        ({"timeout": 0}, "timeout: must be a positive"),
        ({"most_points": 0.5}, "most_points: expected a whole number"),
        ({"keep": "yes"}, "keep: expected true or false"),
        (True, "expected a table"),
    ],
)
def test_a_wrong_table_of_calls_is_refused(table, message):
    with pytest.raises(qs.InputError, match=rf"\[calls\]: .*{message}"):
        study(calls=table)


def test_calls_is_refused_for_a_built_in_problem():
    with pytest.raises(qs.InputError, match="only built-in problems"):
        qs.Study({"kind": "product"}, {"dimension": 2, "n": 8}, calls={"keep": True})


def test_a_study_file_and_integrate_take_the_table_of_calls(tmp_path, calls):
    (tmp_path / "model.py").write_text("def f(x):\n    return x[:, 0]\n")
    (tmp_path / "s.toml").write_text(
        '[problem]\nfunction = "model.py:f"\n[grid]\ndimension = 1\nn = 8\n[calls]\nretries = 2\n'
    )
    assert qs.load_study(tmp_path / "s.toml").calls == {"retries": 2}

    plan_of_faults()[point(0, 0)[0]] = ["nan"]
    table = {"retries": 1, "keep": True}
    answer = qs.integrate(model, dimension=2, rtol=0.05, seed=1, calls=table, store=tmp_path / "s")
    assert answer.converged
    assert plan_of_faults()[point(0, 0)[0]] == []
    assert qs.open_runs(tmp_path / "s")["error"].isna().all()
