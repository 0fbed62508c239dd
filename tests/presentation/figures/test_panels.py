import numpy as np
import pytest
from matplotlib.figure import Figure

from qmcstudy.errors import InputError
from qmcstudy.presentation.plots.convergence_plot import (
    plot_convergence,
)
from qmcstudy.presentation.plots.diagnostic_plots import plot_errors, plot_estimates, plot_rates
from tests.analysis.synthetic import asian_like, dataset, errors

PLOTS = [plot_convergence, plot_estimates, plot_rates, plot_errors]


@pytest.fixture
def ax():
    return Figure().add_subplot()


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


@pytest.mark.parametrize("name", ["sobol", "W" * 40])
def test_a_legend_is_given_the_room_that_it_needs_and_little_more(name):
    results = asian_like().assign_coords(sequence=["random", name])
    drawing = plot_convergence(results)
    drawing.figure.canvas.draw()
    box = drawing.figure.legends[0].get_window_extent()
    assert 0 < box.x0 < box.x1 < drawing.figure.bbox.x1
    assert 0 < box.y0 / drawing.figure.dpi < 0.6
