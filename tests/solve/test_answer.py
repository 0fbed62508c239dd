"""What an answer holds and says."""

import json
import math

import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.cli import execute
from qmcstudy.problems.functions.keister import Keister
from tests.support import ASIAN

DATES = {"dimension": "2^1..2^12"}
HESTON = {"model": "heston", "spot": 100, "interest_rate": 0.02}


def two_scales(x):
    return {"small": np.exp(x[:, 0]), "large": 1e6 * np.exp(x[:, 1])}


def test_tolerances_by_quantity_and_a_row_for_each():
    answer = qs.integrate(two_scales, 2, atol={"small": 1e-5})
    frame = answer.to_frame()
    widths = frame["ci_high"] - frame["estimate"]
    assert answer.converged
    assert widths["small"] <= 1e-5 < 0.1 < widths["large"]
    assert frame.loc["large", "estimate"] == pytest.approx(1e6 * (math.e - 1), rel=1e-4)
    both = qs.integrate(two_scales, 2, atol={"small": 1e-5}, rtol={"large": 1e-7}).to_frame()
    assert both.loc["large", "ci_high"] - both.loc["large", "estimate"] <= 0.172


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"atol": {"smal": 0.1}}, "tolerance for 'smal'"),
        ({"max_seconds": 0}, "above 0"),
        ({"min_evaluations": 10**4, "max_evaluations": 10**3}, "above the budget"),
    ],
)
def test_a_faulty_goal_is_refused(options, cause):
    with pytest.raises(qs.InputError, match=cause):
        qs.integrate(two_scales, 2, **{"atol": 0.1} | options)


def test_the_exact_value_and_the_blind_spot_are_printed():
    answer = qs.integrate({"kind": "keister"}, 1, atol=1e-3)
    assert answer.exact == pytest.approx(math.sqrt(math.pi) * math.exp(-1 / 4))
    assert "exact" in repr(answer)
    assert "blind spot" in repr(answer)
    assert math.isnan(qs.integrate(two_scales, 2, rtol=0.1).exact)


def test_an_answer_far_from_a_built_in_value_has_not_converged(monkeypatch):
    right = qs.integrate({"kind": "keister"}, 1, atol=1e-3)
    monkeypatch.setattr(Keister, "exact", lambda *_: {"value": 2.0})
    wrong = qs.integrate({"kind": "keister"}, 1, atol=1e-3)
    assert right.converged
    assert not wrong.converged
    assert (wrong.estimate, wrong.evaluations) == (right.estimate, right.evaluations)


def test_a_users_wrong_exact_value_is_only_warned_of():
    answer = qs.integrate({"function": lambda x: x[:, 0], "exact": 0.6}, 1, atol=1e-3)
    assert answer.converged
    assert "from its exact value" in answer.warning


def test_a_greek_that_is_0_holds_up_no_other_quantity():
    lookback = ASIAN | {"kind": "lookback", "strike_type": "floating", "greeks": ["gamma"]}
    del lookback["strike"]
    answer = qs.integrate(lookback, 16, rtol=3e-3, seed=1)
    assert answer.converged, answer.warning
    assert "'gamma'" in answer.warning
    assert answer.evaluations < 10**5


def test_a_studys_warnings_of_its_input_are_the_answers_too():
    assert "`dimension`" in qs.integrate(ASIAN | {"dates": 12, "maturity": 12}, atol=1).warning
    unused = qs.integrate(two_scales, 2, rtol=0.1, methods={"construction": "pca"})
    assert "do nothing" in unused.warning


def test_a_far_limit_is_warned_of():
    call = HESTON | {"v0": 0.09, "kappa": 2, "theta": 0.04, "sigma_v": 0.3, "rho": -0.7}
    call |= {"kind": "european", "strike": 100, "maturity": 5}
    answer = qs.integrate(call, 2, atol=0.01)
    assert answer.converged
    assert "22.71" in answer.warning
    assert not qs.integrate(call, 2, atol=5).warning


def test_a_models_infinite_variance_refuses_its_call_but_not_a_users_put():
    wild = HESTON | {
        "v0": 0.2,
        "kappa": 0.5,
        "theta": 0.2,
        "sigma_v": 1.5,
        "rho": 0.7,
        "maturity": 3,
    }
    call = qs.integrate(wild | {"kind": "european", "strike": 100}, 8, atol=0.5)
    assert not call.converged
    assert "infinite variance" in call.warning
    put = wild | {"function": lambda s: np.maximum(100 - s[:, -1], 0), "input": "prices"}
    assert qs.integrate(put, 8, atol=0.5).converged


def test_a_tiny_positive_integral_is_not_said_to_be_0():
    problem = {"function": lambda x: np.exp(-230 - 2000 * ((x - 0.4) ** 2).sum(axis=1))}
    answer = qs.integrate(problem, 6, rtol=0.01, max_evaluations=20_000)
    assert not answer.converged
    assert "importance sampling" in answer.warning
    assert "atol" not in answer.warning


def test_a_rule_that_is_exact_wins_the_race():
    def ishigami(u):
        x = np.pi * (2 * u - 1)
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    answer = qs.integrate(ishigami, 3, rtol=1e-6, seed=1)
    assert answer.converged
    assert answer.estimate == pytest.approx(3.5, rel=1e-6)
    assert answer.evaluations < 10**5


def test_controls_save_work_under_refine():
    options = {"atol": 0.05, "refine": DATES}
    options["methods"] = {"sequence": "random", "variance_reduction": "none"}
    plain = qs.integrate(ASIAN | {"volatility": 0.2}, **options)
    controlled = qs.integrate(ASIAN | {"volatility": 0.2, "controls": ["geometric"]}, **options)
    assert controlled.converged
    assert controlled.method["controls"] == "geometric"
    assert controlled.estimate == pytest.approx(5.76308, abs=0.05)
    assert controlled.evaluations < plain.evaluations / 10


def test_a_coarsest_level_that_is_exact_is_no_obstacle():
    barrier = ASIAN | {"kind": "barrier", "barrier": 85, "barrier_type": "down-and-out"}
    answer = qs.integrate(
        barrier | {"volatility": 0.2}, atol=0.2, refine={"dimension": "2^0..2^12"}
    )
    assert answer.converged, answer.warning
    assert answer.estimate == pytest.approx(9.94927031, abs=0.2)


def test_the_command_writes_json_with_null_for_what_is_unknown(tmp_path, capsys):
    (tmp_path / "f.py").write_text("def f(x):\n    return x[:, 0]\n")
    (path := tmp_path / "s.toml").write_text(
        '[problem]\nfunction = "f.py:f"\n[grid]\ndimension = 1\n[stop]\natol = { value = 0.01 }\n'
    )
    assert execute(["integrate", str(path), "--min-evaluations", "2^13", "--format", "json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["exact"] is None
    assert answer["blind_spot"] == 3 / 2**13
