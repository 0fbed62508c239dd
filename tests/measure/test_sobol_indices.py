"""Sobol' indices against closed forms and SciPy's estimator."""

import numpy as np
import pytest
from scipy import stats

import qmcstudy as qs

ANGLE = stats.uniform(-np.pi, 2 * np.pi)
NORMALS = dict.fromkeys("abc", stats.norm())
# The variances of the terms of Ishigami's function in a, in b, and in a and c together.
A, B, AC = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
FIRST_ORDER, TOTAL = np.array([[A, B, 0], [A + AC, B, AC]]) / (A + B + AC)


def ishigami(a, b, c):
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


ISHIGAMI = {"function": ishigami, "input": dict.fromkeys("abc", ANGLE)}


def indices(problem, n=1024, **keys):
    return qs.sobol_indices(problem, n, scheduler="synchronous", **keys)


def assert_covers(found, first_order, total, width=0.15):
    for kind, exact in (("first_order", first_order), ("total", total)):
        low, high = found[f"{kind}_low"].squeeze(), found[f"{kind}_high"].squeeze()
        assert ((low - 1e-12 <= exact) & (high + 1e-12 >= exact)).all()
        assert ((low <= found[kind]) & (found[kind] <= high) & (high - low < width)).all()


def test_the_estimates_are_scipys_on_the_same_runs():
    u = qs.points("sobol", 6, 256, seed=3).T
    a, b = ANGLE.ppf(u[:3]), ANGLE.ppf(u[3:])
    mixed = [ishigami(*np.where(np.arange(3)[:, None] == j, b, a)) for j in range(3)]
    runs = {"f_A": ishigami(*a)[None], "f_B": ishigami(*b)[None], "f_AB": np.array(mixed)[:, None]}
    expected = stats.sobol_indices(func=runs, n=256)
    found = indices(ISHIGAMI, 256, seed=3).sel(quantity="value")
    np.testing.assert_allclose(found["total"], expected.total_order, rtol=1e-11)
    within_limits = expected.first_order.clip(0, expected.total_order)
    np.testing.assert_allclose(found["first_order"], within_limits, rtol=1e-11)


def test_ishigamis_indices_take_n_runs_for_each_input_and_two_more():
    counts = []

    class Counting:
        def __call__(self, a, b, c):
            counts.append(len(a))
            return ishigami(a, b, c)

    found = indices(ISHIGAMI | {"function": Counting()})
    assert_covers(found, FIRST_ORDER, TOTAL)
    assert found["total"].dims == ("quantity", "input")
    assert found["input"].values.tolist() == ["a", "b", "c"]
    assert found["mean"].item() == pytest.approx(3.5, rel=0.01)
    assert found["variance"].item() == pytest.approx(A + B + AC, rel=0.03)
    assert found.attrs["runs"] == 5 * 1024 <= sum(counts) <= 5 * 1024 + 32


def test_every_output_has_indices_whatever_its_size_and_offset():
    def outputs(a, b, c):
        value = ishigami(a, b, c)
        return {"plain": value, "far": 1e9 + value, "tiny": 1e-120 * value, "huge": 1e120 * value}

    found = indices(ISHIGAMI | {"function": outputs}, 256)
    assert found["quantity"].values.tolist() == ["plain", "far", "tiny", "huge"]
    for name in ("first_order", "total_high"):
        assert abs(found[name] - found[name].sel(quantity="plain")).max() < 1e-6


def test_a_group_has_the_interactions_of_its_inputs():
    found = indices(ISHIGAMI, groups={"outer": ["c", "a"]})
    assert found["input"].values.tolist() == ["outer", "b"]
    assert found.attrs["runs"] == 4 * 1024
    shares = np.array([A + AC, B]) / (A + B + AC)
    assert_covers(found, shares, shares)


def test_correlated_inputs_form_one_group_and_constants_none():
    marginals = NORMALS | {"d": 2}
    inputs = {"distribution": "gaussian-copula", "marginals": marginals}
    problem = {
        "function": lambda a, b, c, d: a + d * b + c,
        "input": inputs | {"correlation": {"a": {"c": 0.5}}},
    }
    found = indices(problem)
    assert found["input"].values.tolist() == ["a + c", "b"]
    assert_covers(found, [3 / 7, 4 / 7], [3 / 7, 4 / 7])
    with pytest.raises(qs.InputError, match="'a' depends on 'c'"):
        indices(problem, groups={"some": ["a", "b", "d"]})


def test_numbered_inputs_and_the_steps_of_a_path():
    found = indices(lambda x: x @ [1, 1, 2], dimension=3, groups={"pair": [0, "x_1"]})
    assert found["input"].values.tolist() == ["pair", "x_2"]
    assert_covers(found, [1 / 3, 2 / 3], [1 / 3, 2 / 3])
    found = indices({"function": lambda x: x.sum(axis=1), "input": "brownian"}, dimension=2)
    assert found["input"].values.tolist() == ["z_0", "z_1"]
    assert_covers(found, [0.8, 0.2], [0.8, 0.2], width=0.2)


def test_a_built_in_problem_has_its_known_indices():
    variances = 1 / 3 / (1 + np.array([0, 1, 9])) ** 2
    whole = np.prod(1 + variances) - 1
    found = indices({"kind": "g-function", "a": [0, 1, 9]}, dimension=3)
    assert_covers(found, variances / whole, variances * (whole + 1) / (1 + variances) / whole)


def test_heavy_tails_and_constants_are_warned_of_by_output():
    def outputs(a, b, c):
        return {"ratio": a / b, "sum": a + b + c, "fixed": 0 * a + 0.1}

    with pytest.warns(qs.StudyWarning) as caught:
        found = indices({"function": outputs, "input": NORMALS})
    constant, heavy = (str(each.message) for each in caught)
    assert constant.startswith("'fixed': it did not vary")
    assert heavy.startswith("'ratio': heavy tails")
    assert found["warning"].astype(bool).values.tolist() == [True, False, True]
    assert found["total"].sel(quantity="fixed").isnull().all()


def test_a_store_continues_to_a_larger_n_and_keeps_to_its_groups(tmp_path):
    store = tmp_path / "indices.zarr"
    indices(ISHIGAMI, 64, store=store)
    continued = qs.sobol_indices(ISHIGAMI, 256, store=store, scheduler="threads")
    assert continued.equals(indices(ISHIGAMI, 256))
    assert indices(ISHIGAMI, 64, store=store).equals(indices(ISHIGAMI, 64))
    with pytest.raises(qs.InputError, match="groups"):
        indices(ISHIGAMI, 64, store=store, groups={"b": ["b", "c"]})
    with pytest.raises(qs.InputError, match="sobol_indices"):
        qs.run(qs.Study(ISHIGAMI, {"n": 4}), store)


def test_a_passing_failure_is_retried_and_every_run_is_kept(tmp_path):
    marker = tmp_path / "failed once"

    @qs.pointwise
    def flaky(a, b, c):
        if a > 3 and not marker.exists():
            marker.touch()
            return np.nan
        return ishigami(a, b, c)

    calls = {"retries": 1, "keep": True}
    found = indices(ISHIGAMI | {"function": flaky}, 64, calls=calls, store=tmp_path / "s.zarr")
    assert marker.exists()
    np.testing.assert_allclose(found["total"], indices(ISHIGAMI, 64)["total"], rtol=1e-12)
    runs = qs.open_runs(tmp_path / "s.zarr")
    assert len(runs) == found.attrs["runs"]
    np.testing.assert_allclose(runs["value"], ishigami(runs["a"], runs["b"], runs["c"]), atol=1e-12)


def test_the_plot_draws_each_outputs_intervals():
    found = indices({"function": lambda a, b, c: (a + b, b * c + a), "input": NORMALS}, 2048)
    assert "4 series in 2 panel" in repr(qs.plot_indices(found))
    one = found.sel(quantity="value_1")
    (ax,) = qs.plot_indices(one).figure.axes
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b", "c"]
    ends = np.array(ax.collections[1].get_segments())[:, :, 1].T
    np.testing.assert_allclose(ends, [one["total_low"], one["total_high"]], atol=1e-12)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"n": 1000}, "Use n = 1024"),
        ({"level": 95}, "level"),
        ({"groups": [["a", "b"]]}, "by name"),
        ({"groups": {"g": ["a", "d"]}}, "no input 'd'"),
        ({"groups": {"g": []}}, "no input that varies"),
        ({"groups": {"c": ["a", "b"]}}, "Rename the group"),
        ({"problem": ishigami}, "needs 'b'"),
        ({"problem": lambda x: x}, "dimension=8"),
        ({"problem": {"function": lambda x: x, "input": {"bounds": [0, np.inf]}}}, "infinite"),
    ],
)
def test_faulty_arguments_are_refused(keys, cause):
    with pytest.raises(qs.InputError, match=cause):
        indices(**{"problem": ISHIGAMI} | keys)


@pytest.mark.slow
def test_intervals_cover_and_errors_match_scipys():
    """Over 60 seeds an RMSE is known to about 10%, and a coverage of 360 intervals to about 1%."""
    exact = np.array([FIRST_ORDER, TOTAL])
    ours, scipys, covered = [], [], []
    for seed in range(60):
        found = indices(ISHIGAMI, 256, seed=seed).squeeze()
        ours.append([found["first_order"], found["total"]] - exact)
        low, high = ([found[f"first_order_{x}"], found[f"total_{x}"]] for x in ("low", "high"))
        covered.append((low <= exact) & (exact <= high))
        other = stats.sobol_indices(func=lambda x: ishigami(*x), n=256, dists=[ANGLE] * 3, rng=seed)
        scipys.append([other.first_order, other.total_order] - exact)
    assert np.mean(covered) >= 0.92
    assert np.linalg.norm(ours) < 1.3 * np.linalg.norm(scipys)
