import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from scipy.stats import qmc

import qmcstudy as qs
from tests.support import ASIAN, ROOT, asian, assert_same_bits, assert_unbiased


def plain_sobol(n, dimension):
    return qmc.Sobol(dimension, scramble=False).random(n)


def scipy_halton(n, dimension, rng):
    return qmc.Halton(dimension, rng=rng).random(n)


def shifted(x, rng):
    return (x + rng.random(x.shape[1])) % 1


def keister(replicates=8, **grid):
    return qs.Study({"kind": "keister"}, {"dimension": 3, "n": [64, 256]} | grid, replicates, 1)


def test_a_built_in_family_given_as_a_function_or_points_gives_the_same_numbers():
    own = [plain_sobol, {"kind": "points", "table": plain_sobol(256, 5)}, "sobol"]
    grid = {"sequence": own, "randomisation": "none", "dimension": 3, "n": [64, 256]}
    found = qs.run(qs.Study({"kind": "product"}, grid))["estimate"].isel(replicate=0).values
    assert (found == found[-1]).all()


@pytest.mark.parametrize(("name", "power"), [("owen", 3), ("digital-shift", 2), ("shift", 2)])
def test_given_points_take_the_variance_of_their_randomisation(name, power):
    grid = {"sequence": plain_sobol, "randomisation": name, "dimension": 1, "n": 64}
    found = qs.run(qs.Study({"function": lambda x: x[:, 0]}, grid, 4000))["estimate"]
    assert 12 * 64**power * found.var().item() == pytest.approx(1, abs=4 * (2 / 4000) ** 0.5)


def test_own_methods_are_unbiased_and_resume_on_other_processes(tmp_path):
    grid = {"sequence": ["lattice", scipy_halton], "randomisation": ["shift", shifted]}
    qs.run(keister(8, **grid), tmp_path)
    results = qs.run(keister(40, **grid), tmp_path, "processes", workers=1)
    assert_same_bits(results, qs.run(keister(40, **grid)))
    assert_unbiased(results)
    x = qs.points(scipy_halton, 3, 64, seed=1, replicate=2)
    value = np.pi**1.5 * np.cos(np.linalg.norm(ndtri(x), axis=1) / 2**0.5).mean()
    cell = results["estimate"].sel(sequence="scipy_halton", randomisation="none", n=64, replicate=2)
    assert cell.item() == pytest.approx(value, rel=1e-11)


@pytest.mark.parametrize(
    "problem",
    [{}, {"dates": [0.1, 0.15, 0.6, 1]}, {"spot": [90, 110], "correlation": 0.3}],
    ids=["even", "uneven", "two assets"],
)
def test_cholesky_as_an_own_construction_is_incremental(problem):
    own = {"function": np.linalg.cholesky, "label": "mine"}
    found = qs.run(asian(problem=problem, construction=["incremental", own]))["estimate"]
    np.testing.assert_allclose(*found.transpose("construction", ...).values, rtol=1e-10)


@pytest.mark.parametrize(
    ("axis", "function", "cause"),
    [
        ("sequence", lambda n, d: np.zeros((d, n)), "Transpose"),
        ("sequence", lambda n, d: np.ones((n, d)), "outside the unit cube"),
        ("sequence", lambda n, d: np.full((n, d), np.nan), "NaN"),
        ("sequence", lambda n, d, rng: plain_sobol(n, d), "ignores `rng`"),
        ("sequence", lambda n, d, rng: np.random.default_rng().random((n, d)), "different points"),
        ("sequence", lambda n: None, "must take"),
        ("randomisation", lambda x, rng: x, "ignores `rng`"),
        ("randomisation", lambda x, rng: x + rng.random(), "outside the unit cube"),
        ("construction", lambda c: c, "not the covariance"),
        ("construction", lambda c: np.linalg.cholesky(c).T, "transpose"),
        ("construction", lambda c: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_bad_output_is_refused_before_any_work(axis, function, cause):
    with pytest.raises(qs.InputError, match=cause):
        asian(**{axis: {"function": function, "label": "mine"}})


def test_points_that_go_bad_at_a_larger_n_fail_their_cell_alone():
    bad = {"function": lambda n, d: plain_sobol(n, d) * (1 + (n > 64)), "label": "bad"}
    with pytest.raises(qs.RunError, match=r"(?s)1 of 2.*outside the unit cube"):
        qs.run(keister(sequence=["sobol", bad]))


def test_a_store_refuses_a_changed_method_under_an_old_label(tmp_path):
    qs.run(keister(sequence={"function": scipy_halton, "label": "mine"}), tmp_path)
    other = {"function": lambda n, d, rng: rng.random((n, d)), "label": "mine"}
    with pytest.raises(qs.InputError, match="in the sequence 'mine'"):
        qs.run(keister(sequence=other), tmp_path)


@pytest.mark.parametrize(
    "save",
    [
        lambda x, path: np.savetxt(path, x),
        lambda x, path: pd.DataFrame(x).to_csv(path),
        lambda x, path: pd.DataFrame(x).to_csv(path, index=False),
        lambda x, path: pd.DataFrame(x, columns=list("abc")).to_csv(path, sep=";", decimal=","),
        lambda x, path: pd.DataFrame(x).to_csv(path, sep="\t", encoding="utf-16", header=False),
    ],
)
def test_points_are_read_as_people_save_them(tmp_path, save):
    save(x := plain_sobol(16, 3), path := tmp_path / "mine.csv")
    assert (qs.points({"kind": "points", "table": path}, 3, 16, randomisation="none") == x).all()


SUITE = [
    {"label": "<asian>", **ASIAN},
    {"label": "dated", **ASIAN, "dates": [0.2, 0.5, 1]},
    {"label": "keister", "kind": "keister"},
]


def test_a_suite_gives_each_problem_what_it_would_get_alone_and_can_grow(tmp_path, evaluated):
    grid = {"dimension": 4, "n": [64, 256], "sequence": ["random", "sobol"]}
    qs.run(qs.Study(SUITE[:2], grid, 8), tmp_path)
    results = qs.run(qs.Study(SUITE, grid, 8), tmp_path)
    assert sum(evaluated) == 3 * 2 * 8 * 256
    for member, dimension in zip(SUITE, (4, 3, 4), strict=True):
        table = {key: value for key, value in member.items() if key != "label"}
        alone = qs.run(qs.Study(table, grid | {"dimension": dimension}, 8))["estimate"]
        own = results["estimate"].sel(problem=member["label"])
        assert own.count() == alone.count()
        np.testing.assert_array_equal(own.sel({k: alone[k].values for k in alone.dims}), alone)
    with pytest.raises(qs.InputError, match="in 'dated', spot"):
        qs.run(qs.Study([SUITE[1] | {"spot": 90}], grid, 8), tmp_path)


def test_a_method_that_does_not_apply_is_skipped_and_named():
    grid = {"dimension": 4, "n": 64, "variance_reduction": ["none", "preintegration"]}
    assert ("keister", "preintegration") in qs.plan(qs.Study(SUITE, grid)).skipped


@pytest.mark.parametrize(
    ("suite", "grid", "cause"),
    [
        ([{"kind": "keister"}], {}, "needs a label"),
        (SUITE[:1] * 2, {}, "is taken"),
        (SUITE, {"option": ["call", "put"]}, "problem 'keister'.*option"),
        (SUITE, {"problem": [1]}, "own axis"),
    ],
)
def test_a_faulty_suite_is_refused(suite, grid, cause):
    with pytest.raises(qs.InputError, match=cause):
        qs.Study(suite, {"dimension": 4, "n": 64} | grid)


@pytest.mark.parametrize(
    "name", ["simulators", "autocallable", pytest.param("generators", marks=pytest.mark.slow)]
)
def test_the_users_studies_run_and_are_unbiased(name):
    results = qs.run(qs.load_study(ROOT / f"studies/users/{name}.toml"))
    if name == "autocallable":  # the methods must agree
        results = results.sel(quantity=["value"])
        results["exact"][:] = results["estimate"].isel(sequence=1, n=-1).mean().item()
        results = results.isel(n=[0, 1, 2])
    assert_unbiased(results)


@pytest.mark.parametrize("first", ["NA,0.2", ",0.2", "0.1x,2.0e-01"])
def test_a_first_point_with_a_bad_cell_is_not_taken_for_a_header(tmp_path, first):
    (path := tmp_path / "mine.csv").write_text(f"{first}\n0.6,0.7\n0.3,0.9\n")
    with pytest.raises(qs.InputError, match="line 1: expected numbers"):
        qs.points({"kind": "points", "table": path}, 2, 2)
