"""`exclude` leaves out the cells that match an entry."""

import pytest

import qmcstudy as qs

PROBLEM = {"function": lambda x, power: x[:, 0] ** power}
GRID = {
    "sequence": ["sobol", "halton"],
    "randomisation": ["owen", "shift"],
    "dimension": 1,
    "power": [0.5, 2],
    "n": 16,
}


def test_only_the_cells_that_match_a_whole_entry_are_left_out():
    exclude = [
        {"Sequence": "Halton", "randomization": "owen"},
        {"sequence": "sobol", "power": "0.5"},
    ]
    whole = qs.run(qs.Study(PROBLEM, GRID, 2))["estimate"]
    found = qs.run(qs.Study(PROBLEM, GRID, 2, exclude=exclude))["estimate"]
    is_sobol = whole["sequence"] == "sobol"
    left_out = (~is_sobol & (whole["randomisation"] == "owen")) | (is_sobol & (whole["power"] < 1))
    assert found.equals(whole.where(~left_out))


def test_a_label_with_no_cell_leaves_its_axis_and_a_store_can_gain_it_later(tmp_path):
    exclude = [{"sequence": "halton"}, {"power": [2]}]
    found = qs.run(qs.Study(PROBLEM, GRID, 2, exclude=exclude), tmp_path / "s.zarr")
    assert (found.sizes["sequence"], found.sizes["power"]) == (1, 1)
    assert qs.run(qs.Study(PROBLEM, GRID, 2), tmp_path / "s.zarr")["estimate"].notnull().all()


def test_a_file_can_exclude_a_cell_that_would_be_refused(tmp_path):
    text = """
        [problem]
        kind = "product"
        [grid]
        sequence = ["sobol", "fibonacci"]
        variance_reduction = ["none", "antithetic+importance"]
        dimension = [2, 3]
        n = 8
        """
    path = tmp_path / "study.toml"
    path.write_text(text)
    with pytest.raises(qs.InputError, match="fibonacci"):
        qs.load_study(path)
    entries = (
        '{sequence = "fibonacci", dimension = 3}, {variance_reduction = "importance+antithetic"}'
    )
    path.write_text(f"exclude = [{entries}]\n{text}")
    assert len(qs.load_study(path).cells()) == 3


@pytest.mark.parametrize(
    ("exclude", "cause"),
    [
        ([{"sequence": "haltn"}], "Did you mean 'halton'"),
        ([{"sequnce": "halton"}], "Did you mean 'sequence'"),
        ([{"power": 3}], "no label"),
        ([{"power": []}], "empty"),
        ([{"n": 16}], "every n"),
        ([{}], "tables of labels"),
        (["halton"], "tables of labels"),
        ({"dimension": 1}, "every cell"),
    ],
)
def test_a_faulty_entry_is_refused(exclude, cause):
    with pytest.raises(qs.InputError, match=f"exclude: .*{cause}"):
        qs.Study(PROBLEM, GRID, exclude=exclude)
