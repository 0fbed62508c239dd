"""Which studies a store takes, and which it refuses."""

import pytest
import xarray as xr

import qmcstudy as qs
from tests.support import asian, assert_same_bits, of_function, snapshot


def power(x, k=2):
    return x[:, 0] ** k


@pytest.mark.parametrize(
    ("narrow", "wide"),
    [
        (asian(), asian(strike=[90, 100])),
        (asian(), asian(option=["call", "put"])),
        (of_function(power), of_function(power, k=[2, 3])),
        (of_function(power, problem={"k": 3}), of_function(power, k=[2, 3])),
    ],
)
def test_a_fixed_parameter_becomes_a_swept_one(tmp_path, evaluated, narrow, wide):
    first = qs.run(narrow, tmp_path)
    second = qs.run(wide, tmp_path)
    assert_same_bits(qs.run(narrow, tmp_path), first)
    assert sum(evaluated) == 2 * 4 * 256
    assert_same_bits(second, qs.run(wide))
    assert_same_bits(qs.open_results(tmp_path), second)
    assert_same_bits(xr.open_zarr(tmp_path), second)


def test_greeks_and_controls_are_added_and_the_plain_study_needs_nothing_more(tmp_path, evaluated):
    plain = qs.run(asian(), tmp_path)
    more = asian(problem={"greeks": ["delta"], "controls": ["geometric"]})
    assert_same_bits(qs.run(more, tmp_path), qs.run(more))
    evaluated.clear()
    assert_same_bits(qs.run(asian(), tmp_path), plain)
    qs.run(asian(problem={"greeks": ["delta"]}), tmp_path)
    assert not evaluated
    assert qs.open_results(tmp_path)["estimate"].notnull().all()
    with pytest.raises(qs.InputError, match="spot_bump"):
        qs.run(asian(problem={"greeks": ["gamma"], "spot_bump": 0.02}), tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "the seed was 1 and is now 2"),
        ({"problem": {"volatility": 0.2}}, "volatility was 0.3 and is now 0.2"),
        ({"problem": {"average": "geometric"}}, "average was not set and is now geometric"),
        ({"problem": {"kind": "european"}}, "kind was asian and is now european"),
        ({"strike": [90, 100], "problem": {"spot": 90}}, "spot was 100.0 and is now 90.0"),
        ({"sequence": {"kind": "sobol", "interlacing": 2}}, "interlacing of the sequence 'sobol'"),
    ],
)
def test_another_study_is_refused_with_the_difference_named(tmp_path, change, message):
    qs.run(asian(), tmp_path / "s")
    before = snapshot(tmp_path)
    with pytest.raises(qs.InputError, match=message):
        qs.run(asian(**change), tmp_path / "s")
    assert snapshot(tmp_path) == before


def test_stating_a_default_is_no_change(tmp_path, evaluated):
    qs.run(asian(), tmp_path / "s")
    evaluated.clear()
    qs.run(asian(problem={"option": "Call", "spot": "100.0"}), tmp_path / "s")
    assert not evaluated


def test_a_table_counts_by_its_numbers(tmp_path):
    table = tmp_path / "table.txt"

    def run(text):
        table.write_text(text)
        sequence = {"kind": "sobol", "table": str(table), "label": "mine"}
        return qs.run(asian(sequence=sequence, dimension=3), tmp_path / "s")

    first = run("d s a m_i\n2 1 0 1\n3 2 1 1 3\n")
    assert_same_bits(run("# mine\r\nd s a m_i\r\n2  1  0  1\r\n3  2  1  1 3"), first)
    with pytest.raises(qs.InputError, match="table of the sequence 'mine' has changed"):
        run("d s a m_i\n2 1 0 1\n3 2 1 1 1\n")
