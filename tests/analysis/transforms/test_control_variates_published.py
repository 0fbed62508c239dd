"""Hickernell, Lemieux and Owen's Asian option, on real runs."""

import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.analysis.transforms.internal_replicates import internal_replicates

ASIAN = {
    "kind": "asian",
    "spot": 100,
    "strike": 120,
    "interest_rate": 0.05,
    "volatility": 0.3,
    "maturity": 1,
    "controls": ["geometric", "arithmetic-forward", "geometric-forward"],
}
NETS = {"sequence": "faure", "construction": "incremental", "dimension": 16}
REPLICATES = 1000


@pytest.fixture(scope="module")
def results():
    return qs.run(qs.Study(problem=ASIAN, grid=NETS | {"n": 289}, replicates=REPLICATES, seed=1))


@pytest.mark.parametrize(
    ("controls", "coefficients", "rmse"),
    [
        (["geometric"], None, 2.09e-3),
        (ASIAN["controls"], None, 1.59e-3),
        (["arithmetic-forward"], [1], 1.67e-2),
        (["arithmetic-forward", "geometric - geometric-forward"], [1, None], 1.61e-3),
    ],
    ids=["1", "3", "B", "BB"],
)
def test_each_strategy_has_the_known_error_from_85_nets(results, controls, coefficients, rmse):
    controlled = qs.control_variates(results, controls, coefficients=coefficients)
    summary = qs.summarise(controlled, level=0.9999).sel(quantity="value").squeeze()
    assert summary.rmse_low < rmse * np.sqrt(85) < summary.rmse_high
    assert summary.ci_low < 2.16115 < summary.ci_high


def test_internal_replicates_overstate_the_error_of_a_scrambled_net():
    study = qs.Study(problem=ASIAN, grid=NETS | {"n": "289..4913 by 289"}, replicates=40, seed=1)
    results = qs.run(study)
    each = [internal_replicates(results.isel(replicate=r)) for r in range(10)]
    summaries = [qs.summarise(blocks).sel(quantity="value") for blocks in each]
    whole = results.sel(quantity="value", n=4913)
    np.testing.assert_allclose(
        [s.estimate.item() for s in summaries], whole.estimate.squeeze()[:10]
    )
    assert np.mean([s.stderr.item() for s in summaries]) > qs.summarise(whole).rmse_high.item()
