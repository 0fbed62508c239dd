"""Stores that are merged or cut down, or that hold a corrected method."""

from functools import partial

import numpy as np
import pytest
import xarray as xr

import qmcstudy as qs
from qmcstudy.cli import execute
from qmcstudy.methods.integrand import Integrand
from tests.support import asian, assert_same_bits, of_function, snapshot


def power(x, k=2):
    return x[:, 0] ** k


def test_merged_stores_equal_one_run_and_overlaps_count_once(tmp_path, evaluated):
    a, b, c = (tmp_path / name for name in "abc")
    qs.run(asian(strike=[90, 100], construction="lt"), a)
    qs.run(asian(strike=[100, 110], construction="lt"), b)
    before = snapshot(a)
    whole = asian(strike=[90, 100, 110], construction="lt")
    assert_same_bits(qs.merge([a, b], store=c), qs.run(whole))
    evaluated.clear()
    assert_same_bits(qs.run(whole, c), xr.open_zarr(c))
    assert not evaluated
    assert snapshot(a) == before
    with pytest.raises(qs.InputError, match="a store already"):
        qs.merge([a, b], store=c)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (asian(seed=2), "seed"),
        (asian(problem={"spot": 99}), "spot"),
        (asian(problem={"spot": 99}, strike=[90, 100]), "spot"),
    ],
)
def test_a_conflict_is_refused_with_its_cause(tmp_path, other, cause):
    qs.run(asian(), tmp_path / "a")
    qs.run(other, tmp_path / "b")
    with pytest.raises(qs.InputError, match=cause):
        qs.merge([tmp_path / "a", tmp_path / "b"], tmp_path / "c")
    assert not (tmp_path / "c").exists()


def put_by_default(prices, strike=100, option="put"):
    sign = 1 if option == "call" else -1
    return np.maximum(sign * (prices[:, -1] - strike), 0)


def of_payoff(**grid):
    market = {"input": "prices", "spot": 100, "interest_rate": 0, "volatility": 0.2, "maturity": 1}
    return of_function(put_by_default, problem=market, **grid)


@pytest.mark.parametrize(
    ("make", "fixed", "swept", "whole"),
    [
        (asian, {}, {"strike": [90]}, {"strike": [90, 100]}),
        (asian, {}, {"option": ["put", "call"]}, {"option": ["put", "call"]}),
        (partial(of_function, power), {}, {"k": [3]}, {"k": [2, 3]}),
        (of_payoff, {}, {"option": ["call"]}, {"option": ["call", "put"]}),
        (asian, {"spot": [100]}, {"strike": [90]}, {"spot": [100], "strike": [90, 100]}),
    ],
    ids=["stated", "default", "function's default", "payoff's default", "each sweeps another"],
)
def test_a_store_that_fixes_a_parameter_joins_one_that_sweeps_it(
    tmp_path, evaluated, make, fixed, swept, whole
):
    a, b, c = (tmp_path / name for name in "abc")
    first = qs.run(make(**fixed), a)
    qs.run(make(**swept), b)
    expected = qs.run(make(**whole))["estimate"]
    for merged in (qs.merge([a, b], c), qs.merge([b, a]), xr.open_zarr(c)):
        xr.testing.assert_equal(merged["estimate"].transpose(*expected.dims).sel(whole), expected)
    evaluated.clear()
    qs.run(make(**whole), c)
    assert_same_bits(qs.run(make(**fixed), c), first)
    assert not evaluated


def test_a_fixed_value_that_cannot_be_a_label_is_not_merged(tmp_path):
    curve = {"times": [0.5, 1], "values": [0.2, 0.3]}
    qs.run(asian(problem={"volatility": curve}), tmp_path / "a")
    qs.run(asian(volatility=[0.2]), tmp_path / "b")
    with pytest.raises(qs.InputError, match=r"sweeps volatility.*no single value"):
        qs.merge([tmp_path / "a", tmp_path / "b"])


def test_a_corrected_method_is_never_mixed_with_the_old_one(tmp_path, monkeypatch):
    old, new = tmp_path / "old", tmp_path / "new"
    first = qs.run(asian(strike=[90, 100]), old)
    version = property(lambda self: "policy 2" if self.specification.value("strike") == 90 else "")
    monkeypatch.setattr(Integrand, "version", version)
    with pytest.warns(qs.StudyWarning, match="since been corrected"):
        xr.testing.assert_equal(qs.run(asian(strike=[90, 100]), old).estimate, first.estimate)
    larger = asian(strike=[90, 100], replicates=6)
    with pytest.raises(qs.RunError, match=r"(?s)1 of 2.*qmcstudy drop") as caught:
        qs.run(larger, old)
    counts = caught.value.results["estimate"].count("replicate")
    assert (counts.sel(strike=90) == 4).all()
    assert (counts.sel(strike=100) == 6).all()
    qs.run(asian(strike=[90]), tmp_path / "fresh")
    with pytest.raises(qs.InputError, match="two versions"):
        qs.merge([old, tmp_path / "fresh"])
    assert execute(["drop", str(old), "strike=90", "-o", str(new)]) == 0
    assert qs.open_results(new)["strike"].values.tolist() == [100]
    assert_same_bits(qs.run(larger, new), qs.run(larger))
