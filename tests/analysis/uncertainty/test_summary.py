import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from qmcstudy.analysis.convergence.rates import fit_rates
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
)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_the_interval_is_student_t_over_the_finished_replicates(rng, level):
    values = 3 + errors(rng, 1)
    values[rng.random(values.shape) < 0.3] = np.nan
    summary = summarise(one_cell(values), level=level)
    for i, row in enumerate(values):
        row = row[np.isfinite(row)]
        interval = stats.ttest_1samp(row, 0).confidence_interval(level)
        at = summary.isel(n=i)
        assert at.replicates == len(row)
        np.testing.assert_allclose([at.ci_low, at.ci_high], interval, rtol=1e-13)
        np.testing.assert_allclose(at.stderr, stats.sem(row), rtol=1e-10)
        np.testing.assert_allclose(at.rmse, row.std(ddof=1), rtol=1e-10)
        np.testing.assert_allclose(at["median"], np.median(row), rtol=1e-15)
        assert at.warning == "unfinished"


def test_rmse_is_about_exact_and_so_includes_bias(rng):
    values = 3.01 + errors(rng, 1)
    summary = summarise(one_cell(values, exact=3))
    np.testing.assert_allclose(summary.rmse, np.sqrt(((values - 3) ** 2).mean(axis=1)), rtol=1e-10)
    assert summary.warning[-1] == "misses exact"


def test_the_median_interval_uses_the_tabulated_order_statistics():
    # The sign test's 95% interval is the 10th to the 23rd of 32, and 5 values give none.
    summary = summarise(one_cell(np.arange(32.0, 0, -1)[None], n=[8]))
    assert (summary.median_low.item(), summary.median_high.item()) == (10, 23)
    assert summarise(one_cell(np.arange(5.0)[None], n=[8])).median_low.isnull().all()


def test_the_rmse_interval_covers_the_true_rmse(rng):
    summary = summarise(repetitions(errors(rng, 1, (4000,), n=[64], replicates=128), n=[64]))
    covered = ((summary.rmse_low < 1 / 64) & (summary.rmse_high > 1 / 64)).mean()
    assert abs(covered - 0.95) < binomial_margin(0.95, 4000)


def test_gain_compares_equal_evaluations_and_efficiency_equal_time(rng):
    noise = errors(rng, 0.5)
    results = dataset(
        {"random/none": noise, "random/none/none/antithetic": noise / 4, "sobol/owen": noise / 10}
    )
    results["seconds"] = results.seconds * xr.DataArray([1, 5], dims="sequence")
    summary = summarise(results).squeeze()
    for cell, gain, efficiency in [
        (("random", "none", "none"), 1, 1),
        (("random", "none", "antithetic"), 8, 8),
        (("sobol", "owen", "none"), 100, 20),
    ]:
        at = summary.sel(sequence=cell[0], randomisation=cell[1], variance_reduction=cell[2])
        np.testing.assert_allclose(at.gain, gain)
        np.testing.assert_allclose(at.efficiency, efficiency)


def test_gain_borrows_random_from_another_construction_and_knows_it_by_family(rng):
    noise = errors(rng, 0.5)
    results = dataset({"random/none/incremental": noise, "sobol/owen/pca": noise / 3})
    results = results.assign_coords(sequence=["plain", "sobol"])
    gain = summarise(results).gain
    np.testing.assert_allclose(
        gain.sel(sequence="sobol", randomisation="owen", construction="pca"), 9
    )
    assert summarise(results.sel(sequence="sobol")).gain.isnull().all()


def test_there_is_no_gain_when_monte_carlo_never_met_the_payoff(rng):
    cells = {"random/none": np.zeros((7, 32)), "random/none/none/importance": 1 + errors(rng, 0.5)}
    assert summarise(dataset(cells)).gain.isnull().all()


def test_skipped_cells_are_nan_and_carry_no_warning():
    skipped = summarise(asian_like()).sel(sequence="random", randomisation="owen")
    assert skipped.drop_vars(["warning", "replicates"]).to_array().isnull().all()
    assert (skipped.replicates == 0).all()
    assert (skipped.warning == "").all()


def test_a_deterministic_cell_is_measured_only_well_above_the_reference_error(rng):
    drift = (5 + 1.0 / SIZES)[:, None]
    randomised = 5 + errors(rng, 1, constant=3)
    summary = summarise(dataset({"sobol/none": drift, "sobol/owen": randomised})).squeeze()
    best, plain = summary.sel(randomisation="owen").isel(n=-1), summary.sel(randomisation="none")
    distance = np.abs(drift[:, 0] - best.estimate.item())
    resolved = distance >= 4 * (best.ci_high - best.estimate).item()
    assert 2 < resolved.sum() < len(SIZES)
    np.testing.assert_allclose(plain.rmse, np.where(resolved, distance, np.nan))
    assert list(plain.warning.values) == ["" if ok else "no reference" for ok in resolved]
    assert plain.stderr.isnull().all()


def test_a_limit_gives_the_bias_but_is_never_the_reference(rng):
    values = 10.1 + errors(rng, 1)
    results = one_cell(values)
    summary = summarise(results.assign(limit=10.0))
    np.testing.assert_allclose(summary.discretisation_bias, values.mean(axis=1) - 10)
    np.testing.assert_allclose(summary.rmse, values.std(axis=1, ddof=1), rtol=1e-9)


def test_identical_replicates_have_exactly_zero_spread():
    assert (summarise(one_cell(np.full((len(SIZES), 7), 0.1))).stderr == 0).all()


@pytest.mark.parametrize("drop", [False, True])
@pytest.mark.parametrize(
    "choice",
    [
        {"n": 256},
        {"dimension": 64, "quantity": "value"},
        {"sequence": "sobol", "randomisation": "owen", "construction": "pca", "n": 64},
        {"n": [1024, 64], "construction": ["pca"]},
    ],
)
def test_a_slice_has_the_figures_that_it_has_in_the_whole(choice, drop):
    results = asian_like()
    names = ["estimate", "stderr", "rmse", "median_low", "seconds"]
    names += ["rmse_high"] * ("n" not in choice)  # which learns from the other sizes
    whole = summarise(results).sel(choice, drop=drop)[names]
    part = summarise(results.sel(choice, drop=drop))[names]
    xr.testing.assert_allclose(part, whole.sortby("n") if "n" in whole.dims else whole)


def test_lazy_transposed_and_masked_results_give_the_same_figures():
    results = asian_like()
    expected = summarise(results)
    labels = {name: results[name].values.astype("T") for name in ("sequence", "randomisation")}
    kinds = ("sequence", results.sequence_kind.values.astype("T"))
    for variant in (
        results.assign_coords(**labels, sequence_kind=kinds).chunk(),
        results.transpose("replicate", "n", ...),
        results.where(results.n > 0),
    ):
        found = summarise(variant)
        for name in ("rmse", "gain", "efficiency"):
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-12)


def test_one_replicate_has_an_error_but_no_interval():
    results = asian_like().isel(replicate=3)
    summary = summarise(results)
    np.testing.assert_allclose(summary.rmse, abs(results.estimate - 7.5))
    assert summary.ci_low.isnull().all()


@settings(max_examples=20, deadline=None)
@given(st.integers(-250, 250), st.integers(0, 100))
def test_figures_scale_with_the_integrand_without_overflow(exponent, seed):
    values, scale = 1 + errors(np.random.default_rng(seed), 1), 10.0**exponent
    plain, scaled = one_cell(values, exact=1), one_cell(values * scale, exact=scale)
    np.testing.assert_allclose(
        summarise(scaled).rmse_high / scale, summarise(plain).rmse_high, 1e-9
    )
    np.testing.assert_allclose(fit_rates(scaled).rate_low, fit_rates(plain).rate_low, 1e-9)


def test_working_memory_is_a_small_part_of_a_large_study(rng):
    results = repetitions(errors(rng, 1, (200,), replicates=4096))
    tracemalloc.start()
    summarise(results), fit_rates(results)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < results.estimate.nbytes / 2


@pytest.mark.parametrize("level", [0, 1, 95, float("nan"), "high", True])
def test_a_level_that_is_no_probability_is_refused(level):
    with pytest.raises(InputError, match="level must"):
        summarise(asian_like(), level=level)


def test_anything_but_results_is_refused():
    results = asian_like()
    for wrong, message in [
        (results.estimate, "not a DataArray"),
        (summarise(results), "not a summary"),
        (results.isel(n=slice(0, 0)), "nothing on the axis 'n'"),
    ]:
        with pytest.raises(InputError, match=message):
            summarise(wrong)


def test_the_table_needs_neither_scipy_stats_nor_matplotlib_and_saving_needs_no_pyplot():
    code = (
        "import sys, qmcstudy.presentation.tables.terminal\n"
        "assert not {'scipy.stats', 'matplotlib'} & set(sys.modules)\n"
        "import qmcstudy.presentation.report.html_report\n"
        "assert not {'scipy.stats', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_slice_does_not_pass_off_antithetic_cells_as_plain(rng):
    noise = errors(rng, 0.5)
    results = dataset({"random/none": noise, "random/none/none/antithetic": noise / 4})
    bare = summarise(results[["estimate", "exact"]])
    np.testing.assert_allclose(bare.gain.sel(variance_reduction="antithetic"), 8)
    for label, gain in {"none": 1, "antithetic": np.nan}.items():
        unlabelled = results.sel(variance_reduction=label, drop=True)
        np.testing.assert_allclose(summarise(unlabelled).gain, gain)
