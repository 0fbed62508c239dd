import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import qmcstudy as qs
from qmcstudy.problems.user.distributions import read_input


def numbers_after(text, pattern):
    return [float(each) for each in re.search(pattern, text).groups()]


@pytest.mark.parametrize(
    ("a", "b", "loc", "scale"),
    [
        (50, 150, 100, 25),
        (-150, -50, -100, 25),
        (120, 200, 100, 25),
        (50, 150, 100, 1),
        (0, 1, 0.5, 0.1),
        (1, 3, 2, 0.5),
        (0, np.inf, 100, 25),
        (-np.inf, 150, 100, 25),
        (-50, 50, 0, 25),
        (-0.1, 0.1, 0, 0.05),
    ],
)
def test_bounds_given_as_values_are_explained_and_the_remedy_gives_them(a, b, loc, scale):
    law = stats.truncnorm(a, b, loc=loc, scale=scale)
    (text,) = read_input(law).warnings()
    assert numbers_after(text, r"between (\S+) and (\S+)\. ") == pytest.approx(law.support())
    remedy = stats.truncnorm(*numbers_after(text, r"a = (\S+) and b = (\S+)\.$"), loc, scale)
    assert remedy.support() == pytest.approx((a, b))
    assert not read_input(remedy).warnings()


@given(
    st.floats(-4, -0.5),
    st.floats(0.5, 4) | st.just(np.inf),
    st.floats(-1000, 1000),
    st.floats(0.001, 1000),
)
def test_ordinary_bounds_in_deviations_get_no_warning(a, b, loc, scale):
    assert not read_input(stats.truncnorm(a, b, loc, scale)).warnings()


@pytest.mark.parametrize(
    ("law", "reading"),
    [
        (stats.truncexpon(100, scale=25), "ends at 2500.*b = 4"),
        (stats.uniform(-np.pi, np.pi), "between -3.14159 and 0.*scale = 6.28319"),
        ({"distribution": "triang", "c": 0.5, "loc": -1}, "between -1 and 0"),
        (stats.expon(2), "starts at 2.*scale = 2.*scale = 0.5"),
        (stats.gamma(3, 2), "starts at 2"),
        (stats.weibull_min(1.5, 1000), "starts at 1000"),
        (stats.lognorm(0.2, loc=3), "starts at 3 and has the median 4"),
        (stats.lognorm(25, scale=100), r"factor of 10\^10.9"),
        (stats.randint(0, 1), "always 0.*high = 2"),
    ],
)
def test_other_conventions_are_explained(law, reading):
    (text,) = read_input(law).warnings()
    assert re.search(reading, text)


@pytest.mark.parametrize(
    "law",
    [
        stats.truncnorm(0, np.inf),
        stats.truncnorm(0, 3, scale=2),
        stats.truncnorm(8, 10),
        stats.truncnorm(-0.1, 0.1),
        stats.truncnorm(2, np.inf, 100, 25),
        stats.truncnorm(-10, np.inf, 100, 10),
        stats.truncexpon(4, scale=25),
        stats.truncexpon(30),
        stats.uniform(-1, 2),
        stats.uniform(1.2, 1.3),
        stats.expon(loc=2),
        stats.gamma(3, 2, 5),
        stats.lognorm(0.2, loc=3, scale=1),
        stats.lognorm(2),
        stats.randint(0, 2),
        stats.norm(3),
        stats.Normal(mu=1, sigma=2),
    ],
)
def test_a_distribution_that_may_well_be_meant_gets_no_warning(law):
    assert not read_input(law).warnings()


def test_a_run_warns_once_and_an_answer_says_it_too():
    law = {"distribution": "truncnorm", "a": 50, "b": 150, "loc": 100, "scale": 25}
    problem = {"function": lambda load, k=1: k * load, "input": {"load": law}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = qs.run(qs.Study(problem, {"n": [16, 32], "k": [1, 2]}, 2))
    (warning,) = caught
    assert "input 'load': truncnorm takes" in str(warning.message)
    assert (results["estimate"] > 1350).all()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        answer = qs.integrate({"function": lambda x: x[:, 0], "input": [law]}, atol=0.1)
    assert "input number 1: truncnorm takes" in answer.warning
