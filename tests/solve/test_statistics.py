import numpy as np
import pytest
from scipy import stats

import qmcstudy as qs


def lognormal(z):
    return 100 * np.exp(z.sum(axis=1) / np.sqrt(z.shape[1]) / 4)


LOGNORMAL = {"function": lognormal, "input": "normal"}


def quantile(level):
    return {"q": {"kind": "quantile", "level": level}}


def test_a_tolerance_is_met_for_the_statistic_alone_and_every_evaluation_is_counted(tmp_path):
    counts = []

    class Counted:
        __slots__ = ()

        def __call__(self, z):
            counts.append(len(z))
            return {"value": lognormal(z), "noise": np.sign(np.sin(1e3 * z[:, 0]))}

    problem = LOGNORMAL | {"function": Counted()}
    answer = qs.integrate(problem, 3, rtol=2e-3, statistics=quantile(0.9), scheduler="synchronous")
    assert answer.converged
    assert not answer.warning
    assert answer.estimate == answer.quantities["q"][0]
    assert answer.estimate == pytest.approx(100 * np.exp(stats.norm.ppf(0.9) / 4), rel=2e-3)
    assert answer.evaluations == pytest.approx(sum(counts), rel=0.01)


def test_a_far_quantile_takes_a_tenth_of_the_evaluations_with_importance_sampling():
    asked = {"rtol": 1e-3, "statistics": quantile(0.9999)}
    answer = qs.integrate(LOGNORMAL, 16, **asked)
    assert answer.converged
    assert answer.method["variance_reduction"] == "importance"
    assert answer.estimate == pytest.approx(253.38860726, rel=1e-3)
    without = {"variance_reduction": "none", "construction": "none"}
    budget = 10 * answer.evaluations
    assert not qs.integrate(
        LOGNORMAL, 16, methods=without, max_evaluations=budget, **asked
    ).converged


def test_a_budget_too_small_for_the_tail_gives_no_bound_and_says_why():
    answer = qs.integrate(LOGNORMAL, 2, rtol=0.1, statistics=quantile(0.9999), max_evaluations=4096)
    assert not answer.converged
    assert answer.ci_high == np.inf
    assert "too few points lie in the tail of 'q'" in repr(answer)


def test_the_quantile_of_a_discrete_law_is_found_exactly():
    problem = {"function": lambda z: np.ceil(4 * np.exp(z[:, 0] / 2)), "input": "normal"}
    answer = qs.integrate(problem, 1, atol=0.1, statistics=quantile(0.99))
    assert (answer.converged, answer.estimate) == (True, 13)


def test_the_variance_of_an_event_that_no_point_met_has_not_converged():
    def rare(x):
        return 1e6 * (x.sum(axis=1) > 3.95)

    answer = qs.integrate(rare, 4, atol=1, statistics={"v": "variance"}, max_evaluations=2**15)
    assert not answer.converged


def test_a_tolerance_on_a_function_of_the_means_is_met_for_that_function():
    def posterior(z):
        likelihood = np.exp(-2 * (z[:, 0] - 1) ** 2)
        return {"evidence": likelihood, "moment": z[:, 0] * likelihood}

    functions = {
        "mean": lambda q: q["moment"] / q["evidence"],
        "log evidence": lambda q: np.log(q["evidence"]),
    }
    problem = {"function": posterior, "input": "normal"}
    answer = qs.integrate(problem, 1, atol=1e-5, statistics=functions)
    assert answer.converged
    assert answer.estimate == pytest.approx(0.8, abs=1e-5)
    assert answer.quantities["log evidence"][0] == pytest.approx(-0.4 - np.log(5) / 2, abs=1e-5)
    summary = qs.summarise(answer.results).sel(quantity="mean").isel(n=-1)
    assert summary["estimate"].item() == pytest.approx(answer.estimate, rel=1e-12)


def test_value_at_risk_reaches_a_tolerance_in_integrate_and_under_stop():
    problem = {"kind": "value-at-risk", "spot": 100, "drift": 0.05, "volatility": 0.2}
    answer = qs.integrate(problem, 1, rtol=1e-3)
    assert answer.converged
    assert answer.estimate == pytest.approx(35.29097956540, rel=1e-3)
    study = qs.Study(problem, {"dimension": 1, "n": "2^10..2^20"}, 16, stop={"rtol": 1e-3})
    assert 2**10 < qs.run(study)["stopped_at"].item() < 2**20


def test_refine_refuses_a_statistic():
    with pytest.raises(qs.InputError, match="which a statistic does not have"):
        qs.integrate(LOGNORMAL, atol=1, refine={"dimension": [1, 2]}, statistics=quantile(0.5))
