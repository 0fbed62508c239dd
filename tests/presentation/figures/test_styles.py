"""A method keeps its colour and marker in every figure of a study."""

import pytest
from matplotlib.figure import Figure

import qmcstudy as qs
from tests.support import asian


@pytest.fixture(scope="module")
def results():
    study = asian(
        sequence=["random", "sobol"],
        randomisation=["digital-shift", "owen"],
        construction=["incremental", "bridge", "pca"],
        dimension=[2, 4],
        n=[16, 64],
    )
    return qs.run(study)


def look(line):
    return line.get_color(), line.get_marker(), line.get_markerfacecolor()


def looks_by_name(drawing):
    return {(line.get_label().partition(":")[0], look(line)) for line in drawing.lines}


def test_every_kind_of_plot_gives_a_method_the_same_look_and_no_other_method_that_look(results):
    drawings = [
        qs.plot_convergence(results),
        qs.plot_convergence(results, against="seconds"),
        qs.plot_convergence(results.sel(dimension=4), facet="construction"),
        qs.plot_estimates(results),
        qs.plot_errors(results),
        qs.plot_rates(results),
        qs.plot_levels(results),
        qs.plot_suite(results),
    ]
    seen = set().union(*map(looks_by_name, drawings))
    # Plain Monte Carlo, where it is drawn once for all constructions, looks as under the first.
    seen = {("random incremental" if name == "random" else name, own) for name, own in seen}
    assert len(seen) == len(dict(seen)) == len({own for _, own in seen}) == 9


@pytest.mark.parametrize(
    "selection",
    [
        {"sequence": "sobol", "randomisation": "owen", "construction": "pca"},
        {"construction": ["bridge", "pca"]},
        {"sequence": "sobol"},
    ],
)
def test_a_selection_keeps_the_look_that_the_whole_study_gives(results, selection):
    whole = dict(looks_by_name(qs.plot_convergence(results)))
    part = qs.plot_convergence(results.sel(dimension=4, **selection))
    assert look(part.lines[-1]) == whole["sobol owen pca"]


def test_seven_lines_have_seven_colours_although_the_study_has_nine_methods(results):
    lines = qs.plot_convergence(results.sel(dimension=4)).lines
    assert len(lines) == len({line.get_color() for line in lines}) == 7


def test_a_methods_settings_on_one_panel_differ_in_their_dashes(results):
    whole = dict(looks_by_name(qs.plot_convergence(results)))
    *_, coarse, fine = qs.plot_convergence(results, Figure().add_subplot()).lines
    assert look(coarse) == look(fine) == whole["sobol owen pca"]
    assert coarse.get_linestyle() != fine.get_linestyle()


def test_settings_that_are_compared_under_one_method_take_no_methods_look(results):
    taken = {look(line) for line in qs.plot_estimates(results).lines}
    one = results.sel(sequence="sobol", randomisation="owen", construction="pca")
    own = {look(line) for line in qs.plot_convergence(one).lines}
    assert len(own) == 2
    assert not own & taken


def test_a_shared_legend_names_each_method_of_each_panel(results):
    drawing = qs.plot_convergence(results.sel(dimension=4), facet="construction")
    legend = drawing.figure.legends[0]
    pairs = zip(legend.get_texts(), legend.get_lines(), strict=True)
    assert {(text.get_text(), look(line)) for text, line in pairs} == looks_by_name(drawing)
    assert len(legend.get_texts()) == 9
