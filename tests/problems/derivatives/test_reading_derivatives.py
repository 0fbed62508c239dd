"""What `derivatives` takes, and what it refuses."""

import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.problems.derivatives.moves import moves_of
from tests.support import ASIAN

GRID = {"dimension": 6, "n": 16}
PAIR = ASIAN | {"spot": [100, 90], "correlation": 0.995}
BARRIER = ASIAN | {"kind": "barrier", "barrier": 99.5, "barrier_type": "down-and-out"}
HESTON = {key: value for key, value in ASIAN.items() if key != "volatility"} | {
    "model": "heston",
    **{"v0": 0.04, "kappa": 2, "theta": 0.04, "sigma_v": 0.3, "rho": -0.7},
}
RISK = {"kind": "value-at-risk", "spot": 100, "drift": 0.05, "volatility": 0.2}


def own(x, a=1.0, name="one", options=None):
    return a * x[:, 0]


def derivatives_of(study):
    roles = study.definitions.problem(study.cells()[-1].setting).roles()
    return [name for name, role in roles.items() if role == "derivative"]


@pytest.mark.parametrize(
    ("problem", "steps", "message"),
    [
        (ASIAN, ["spot"], "give each key its step"),
        (ASIAN, {"spot": 0}, "spot: the step must be above 0"),
        (ASIAN, {"spot": "1%"}, "a step is absolute"),
        (ASIAN, {"spot": 1e-12}, "lost in the rounding of 100"),
        (ASIAN, {"spot": [1, 2]}, "it is one number, so give it one step"),
        (ASIAN, {"spot": 1, "Spot": 2}, "given twice"),
        (ASIAN, {"sopt": 1}, "Did you mean 'spot'"),
        (ASIAN, {"importance_shift": 1}, "unknown key"),
        (ASIAN, {"option": 1}, "its value is 'call'"),
        (ASIAN, {"dates": 0.1}, "it has no value"),
        (ASIAN, {"volatility": 0.31}, "volatility cannot move by -0.31.*0 or more"),
        (ASIAN | {"assets": 2}, {"assets": 1}, "whole numbers alone"),
        (PAIR, {"spot": [1, 1, 1]}, "3 steps for 2 entries"),
        (PAIR, {"correlation": 0.01}, r"correlation cannot move by \+0.01.*from -1 to 1"),
        (BARRIER, {"spot": 1}, "spot cannot move by -1.*already past"),
        (BARRIER, {"barrier": 1}, r"barrier cannot move by \+1.*already past"),
        (HESTON, {"sigma_v": 0.5}, "sigma_v cannot move by -0.5"),
        (ASIAN | {"correlation": np.eye(24)}, {"correlation": 0.01}, "more than 256 derivatives"),
        (RISK, {"spot": 1}, "derivatives are of means alone"),
        ({"function": own}, {"name": 1}, "its value is 'one'"),
        ({"function": own}, {"input": 1}, "its value is 'uniform'"),
        ({"function": own, "options": {"b": 1}}, {"options": 1}, "name the key inside it"),
        ({"function": own, "options": {"b": 1}}, {"options.c": 1}, "unknown key 'c'"),
    ],
)
def test_a_bad_step_is_refused_with_its_cause(problem, steps, message):
    with pytest.raises(qs.InputError, match=f"derivatives: .*{message}"):
        qs.Study(problem, GRID, derivatives=steps)


def test_a_fault_at_one_swept_value_names_it():
    fixed = {key: value for key, value in ASIAN.items() if key != "volatility"}
    with pytest.raises(qs.InputError, match=r"at volatility=0\.005: volatility cannot move"):
        qs.Study(fixed, GRID | {"volatility": [0.005, 0.2]}, derivatives={"volatility": 0.01})


def test_each_problem_of_a_suite_takes_the_keys_that_it_has():
    suite = [{"label": "a", **ASIAN}, {"label": "b", "function": own}]
    results = qs.run(qs.Study(suite, GRID, 2, derivatives={"spot": 1, "a": 1}))
    found = results["estimate"].notnull().any(["construction", "replicate"]).squeeze()
    names = ["d(value)/d(spot)", "d(value)/d(a)"]
    assert found.sel(quantity=names).values.tolist() == [[True, False], [False, True]]
    with pytest.raises(qs.InputError, match="unknown key 'b'"):
        qs.Study(suite, GRID, derivatives={"b": 1})


def test_a_study_file_takes_them_in_any_spelling(tmp_path):
    keys = "\n".join(f"{key} = {value!r}" for key, value in PAIR.items())
    text = f"[problem]\n{keys}\n[grid]\ndimension = 2\nn = 4\n"
    (tmp_path / "a.toml").write_text(text + "[derivatives]\nSpot = [1, 0.5]\ninterest-rate = 0.01")
    labels = ["spot[0]", "spot[1]", "interest_rate"]
    study = qs.load_study(tmp_path / "a.toml")
    assert derivatives_of(study) == [f"d(value)/d({label})" for label in labels]
    (tmp_path / "b.toml").write_text(text.replace("[grid]", "derivatives = { spot = 1 }\n[grid]"))
    with pytest.raises(qs.InputError, match="belongs at the top"):
        qs.load_study(tmp_path / "b.toml")


def test_a_functions_own_parameter_may_be_named_derivatives():
    problem = {"function": lambda x, derivatives: derivatives * x[:, 0]}
    assert qs.Study(problem, GRID | {"derivatives": [1, 2]}).axes["derivatives"] == (1, 2)


def test_a_move_keeps_the_values_type_and_leaves_the_original_alone():
    whole = np.array([[1, 2], [3, 4]])
    moved = [move.moved(0.5) for move in moves_of("a", whole, 0.5)]
    assert moved[1].tolist() == [[1, 2.5], [3, 4]]
    assert whole.tolist() == [[1, 2], [3, 4]]
    (count,) = moves_of("steps", (10,), 2.0)
    assert repr(count.moved(-2.0)) == "(8,)"


def test_a_move_of_single_precision_entries_is_not_rounded():
    (move,) = moves_of("a", np.array([1], np.float32), 1e-8)
    assert float(move.moved(1e-8)[0]) == 1 + 1e-8
