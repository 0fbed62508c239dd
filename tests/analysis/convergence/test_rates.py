import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from qmcstudy.analysis.convergence.rates import fit_rates, local_rates
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.errors import InputError
from tests.analysis.synthetic import (
    SIZES,
    asian_like,
    binomial_margin,
    dataset,
    errors,
    one_cell,
    repetitions,
    with_rmse,
)


@pytest.fixture
def rng():
    return np.random.default_rng(2)


@pytest.mark.parametrize("exact", [np.nan, 2.0])
def test_the_interval_is_that_of_refitting_without_each_replicate(rng, exact, monkeypatch):
    def rate(values):
        spread = values.var(axis=1, ddof=1) if np.isnan(exact) else ((values - 2) ** 2).mean(axis=1)
        return -np.polyfit(np.log(SIZES), np.log(spread) / 2, 1)[0]

    values = 2 + errors(rng, 0.8, replicates=12)
    left_out = [rate(np.delete(values, r, axis=1)) for r in range(12)]
    width = stats.t.ppf(0.95, 11) * np.sqrt(11 * np.var(left_out))
    widened = fit_rates(one_cell(values, exact=exact), level=0.9)
    assert width < widened.rate_high - widened.rate < 1.3 * width
    monkeypatch.setattr("qmcstudy.analysis.uncertainty.jackknife._widening", lambda *_: np.ones(1))
    fit = fit_rates(one_cell(values, exact=exact), level=0.9)
    expected = rate(values) + np.array([-width, 0, width])
    np.testing.assert_allclose([fit.rate_low, fit.rate, fit.rate_high], expected, rtol=1e-9)


@pytest.mark.parametrize(("correlation", "missing"), [(0, 0), (0.95, 0), (0.7, 0.3)])
def test_intervals_cover_the_rate_however_the_sizes_are_correlated(rng, correlation, missing):
    values = errors(rng, 1, (3000,), correlation=correlation)
    values[rng.random(values.shape) < missing] = np.nan
    results = repetitions(values)
    for fit in (fit_rates(results), local_rates(results).isel(n=3)):
        covered = ((fit.rate_low < 1) & (fit.rate_high > 1)).mean()
        assert 0.95 - binomial_margin(0.95, 3000) < covered < 0.98  # it allows for unseen tails


def test_normal_errors_on_a_straight_line_are_seldom_flagged(rng):
    assert (fit_rates(repetitions(errors(rng, 1, (2000,)))).warning != "").mean() < 0.02


@settings(max_examples=20, deadline=None)
@given(st.floats(-0.5, 2.5), st.floats(0.01, 100), st.floats(0, 3))
def test_an_exact_power_law_is_recovered(rate, constant, power):
    results = with_rmse(constant * SIZES**-rate * np.log(SIZES) ** power)
    fit = fit_rates(results, log_power=power)
    np.testing.assert_allclose([fit.rate, fit.constant], [rate, constant], rtol=1e-9, atol=1e-12)


def test_the_log_power_may_depend_on_the_dimension():
    results = asian_like()
    fit = fit_rates(results, log_power=(results.dimension[::-1] - 1) / 32)
    alone = fit_rates(results.sel(dimension=64), log_power=63 / 32)
    xr.testing.assert_allclose(fit.rate.sel(dimension=64), alone.rate)


def test_a_range_of_n_picks_out_one_regime_and_the_whole_is_flagged_as_curved():
    results = with_rmse(np.minimum(SIZES**-0.5, 512 * SIZES**-1.5))
    assert fit_rates(results).warning == "not yet asymptotic"
    late = fit_rates(results, n_min=512)
    assert (late.n_min, late.n_max, late.warning) == (512, 4096, "")
    np.testing.assert_allclose([fit_rates(results, n_max=512).rate, late.rate], [0.5, 1.5])
    np.testing.assert_allclose(local_rates(results).rate, [np.nan, 0.5, 0.5, 0.5, 1.5, 1.5, 1.5])


def test_local_rates_step_over_sizes_that_a_cell_lacks():
    results = with_rmse(np.where(SIZES == 256, np.nan, 1.0 / SIZES))
    np.testing.assert_allclose(local_rates(results).rate, [np.nan, 1, np.nan, 1, 1, 1, 1])


def test_the_rate_against_time_allows_for_a_cost_that_is_not_linear():
    results = with_rmse(1.0 / SIZES)
    results["seconds"] = results.seconds**2
    np.testing.assert_allclose(fit_rates(results, against="seconds").rate, 0.5)


@pytest.mark.parametrize("exact", [np.nan, 0.3])
@pytest.mark.parametrize("rounding", [0, 1e-16])
def test_zero_error_gives_no_rate_and_says_why(rng, exact, rounding):
    fit = fit_rates(one_cell(0.3 + rounding * errors(rng, 0), exact=exact))
    assert fit[["rate", "rate_low", "rate_high", "constant"]].to_array().isnull().all()
    assert fit.warning == "zero error"


def test_rounding_about_a_zero_integral_is_recognised_from_the_other_cells(rng):
    results = dataset({"random/none": errors(rng, 0.5), "lattice/shift": 1e-17 * errors(rng, 0.5)})
    fit = fit_rates(results).sel(sequence="lattice", randomisation="shift")
    assert fit.warning.item() == "zero error"


@pytest.mark.parametrize("error_of_exact", [0, 3e-14])
def test_sizes_at_the_rounding_floor_are_left_out(rng, error_of_exact):
    values = 1 + errors(rng, 5, replicates=256)
    fit = fit_rates(one_cell(values, exact=1 + error_of_exact))
    assert "rounding floor" in fit.warning.item()
    assert fit.n_max <= 512
    assert abs(fit.rate - 5) < 0.15


@pytest.mark.parametrize(("sizes", "has_rate"), [(1, False), (2, True), (3, True)])
def test_few_sizes_are_flagged(rng, sizes, has_rate):
    fit = fit_rates(one_cell(errors(rng, 1)).isel(n=slice(sizes)))
    assert fit.warning == "too few sizes"
    assert np.isfinite(fit.rate_low) == has_rate


def test_two_replicates_give_a_rate_but_no_interval(rng):
    fit = fit_rates(one_cell(errors(rng, 1, replicates=2)))
    assert np.isfinite(fit.rate)
    assert np.isnan(fit.rate_low)
    assert fit.warning == "too few replicates"


def test_a_size_that_has_only_just_started_does_not_spoil_the_fit(rng):
    values = errors(rng, 1)
    values[-1, 2:] = np.nan
    fit, without = fit_rates(one_cell(values)), fit_rates(one_cell(values), n_max=SIZES[-2])
    np.testing.assert_allclose([fit.rate, fit.rate_low], [without.rate, without.rate_low])
    assert fit.warning == "unfinished"


def test_heavy_tails_are_flagged_until_there_are_replicates_enough(rng):
    def share_flagged(replicates):
        values = errors(rng, 1, (100,), replicates=replicates)
        values *= np.where(rng.random(values.shape) < 0.1, 1, 0.1)
        return fit_rates(repetitions(values)).warning.str.contains("heavy tails").mean()

    assert share_flagged(32) > 0.95
    assert share_flagged(2048) == 0


def test_a_deterministic_cell_has_a_rate_with_no_interval_or_else_the_reason():
    drift = {"sobol/none": (5 + 2.0 / SIZES)[:, None]}
    fit = fit_rates(dataset(drift, exact=5)).squeeze()
    np.testing.assert_allclose([fit.rate, fit.constant, fit.rate_low], [1, 2, np.nan])
    assert fit.warning == ""
    unknown = fit_rates(dataset(drift)).squeeze()
    assert np.isnan(unknown.rate)
    assert unknown.warning == "no reference"


def test_a_range_of_n_does_not_cost_a_deterministic_cell_its_reference(rng):
    cells = {
        "sobol/none": (5 + 1.0 / SIZES)[:, None],
        "sobol/owen": 5 + errors(rng, 2, constant=1e3),
    }
    fit = fit_rates(dataset(cells), n_max=512).sel(randomisation="none").squeeze()
    assert (fit.n_max, fit.warning) == (512, "")
    assert abs(fit.rate - 1) < 0.02


def test_a_cell_has_the_same_rate_alone_as_among_others():
    results = asian_like()
    choice = {"sequence": "sobol", "randomisation": "owen", "construction": "pca", "dimension": 16}
    xr.testing.assert_identical(fit_rates(results.sel(choice)), fit_rates(results).sel(choice))
    assert "n" not in fit_rates(results).coords


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_min": 10**6}, "have n from 64 to 4096"),
        ({"n_max": "big"}, "n_max must be a finite number"),
        ({"against": "second"}, "Did you mean 'seconds'"),
        ({"log_power": xr.DataArray([1], {"dimension": [3]})}, "log_power must"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit_rates(asian_like(), **options)


def test_replicates_that_mostly_tie_are_flagged(rng):
    values = (rng.random((len(SIZES), 32)) < 0.2) / SIZES[:, None]
    assert (summarise(one_cell(values)).warning == "tied replicates").all()


@pytest.mark.parametrize("others", [True, False])
def test_a_payoff_that_was_never_met_gives_no_rate(rng, others):
    cells = {"random/none": np.zeros((7, 32))}
    if others:
        cells["sobol/owen"] = 1 + errors(rng, 1)
    results = dataset(cells, exact=1)
    blind = {"sequence": "random", "randomisation": "none"}
    fit = fit_rates(results).sel(blind)
    assert fit.rate.isnull().all()
    assert fit.warning.item().startswith("rare event missed" if others else "all zero")
    assert "too few sizes" not in fit.warning.item()
    assert local_rates(results).rate.sel(blind).isnull().all()


def test_sizes_that_missed_the_payoff_are_left_out_of_the_fit(rng):
    values = 1 + errors(rng, 1)
    values[:2] = 0
    results = one_cell(values, exact=1)
    fit, later = fit_rates(results), fit_rates(results, n_min=SIZES[2])
    xr.testing.assert_allclose(fit.drop_vars("warning"), later.drop_vars("warning"))
    assert summarise(results).rmse_low.isnull().values.tolist() == [True] * 2 + [False] * 5
