"""A function that returns a long series."""

import io

import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.presentation.tables.terminal import print_rates
from qmcstudy.problems.user.outputs import MAX_QUANTITIES
from tests.support import of_function


def decay(x, steps):
    return {"level": np.exp(-x[:, :1] * np.linspace(0, 1, steps)), "total": x.sum(axis=1)}


@pytest.fixture(scope="module")
def results():
    return qs.run(of_function(decay, 8, problem={"steps": 500}))


def test_the_most_outputs_are_each_the_mean_of_their_own_column():
    weights = np.arange(MAX_QUANTITIES) + 1.0
    estimate = qs.run(of_function(lambda x: x[:, :1] * weights, 1, n=256))["estimate"]
    mean = qs.points("sobol", 2, 256, seed=1)[:, 0].mean()
    np.testing.assert_allclose(estimate.squeeze(), mean * weights, rtol=1e-14)
    assert estimate["quantity"].values[-1] == "value_16383"


def test_one_output_more_is_refused():
    with pytest.raises(qs.RunError, match="more than 16,384 quantities"):
        qs.run(of_function(lambda x: np.ones((len(x), MAX_QUANTITIES + 1))))


def test_a_table_shows_the_ends_of_a_series_and_says_what_it_leaves_out(results):
    file = io.StringIO()
    print_rates(results, file)
    text = " ".join(file.getvalue().split())
    assert file.getvalue().count("\n") < 40
    assert all(name in text for name in ("level_0 ", "level_499 ", "total "))
    assert "Only 6 of the 501 quantities are shown" in text


def test_warnings_of_quantities_that_are_left_out_are_counted(results):
    constant = results["quantity"].isin(["level_1", "level_2"])
    file = io.StringIO()
    print_rates(results.assign(estimate=results["estimate"].where(~constant, 1.0)), file)
    assert "Of the others, 2 have a warning" in " ".join(file.getvalue().split())


def test_a_series_is_drawn_as_one_curve_with_its_band(results):
    drawing = qs.plot_estimates(results)
    (line,), (band,) = drawing.lines, drawing.axes[0].collections
    summary = qs.summarise(results).isel(n=-1).drop_sel(quantity="total").squeeze()
    np.testing.assert_array_equal(line.get_xydata().T, [np.arange(500), summary["estimate"]])
    heights = band.get_paths()[0].vertices[:, 1]
    assert np.isin([summary["ci_low"][1:], summary["ci_high"][1:]], heights).all()


def test_the_report_draws_the_series_and_stays_short(results, tmp_path):
    page = qs.report(results, tmp_path / "page.html").read_text()
    assert "Numbered series" in page
    assert "Only 6 of the 501" in page
    assert page.count("<tr>") < 30
