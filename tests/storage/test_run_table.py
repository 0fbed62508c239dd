"""Kept runs: what `open_runs` shows, and what they spare."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qmcstudy as qs
from qmcstudy.storage.combine import drop
from tests.execution.costly import model, plan_of_faults, point, points_in, study
from tests.support import assert_same_bits

KEEP = {"keep": True}
MEDIAN = {"middle": {"kind": "quantile", "level": 0.5}}


def test_the_table_has_each_points_inputs_and_outputs_in_order(tmp_path):
    def beam(load, index):
        return {"sag": load * index, "load": 2 * load}

    laws = {"load": stats.lognorm(0.2), "index": stats.uniform(4, 1)}
    problem = {"function": beam, "input": laws}
    results = qs.run(qs.Study(problem, {"n": 16}, 3, seed=5, calls=KEEP), tmp_path / "s")
    runs = qs.open_runs(tmp_path / "s")
    assert list(runs) == ["replicate", "index_", "load", "index", "sag", "load_", "error"]
    uniforms = np.vstack([qs.points("sobol", 2, 16, seed=5, replicate=r) for r in range(3)])
    np.testing.assert_allclose(runs["load"], laws["load"].ppf(uniforms[:, 0]), rtol=1e-12)
    assert runs["index_"].tolist() == list(range(16)) * 3
    assert (runs["sag"] == runs["load"] * runs["index"]).all()
    assert runs["error"].isna().all()
    means = runs.groupby("replicate")["sag"].mean()
    np.testing.assert_allclose(means, results["estimate"].sel(quantity="sag").squeeze(), rtol=1e-14)


def test_axes_with_several_labels_and_fixed_sizes_get_columns(tmp_path):
    grid = {"sequence": ["sobol", "latin-hypercube"], "scale": [2, 1]}
    qs.run(study(replicates=2, n=[4, 8], grid=grid, calls=KEEP), tmp_path / "s")
    runs = qs.open_runs(tmp_path / "s")
    assert runs.groupby(["sequence", "scale", "n"]).size().to_dict() == {
        (sequence, scale, n): 2 * (n or 8)
        for sequence, sizes in (("sobol", [0]), ("latin-hypercube", [4, 8]))
        for scale in (1, 2)
        for n in sizes
    }
    np.testing.assert_allclose(runs["value"], runs["scale"] * np.exp(runs["x_0"] + 2 * runs["x_1"]))


@pytest.mark.parametrize(
    "question",
    [
        {"n": [1, 2, 8]},
        {"statistics": MEDIAN},
        {"problem": {"controls": {"first": 0.5}}},
        {"statistics": {"spread": {"kind": "variance"}}, "n": 8, "replicates": 2},
    ],
    ids=str,
)
@pytest.mark.parametrize("reduction", ["none", "antithetic"])
def test_a_new_question_of_kept_runs_calls_nothing(tmp_path, calls, question, reduction):
    grid = {"variance_reduction": reduction}
    qs.run(study(grid=grid, calls=KEEP), tmp_path / "s")
    before = qs.open_runs(tmp_path / "s")
    assert len(before) == 128 * (2 if reduction == "antithetic" else 1)
    calls.clear()
    assert qs.plan(study(grid=grid, **question), tmp_path / "s").evaluations_left == 0
    answer = qs.run(study(grid=grid, calls=KEEP, **question), tmp_path / "s")
    assert not calls
    assert_same_bits(answer, qs.run(study(grid=grid, **question)))
    pd.testing.assert_frame_equal(qs.open_runs(tmp_path / "s"), before)


def test_a_statistic_at_a_larger_n_pays_only_for_the_new_points(tmp_path, calls):
    qs.run(study(statistics=MEDIAN, calls=KEEP), tmp_path / "s")
    calls.clear()
    larger = qs.run(study(n=64, statistics=MEDIAN, calls=KEEP), tmp_path / "s")
    assert points_in(calls) == 4 * 32 + 4
    assert_same_bits(larger, qs.run(study(n=64, statistics=MEDIAN)))


def test_another_method_uses_the_runs_that_have_its_inputs_and_no_others(tmp_path, calls):
    normal, antithetic = {"input": "normal"}, {"variance_reduction": "antithetic"}
    qs.run(study(problem=normal, calls=KEEP), tmp_path / "s")
    calls.clear()
    results = qs.run(study(problem=normal, grid=antithetic, calls=KEEP), tmp_path / "s")
    assert 128 <= points_in(calls) <= 128 + 32
    assert_same_bits(results, qs.run(study(problem=normal, grid=antithetic)))
    counts = qs.open_runs(tmp_path / "s")["variance_reduction"].value_counts()
    assert counts.to_dict() == {"antithetic": 256, "none": 128}


def test_keep_may_be_turned_on_for_a_store_that_has_results(tmp_path):
    before = qs.run(study(), tmp_path / "s")
    with pytest.raises(qs.InputError, match="kept no runs"):
        qs.open_runs(tmp_path / "s")
    assert qs.plan(study(calls=KEEP), tmp_path / "s").evaluations_left == 128
    assert_same_bits(qs.run(study(calls=KEEP), tmp_path / "s"), before)
    assert len(qs.open_runs(tmp_path / "s")) == 128


def test_a_run_that_succeeds_later_replaces_its_failure(tmp_path, calls):
    plan_of_faults()[point(0, 9)[0]] = ["nan"]
    with pytest.raises(qs.RunError):
        qs.run(study(statistics=MEDIAN, calls=KEEP), tmp_path / "s")
    assert qs.open_runs(tmp_path / "s")["error"].dropna().to_dict() == {9: "'value' is NaN"}
    calls.clear()
    mended = qs.run(study(statistics=MEDIAN, calls=KEEP), tmp_path / "s")
    assert points_in(calls) == 1 + 4
    assert_same_bits(mended, qs.run(study(statistics=MEDIAN)))
    runs = qs.open_runs(tmp_path / "s")
    assert (len(runs), runs["error"].count()) == (128, 0)


def test_runs_follow_a_store_through_widening_merging_and_dropping(tmp_path):
    qs.run(study(n=8, calls=KEEP), tmp_path / "a")
    first = qs.open_runs(tmp_path / "a")
    qs.run(study(n=8, grid={"scale": [1.0, 2.0]}, calls=KEEP), tmp_path / "a")
    qs.run(study(n=16, grid={"scale": [2.0]}, calls=KEEP), "memory://kept-runs")
    qs.merge([tmp_path / "a", "memory://kept-runs"], tmp_path / "both")
    assert qs.open_runs(tmp_path / "both").groupby("scale").size().to_dict() == {1: 32, 2: 64}
    drop(tmp_path / "both", {"scale": ["2"]}, tmp_path / "rest")
    pd.testing.assert_frame_equal(qs.open_runs(tmp_path / "rest"), first)


def test_only_the_runs_of_a_damaged_entry_are_made_again(
    tmp_path, calls, costly, tiny_tasks, monkeypatch
):
    monkeypatch.setattr("qmcstudy.storage.ledger.ledger.COMPACT_AT", 12)
    small = study(n=8, replicates=2, calls=KEEP)
    qs.run(small, tmp_path / "s", "synchronous")
    before = qs.open_runs(tmp_path / "s")
    assert len(before) == 16
    last = max((tmp_path / "s/ledger/entries/c").iterdir(), key=lambda path: int(path.name))
    last.write_bytes(last.read_bytes()[:-1])
    calls.clear()
    with pytest.warns(qs.StudyWarning, match="damaged"):
        qs.run(small, tmp_path / "s")
    assert points_in(calls) == 1 + 2
    pd.testing.assert_frame_equal(qs.open_runs(tmp_path / "s"), before)


def test_runs_that_would_not_fit_in_memory_are_refused_before_any_work(tmp_path):
    with pytest.raises(qs.InputError, match="keep: 4,294,967,296 runs"):
        qs.run(study(n=2**30, calls=KEEP), tmp_path / "s")
    assert not (tmp_path / "s").exists()


def test_a_derivative_is_never_answered_by_runs_at_other_parameters(tmp_path, calls):
    asked = {"problem": {"scale": 1.0}, "derivatives": {"scale": 0.25}}
    qs.run(study(problem={"scale": 1.0}, calls=KEEP), tmp_path / "s")
    results = qs.run(study(calls=KEEP, **asked), tmp_path / "s")
    assert_same_bits(results, qs.run(study(**asked)))
    counts = qs.open_runs(tmp_path / "s")["moved"].value_counts().to_dict()
    assert counts == {"": 128, "scale=0.75": 128, "scale=1.25": 128}
    calls.clear()
    qs.run(study(n=8, calls=KEEP, **asked), tmp_path / "s")
    assert not calls


def test_sobol_indices_keep_their_runs_and_share_out_costly_calls(tmp_path, calls, costly):
    problem = {"function": model, "input": [stats.uniform()] * 2}
    qs.sobol_indices(problem, n=64, store=tmp_path / "s", calls=KEEP)
    assert len(qs.open_runs(tmp_path / "s")) == 64 * 4
    assert sorted(map(len, calls))[-2:] == [1, 2]
