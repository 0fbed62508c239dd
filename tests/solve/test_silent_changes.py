"""Ways in which an answer could be wrong with no sign of it."""

import numpy as np
import pytest

import qmcstudy as qs


def test_kept_runs_do_not_hide_a_changed_function_from_a_tighter_call(tmp_path):
    path = str(tmp_path / "constant.txt")

    def function(x):
        return np.exp(x.sum(axis=1)) + np.loadtxt(path)

    methods = {"sequence": "sobol", "randomisation": "owen"}
    keywords = {"store": tmp_path / "store", "calls": {"keep": True}, "methods": methods}
    np.savetxt(path, [0])
    qs.integrate(function, 3, atol=1e-2, **keywords)
    np.savetxt(path, [1])
    with pytest.raises(qs.InputError, match="has changed"):
        qs.integrate(function, 3, atol=1e-3, **keywords)


@pytest.mark.parametrize("first", [0, 1])
def test_a_count_of_terms_is_not_taken_for_the_number_of_a_level(first):
    def series(x, terms):
        return x[:, 0] + 1 / (terms + 1)

    answer = qs.integrate(series, 1, atol=0.1, refine={"terms": list(range(first, 60))})
    assert answer.ci_low < 0.5 < answer.ci_high


def test_a_parameter_named_level_halves_the_step_each_time():
    def halving(x, level):
        return x[:, 0] + 2.0**-level

    answer = qs.integrate(halving, 1, atol=0.01, refine={"level": list(range(10))})
    assert answer.converged
    assert answer.ci_low < 0.5 < answer.ci_high


def test_kept_runs_do_not_stand_in_for_an_input_that_a_derivative_moved(tmp_path):
    inputs = {"a": {"distribution": "norm", "loc": 1e6, "scale": 1}}
    problem = {"function": lambda a: (a - 1e6) ** 2, "input": inputs}
    qs.run(qs.Study(problem, {"n": 256}, 4, calls={"keep": True}), tmp_path)
    moved = qs.Study(
        problem, {"n": 256}, 4, calls={"keep": True}, derivatives={"input.a.scale": 1e-6}
    )
    derivative = qs.run(moved, tmp_path)["estimate"].isel(quantity=1)
    assert derivative.mean().item() == pytest.approx(2, rel=0.05)


def test_a_run_with_an_exit_code_is_not_averaged():
    runs = qs.design({"a": "uniform"}, n=16, replicates=2)
    runs["y"], runs["error"] = runs["a"], (runs["a"] > 0.9).astype(int)
    with pytest.raises(qs.InputError, match="without a result"):
        qs.from_runs(runs, outputs=["y"])
