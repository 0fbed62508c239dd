import statistics

import numpy as np
import pytest
from click.testing import CliRunner

import qmcstudy as qs
from qmcstudy.cli.rates_command import rates
from qmcstudy.presentation.plots.convergence_plot import convergence
from tests.analysis.synthetic import SIZES, dataset, errors, from_samples, one_cell


def noise(replicates, rate=0.5):
    return errors(np.random.default_rng(0), rate, replicates=replicates)


def test_each_replicate_is_the_median_of_its_group_and_costs_the_whole_group():
    results = one_cell(noise(17))
    medians = qs.median_of(results, 5)
    expected = [[statistics.median(row[i : i + 5]) for i in (0, 5, 10)] for row in noise(17)]
    np.testing.assert_array_equal(medians.estimate, expected)
    np.testing.assert_array_equal(medians.evaluations, 5 * SIZES)
    np.testing.assert_allclose(medians.seconds, 5 * results.seconds[:, :3])
    assert "unfinished" not in qs.table(medians).warning.item()
    assert "Replicates that fill no group, left out: 2." in qs.table(medians).attrs["notes"]


def test_a_group_with_a_missing_replicate_is_unfinished():
    values = noise(30)
    values[-1, 4] = np.nan
    summary = qs.summarise(qs.median_of(one_cell(values), 3))
    assert summary.replicates.values.tolist() == [10] * 6 + [9]
    assert "unfinished" in summary.warning.values[-1]


@pytest.mark.parametrize("dropped", [[], ["deterministic"]])
def test_a_deterministic_cell_keeps_its_estimate_and_its_cost(dropped):
    cells = {"random/none": noise(99), "sobol/none": 1 / SIZES[:, None]}
    results = dataset(cells, exact=0).drop_vars(dropped)
    before, after = (
        qs.table(each).set_index("sequence").loc["sobol"]
        for each in (results, qs.median_of(results, 3))
    )
    for name in ("estimate", "rmse", "rate", "replicates", "seconds", "gain", "efficiency"):
        assert after[name] == pytest.approx(before[name], rel=1e-12), name


def test_the_gain_is_over_a_mean_so_a_median_of_three_normals_loses_what_theory_says():
    """The median of three standard normals has the variance 1 - sqrt(3)/pi."""
    groups = 4000
    medians = qs.median_of(dataset({"random/none": noise(3 * groups)}), 3)
    expected = (1 / 3) / (1 - np.sqrt(3) / np.pi)
    np.testing.assert_allclose(qs.summarise(medians).gain, expected, rtol=4 * np.sqrt(2 / groups))


def test_controls_come_first_and_the_baseline_stays_without_them():
    control = np.random.default_rng(0).standard_normal((2, 120, 64))
    samples = np.stack([control[0] + control[1] / 10, control[0]])
    results = from_samples(samples, n=[16, 64], exact=0, names=["value", "c"], key="random/none")
    medians = qs.median_of(qs.control_variates(results, "c"), 3)
    assert qs.summarise(medians).gain.sel(quantity="value").min() > 30
    with pytest.raises(qs.InputError, match="Apply the controls first"):
        qs.control_variates(qs.median_of(results, 3), "c")


@pytest.mark.parametrize("k", [0, 33, 2.5, True, None])
def test_a_group_size_that_cannot_be_had_is_refused(k):
    with pytest.raises(qs.InputError, match="the size of a group, from these 32 replicates"):
        qs.median_of(one_cell(noise(32)), k)


def test_replicates_that_are_not_the_studys_own_are_refused():
    medians = qs.median_of(one_cell(noise(32)), 3)
    for call in (lambda: qs.median_of(medians, 3), lambda: qs.internal_replicates(medians)):
        with pytest.raises(qs.InputError, match="original results"):
            call()


def test_only_the_linear_scramble_gains_a_higher_rate_in_tables_and_plots(tmp_path):
    problem = {"function": lambda x: np.exp(x[:, 0]), "exact": np.e - 1}
    grid = {"randomisation": ["linear", "owen"], "dimension": 1, "n": "2^3..2^9"}
    medians = qs.median_of(qs.run(qs.Study(problem, grid, 352, seed=1), tmp_path / "s"), 11)
    linear, owen = qs.table(medians).itertuples()
    assert linear.rate_low > 1.8
    assert owen.rate == pytest.approx(1.5, abs=0.15)
    assert linear.median_of == 11

    plot = convergence(medians)
    assert "medians of 11 replicates" in plot.title
    assert plot.curves[0].note.startswith(f"{linear.rate:.2f}")
    printed = CliRunner().invoke(rates, [str(tmp_path / "s"), "--median-of", "11"]).stdout
    assert f"{linear.rate:.2f} ±" in printed
    assert "the median of 11" in printed
