import numpy as np
import pytest
import xarray as xr
from scipy import stats

import qmcstudy as qs
from qmcstudy.cli import execute
from tests.support import assert_same_bits

GRID = {"dimension": 2, "n": "2^4..2^12"}


def keister(atol):
    grid = {"sequence": ["random", "sobol", "latin-hypercube"], "dimension": 3, "n": "2^4..2^13"}
    return qs.Study({"kind": "keister"}, grid, 16, stop={"atol": atol} if atol else None)


def stopped_at(function, replicates=16, seed=0, **stop):
    results = qs.run(qs.Study({"function": function}, GRID, replicates, seed, stop=stop))
    return results["stopped_at"].item()


def two_scales(x):
    return {"small": np.exp(x[:, 0]), "large": 100 * np.exp(x[:, 1])}


def test_each_cell_stops_soon_after_students_interval_fits_and_a_tighter_one_continues(
    tmp_path, evaluated
):
    whole = qs.run(keister(None))
    widths = stats.t.isf(0.025, 15) * whole["estimate"].std("replicate", ddof=1) / 4
    for atol in (0.05, 0.004):
        evaluated.clear()
        results = qs.run(keister(atol), tmp_path)
        fits = (widths <= atol).squeeze("quantity", drop=True).reset_coords(drop=True)
        first = fits.idxmax("n").where(fits.any("n"))
        end = results["stopped_at"].reset_coords(drop=True)
        np.testing.assert_array_equal((first <= end) & (end <= 4 * first), first.notnull())
        xr.testing.assert_equal(results["estimate"], whole["estimate"].where(~(whole.n > end)))
        assert not qs.summarise(results)["warning"].str.contains("unfinished").any()
    spent = sum(evaluated)
    evaluated.clear()
    assert_same_bits(qs.run(keister(0.004), scheduler="synchronous"), results)
    assert spent < sum(evaluated)
    assert execute(["report", str(tmp_path), "-o", str(tmp_path.parent / "stop.html")]) == 0
    assert "fewest evaluations by sobol" in (tmp_path.parent / "stop.html").read_text()


def test_tied_replicates_never_stop_a_cell():
    assert np.isnan(stopped_at(lambda x: x[:, 0] < 1e-9, atol=0.1))


def test_a_singular_face_seldom_stops_a_cell_outside_the_tolerance():
    """Student's interval alone is wrong on 14 seeds of 20. At 5%, four or more is a 2% event."""
    wrong, problem = 0, {"function": lambda x: x[:, 0] ** -0.7}
    for seed in range(20):
        results = qs.run(qs.Study(problem, GRID, 16, seed, stop={"atol": 0.2}))
        at_the_end = results["estimate"].where(results["n"] == results["stopped_at"])
        wrong += bool(abs(at_the_end.mean() - 10 / 3) > 0.2)
    assert wrong <= 3


def test_a_divergent_cell_runs_every_n_and_is_warned_of():
    with pytest.warns(qs.StudyWarning, match="seems to diverge"):
        assert np.isnan(stopped_at(lambda x: x[:, 1] + 1e-4 / x[:, 0], atol=0.01))


def test_a_constant_output_holds_up_no_other():
    with pytest.warns(qs.StudyWarning, match="'one'.*constant"):
        end = stopped_at(lambda x: {"value": np.exp(x[:, 0]), "one": 1 + 0 * x[:, 0]}, atol=1e-3)
    assert end == stopped_at(lambda x: np.exp(x[:, 0]), atol=1e-3)


def test_a_quantity_that_is_not_named_has_no_tolerance():
    assert stopped_at(two_scales, atol={"small": 1e-3}) < stopped_at(two_scales, atol=1e-3)


def test_tolerances_by_quantity_are_stored_and_shown(tmp_path, capsys):
    stop = {"atol": {"small": 1e-3}, "rtol": {"large": "1e-3"}}
    study = qs.Study({"function": two_scales}, GRID, 16, stop=stop)
    assert "0.001 for 'small'" in repr(study)
    qs.run(study, tmp_path)
    assert execute(["rates", str(tmp_path)]) == 0
    assert "0.001 for 'large'" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("atol", "cause"),
    [({"smal": 1.0}, "tolerance for 'smal'"), ({"small": -1}, "0 or more"), ({}, "no tolerance")],
)
def test_a_faulty_table_of_tolerances_is_refused(atol, cause):
    with pytest.raises(qs.InputError, match=cause):
        stopped_at(two_scales, atol=atol)
