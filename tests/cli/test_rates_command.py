"""`qmcstudy rates`, on the store of a real run."""

import csv
import json

import numpy as np
import pytest
import xarray as xr

import qmcstudy as qs
from qmcstudy.cli.rates_command import rates
from qmcstudy.errors import InputError
from tests.cli.commands import invoke


def test_the_options_give_what_the_python_functions_give(store):
    options = ["--n-min", "2^6", "--n-max", "256", "--level", "0.8", "--fit", "samples"]
    controls = ["--control", "arithmetic-forward=1", "--control", "geometric - geometric-forward"]
    records = json.loads(invoke(rates, store, "--format", "json", *options, *controls))
    (record,) = [r for r in records if (r["sequence"], r["quantity"]) == ("sobol", "value")]
    controlled = qs.control_variates(
        qs.open_results(store),
        ["arithmetic-forward", {"geometric": 1, "geometric-forward": -1}],
        "samples",
        coefficients=[1, None],
    ).sel(sequence="sobol", randomisation="owen", quantity="value")
    fit = qs.fit_rates(controlled, n_min=64, n_max=256, level=0.8)
    summary = qs.summarise(controlled, level=0.8).sel(n=256)
    np.testing.assert_allclose(
        [record["rate_low"], record["ci_high"]], [fit.rate_low.item(), summary.ci_high.item()]
    )


def test_the_table_says_which_controls_it_applied(store):
    text = invoke(rates, store, "--control", "geometric")
    assert "Control variates: geometric, fitted on replicates." in text
    assert sum(line.startswith(("random", "sobol")) for line in text.splitlines()) == 2


def test_a_store_opened_by_plain_xarray_has_the_same_figures(store):
    ours, plain = (
        qs.summarise(qs.control_variates(results, "geometric", "samples"))
        for results in (qs.open_results(store), xr.open_zarr(store))
    )
    np.testing.assert_array_equal(plain.gain, ours.gain)
    assert ours.gain.sel(quantity="value").min() > 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--level", "95"], "between 0 and 1"),
        (["--n-min", "lots"], "--n-min takes a size"),
        (["--n-min", "2^20"], "have n from 32 to 512"),
        (["--fit", "samples"], "Name one with --control"),
        (["--control", "geometrik"], "Did you mean 'geometric'"),
    ],
)
def test_bad_options_are_refused(store, options, message):
    with pytest.raises(InputError, match=message):
        invoke(rates, store, *options)


def test_csv_and_json_record_the_options_that_change_their_meaning(store):
    names = ("against", "log_power", "controls")
    options = ["--against", "seconds", "--log-power", "1.5", "--control", "geometric"]
    row = next(csv.DictReader(invoke(rates, store, "--format", "csv", *options).splitlines()))
    assert [row[name] for name in names] == ["seconds", "1.5", "geometric, fitted on replicates"]
    record = json.loads(invoke(rates, store, "--format", "json"))[0]
    assert [record[name] for name in names] == ["n", 0, ""]
