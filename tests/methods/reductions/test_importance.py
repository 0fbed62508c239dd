import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import qmcstudy as qs
from tests.support import asian, of_function

BOTH = ["none", "importance"]

REDUCTIONS = ["none", "antithetic", "importance", "antithetic+importance"]


def assert_unbiased(results):
    """Within 4.5 standard errors: a chance under 1e-4 in each cell, with 32 replicates."""
    last = results.isel(n=-1)
    error = last["estimate"] - last["exact"]
    score = error.mean("replicate") / error.std("replicate", ddof=1) * np.sqrt(32)
    assert score.count() == (last["planned"] > 0).sum() * results.sizes["quantity"]
    assert abs(score).max() < 4.5


def pilot(study):
    cell = next(cell for cell in study.cells() if cell.method.variance_reduction == "importance")
    return study.integrand(cell).fit_pilot(study.seed).reductions["importance"]


def test_every_reduction_is_unbiased_with_every_kind_of_sequence_and_construction():
    study = asian(
        replicates=32,
        problem={"average": "geometric", "strike": 130, "controls": ["geometric-forward"]},
        sequence=["random", "sobol", "lattice", "latin-hypercube"],
        construction=["incremental", "bridge", "pca", "lt"],
        variance_reduction=REDUCTIONS,
        dimension=8,
        n=1024,
    )
    results = qs.run(study)
    assert_unbiased(results.sel(quantity=["value"]))
    assert results["evaluations"].values.ravel().tolist() == [1024, 2048, 1024, 2048]


@pytest.mark.parametrize(
    ("kind", "function", "exact"),
    [
        ("uniform", lambda x: x[:, 0] ** 20 * x[:, 1], 1 / 42),
        ("normal", lambda x: np.exp(x.sum(axis=1)), np.e),
        ("brownian", lambda x: x[:, -1] > 3, ndtr(-3)),
    ],
)
def test_users_functions_stay_unbiased_and_gain(kind, function, exact):
    problem = {"input": kind, "exact": exact}
    grid = {"sequence": "random", "variance_reduction": REDUCTIONS, "n": 4096}
    results = qs.run(of_function(function, 32, problem=problem, **grid))
    assert_unbiased(results)
    assert qs.summarise(results)["gain"].sel(variance_reduction="importance") > 3


def test_antithetic_is_the_mean_over_a_point_and_its_reflection():
    def function(x):
        return np.exp(x[:, 0] + 2 * x[:, 1])

    u = qs.points("sobol", 2, 64, seed=1)
    for kind, x, mirrored in [("uniform", u, 1 - u), ("normal", ndtri(u), -ndtri(u))]:
        study = of_function(
            function, 1, problem={"input": kind}, n=64, variance_reduction="antithetic"
        )
        expected = (function(x) + function(mirrored)).mean() / 2
        assert qs.run(study)["estimate"].item() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("shift", [0.7, [0.35] * 4])
def test_a_given_shift_is_the_same_drift_under_every_construction(shift):
    """With the drift 0.7, exp(0.7 W(1)) times its weight is constant."""
    study = of_function(
        lambda w: np.exp(0.7 * w[:, -1]),
        problem={"input": "brownian", "importance_shift": shift},
        construction=["incremental", "bridge", "pca", "gpca"],
        variance_reduction="importance",
        dimension=4,
    )
    np.testing.assert_allclose(qs.run(study)["estimate"], np.exp(0.7**2 / 2), rtol=1e-12)


def test_the_pilot_finds_the_best_scale_for_the_eighth_moment():
    grid = {"sequence": "random", "variance_reduction": BOTH, "dimension": 1, "n": 2**16}
    study = qs.Study({"kind": "normal-moment"}, grid, replicates=256)
    assert pilot(study).scale == pytest.approx(3, abs=0.05)
    assert abs(pilot(study).shift[0]) < 0.05
    variance = qs.run(study)["estimate"].sel(variance_reduction="importance").var(ddof=1) * 2**16
    assert variance == pytest.approx(16_279, rel=4 * np.sqrt(2 / 255))
    assert 2_016_000 / variance > 100


@pytest.mark.parametrize(("dimension", "construction"), [(1, "bridge"), (64, "incremental")])
def test_a_call_at_twice_the_spot_gains_a_hundredfold_without_bias(dimension, construction):
    problem = {"kind": "european", "strike": 200, "volatility": 0.2}
    grid = {"dimension": dimension, "construction": construction, "n": 2**14}
    results = qs.run(asian(32, problem=problem, sequence="random", variance_reduction=BOTH, **grid))
    assert_unbiased(results)
    assert qs.summarise(results)["gain"].sel(variance_reduction="importance") > 100


@pytest.mark.parametrize("dimension", [1, 16])
@pytest.mark.parametrize("strike", [60, 80, 100, 120, 150])
def test_the_pilot_does_as_well_as_the_best_shift_for_a_call(strike, dimension):
    z, step = np.linspace(-10, 10, 20001, retstep=True)
    payoff = np.maximum(100 * np.exp(0.005 + 0.3 * z) - strike, 0)
    mass = np.exp(-z * z / 2) * step / np.sqrt(2 * np.pi)

    def variance(shift, aside=0.0, scale=1.0):
        """By quadrature along W(1), and in closed form across it."""
        ratio = scale * np.exp(((z - shift) ** 2 / scale**2 - z * z) / 2)
        across = (scale / np.sqrt(2 - scale**-2)) ** (dimension - 1)
        across *= np.exp(aside / (2 * scale**2 - 1))
        return (payoff**2 * ratio) @ mass * across - (payoff @ mass) ** 2

    problem = {"kind": "european", "strike": strike, "volatility": 0.3, "interest_rate": 0.05}
    fitted = pilot(asian(problem=problem, variance_reduction="importance", dimension=dimension))
    end, *others = fitted.shift
    ours = variance(end, np.sum(np.square(others)), fitted.scale)
    assert ours < 1.1 * min(map(variance, np.linspace(0, 3, 61)))


@pytest.mark.parametrize("dimension", [1, 16])
def test_the_pilot_finds_a_payoff_that_plain_sampling_never_sees(dimension):
    problem = {"input": "brownian", "exact": ndtr(-8)}
    grid = {"construction": "incremental", "dimension": dimension, "n": 4096}
    study = of_function(
        lambda w: w[:, -1] > 8, 32, 1, problem, variance_reduction="importance", **grid
    )
    results = qs.run(study)
    assert_unbiased(results)
    assert qs.summarise(results)["rmse"].item() < 0.1 * ndtr(-8)


def test_a_pilot_that_sees_nothing_warns_and_leaves_the_sampling_alone():
    with pytest.warns(qs.StudyWarning, match="saw only zeros"):
        results = qs.run(of_function(lambda x: 0 * x[:, 0], variance_reduction="importance"))
    assert (results["estimate"] == 0).all()


def test_a_constant_is_not_made_noisy():
    study = of_function(lambda x: 1 + 0 * x[:, 0], dimension=30, variance_reduction="importance")
    assert (qs.run(study)["estimate"] == 1).all()


def test_a_pilot_is_stored_and_not_fitted_again(tmp_path, monkeypatch):
    qs.run(asian(variance_reduction="importance"), tmp_path / "s")
    monkeypatch.delattr("qmcstudy.methods.reductions.importance.search")
    larger = asian(8, variance_reduction="importance", sequence=["sobol", "random"])
    assert qs.run(larger, tmp_path / "s")["estimate"].count() == 2 * 2 * 8


@pytest.mark.parametrize(
    ("problem", "message"),
    [({"importance_shift": [1, 2]}, "2 entries"), ({"importance_scale": 0.5}, "infinite variance")],
)
def test_a_shift_or_scale_that_cannot_work_is_refused(problem, message):
    with pytest.raises(qs.InputError, match=message):
        asian(problem=problem, variance_reduction="importance")


@pytest.mark.parametrize(
    ("function", "dimension", "exact"),
    [
        (lambda z: abs(z[:, 0]) > 4, 32, 2 * ndtr(-4)),
        (lambda z: (z[:, 0] > 3.5) | (z[:, 0] < -3.8), 32, ndtr(-3.5) + ndtr(-3.8)),
        (lambda z: z[:, :3].max(axis=1) > 4, 32, 1 - ndtr(4) ** 3),
        (lambda z: (z.sum(axis=1) / 8) ** 8, 64, 105),
    ],
    ids=["two tails", "unequal tails", "three regions", "the eighth moment"],
)
def test_the_pilot_loses_no_region_of_the_payoff(function, dimension, exact):
    problem = {"input": "normal", "exact": exact}
    grid = {"variance_reduction": "importance", "dimension": dimension, "n": 2**13}
    assert_unbiased(qs.run(of_function(function, 32, 1, problem, **grid)))


def test_the_pilot_only_widens_where_the_regions_are_too_many_to_find():
    grid = {"variance_reduction": "importance", "dimension": 64}
    study = of_function(lambda z: z[:, :16].max(axis=1) > 5, 2, 1, {"input": "normal"}, **grid)
    fitted = pilot(study)
    assert not fitted.shift.any()
    # The second moment is least where 64 s^2 = 63 / (2 - 1 / s^2) + y^2, with y near 5.16.
    assert fitted.scale == pytest.approx(1.114, abs=0.01)
