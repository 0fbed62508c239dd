"""Every analysis copes with any slice, and any pattern of missing work."""

import contextlib
import io
import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qmcstudy.analysis.comparison.error_ratios import compare
from qmcstudy.analysis.comparison.ranking import rank_methods
from qmcstudy.analysis.convergence.cost_to_reach import cost_to_reach
from qmcstudy.analysis.convergence.rates import fit_rates, local_rates
from qmcstudy.analysis.transforms.control_variates import control_variates
from qmcstudy.analysis.transforms.internal_replicates import internal_replicates
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.errors import InputError, StudyWarning
from qmcstudy.presentation.tables.export import as_json
from qmcstudy.presentation.tables.overview import overview
from qmcstudy.presentation.tables.terminal import print_rates
from tests.analysis.synthetic import dataset, errors


@st.composite
def slices(draw):
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    n = [1, 2, 3, 4, 64]
    noise = errors(rng, 1, (4, 2, 2, 2), n=n, replicates=6)
    cells = {
        "random/none/bridge": noise[0],
        "sobol/owen/bridge/antithetic": noise[1].round(1),
        "sobol/owen/pca": noise[2],
        "sobol/linear/pca": 0 * noise[2],
        "sobol/none/pca": noise[3, ..., :1],
    }
    results = dataset(
        cells,
        n=n,
        dimension=(2, 3),
        sweep={"fast": [True, False]},
        roles={"value": "value", "h": "control"},
        exact=[draw(st.sampled_from([np.nan, 0.0])), 0.0],
    )
    missing = draw(st.sampled_from([0, 0.3, 0.9, 1]))
    results["estimate"] = results.estimate.where(rng.random(results.estimate.shape) >= missing)
    choice = {
        axis: draw(st.integers(0, results.sizes[axis] - 1))
        for axis in draw(st.sets(st.sampled_from(list(results.dims))))
    }
    results = results.isel(choice, drop=draw(st.booleans()))
    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)
        results = internal_replicates(results) if draw(st.booleans()) else results
        results = control_variates(results, "h") if draw(st.booleans()) else results
    return results


def inside(figures, name, low=None):
    low = low or name
    return not (
        (figures[name] < figures[f"{low}_low"]) | (figures[name] > figures[f"{low}_high"])
    ).any()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=40)
@given(slices())
def test_intervals_hold_their_figures_and_a_missing_rate_has_a_reason(results):
    summary = summarise(results)
    assert set(summary.dims) == set(results.estimate.dims) - {"replicate"}
    assert inside(summary, "estimate", "ci")
    assert inside(summary, "rmse")
    assert inside(summary, "median")
    with contextlib.suppress(InputError):
        assert inside(compare(results, {"sequence": "sobol"}, {"sequence": "random"}), "ratio")
    if "n" not in results.coords:
        with pytest.raises(InputError, match="lost their n axis"):
            fit_rates(results)
        return
    fit = fit_rates(results)
    assert inside(fit, "rate")
    assert inside(local_rates(results), "rate")
    assert inside(cost_to_reach(results, 0.01), "n_needed")
    assert not np.isinf(fit.rate).any()
    text = io.StringIO(as_json(overview(results)))
    assert all(r["rate"] is not None or r["warning"] for r in json.loads(text.getvalue()))
    print_rates(results, text := io.StringIO())
    assert max(map(len, text.getvalue().splitlines())) <= 80
    assert all(
        not rival.ratio < 1 for verdict in rank_methods(results, 0.9) for rival in verdict.rivals
    )
