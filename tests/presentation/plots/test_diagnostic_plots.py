import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.analysis.convergence.rates import fit_rates
from qmcstudy.presentation.plots.diagnostic_plots import plot_errors, plot_estimates, plot_rates
from tests.analysis.synthetic import asian_like

BEST = {"sequence": "sobol", "randomisation": "owen", "construction": "pca"}


@pytest.mark.filterwarnings("ignore::qmcstudy.StudyWarning")
def test_an_interval_with_no_upper_end_runs_to_the_top_of_its_panel():
    far = {"far": {"kind": "quantile", "level": 0.9999}}
    study = qs.Study({"kind": "product"}, {"dimension": 2, "n": 64}, 8, statistics=far)
    results = qs.run(study).sel(quantity="far")
    summary = qs.summarise(results)
    assert summary["ci_high"].item() == np.inf
    (ax,) = plot_estimates(results).axes
    ((bar,),) = (each.get_segments() for each in ax.collections)
    np.testing.assert_allclose(bar[:, 1], [summary["ci_low"].item(), summary["estimate"].item()])
    assert [arrow.xy[1] for arrow in ax.texts if hasattr(arrow, "xy")] == [1]


def test_quantities_in_different_units_do_not_share_a_range_of_errors():
    problem = {"function": lambda x: {"metres": x[:, 0], "microns": 1e6 * x[:, 0]}}
    results = qs.run(qs.Study(problem, {"dimension": 1, "n": "2^4..2^7"}, 8))
    metres, microns = (ax.get_ylim() for ax in qs.plot_convergence(results).axes)
    assert metres[1] < microns[0]


def test_a_quantity_with_no_error_has_no_scale_of_errors():
    problem = {"function": lambda x: {"varies": x[:, 0], "constant": 1 + 0 * x[:, 0]}}
    results = qs.run(qs.Study(problem, {"dimension": 1, "n": "2^4..2^7"}, 8))
    varies, constant = (ax.get_yticks() for ax in qs.plot_convergence(results).axes)
    assert len(varies) > len(constant) == 0


def test_the_other_plots_draw_the_figures_that_they_name():
    results = asian_like().sel(BEST).squeeze()
    first = results.isel(dimension=0)
    np.testing.assert_allclose(
        plot_estimates(first).lines[0].get_ydata(), first.estimate.mean("replicate")
    )
    np.testing.assert_allclose(
        plot_rates(results).lines[0].get_data(), [[16, 64], fit_rates(results).rate]
    )
    error = np.sort(first.estimate.sel(n=256)) - 7.5
    drawn = plot_errors(first, n=256).lines[0].get_ydata()
    np.testing.assert_allclose(drawn, error / np.sqrt((error**2).mean()))
