"""The rule as a pure function, on evidence that is made up."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from qmcstudy.stopping.catalogue import decide
from qmcstudy.stopping.decision import Continue, Failed, Met, Need, Reason
from qmcstudy.stopping.evidence import Evidence, QuantityEvidence
from qmcstudy.stopping.findings import Findings, Jump, Observation
from qmcstudy.stopping.forecast import needed_n
from qmcstudy.stopping.spread import MARGIN, Spread
from qmcstudy.stopping.tolerance import Tolerance

SIZES = (256, 512, 1024)
NOISE = np.random.default_rng(0).standard_normal(16)
#: The error falls as 1/n, and the half-width at the last size is about 5e-5.
ESTIMATES = 1 + 0.1 * NOISE / np.array(SIZES)[:, None]
NOTHING_HIDDEN = Findings(lowest=0.0, highest=2.0)


def quantity(name="value", estimates=ESTIMATES, sizes=SIZES, **fields):
    return QuantityEvidence(name, Spread.of(estimates, sizes, 1e-15), rounding=1e-15, **fields)


def probed(*quantities, **fields):
    return Evidence(quantities, dimension=1, probed=True, **fields)


def test_the_half_width_is_students_times_the_margin():
    low, high = stats.ttest_1samp(ESTIMATES[-1], 0).confidence_interval(0.9)
    assert quantity().half_width(0.9) == pytest.approx(MARGIN * (high - low) / 2)


def test_probes_wait_until_students_interval_fits():
    evidence = Evidence((quantity(),), dimension=1)
    assert decide(evidence, Tolerance(atol=1e-5)) == Continue(Need.POINTS)
    assert decide(evidence, Tolerance(atol=1e-4)) == Continue(Need.PROBES)
    assert decide(evidence.with_findings({"value": NOTHING_HIDDEN}), Tolerance(rtol=1e-4)) == Met()


def test_a_jump_or_a_bias_widens_the_interval():
    jump = replace(NOTHING_HIDDEN, jumps=(Jump(height=1.0, probability=0.5),))
    for each in (quantity(findings=jump), quantity(bias=9e-5)):
        assert decide(probed(each), Tolerance(atol=1e-4)) == Continue(Need.POINTS)
        assert decide(probed(each), Tolerance(atol=3e-4)) == Met()


def test_at_a_higher_level_a_jump_can_hide_more():
    jump = replace(NOTHING_HIDDEN, jumps=(Jump(height=1e3, probability=0.5),))
    unseen = 1 - 0.001 ** (1 / (16 * SIZES[-1]))
    assert quantity(findings=jump).half_width(0.999) == pytest.approx(1e3 * unseen, rel=1e-3)


def test_a_quantity_that_is_not_named_has_no_tolerance():
    evidence = probed(quantity("a"), quantity("b", 1e6 * ESTIMATES))
    assert decide(evidence, Tolerance(atol={"a": 1e-4})) == Met()
    assert decide(evidence, Tolerance(atol={"a": 1e-4}, rtol={"b": 1e-4})) == Met()
    assert decide(evidence, Tolerance(atol=1e-4)) == Continue(Need.POINTS)


def test_a_constant_holds_up_no_other_quantity_but_is_no_answer_alone():
    constant, tolerance = quantity("zero", np.zeros((3, 16))), Tolerance(rtol=1e-4)
    assert decide(probed(quantity(), constant), tolerance) == Met(constant=("zero",))
    assert decide(probed(constant), tolerance) == Continue(Need.POINTS)
    assert decide(probed(constant, is_exact=True), tolerance) == Met()
    long_constant = quantity("zero", np.zeros((1, 16)), sizes=(2**20,))
    assert decide(probed(long_constant), tolerance) == Failed(Reason.NOTHING_VARIES, "zero")


def test_replicates_that_nearly_all_tie_are_not_believed():
    estimates = np.zeros((3, 16))
    estimates[:, 0] = 1 / np.array(SIZES)
    assert decide(probed(quantity(estimates=estimates)), Tolerance(1.0)) == Continue(Need.POINTS)


def test_what_no_points_can_mend_fails_at_once():
    divergent = quantity(findings=replace(NOTHING_HIDDEN, observations=Observation.DIVERGES))
    assert decide(probed(divergent), Tolerance(1.0)) == Failed(Reason.DIVERGES, "value")
    assert decide(probed(quantity()), Tolerance(1e-17)) == Failed(Reason.BELOW_ROUNDING, "value")


def test_the_least_number_of_points_is_respected():
    assert decide(probed(quantity(), least_points=2**15), Tolerance(1.0)) == Continue(Need.POINTS)


def test_the_forecast_follows_the_fitted_rate():
    tolerance = Tolerance(atol=quantity().half_width(0.95) / 100)
    assert needed_n(probed(quantity()), tolerance) == pytest.approx(100 * SIZES[-1], rel=0.05)
