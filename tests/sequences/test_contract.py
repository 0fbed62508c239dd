"""What every family promises, under each of its randomisations. The catalogue drives the cases."""

import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from qmcstudy.errors import InputError
from qmcstudy.inputs.text import TableFile
from qmcstudy.sequences.catalogue import SEQUENCES, points, read_sequence
from qmcstudy.sequences.keys import replicate_keys
from qmcstudy.sequences.sequence import RANDOMISATIONS, GeneratorRequest


def random_net(base, columns, digits):
    """Three dense matrices that are invertible: a digit 1 on the diagonal, and zeros above it."""
    generator = np.random.default_rng(base)
    units = [base ** (digits - 1 - c) for c in range(columns)]
    rows = [" ".join(str(u + generator.integers(u)) for u in units) for _ in range(3)]
    return TableFile("net.txt", "\n".join([f"{base}\n3\n{columns}\n{digits}", *rows]))


#: Families that need options, or have a second path through their code. (options, dimension, n)
SPECIAL = {
    "points": [({"table": np.array(points("sobol", 3, 2048, randomisation="none"))}, 3, 2048)],
    "grid": [({}, 3, 11**3)],
    "stratified": [({}, 3, 11**3), ({"strata": 10}, 3, 1300)],
    "fibonacci": [({}, 2, 1597)],
    "sobol": [({}, 3, 2048), ({"interlacing": 2}, 3, 2048), ({"interlacing": 3}, 2, 2048)],
    "faure": [({}, 3, 3**7), ({}, 2, 2048), ({"base": 37}, 3, 37**2)],
    "lattice": [
        ({}, 3, 2048),
        ({"vector": [[0, 1, 1], [1, 233, 377]], "modulus": [2, 610]}, 3, 1220),
    ],
    "net": [
        ({"table": random_net(2, 11, 30)}, 3, 2048),
        ({"table": random_net(2, 3, 3), "embedded": False}, 3, 8),
        ({"table": random_net(5, 5, 9), "embedded": False}, 3, 5**5),
    ],
}
FAMILIES = [
    pytest.param(read_sequence({"kind": kind, **options}), dimension, n, id=f"{kind}-{i}")
    for kind in SEQUENCES
    for i, (options, dimension, n) in enumerate(SPECIAL.get(kind, [({}, 3, 2048)]))
]
CASES = [
    pytest.param(*family.values, randomisation, id=f"{family.id}-{randomisation}")
    for family in FAMILIES
    for randomisation in family.values[0].randomisations
]
RANDOMISED = [c for c in CASES if c.values[3] != "none" or c.values[0].self_randomising]
PLAIN = [family for family in FAMILIES if not family.values[0].self_randomising]

every_case = pytest.mark.parametrize(("family", "dimension", "n", "randomisation"), CASES)
randomised = pytest.mark.parametrize(("family", "dimension", "n", "randomisation"), RANDOMISED)


@cache
def generator(family, dimension, n, randomisation, midpoints=False):
    family.check(dimension, n)
    return family.generator(
        GeneratorRequest(dimension, randomisation, 0 if family.extensible else n, midpoints)
    )


def tile(family, dimension, n, randomisation, replicates, start, count, midpoints=False):
    """Shape (dimension, replicate, point). The array starts as NaN, so that a gap shows."""
    keys = replicate_keys(7, family.stream, randomisation, replicates)
    out = np.full((dimension, len(keys) * count), np.nan)
    generator(family, dimension, n, randomisation, midpoints)(out, keys, start)
    return out.reshape(dimension, len(keys), count)


@every_case
def test_coordinates_lie_in_range_and_randomised_ones_carry_52_bits(
    family, dimension, n, randomisation
):
    x = tile(family, dimension, n, randomisation, range(40), 0, n)
    assert ((x >= 0) & (x < 1)).all()
    if randomisation != "none" or family.self_randomising:
        assert (x * 2**53 % 2 == 1).all()  # the middle of a cell, so never 0 or 1
        assert 0.3 < np.mean(x * 2**52 % 2 > 1) < 0.7


@every_case
@settings(max_examples=8)
@given(data=st.data())
def test_any_range_of_any_replicates_equals_that_part_of_the_whole(
    family, dimension, n, randomisation, data
):
    case = family, dimension, n, randomisation
    start = data.draw(st.integers(0, n - 1))
    count = data.draw(st.integers(1, n - start))
    part = tile(*case, range(1, 3), start, count)
    assert np.array_equal(part, tile(*case, range(3), 0, n)[:, 1:, start : start + count])


@every_case
def test_single_points_equal_the_whole_up_to_the_last_index(family, dimension, n, randomisation):
    case = family, dimension, n, randomisation
    end = family.capacity if family.extensible else n
    for stop in {min(stop, end) for stop in (30, 2**30 + 9, 2**32 + 9, 3**20 + 9, end)}:
        start = max(stop - 30, 0)
        whole = tile(*case, range(1), start, stop - start)
        singles = [tile(*case, range(1), i, 1) for i in range(start, stop)]
        assert np.array_equal(whole, np.concatenate(singles, axis=2))
        assert ((whole >= 0) & (whole < 1)).all()


@every_case
def test_points_returns_what_the_generator_fills(family, dimension, n, randomisation):
    x = points(
        family, dimension, 5, randomisation=randomisation, seed=7, replicate=2, start=1, size=n
    )
    assert np.array_equal(x.T, tile(family, dimension, n, randomisation, range(2, 3), 1, 5)[:, 0])


@randomised
def test_replicates_and_seeds_differ(family, dimension, n, randomisation):
    choices = [{}, {"seed": 1}, {"replicate": 1}]
    x = [points(family, dimension, 1, randomisation=randomisation, size=n, **c) for c in choices]
    assert len(np.unique(x)) == 3 * dimension


@randomised
def test_every_point_is_uniform_in_the_cube(family, dimension, n, randomisation):
    """A stratified point keeps its cell, so there the claim is of a point picked at random."""
    case = family, dimension, n, randomisation
    if family.kind == "stratified":
        samples = [tile(*case, range(2), 0, n).reshape(dimension, -1)]
    else:
        samples = [tile(*case, range(2000), i, 1)[:, :, 0] for i in (0, 1, n - 1)]
    for x in samples:
        # Some 3,000 such checks in all, so each has a level of 1e-6.
        for row in (*x, x[0] * 2**30 % 1):
            assert stats.kstest(row, "uniform", method="asymp").pvalue > 1e-6
        counts = np.histogramdd(x.T, bins=4, range=[(0, 1)] * dimension)[0]
        assert stats.chisquare(counts.ravel()).pvalue > 1e-6


@randomised
def test_the_estimate_is_unbiased(family, dimension, n, randomisation):
    """Of an integrand with a jump, whose errors are not the rare large ones of a smooth one."""
    x = tile(family, dimension, n, randomisation, range(200), 0, n)
    estimates = (x[0] ** 2 * (x[0] + x[-1] < 1)).mean(axis=1)
    assert abs(estimates.mean() - 1 / 12) < 5 * stats.sem(estimates)


@pytest.mark.parametrize(("family", "dimension", "n"), PLAIN)
def test_plain_points_bound_for_an_inverse_normal_avoid_0_and_1(family, dimension, n):
    if family.extensible:
        x = tile(family, dimension, n, "none", range(1), 1, n - 1)
    else:
        x = tile(family, dimension, n, "none", range(1), 0, n, midpoints=True)
    assert ((x > 0) & (x < 1)).all()
    assert np.abs(x.mean(axis=2) - 0.5).max() < 4 / n


@pytest.mark.parametrize(("family", "dimension", "n"), FAMILIES)
def test_a_family_is_a_value(family, dimension, n):
    copy = pickle.loads(pickle.dumps(family))
    assert copy == family
    assert hash(copy) == hash(family)
    identity = family.model_dump(mode="json", exclude_defaults=True)
    assert json.loads(json.dumps(identity)) == copy.model_dump(mode="json", exclude_defaults=True)
    assert set(type(family).randomisations) == set(family.randomisations) <= set(RANDOMISATIONS)
    assert family.balanced_size(dimension, n) == n


@pytest.mark.parametrize(("family", "dimension", "n"), FAMILIES)
def test_more_points_or_dimensions_than_a_family_has_are_refused(family, dimension, n):
    with pytest.raises(InputError, match=r"Lower n|Use n ="):
        family.check(dimension, family.capacity + 1)
    with pytest.raises(InputError, match="Lower the dimension"):
        family.check(family.max_dimension + 1, n)


@pytest.mark.parametrize(("family", "dimension", "n"), FAMILIES)
def test_threads_can_share_a_generator(family, dimension, n):
    def make(replicate):
        return tile(
            family, dimension, n, family.randomisations[0], range(replicate, replicate + 8), 0, n
        )

    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(make, range(8))), [make(r) for r in range(8)])


@pytest.mark.parametrize(
    "kind", ["random", "sobol", "niederreiter", "halton", "kronecker", "lattice"]
)
def test_more_dimensions_leave_the_first_ones_as_they_are(kind):
    for randomisation in SEQUENCES[kind].randomisations:
        few, many = (points(kind, d, 70, randomisation=randomisation) for d in (1, 40))
        assert np.array_equal(few, many[:, :1])
        assert np.array_equal(points(kind, 5, 70, randomisation=randomisation), many[:, :5])


def test_a_cold_start_on_many_threads_in_another_process_gives_the_same_points():
    kinds = [
        "sobol",
        "sobol",
        "sobol",
        "halton",
        "lattice",
        "lattice",
        "korobov",
        "latin-hypercube",
    ]
    script = (
        "from concurrent.futures import ThreadPoolExecutor\n"
        "from qmcstudy.sequences.catalogue import points\n"
        f"print(list(ThreadPoolExecutor(8).map(lambda k: points(k, 9, 16).tolist(), {kinds})))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert json.loads(done.stdout) == [points(kind, 9, 16).tolist() for kind in kinds]
