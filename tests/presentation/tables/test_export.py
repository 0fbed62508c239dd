import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

import qmcstudy as qs
from qmcstudy.analysis.convergence.rates import fit_rates
from qmcstudy.presentation.tables.export import as_csv, as_json
from qmcstudy.presentation.tables.overview import overview
from qmcstudy.presentation.tables.terminal import print_rates
from tests.analysis.synthetic import SIZES, asian_like, dataset, errors
from tests.support import ASIAN

BEST = {"sequence": "sobol", "randomisation": "owen", "construction": "pca", "dimension": 64}


def exported(write, results):
    return write(overview(results))


def test_a_deterministic_cell_is_called_unrandomised_for_people_only():
    cells = {"random/none": errors(np.random.default_rng(0), 0.5), "sobol/none": 1 / SIZES[:, None]}
    results = dataset(cells, exact=0)
    print_rates(results, text := io.StringIO())
    assert "sobol unrandomised" in text.getvalue()
    assert {r["randomisation"] for r in json.loads(exported(as_json, results))} == {"none"}


def test_csv_and_json_hold_the_same_records_to_the_last_digit():
    results = asian_like(sweep={"level": [0.9, 0.99], "fast": [True, False]})
    records = json.loads(exported(as_json, results))
    rows = list(csv.DictReader(io.StringIO(exported(as_csv, results))))
    assert len(records) == len(rows) == 72
    assert list(records[-1]) == list(rows[-1])
    assert (records[-1]["level"], records[-1]["fast"], rows[-1]["fast"]) == (0.99, False, "false")
    rate = fit_rates(results).sel(BEST).rate.values.ravel()[-1]
    assert records[-1]["rate"] == float(rows[-1]["rate"]) == rate


def test_json_has_no_nan_or_infinity_and_csv_has_no_formula():
    rng = np.random.default_rng(0)
    cells = {"random/none": errors(rng, 0.5) - 1, "=1+1/owen": -np.ones((len(SIZES), 32))}
    results = dataset(cells)
    records = json.loads(exported(as_json, results), parse_constant=pytest.fail)
    assert (records[1]["sequence"], records[1]["gain"], records[1]["rate"]) == ("=1+1", None, None)
    row = list(csv.DictReader(io.StringIO(exported(as_csv, results))))[1]
    assert (row["sequence"], row["estimate"], row["rate"]) == ("'=1+1", "-1.0", "")


def test_an_option_does_not_overwrite_a_swept_parameter_of_its_name():
    text = exported(as_csv, asian_like(sweep={"log_power": [3]}))
    row = next(csv.DictReader(io.StringIO(text)))
    assert (row["log_power"], row["log_power_"]) == ("3", "0")


@pytest.mark.parametrize("options", [{}, {"level": 0.8, "log_power": 1.5, "against": "seconds"}])
def test_the_data_frame_is_the_csv(options):
    results = asian_like(sweep={"strike": [90.5, 100]})
    text = as_csv(overview(results, **options))
    expected = pd.read_csv(
        io.StringIO(text), keep_default_na=False, na_values={"discretisation_bias": [""]}
    )
    pd.testing.assert_frame_equal(
        qs.table(results, **options), expected, check_dtype=False, rtol=1e-12, atol=0
    )


def test_the_data_frame_has_no_row_for_a_skipped_pair_and_takes_a_range_of_n():
    frame = qs.table(asian_like(), n_min=128, n_max=1024)
    assert len(frame) == 18
    assert frame.estimate.notna().all()
    assert {*zip(frame.n_min, frame.n_max, frame.n, strict=True)} == {(128, 1024, 1024)}


def test_results_with_no_estimate_give_the_columns_and_no_row():
    results = asian_like()
    frame = qs.table(results.assign(estimate=results.estimate * np.nan))
    assert (len(frame), list(frame)) == (0, list(qs.table(results)))


def test_a_figure_does_not_overwrite_a_swept_parameter_of_its_name():
    frame = qs.table(asian_like(sweep={"confidence": [3]}))
    assert (set(frame.confidence), set(frame.confidence_)) == ({3}, {0.95})


def test_a_book_comes_back_as_one_row_for_each_trade_with_its_error_bar():
    geometric = ASIAN | {"average": "geometric"}
    book = [geometric | {"label": f"t{k}", "strike": k} for k in range(90, 99)]
    frame = qs.table(qs.run(qs.Study(book, {"dimension": 3, "n": 256}, 16, seed=1)))
    assert sorted(frame.problem) == [trade["label"] for trade in book]
    assert (abs(frame.estimate - frame.exact) < 6 * frame.stderr).all()
