import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.image import imread

from qmcstudy.analysis.convergence.rates import fit_rates
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.presentation.figures.curves import default_facet, sample, split
from qmcstudy.presentation.plots.convergence_plot import (
    convergence,
    plot_convergence,
    save_convergence_plot,
)
from qmcstudy.presentation.plots.diagnostic_plots import plot_errors, plot_estimates, plot_rates
from tests.analysis.synthetic import SIZES, asian_like, dataset, one_cell

BEST = {"sequence": "sobol", "randomisation": "owen", "construction": "pca"}
PLOTS = [plot_convergence, plot_estimates, plot_rates, plot_errors]


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.mark.parametrize(("against", "x"), [("n", SIZES), ("seconds", 1e-6 * SIZES)])
def test_convergence_draws_each_cells_rmse_and_names_its_rate(ax, against, x):
    results = asian_like().sel(dimension=16)
    drawing = plot_convergence(results, ax, against=against)
    assert (drawing.axes, len(drawing.lines)) == ((ax,), 7 if against == "n" else 9)
    assert (ax.get_xscale(), ax.get_yscale(), pyplot.get_fignums()) == ("log", "log", [])
    line = drawing.lines[-1]
    np.testing.assert_allclose(line.get_data(), [x, summarise(results).rmse.sel(BEST).squeeze()])
    assert line.get_label().startswith(
        f"sobol owen pca: {fit_rates(results).rate.sel(BEST).item():.2f} ±"
    )


def test_a_huge_grid_is_sampled_from_end_to_end_and_says_so():
    plot = convergence(asian_like(dimension=[4], sweep={"strike": np.arange(300)}))
    panels, note = sample(split(plot.curves, default_facet(plot)), 8)
    assert [panels[i][0].labels["strike"] for i in (0, -1)] == [0, 299]
    assert "56 of 2,100 series, in 8 of 300 panels" in note


@pytest.mark.filterwarnings("error", "ignore:no font on this machine")
@pytest.mark.parametrize(
    "results",
    [
        asian_like(),
        asian_like().sel(n=64, dimension=16).assign_coords(sequence=["random", "数列"]),
        one_cell(np.ones((7, 4))),
        one_cell(np.full((7, 4), np.nan)),
        dataset({"sobol/none": 1.0 / SIZES[:, None]}),
    ],
    ids=["grid", "one size", "zero error", "not started", "no reference"],
)
def test_any_results_can_be_saved_as_a_png_without_a_murmur(results, tmp_path):
    save_convergence_plot(results, png := tmp_path / "a.png")
    assert imread(png).std() > 0.01


def test_a_star_marks_a_warning_and_is_explained():
    results = asian_like().sel(construction="pca", randomisation="owen")
    results.estimate.loc[{"dimension": 64, "replicate": 0}] = np.nan
    drawing = plot_convergence(results, facet="dimension")
    assert [any("*" in t.get_text() for t in ax.texts) for ax in drawing.axes] == [False, True]
    assert "* has a warning" in drawing.figure.legends[0].get_title().get_text()
