"""Every label that joins variance reductions by "+" is analysed and drawn for what it is."""

import io
import itertools

import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.presentation.plots.convergence_plot import convergence
from qmcstudy.presentation.report.html_report import html_report
from qmcstudy.presentation.tables.terminal import print_rates
from tests.support import asian

NAMES = ("antithetic", "importance", "preintegration")
LABELS = ["+".join(names) for k in (1, 2, 3) for names in itertools.combinations(NAMES, k)]


@pytest.fixture(scope="module")
def results():
    grid = {"sequence": ["random", "sobol"], "variance_reduction": ["none", *LABELS]}
    return qs.run(asian(8, problem={"controls": ["geometric"]}, **grid))


def test_the_gain_is_over_plain_points_and_charges_for_every_antithetic_pair(results):
    value = results.sel(quantity="value", sequence="random", randomisation="none", n=256).squeeze()
    variance = value.estimate.var("replicate")
    work = [2 if label.startswith("antithetic") else 1 for label in ["none", *LABELS]]
    for given in (value, value.drop_vars("evaluations")):
        np.testing.assert_allclose(qs.summarise(given).gain, variance[0] / variance / work)


@pytest.mark.parametrize("label", LABELS)
def test_a_fit_on_samples_warns_wherever_there_is_importance_sampling(results, label, recwarn):
    qs.control_variates(results.sel(variance_reduction=label), "geometric", "samples")
    assert any("importance" in str(each.message) for each in recwarn) == ("importance" in label)


def test_every_label_has_its_row_its_curve_and_its_place_in_the_report(results):
    print_rates(results, table := io.StringIO())
    page = html_report(results.drop_vars("seconds"), "study")
    drawn = [curve.labels["variance_reduction"] for curve in convergence(results).curves]
    assert max(map(len, table.getvalue().splitlines())) <= 80
    for label in LABELS:
        assert label in table.getvalue().replace(",", " ").split()
        assert f"sobol owen {label}<" in page
        assert drawn.count(label) == 2


def test_the_longest_label_stays_within_a_narrow_figure(results):
    figure = qs.plot_convergence(results.sel(sequence="sobol"), width=3.3).figure
    box = figure.get_tightbbox()
    assert 0 <= box.x0 < box.x1 <= 3.3
    assert box.y0 >= 0
