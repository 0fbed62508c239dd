import numpy as np
import pytest
from scipy import stats

import qmcstudy as qs
from tests.support import ASIAN, assert_same_bits

pytestmark = pytest.mark.filterwarnings("ignore::qmcstudy.StudyWarning")

STATISTICS = {
    "var": {"kind": "quantile", "level": 0.99},
    "low": {"kind": "quantile", "level": 0.05},
    "es": {"kind": "shortfall", "level": 0.99},
    "spread": {"kind": "variance", "of": "x"},
    "fails": {"kind": "exceedance", "threshold": 2, "of": "x"},
    "ratio": lambda q: q["y"] / q["x2"],
}
Z = stats.norm.ppf(0.99)
TRUE = {
    "var": 100 * np.exp(Z / 4),
    "low": 100 * np.exp(stats.norm.ppf(0.05) / 4),
    "es": 100 * np.exp(1 / 32) * stats.norm.sf(Z - 1 / 4) / 0.01,
    "spread": 1,
    "fails": stats.norm.sf(2),
    "ratio": 100 * np.exp(1 / 32),
}


def lognormal(z):
    x = z.sum(axis=1) / np.sqrt(z.shape[1])
    return {"y": 100 * np.exp(x / 4), "x": x, "x2": x**2}


def study(statistics=STATISTICS, replicates=16, **grid):
    grid = {"dimension": 3, "n": [256, 1000]} | grid
    problem = {"function": lognormal, "input": "normal"}
    return qs.Study(problem, grid, replicates, 1, statistics=statistics)


@pytest.fixture(scope="module")
def results():
    return qs.run(study())


def test_every_kind_covers_its_closed_form_with_every_reduction_and_kind_of_sequence():
    reductions = ["none", "antithetic", "importance", "antithetic+importance"]
    grid = {"sequence": ["sobol", "latin-hypercube"], "variance_reduction": reductions, "n": 4096}
    summary = qs.summarise(qs.run(study(**grid)), level=0.9999)
    for name, truth in TRUE.items():
        found = summary.sel(quantity=name)
        found = found.where(found["replicates"] > 0)
        assert found["estimate"].count() == 8
        assert not ((found["ci_low"] > truth) | (found["ci_high"] < truth)).any(), name
        assert (found["ci_high"] - found["ci_low"]).max() < 0.5 * truth


def test_a_replicate_has_the_statistics_of_its_own_points():
    seen = []
    table = {"median": {"kind": "quantile", "level": 0.5}, "spread": "variance"}

    def function(x):
        seen.append(x[:, 0].copy())
        return x[:, 0]

    found = qs.run(qs.Study({"function": function}, {"dimension": 1, "n": 99}, 1, statistics=table))
    points = next(each for each in seen if len(each) == 99)
    assert found["estimate"].values.ravel() == pytest.approx(
        [points.mean(), np.median(points), points.var()], rel=1e-14
    )


def test_statistics_leave_the_means_as_they_were():
    grid = {"variance_reduction": ["none", "importance"]}
    plain, more = qs.run(study(None, **grid)), qs.run(study({"var": STATISTICS["var"]}, **grid))
    np.testing.assert_array_equal(plain["estimate"], more["estimate"].sel(quantity=plain.quantity))


def test_a_store_grows_in_statistics_sizes_and_replicates_to_the_same_bits(tmp_path, results):
    qs.run(study(None, 4, n=256), tmp_path)
    qs.run(study({name: STATISTICS[name] for name in ("var", "ratio")}, 8, n=256), tmp_path)
    assert_same_bits(qs.run(study(), tmp_path), results)
    assert_same_bits(qs.open_results(tmp_path), results)
    assert qs.plan(study(), tmp_path).evaluations_left == 0


def test_a_store_refuses_another_statistic_under_an_old_name(tmp_path):
    qs.run(study({"var": STATISTICS["var"]}), tmp_path)
    with pytest.raises(qs.InputError, match=r"'var', level was 0\.99 and is now 0\.95"):
        qs.run(study({"var": {"kind": "quantile", "level": 0.95}}), tmp_path)


def test_any_slice_gets_the_pooled_interval_and_transformed_results_say_that_they_do_not(results):
    whole = qs.summarise(results).sel(quantity="var", n=1000).squeeze()
    for part in (
        results.sel(quantity="var", n=1000).squeeze(),
        results.sel(quantity="var", n=1000, drop=True).squeeze(drop=True),
        results.sel(quantity=["var"], n=[1000]).transpose("replicate", ...),
    ):
        assert qs.summarise(part)["ci_high"].item() == whole["ci_high"].item()
    doubled = results.assign(estimate=2 * results["estimate"]).sel(quantity="var", n=1000)
    assert "replicates not pooled" in qs.summarise(doubled)["warning"].item()


def test_too_few_points_give_an_infinite_end_and_say_why():
    far = study({"far": {"kind": "quantile", "level": 0.9999}}, n=64)
    assert any("too few points beyond the quantile" in text for text in far.warnings())
    summary = qs.summarise(qs.run(far)).sel(quantity="far")
    assert summary["ci_high"].item() == np.inf
    assert "too few points in the tail" in summary["warning"].item()


@pytest.mark.parametrize("level", [1e-4, 1 - 1e-4])
def test_the_importance_pilot_aims_at_the_tail_that_is_asked_for(level):
    table = {"far": {"kind": "quantile", "level": level}}
    far = study(table, n=1024, dimension=16, variance_reduction="importance")
    found = qs.summarise(qs.run(far), level=0.999).sel(quantity="far")
    truth = 100 * np.exp(stats.norm.ppf(level) / 4)
    assert 0.99 * truth < found["ci_low"].item() < truth < found["ci_high"].item() < 1.01 * truth


def test_a_function_of_the_means_is_what_derive_gives(results):
    derived = qs.derive(results, again=STATISTICS["ratio"])["estimate"]
    np.testing.assert_allclose(derived.sel(quantity="again"), derived.sel(quantity="ratio"), 1e-12)


def test_a_function_of_the_means_outlives_a_study_that_adds_replicates_without_it(tmp_path):
    first = qs.run(study({"ratio": STATISTICS["ratio"]}, replicates=4), tmp_path)
    qs.run(study({}, replicates=8), tmp_path)
    kept = qs.open_results(tmp_path)["estimate"].sel(quantity="ratio").dropna("replicate")
    np.testing.assert_array_equal(kept, first["estimate"].sel(quantity="ratio"))


def test_a_statistic_that_does_not_fit_one_problem_of_a_suite_names_that_problem():
    suite = [ASIAN | {"label": "hedged", "greeks": ["delta"]}, ASIAN | {"label": "bare"}]
    table = {"a": {"kind": "variance", "of": "delta"}}
    with pytest.raises(qs.InputError, match=r"problem 'bare'.*no such quantity"):
        qs.Study(suite, {"dimension": 4, "n": 64}, statistics=table)


def test_a_function_of_unknown_means_gets_no_exact_value():
    table = {"positive": lambda q: np.where(q["value"] > 0, q["value"], 0.0)}
    found = qs.run(
        qs.Study(ASIAN | {"model": "black-scholes"}, {"dimension": 2, "n": 8}, statistics=table)
    )
    assert found["limit"].isnull().all()
    own = qs.Study({"function": lambda x: x[:, 0]}, {"dimension": 1, "n": 8}, statistics=table)
    assert qs.run(own)["exact"].isnull().all()


def test_a_function_that_is_finite_in_only_some_replicates_gives_no_estimate():
    table = {"root": lambda q: np.sqrt(q["x"] - q["x"].mean() + 1e-9)}
    assert qs.run(study(table, n=64))["estimate"].sel(quantity="root").isnull().all()


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"a": lambda q: q["x3"]}, "Did you mean"),
        ({"a": {"kind": "variance", "of": "x3"}}, "no such quantity"),
        ({"x": "variance"}, "returns 'x' too"),
    ],
)
def test_a_slip_about_a_functions_outputs_is_found_before_the_work(
    entry, message, tmp_path, evaluated
):
    with pytest.raises(qs.InputError, match=message):
        qs.run(study(entry), tmp_path)
    assert not evaluated
    assert qs.run(study({"a": "variance"}), tmp_path)["estimate"].notnull().all()


@pytest.mark.parametrize("order", [1, -1])
def test_a_control_that_changes_the_first_quantity_is_refused_by_a_store(tmp_path, order):
    def two(x):
        return {"a": x[:, 0], "b": 10 + x[:, 0]}

    first, second = (
        qs.Study({"function": two, **keys}, {"dimension": d, "n": 8}, statistics={"v": "variance"})
        for keys, d in [({}, 2), ({"controls": {"a": 0.5}}, 3)][::order]
    )
    qs.run(first, tmp_path)
    with pytest.raises(qs.InputError, match="first quantity"):
        qs.run(second, tmp_path)


def test_preintegration_is_skipped_with_its_reason():
    grid = {"dimension": 4, "n": 2**12, "variance_reduction": ["none", "preintegration"]}
    (warning,) = qs.Study(ASIAN, grid, statistics={"var": STATISTICS["var"]}).warnings()
    assert "not the distribution that a statistic needs" in warning


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "quantile", "level": 0.9}, "give each statistic a name"),
        ({"a": {"kind": "quantil", "level": 0.9}}, "Did you mean 'quantile'"),
        ({"a": {"kind": "quantile", "level": 99}}, "'a': level: should be less than 1"),
        ({"a": {"kind": "quantile"}}, "level: this key is required"),
        ({"a": {"level": 0.9}}, "needs a kind"),
        ({"a": {"kind": "VaR", "level": 0.9}}, "Write 'quantile' for value at risk"),
        ({"a": {"kind": "CVaR", "level": 0.9}}, "Write 'shortfall'"),
        ({"value": "variance"}, "has a quantity 'value'"),
        ({"a": {"kind": "variance", "of": "valeu"}}, "Did you mean 'value'"),
        ({"a": "variance", "b": {"kind": "variance", "of": "a"}}, "no value at each point"),
        ({"a": lambda q: q["valeu"]}, "Did you mean 'value'"),
    ],
)
def test_a_bad_table_is_refused_before_any_work(tmp_path, table, message):
    with pytest.raises(qs.InputError, match=message):
        qs.run(qs.Study(ASIAN, {"dimension": 4, "n": 64}, statistics=table), tmp_path / "store")
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize(
    ("weights", "spot"), [([300, 200], [40, 60]), ([2, -1], [100, 100]), ([1], [100])]
)
def test_value_at_risk_takes_any_holdings_and_its_interval_covers(weights, spot):
    market = {"spot": spot, "drift": 0.05, "volatility": 0.25, "maturity": "10/252"}
    problem = {"kind": "value-at-risk", "asset_weights": weights, "correlation": 1, **market}
    study = qs.Study(problem, {"dimension": len(spot), "n": 1024})
    found = qs.summarise(qs.run(study), level=0.999).sel(quantity="value")
    truth = 10.8733 * np.dot(weights, spot) / 100  # the assets move as one
    assert 0.99 * truth < found["ci_low"].item() < truth < found["ci_high"].item() < 1.01 * truth
