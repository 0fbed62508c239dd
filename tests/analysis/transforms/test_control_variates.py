import numpy as np
import pytest
import xarray as xr
from scipy import stats

from qmcstudy.analysis.convergence.rates import fit_rates
from qmcstudy.analysis.transforms.control_variates import control_variates
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.errors import InputError, StudyWarning
from tests.analysis.synthetic import binomial_margin, dataset, errors, from_samples, repetitions
from tests.analysis.transforms.controlled import MEANS, NAMES, value

ROLES = {"value": "value", "a": "control", "b-forward": "control", "c": "control"}


def least_squares(y, controls):
    design = np.column_stack([np.ones(len(y)), *controls])
    return np.linalg.lstsq(design, y)[0], design


def test_a_fit_on_replicates_has_the_textbook_interval_of_a_regression_intercept(results, samples):
    means = samples.mean(axis=-1)
    beta, design = least_squares(means[0], [means[1] - 1, means[2] - 2])
    variance = ((means[0] - design @ beta) ** 2).sum() / 13
    stderr = np.sqrt(variance * np.linalg.inv(design.T @ design)[0, 0])
    controlled = control_variates(results, ["a", "b-forward"])
    np.testing.assert_allclose(value(controlled).coefficient.sel(n=64), beta[1:])
    summary = value(summarise(controlled)).sel(n=64)
    expected = [beta[0], stderr, beta[0] + stats.t.ppf(0.975, 13) * stderr]
    np.testing.assert_allclose([summary.estimate, summary.stderr, summary.ci_high], expected)


def test_a_fit_on_samples_is_least_squares_on_every_point(results, samples):
    controlled = value(control_variates(results, NAMES[1:], fit="samples"))
    for n in (16, 64):
        points = samples[..., :n].reshape(4, -1)
        beta, _ = least_squares(points[0], points[1:] - np.array(MEANS[1:])[:, None])
        np.testing.assert_allclose(controlled.coefficient.sel(n=n), beta[1:], rtol=1e-9)
        np.testing.assert_allclose(controlled.estimate.sel(n=n).mean(), beta[0])


def test_the_cautionary_example_has_opposite_coefficients_on_samples_and_replicates(rng):
    x = (np.arange(50) + rng.random((2000, 50))) / 50
    f = (1 + 2 * np.floor(50 * x) - 50 * x) / 50
    results = from_samples(np.stack([f, x]), n=[50], exact=[0.5, 0.5], names=["value", "x"])
    on_samples = control_variates(results, "x", fit="samples")
    np.testing.assert_allclose(
        value(on_samples).coefficient, 0.9992, atol=4 * 0.04 / np.sqrt(x.size)
    )
    variance = value(summarise(on_samples)).rmse ** 2
    np.testing.assert_allclose(variance, 4 / (12 * 50**3), rtol=4 * np.sqrt(2 / 2000))
    on_replicates = control_variates(results, "x")
    np.testing.assert_allclose(value(on_replicates).coefficient, -1, rtol=1e-9)
    assert value(fit_rates(on_replicates)).warning == "zero error"


@pytest.mark.parametrize("exact", [np.nan, 0.0])
def test_intervals_and_rmse_allow_for_many_fitted_coefficients(rng, exact):
    # With 3 coefficients from 10 replicates the residuals' plain t interval covers about 83%.
    noise = errors(rng, 1, (4000, 4), replicates=10)
    noise[:, 0] += 30 * noise[:, 1]
    controlled = control_variates(
        repetitions(noise, roles=ROLES, exact=[exact, 0, 0, 0]), NAMES[1:]
    )
    summary = value(summarise(controlled)).isel(n=0)
    covered = ((summary.ci_low < 0) & (summary.ci_high > 0)).mean()
    assert abs(covered - 0.95) < binomial_margin(0.95, 4000)
    np.testing.assert_allclose((summary.rmse**2).mean(), 10 * (summary.estimate**2).mean(), 0.12)
    fit = value(fit_rates(controlled))
    assert 0.92 < ((fit.rate_low < 1) & (fit.rate_high > 1)).mean() < 0.98


@pytest.mark.parametrize("fit", ["replicates", "samples"])
def test_fixed_and_fitted_coefficients_mix_with_combinations(results, samples, fit):
    y, a, b, c = samples.mean(axis=-1) if fit == "replicates" else samples.reshape(4, -1)
    beta, _ = least_squares(y - (a - 1), [(c - 3) - 2 * (b - 2)])
    for controls, coefficients in [
        (["a", "c - 2*b-forward"], [1, None]),
        (["A", {"c": 1, "b_forward": -2}], {"a": 1}),
    ]:
        found = value(control_variates(results, controls, fit, coefficients=coefficients)).sel(n=64)
        assert list(found.control.values) == ["a", "c - 2*b-forward"]
        np.testing.assert_allclose(found.coefficient, [1, beta[1]])
        np.testing.assert_allclose(found.estimate.mean(), beta[0])


def test_a_given_coefficient_needs_no_replicates_and_costs_no_freedom(results):
    found = control_variates(results, "a", coefficients=2)
    estimate = results.estimate
    expected = estimate.sel(quantity="value") - 2 * (estimate.sel(quantity="a") - 1)
    np.testing.assert_allclose(found.estimate.sel(quantity="value"), expected)
    np.testing.assert_allclose(
        value(summarise(found)).rmse, expected.squeeze().std("replicate", ddof=1)
    )
    single = control_variates(results.isel(replicate=0, n=0), "a", coefficients=2)
    np.testing.assert_allclose(value(single).estimate, expected.squeeze()[0, 0])


def test_gain_is_against_monte_carlo_without_controls(samples):
    results = from_samples(samples, n=[64], exact=MEANS, names=NAMES, key="random/none")
    found = control_variates(results, ["a", "b-forward"], coefficients=[1, -2])
    ratio = value(results).estimate.var() / value(found).estimate.var()
    assert ratio > 100
    np.testing.assert_allclose(value(summarise(found)).gain, ratio)


def test_greeks_are_fitted_on_their_own_and_statistics_are_left_alone(rng):
    noise = errors(rng, 1, (4,))
    noise[1] = 3 * noise[3] + 1e-3 * noise[1]
    roles = {"value": "value", "delta": "greek", "var": "statistic", "a": "control"}
    results = dataset({"sobol/owen": noise}, roles=roles, exact=[np.nan, np.nan, 0, 0])
    found = control_variates(results, "a")
    np.testing.assert_allclose(found.coefficient.sel(quantity="delta"), 3, rtol=1e-3)
    for unchanged, names in [
        (found, ["var", "a"]),
        (control_variates(results, "a", coefficients=1), ["delta"]),
    ]:
        xr.testing.assert_equal(
            unchanged.estimate.sel(quantity=names), results.estimate.sel(quantity=names)
        )
    with pytest.raises(InputError, match="unknown control 'var'"):
        control_variates(results, "var")


@pytest.mark.parametrize("fit", ["replicates", "samples"])
def test_missing_replicates_are_as_if_they_were_never_asked_for(results, fit):
    holed = results.copy()
    holed["estimate"] = results.estimate.where(results.replicate >= 5)
    found = summarise(control_variates(holed.chunk(), ["a"], fit))
    expected = summarise(control_variates(results.isel(replicate=slice(5, None)), ["a"], fit))
    xr.testing.assert_allclose(found[["estimate", "stderr"]], expected[["estimate", "stderr"]])


@pytest.mark.parametrize("fit", ["replicates", "samples"])
def test_a_missing_quantity_spoils_only_what_needs_it(results, fit):
    results["role"] = results.role.copy(data=["value", "control", "control", "greek"])
    holed = results.copy()
    for name in ("estimate", "covariance"):
        holed[name] = results[name].where((results.quantity != "c") | (results.n < 64))
    expected = value(control_variates(results, "a", fit)).estimate
    xr.testing.assert_allclose(value(control_variates(holed, "a", fit)).estimate, expected)
    with pytest.warns(StudyWarning, match="is missing in 1 of 4"):
        assert value(control_variates(holed, "c", fit)).estimate.sel(n=64).isnull().all()


def test_too_few_replicates_are_refused_or_else_flagged_where_they_occur(results):
    with pytest.raises(InputError, match="at least 6 replicates, and no cell has more than 5"):
        control_variates(results.isel(replicate=slice(5)), NAMES[1:])
    results["estimate"] = results.estimate.where((results.n < 64) | (results.replicate < 2))
    with pytest.warns(StudyWarning, match="fewer in 1 of 4"):
        found = value(control_variates(results, "a"))
    assert list(found.estimate.count("replicate")) == [16, 16, 16, 0]


@pytest.mark.parametrize("fit", ["replicates", "samples"])
def test_collinear_controls_are_refused(results, fit):
    with pytest.raises(InputError, match="collinear"):
        control_variates(results, ["a", "c", "0.3*a - 7*c"], fit)


def test_a_control_that_is_integrated_exactly_gets_coefficient_zero(rng):
    noise = errors(rng, 1, (4,))
    noise[1] = 1 + 1e-16 * errors(rng, 0)
    results = dataset({"sobol/owen": noise}, roles=ROLES, exact=[np.nan, 1, 0, 0])
    with pytest.warns(StudyWarning, match="does not vary"):
        found = value(control_variates(results, ["a", "c"]))
    assert (found.coefficient.sel(control="a") == 0).all()
    np.testing.assert_allclose(found.estimate, value(control_variates(results, "c")).estimate)


def test_bad_requests_name_the_cause(results):
    for arguments, options, message in [
        ((results, ["b-froward"]), {}, "Did you mean 'b-forward'"),
        ((results, []), {}, "must be a list of names"),
        ((results, ["a", "a"]), {}, "listed twice"),
        ((results, ["a - a"]), {}, "is zero"),
        ((results, ["a"], "sample"), {}, "Did you mean 'samples'"),
        ((results, ["a"]), {"coefficients": [1, 2]}, "1 control.* but 2 coefficient"),
        ((results, ["a"]), {"coefficients": {"c": 1}}, "not in the list"),
        ((results, ["a"]), {"coefficients": [np.nan]}, "finite number"),
        ((results.drop_vars("covariance"), ["a"], "samples"), {}, "needs the `covariance`"),
        ((results.sel(quantity="value"), ["a"]), {}, "whole quantity axis"),
        ((results.sel(quantity=["value"]), ["a"]), {}, "no control with a known mean"),
        ((control_variates(results, "a"), ["c"]), {}, "already have controls"),
    ]:
        with pytest.raises(InputError, match=message):
            control_variates(*arguments, **options)


@pytest.mark.filterwarnings("ignore::qmcstudy.errors.StudyWarning")
@pytest.mark.parametrize("fit", ["replicates", "samples"])
def test_controls_do_not_pass_off_a_missed_rare_event_as_zero_error(rng, fit):
    # No point pays at n = 16. One does at 32, and a fitted line goes straight through it.
    control = np.zeros((16, 64))
    control[3, 20] = 0.7
    control[:, 32:] = rng.exponential(size=(16, 32))
    samples = np.stack([control * rng.uniform(1, 2, control.shape), control])
    results = from_samples(samples, n=[16, 32, 64], exact=[np.nan, 0.4], names=["value", "a"])
    # Elsewhere the controlled estimates fall on both sides of 0, as they do for a rare payoff.
    results.estimate.loc[{"quantity": "value", "n": 64, "replicate": 1}] = 0
    results.estimate.loc[{"quantity": "a", "n": 64, "replicate": 1}] = 9
    summary = value(summarise(control_variates(results, "a", fit)))
    missed = summary.warning.str.contains("rare event missed")
    assert missed.values.tolist() == [True, True, False]
    np.testing.assert_array_equal(summary.rmse.isnull(), missed)


@pytest.mark.parametrize("fit", ["replicates", "samples"])
def test_masking_replicates_is_the_same_as_selecting_them(results, fit):
    masked = control_variates(results.chunk().where(results.replicate < 12), "a", fit)
    selected = control_variates(results.isel(replicate=slice(12)), "a", fit)
    for name in ("estimate", "stderr", "rmse"):
        xr.testing.assert_allclose(summarise(masked)[name], summarise(selected)[name])


def test_results_without_controls_say_how_to_add_some(results):
    with pytest.raises(InputError, match="run the study again"):
        control_variates(results.sel(quantity=["value"]), "geometric")
