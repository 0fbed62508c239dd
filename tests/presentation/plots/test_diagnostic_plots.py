import numpy as np

from qmcstudy.analysis.convergence.rates import fit_rates
from qmcstudy.presentation.plots.diagnostic_plots import plot_errors, plot_estimates, plot_rates
from tests.analysis.synthetic import asian_like

BEST = {"sequence": "sobol", "randomisation": "owen", "construction": "pca"}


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
