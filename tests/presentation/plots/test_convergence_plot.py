import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.image import imread

from qmcstudy.analysis.convergence.rates import fit_rates
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.errors import InputError
from qmcstudy.presentation.figures.curves import default_facet, sample, split
from qmcstudy.presentation.plots.convergence_plot import (
    convergence,
    plot_convergence,
    save_convergence_plot,
)
from qmcstudy.presentation.plots.diagnostic_plots import plot_errors, plot_estimates, plot_rates
from tests.analysis.synthetic import SIZES, asian_like, dataset, errors, one_cell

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


@pytest.mark.parametrize("plot", PLOTS)
def test_any_axis_can_be_a_facet(plot):
    drawing = plot(asian_like(), facet="construction")
    assert [ax.get_title() for ax in drawing.axes] == ["incremental", "bridge", "pca"]


def test_twenty_series_differ_without_colour_and_their_legend_stays_on_the_page():
    rng = np.random.default_rng(0)
    results = dataset({f"sequence-{i}/owen": errors(rng, 0.5 + i / 20) for i in range(20)})
    drawing = plot_convergence(results)
    shapes = {(line.get_marker(), line.get_markerfacecolor() == "white") for line in drawing.lines}
    assert len(shapes) == 20
    drawing.figure.canvas.draw()
    legend, page = drawing.axes[0].get_legend().get_window_extent(), drawing.figure.bbox
    assert page.contains(*legend.min)
    assert page.contains(*legend.max)
    assert not legend.overlaps(drawing.axes[0].bbox)


def test_labels_stay_text():
    label = r"_$\frac{$ <b>"
    results = asian_like(sweep={"note": [label]}).assign_coords(sequence=["random", label])
    drawing = plot_convergence(results.isel(dimension=0))
    drawing.figure.canvas.draw()
    assert drawing.axes[0].get_legend().get_texts()[-1].get_text().startswith(label)
    assert label in drawing.figure.get_suptitle()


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


def test_requests_that_cannot_be_drawn_are_refused(ax):
    results = asian_like(sweep={"strike": np.arange(40)})
    for call, message in [
        (lambda: plot_convergence(results), "Select fewer cells"),
        (lambda: plot_convergence(results, ax, facet="strike"), "either those or ax"),
        (lambda: plot_convergence(results, facet="strik"), "Did you mean 'strike'"),
        (lambda: plot_convergence(results, [ax]), "one Matplotlib Axes"),
        (lambda: plot_rates(results.sel(dimension=16)), "needs the dimension axis"),
        (lambda: plot_errors(results, n=100), "have n from 64 to 4096"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_a_star_marks_a_warning_and_is_explained():
    results = asian_like().sel(construction="pca", randomisation="owen")
    results.estimate.loc[{"dimension": 64, "replicate": 0}] = np.nan
    drawing = plot_convergence(results, facet="dimension")
    assert [any("*" in t.get_text() for t in ax.texts) for ax in drawing.axes] == [False, True]
    assert "* has a warning" in drawing.figure.legends[0].get_title().get_text()


@pytest.mark.parametrize("name", ["sobol", "W" * 40])
def test_a_legend_is_given_the_room_that_it_needs_and_little_more(name):
    results = asian_like().assign_coords(sequence=["random", name])
    drawing = plot_convergence(results)
    drawing.figure.canvas.draw()
    box = drawing.figure.legends[0].get_window_extent()
    assert 0 < box.x0 < box.x1 < drawing.figure.bbox.x1
    assert 0 < box.y0 / drawing.figure.dpi < 0.6
