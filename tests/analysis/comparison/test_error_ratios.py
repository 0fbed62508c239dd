import numpy as np
import pytest

from qmcstudy.analysis.comparison.error_ratios import compare
from qmcstudy.analysis.comparison.ranking import rank_methods
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.errors import InputError
from tests.analysis.synthetic import SIZES, asian_like, binomial_margin, dataset, errors


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.mark.parametrize(("other", "shared"), [("sobol/owen/pca", 0.99), ("halton/owen/pca", 0)])
def test_the_interval_covers_the_true_ratio_and_pairing_narrows_it(rng, other, shared):
    a, b = errors(rng, 1, (2, 3000, 1), n=[64], replicates=64)
    cells = {"sobol/owen/bridge": 2 * a, other: shared * a + np.sqrt(1 - shared**2) * b}
    results = dataset(cells, n=[64], sweep={"trial": np.arange(3000)})
    second = {"sequence": other.split("/")[0], "construction": "pca"}
    found = compare(results, {"sequence": "sobol", "construction": "bridge"}, second)
    covered = ((found.ratio_low < 2) & (found.ratio_high > 2)).mean()
    assert abs(covered - 0.95) < binomial_margin(0.95, 3000)
    assert (found.paired == bool(shared)).all()
    # The standard error of the log ratio of two normal deviations is sqrt((1 - rho^2)/R).
    width = np.log(found.ratio_high / found.ratio).mean()
    np.testing.assert_allclose(width, 2 * np.sqrt((1 - shared**2) / 64), rtol=0.1)


def test_axes_that_are_not_named_remain_and_random_needs_no_randomisation():
    results = asian_like()
    found = compare(results, {"sequence": "Sobol"}, {"sequence": "random"})
    rmse = summarise(results).rmse
    expected = rmse.sel(sequence="sobol") / rmse.sel(sequence="random", randomisation="none")
    assert found.ratio.dims == expected.dims
    np.testing.assert_allclose(found.ratio, expected)
    back = compare(results, {"sequence": "random"}, {"sequence": "sobol"})
    np.testing.assert_allclose(1 / back.ratio_high, found.ratio_low)


def test_against_a_deterministic_cell_only_the_randomised_one_is_uncertain(rng):
    results = dataset({"sobol/owen": errors(rng, 1), "sobol/none": 2.0 / SIZES[:, None]}, exact=0)
    found = compare(results, {"randomisation": "owen"}, {"randomisation": "none"})
    own = summarise(results).rmse_high.sel(randomisation="owen")
    np.testing.assert_allclose(found.ratio_high, own * SIZES / 2)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("sobol", "name each method by its labels"),
        ({"sequense": "sobol"}, "Did you mean 'sequence'"),
        ({"dimension": 5}, "Choose from: 16, 64"),
        ({"sequence": "random", "randomisation": "owen"}, "no estimates"),
    ],
)
def test_a_method_that_is_not_there_is_refused(choice, message):
    with pytest.raises(InputError, match=message):
        compare(asian_like(), choice, {"sequence": "random"})


def test_ranking_finds_the_best_method_of_each_setting():
    verdicts = rank_methods(asian_like(), 0.95)
    assert [v.setting["dimension"] for v in verdicts] == [16, 64]
    for verdict in verdicts:
        assert (verdict.best, verdict.n, verdict.close) == ("sobol owen pca", 4096, [])
        assert verdict.rivals[0].name == "sobol digital-shift pca"
        assert verdict.rivals[0].low < 3 < verdict.rivals[0].high


def test_equal_methods_seldom_show_a_significant_lead(rng):
    cells = {f"sobol/{r}": errors(rng, 1, (500, 1)) for r in ("owen", "linear", "shift")}
    verdicts = rank_methods(dataset(cells, sweep={"trial": np.arange(500)}), 0.95)
    assert np.mean([not verdict.close for verdict in verdicts]) < 0.05


@pytest.mark.parametrize("exact", [np.nan, 1e-3])
def test_a_method_that_never_met_the_payoff_is_not_taken_for_exact(rng, exact):
    rare = rng.exponential(size=(7, 32)) * (rng.random((7, 32)) < 0.3)
    results = dataset({"random/none": rare, "sobol/owen": 0 * rare}, exact=exact)
    (verdict,) = rank_methods(results, 0.95)
    assert (verdict.best, verdict.unranked) == ("random", ["sobol owen"])
    blind = summarise(results).sel(sequence="sobol", randomisation="owen")
    assert blind.gain.isnull().all()
    assert blind.warning.str.startswith("rare event missed").all()


def test_ranking_is_at_equal_evaluations(rng):
    # Antithetic pairs win at equal n here, but lose once they are charged for both evaluations.
    noise = errors(rng, 1, correlation=1)
    results = dataset({"sobol/owen": noise, "sobol/owen/none/antithetic": 0.8 * noise})
    (verdict,) = rank_methods(results, 0.95)
    assert (verdict.best, verdict.equal_work) == ("plain", True)
    np.testing.assert_allclose(verdict.rivals[0].ratio, 1.6)
    assert not rank_methods(results.sel(n=[64]), 0.95)[0].equal_work


def test_the_best_for_equal_time_does_not_depend_on_the_luck_of_monte_carlo(rng):
    noise = errors(rng, 1)
    cells = {"sobol/owen/bridge": noise, "sobol/owen/pca": 1.1 * noise}
    cells |= {"random/none/bridge": 10 * noise, "random/none/pca": 13 * noise}
    results = dataset(cells)
    assert rank_methods(results, 0.95)[0].most_efficient == "sobol owen bridge"
    results.seconds.loc[{"construction": "bridge"}] *= 1.3
    assert rank_methods(results, 0.95)[0].most_efficient == "sobol owen pca"


def test_a_deterministic_error_is_no_surer_than_its_reference(rng):
    cells = {"sobol/owen": rng.standard_normal((6000, 1, 1, 32)), "sobol/none": np.full((1, 1), 2)}
    results = dataset(cells, n=[64], sweep={"trial": np.arange(6000)})
    found = compare(results, {"randomisation": "none"}, {"randomisation": "owen"})
    covered = ((found.ratio_low < 2) & (found.ratio_high > 2)).sum() / found.ratio.count()
    assert abs(covered - 0.95) < binomial_margin(0.95, 6000)


def test_a_swept_parameter_may_be_called_row():
    results = asian_like(sweep={"row": [1, 2]})
    assert compare(results, {"construction": "pca"}, {"construction": "bridge"}).sizes["row"] == 2
