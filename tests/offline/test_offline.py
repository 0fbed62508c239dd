"""A design that is run elsewhere gives what `run` gives."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qmcstudy as qs

INPUTS = {"load": stats.lognorm(0.2), "plies": stats.randint(1, 5), "length": 4.5}
SIZES = [1, 2, 4, 8, 16, 32]
OUTPUTS = ["sag", "broken"]


def beam(load, plies, length):
    return {"sag": load * length**3 / plies, "broken": load > 1.1}


def finished(inputs=INPUTS, n=32, **keys):
    runs = qs.design(inputs, n, replicates=3, seed=5, **keys)
    return runs.assign(**beam(runs["load"], runs["plies"], runs["length"]))


def online(inputs=INPUTS, n=SIZES, statistics=None, **grid):
    problem = {"function": beam, "input": inputs}
    study = qs.Study(problem, {"n": n, **grid}, 3, 5, statistics=statistics)
    return qs.run(study, scheduler="synchronous")


def assert_same_results(found, expected):
    assert found.drop_vars("seconds").equals(expected.drop_vars("seconds"))
    assert found["seconds"].isnull().all()


@pytest.fixture(scope="module")
def runs():
    return finished()


@pytest.fixture(scope="module")
def expected():
    return online()


def test_a_design_has_the_quantiles_of_the_studys_points(runs):
    assert list(runs) == ["replicate", "index", *INPUTS, *OUTPUTS]
    last = runs[runs["replicate"] == 2]
    u = qs.points("sobol", 2, 32, seed=5, replicate=2)
    assert last["index"].tolist() == list(range(32))
    np.testing.assert_allclose(last["load"], INPUTS["load"].ppf(u[:, 0]), rtol=1e-13)
    np.testing.assert_array_equal(last["plies"], 1 + (4 * u[:, 1]).astype(int), strict=True)


def test_shuffled_rows_give_the_bits_that_run_gives(runs, expected):
    shuffled = runs.sample(frac=1, random_state=0).assign(host="node 7", sequence=np.arange(96))
    assert_same_results(qs.from_runs(shuffled, OUTPUTS), expected)
    assert_same_results(qs.from_runs(runs.set_index(["index", "replicate"]), OUTPUTS), expected)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"index": False, "sep": ";", "decimal": ",", "encoding": "utf-8-sig"},
        {"index": False, "sep": "\t", "encoding": "utf-16", "lineterminator": "\r\n"},
        {"index": False, "quoting": 1, "float_format": "%.17E"},
    ],
)
def test_a_file_gives_the_bits_that_run_gives(runs, expected, options, tmp_path):
    table = runs.sort_values("sag").assign(note="fine, I think", error=None)
    table.rename(columns=str.title).to_csv(tmp_path / "runs.csv", **options)
    assert_same_results(qs.from_runs(tmp_path / "runs.csv", OUTPUTS), expected)


@pytest.mark.parametrize(
    "text",
    [
        'replicate,index,sag,error\n0,0,"1,190.5",\n0,1,"-2,000,000",\n',
        "replicate;index;sag;error\n0;0;1.190,5;\n0;1;-2.000.000;\n",
        "Runs by index\nreplicate\tindex\tsag\t0.5\n0\t0\t1 190,5\t1\n0\t1\t-2 000 000\t1\n",
    ],
)
def test_marked_thousands_are_never_split_or_taken_for_decimals(text, tmp_path):
    (tmp_path / "runs.csv").write_text(text)
    found = qs.from_runs(tmp_path / "runs.csv", "sag")["estimate"].values.ravel()
    assert found.tolist() == [1190.5, (1190.5 - 2e6) / 2]


@pytest.mark.parametrize(("cell", "cause"), [('"1,190"', "ambiguous"), ("1,190.5", "'190.5'")])
def test_thousands_that_cannot_be_read_are_refused(cell, cause, tmp_path):
    (tmp_path / "runs.csv").write_text(f"replicate,index,sag,error\n0,0,2.5,\n0,1,{cell},\n")
    with pytest.raises(qs.InputError, match=f"line 3.*{cause}"):
        qs.from_runs(tmp_path / "runs.csv", "sag")


def test_statistics_are_those_that_run_gives(runs):
    statistics = {
        "high": {"kind": "quantile", "level": 0.6},
        "spread": {"kind": "variance"},
        "ratio": lambda means: means["sag"] / (1 + means["broken"]),
    }
    found = qs.from_runs(runs, OUTPUTS, statistics=statistics)
    with pytest.warns(qs.StudyWarning, match="too few points"):  # It is asked for n = 1 too.
        expected = online(statistics=statistics)
    assert_same_results(found, expected)


@pytest.mark.parametrize(
    ("keys", "sizes"),
    [
        ({"sequence": "lattice"}, SIZES),
        ({"sequence": "random"}, SIZES),
        ({"randomisation": "none"}, SIZES),
        ({"sequence": "latin-hypercube"}, [32]),
    ],
)
def test_other_points_keep_their_labels_through_a_file(keys, sizes, tmp_path):
    finished(**keys).to_csv(tmp_path / "runs.csv", index=False)
    expected = online(n=sizes, **keys)
    if keys.get("randomisation") == "none":
        expected = expected.isel(replicate=[0])
    assert_same_results(qs.from_runs(tmp_path / "runs.csv", OUTPUTS), expected)


def test_a_copula_is_designed_as_it_is_run():
    inputs = {"distribution": "gaussian-copula", "marginals": INPUTS, "correlation": 0.7}
    found = qs.from_runs(finished(inputs), OUTPUTS)["estimate"]
    np.testing.assert_allclose(found, online(inputs)["estimate"], rtol=1e-14)


def test_a_design_of_paths_is_built_by_the_default_construction():
    runs = qs.design("brownian", 16, 2, dimension=4)
    found = qs.from_runs(runs, "x_1", dimension=4)["estimate"].sel(n=[16])
    problem = {"function": lambda x: {"x_1": x[:, 1]}, "input": "brownian"}
    study = qs.Study(problem, {"n": 16, "dimension": 4}, 2)
    np.testing.assert_array_equal(found, qs.run(study)["estimate"])


def test_inputs_may_have_the_names_of_the_tables_own_columns():
    laws = dict.fromkeys(["index", "n", "error", "sequence"], stats.randint(0, 4))
    runs = qs.design(laws, 8, 2)
    assert list(runs) == ["replicate", "index_", *laws, "error_"]
    found = qs.from_runs(runs.assign(total=runs["index"] + runs["n"]), "total")
    assert found["n"].values.tolist() == [1, 2, 4, 8]
    assert (found["estimate"].sel(n=8) == 3).all()


def test_the_results_go_into_tables_plots_and_reports(runs, tmp_path):
    runs.to_csv(tmp_path / "runs.csv")
    results = qs.from_runs(tmp_path / "runs.csv", "sag")
    summary = qs.summarise(results).sel(n=32)
    means = runs.groupby("replicate")["sag"].mean()
    assert summary["stderr"].item() == pytest.approx(means.sem())
    assert len(qs.table(results)) == 1
    qs.report(results, tmp_path / "report.html")
    assert "finished runs" not in (tmp_path / "report.html").read_text()


def with_cell(runs, column, value):
    changed = runs.astype(object).reindex(columns=list(dict.fromkeys([*runs, column])))
    changed[column] = changed[column].astype(object)
    changed.loc[37, column] = value
    return changed


@pytest.mark.parametrize("through_a_file", [False, True])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda runs: runs.drop(37), "1 run is missing .*: replicate 1, index 5"),
        (lambda runs: runs.iloc[:-7], "7 runs are missing .*replicate 2, index 25.*2 more"),
        (lambda runs: runs[runs["replicate"] > 0], "32 runs are missing"),
        (lambda runs: with_cell(runs, "index", 2**30), "missing"),
        (lambda runs: pd.concat([runs, runs.loc[[37]]]), "repeated: replicate 1, index 5"),
        (lambda runs: with_cell(runs, "sag", None), "replicate 1, index 5.*an empty cell"),
        (lambda runs: with_cell(runs, "sag", np.inf), "replicate 1, index 5.*'inf'"),
        (lambda runs: with_cell(runs, "sag", "#DIV/0!"), "replicate 1, index 5.*#DIV/0!"),
        (lambda runs: with_cell(runs, "error", "no mesh"), "replicate 1, index 5.*no mesh"),
        (lambda runs: with_cell(runs, "index", 0.5), "(row 37|line 39): 'index' must be a whole"),
        (lambda runs: runs.drop(columns="replicate"), "no column 'replicate'"),
        (lambda runs: runs.rename(columns={"sag": "sags"}), "Did you mean 'sags'"),
        (lambda runs: runs.rename(columns={"load": "sag"}), "two columns are named 'sag'"),
        (lambda runs: runs.assign(variance_reduction="importance"), "plain mean is not"),
    ],
)
def test_a_faulty_table_is_refused_by_name(runs, spoil, cause, through_a_file, tmp_path):
    table = spoil(runs)
    if through_a_file:
        table.to_csv(tmp_path / "runs.csv", index=False)
        table = tmp_path / "runs.csv"
    with pytest.raises(qs.InputError, match=cause):
        qs.from_runs(table, "sag")


def test_the_first_half_of_a_fixed_size_set_is_refused():
    runs = finished(n=16, sequence="stratified")
    with pytest.raises(qs.InputError, match="24 runs are missing"):
        qs.from_runs(runs[runs["index"] < 8], "sag")


@pytest.mark.parametrize(
    ("inputs", "keys", "cause"),
    [
        ("uniform", {}, "dimension=8"),
        ("prices", {}, "no market"),
        ({"bounds": [[0, 2]]}, {}, "no Jacobian"),
        (INPUTS, {"sequence": ["sobol", "halton"]}, "one sequence"),
        (INPUTS, {"n": 2**30}, "limit"),
    ],
)
def test_a_faulty_design_is_refused(inputs, keys, cause):
    with pytest.raises(qs.InputError, match=cause):
        qs.design(inputs, **keys)


def kept(folder, **grid):
    problem = {"function": beam, "input": INPUTS}
    if grid.get("variance_reduction") == "importance":
        problem["importance_shift"] = 1
    qs.run(qs.Study(problem, {"n": 32, **grid}, 3, 5, calls={"keep": True}), folder / "s.zarr")
    return qs.open_runs(folder / "s.zarr")


def test_kept_runs_are_the_design_and_come_back_as_results(runs, expected, tmp_path):
    table = kept(tmp_path)
    pd.testing.assert_frame_equal(table.drop(columns="error"), runs, check_dtype=False)
    assert_same_results(qs.from_runs(table, OUTPUTS), expected)


@pytest.mark.parametrize("sequence", ["lattice", "random"])
def test_kept_runs_of_one_sequence_come_back_under_its_name(sequence, tmp_path):
    results = qs.from_runs(kept(tmp_path, sequence=sequence), OUTPUTS)
    expected = online(sequence=sequence)
    for axis in ("sequence", "randomisation"):
        assert results[axis].item() == expected[axis].item()


def test_kept_runs_of_several_cells_are_taken_one_cell_at_a_time(expected, tmp_path):
    table = kept(tmp_path, sequence=["sobol", "latin-hypercube"])
    with pytest.raises(qs.InputError, match="select one value of 'sequence'"):
        qs.from_runs(table, OUTPUTS)
    by_sequence = dict(iter(table.groupby("sequence")))
    assert_same_results(qs.from_runs(by_sequence["sobol"], OUTPUTS), expected)
    assert qs.from_runs(by_sequence["latin-hypercube"], OUTPUTS)["n"].values.tolist() == [32]


@pytest.mark.parametrize("reduction", ["importance", "antithetic"])
def test_kept_runs_of_a_variance_reduction_are_not_taken_for_a_plain_sample(reduction, tmp_path):
    with pytest.raises(qs.InputError, match="plain mean is not the answer"):
        qs.from_runs(kept(tmp_path, variance_reduction=reduction), OUTPUTS)


CONTRACT = {"input": "prices", "spot": 100, "volatility": 0.2, "dates": [1]}


@pytest.mark.parametrize(
    ("keys", "factor", "size"),
    [
        (CONTRACT | {"interest_rate": 0.05}, "discount", np.exp(-0.05)),
        ({"input": {"bounds": [[0, 3]]}}, "Jacobian", 3),
        (CONTRACT | {"interest_rate": 0}, None, 1),
    ],
)
def test_kept_runs_that_lack_a_factor_are_not_taken_for_the_answer(keys, factor, size, tmp_path):
    problem = {"function": lambda x: x[:, 0], **keys}
    study = qs.Study(problem, {"n": 8}, 3, calls={"keep": True})
    estimates = qs.run(study, tmp_path / "s.zarr").estimate.values.ravel()
    table = qs.open_runs(tmp_path / "s.zarr")
    if factor:
        table.to_csv(tmp_path / "runs.csv", index=False)
        with pytest.raises(qs.InputError, match=f"lack the factor '{factor}'"):
            qs.from_runs(tmp_path / "runs.csv", "value")
        table = table.drop(columns="missing_factor")
    plain = qs.from_runs(table, "value").estimate.sel(n=8).values.ravel()
    assert size * plain == pytest.approx(estimates)
