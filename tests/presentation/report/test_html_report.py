import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.analysis.wording.number_formats import to_precision
from qmcstudy.presentation.report.html_report import html_report
from tests.analysis.synthetic import SIZES, asian_like, dataset, errors
from tests.support import asian, of_function


class Page(HTMLParser):
    def __init__(self, results, title="study"):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html_report(results, title))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += f" {data}"


def test_the_report_opens_with_the_answer_and_needs_no_network():
    page = Page(asian_like())
    answer = (
        "sobol owen pca has the smallest error in 2 of 2 settings, with a significant lead in 2"
    )
    assert page.text.index(answer) < page.text.index("Error against n")
    assert "The next best, sobol digital-shift pca, has" in page.text
    assert f"numpy {np.__version__}" in page.text
    assert 'kind = "product"' in page.text
    assert {"img", "table"} <= page.tags
    assert all(link.startswith(("data:", "#")) for link in page.links)


def test_labels_stay_text():
    label = '"><script>alert(1)</script>{{ 7*7 }}'
    results = asian_like(dimension=[4], sweep={"note": [label]}).drop_vars("seconds")
    results = results.assign_coords(sequence=["random", label]).assign_attrs(study=label)
    page = Page(results, title=label)
    assert "script" not in page.tags
    assert page.text.count(label) > 8


NOISE = errors(np.random.default_rng(0), 1, (2,))


@pytest.mark.parametrize(
    ("cells", "phrase"),
    [
        ({"sobol/owen": NOISE[0], "sobol/linear": NOISE[1]}, "lead not significant"),
        ({"sobol/owen": NOISE[0, :, :2], "sobol/shift": NOISE[1, :, :2]}, "lead not tested"),
        ({"sobol/owen": NOISE[0], "sobol/shift": np.zeros((7, 32))}, "no measurable error"),
        ({"sobol/owen": NOISE[0]}, "nothing to rank"),
        ({"sobol/none": 1.0 / SIZES[:, None]}, "no reference"),
        ({"sobol/owen": np.full((7, 32), np.nan)}, "No replicate has finished"),
    ],
)
def test_the_answer_claims_no_more_than_the_data_show(cells, phrase):
    text = Page(dataset(cells).drop_vars("seconds")).text
    assert phrase in text
    assert "significant lead" not in text
    assert "nan" not in text.split()


def report_text(cells, **options):
    return Page(dataset(cells, **options).drop_vars("seconds")).text


def test_a_deterministic_rival_of_a_deterministic_winner_is_untested_not_close():
    cells = {"lattice/none": 0.1 / SIZES[:, None], "sobol/none": 5 / SIZES[:, None]}
    alone = report_text(cells, exact=0)
    beside = report_text(cells | {"sobol/owen": NOISE[0]}, exact=0)
    assert "lead not tested" in alone
    assert "lead partly tested" in beside
    for text in (alone, beside):
        assert "is not tested: a ratio of two deterministic errors has no interval" in text
        assert "cannot be told" not in text
        assert "too few replicates" not in text


def test_no_lead_is_significant_while_an_error_too_small_to_measure_may_be_better():
    cells = {"sobol/owen": NOISE[0], "sobol/shift": 9 * NOISE[1], "sobol/none": np.zeros((7, 1))}
    text = report_text(cells, dimension=(2, 4))
    assert "with a significant lead in none" in text
    assert "owen best of those ranked" in text
    assert "too small to measure: unrandomised." in text


@pytest.mark.parametrize(
    ("bias", "role", "shown"), [(0, "value", True), (1e-3, "value", False), (0, "statistic", False)]
)
def test_the_answer_gives_no_gain_for_a_biased_estimate(bias, role, shown):
    cells = {"random/none": 100 * NOISE[0], "sobol/owen": bias + NOISE[1]}
    text = report_text(cells, exact=0, roles={"value": role})
    assert ("Plain Monte Carlo has" in text) == shown


def test_the_page_names_the_problem_and_has_only_the_columns_that_it_needs():
    text = report_text({"sobol/owen": NOISE[0], "sobol/shift": NOISE[1]})
    assert text.index("Problem: product, sequence sobol, dimension 4.") < text.index("Which method")
    assert "n 4096, 32 replicates cell estimate stderr rmse rate warning" in text
    assert "rmse : error" in text
    assert "bias :" not in text


def test_our_backticks_become_code_and_exponents_stay_whole():
    results = dataset({"`a`/owen": 1 + NOISE[0], "b/owen": 1 + NOISE[1]}, exact=0)
    page = html_report(results.drop_vars("seconds"), "study")
    assert page.startswith("<!DOCTYPE html>")
    assert "further from <code>exact</code> than" in page
    assert "<code>a</code>" not in page
    assert "e-5</span>)" in page


def test_a_mesh_is_shown_level_by_level_with_its_bias_beside_its_sampling_error():
    """The integral is 1/2 + 1/steps."""
    study = of_function(lambda x, steps: x[:, 0] + 1 / steps, 16, n=256, steps=[2, 8, 32])
    text = Page(qs.run(study)).text
    assert "but its limit is ≈ 0.500." in text
    assert "value, by steps steps estimate stderr bias change 2 " in text
    assert "≈ 3.1e-2 -9.4e-2 ±" in text
    assert "Warnings far from the limit" in text
    assert "Fingerprint of your code" in text


def test_the_record_has_the_date_the_code_and_the_bumps_and_every_quantity_has_its_value(tmp_path):
    results = qs.run(asian(16, problem={"greeks": ["delta", "vega"], "spot_bump": 0.02}, n=64))
    results = qs.derive(results, leverage_of=lambda q: 100 * q["delta"] / q["value"])
    path = qs.report(results.drop_vars("seconds"), tmp_path / "new" / "trade.html")
    page = path.read_text(encoding="utf-8")
    (run,) = json.loads(results.attrs["provenance"])
    assert f"{run['date']} by qmcstudy {run['release']}" in page
    assert "spot_bump 0.02 of the spot; volatility_bump 0.01 added to the volatility" in page
    assert "<h1>trade</h1>" in page
    values = page[page.index('id="value"') : page.index('id="plots"')]
    shown = dict(re.findall(r'<th scope="row">(\w+)</th><td>([^<]*)', values))
    for row in qs.table(results).itertuples():
        assert float(shown[row.quantity]) == pytest.approx(row.estimate, abs=row.stderr / 10)


def test_what_a_problem_warns_of_both_before_and_after_its_run_is_shown_once():
    wild = {"volatility": 3, "maturity": 4}
    with pytest.warns(qs.StudyWarning):
        results = qs.run(asian(problem=wild, n=64))
    meaning = results.caution.item().splitlines()[0].partition(": ")[2]
    assert meaning in "".join(json.loads(results.attrs["warnings"]))
    assert Page(results.drop_vars("seconds")).text.count(meaning[:40]) == 1


def test_results_that_record_no_warnings_do_not_pass_for_having_none():
    assert "do not record what the study warned of" in report_text({"sobol/owen": NOISE[0]})


def test_bad_arguments_are_refused_and_nothing_is_written(tmp_path):
    results, page = asian_like(), tmp_path / "a.html"
    for call, message in [
        (lambda: qs.report(qs.summarise(results), page), "not a summary"),
        (lambda: qs.report(results, None), "the path of a local file"),
        (lambda: qs.report(results, page, level=95), "between 0 and 1"),
        (lambda: qs.report(results, page, axis="dimensio"), "Did you mean 'dimension'"),
    ]:
        with pytest.raises(qs.InputError, match=message):
            call()
    assert not page.exists()


@pytest.mark.parametrize("one_size", [False, True])
@pytest.mark.filterwarnings("ignore:.*a replicate has too few points")
def test_a_quantile_is_shown_everywhere_as_pooled_from_all_the_replicates(one_size):
    grid = {"sequence": ["random", "sobol"], "dimension": 1, "n": [16, 64]}
    tail = {"tail": {"kind": "quantile", "level": 0.99}}
    results = qs.run(qs.Study({"function": lambda x: x[:, 0]}, grid, seed=1, statistics=tail))
    results = results.sel(n=64) if one_size else results
    row = qs.table(results).set_index(["sequence", "quantity"]).loc["sobol", "tail"]
    assert row.ci_low < 0.99 < row.ci_high
    assert "not pooled" not in row.warning
    drawn = qs.plot_estimates(results.sel(sequence="sobol", quantity="tail")).lines[0]
    assert drawn.get_ydata()[-1] == row.estimate
    text = Page(results.drop_vars("seconds")).text
    shown = to_precision(row.estimate, row.stderr)
    assert f"tail {shown} " in text
    assert f"it estimates {shown} " in text
