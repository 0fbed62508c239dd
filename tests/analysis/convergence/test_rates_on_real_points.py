"""The analysis on real point sets, where theory gives the answer."""

import numpy as np
import pytest

from qmcstudy.analysis.convergence.rates import fit_rates
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.sequences.catalogue import points
from tests.analysis.synthetic import from_samples

SIZES = 2 ** np.arange(8)


def integrate_x(sequence, randomisation, replicates):
    x = [
        points(sequence, 1, SIZES[-1], randomisation=randomisation, seed=1, replicate=r)[:, 0]
        for r in range(replicates)
    ]
    key = f"{sequence}/{randomisation}"
    return from_samples(np.array([x]), n=SIZES, exact=0.5, names=["value"], key=key)


@pytest.mark.parametrize(
    ("sequence", "randomisation", "rate"),
    [("random", "none", 0.5), ("sobol", "digital-shift", 1.0), ("sobol", "owen", 1.5)],
)
def test_estimates_are_unbiased_from_the_first_point_and_have_the_known_rate(
    sequence, randomisation, rate
):
    results = integrate_x(sequence, randomisation, 256)
    summary, fit = summarise(results, level=0.9999), fit_rates(results, level=0.9999)
    assert ((summary.ci_low < 0.5) & (summary.ci_high > 0.5)).all()
    rmse = summary.n**-rate / np.sqrt(12)
    assert ((summary.rmse_low < rmse) & (rmse < summary.rmse_high)).all()
    assert fit.rate_low < rate < fit.rate_high


def test_linear_scrambling_of_a_smooth_integrand_is_flagged():
    assert "heavy tails" in fit_rates(integrate_x("sobol", "linear", 32)).warning.item()
