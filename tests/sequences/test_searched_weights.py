"""The weights of the searches that a study starts."""

import itertools
import math

import numpy as np
import pytest

import qmcstudy as qs

WEIGHTS = [0.05, 1, 0.3, 0.7]
CHOICES = [{"weights": WEIGHTS}, {"weights": WEIGHTS, "order_weights": [1, 0.2, 3]}]


@pytest.mark.parametrize("modulus", [256, 251])
@pytest.mark.parametrize("weights", [*CHOICES, {"order_weights": [1, 1]}])
def test_a_lattice_has_the_vector_of_the_search(weights, modulus):
    vector = qs.search_lattice(4, modulus, **weights)
    given = qs.points({"kind": "lattice", "vector": vector, "modulus": modulus}, 4, modulus)
    searched = {"kind": "lattice", "modulus": modulus, **weights}
    np.testing.assert_array_equal(qs.points(searched, 4, modulus), given)
    np.testing.assert_array_equal(qs.points(searched, 3, modulus), given[:, :3])


def walsh_merit(points, weights, order_weights=(1, 1, 1, 1)):
    """The criterion by its definition, as a sum over every set of coordinates."""
    kernel = 2 - 6 * np.where(points > 0, 2.0 ** (np.frexp(points)[1] - 1), 0)
    total = 0.0
    for order, order_weight in enumerate(order_weights, 1):
        for chosen in map(list, itertools.combinations(range(points.shape[1]), order)):
            weight = order_weight * math.prod(weights[j] for j in chosen)
            total += weight * kernel[:, chosen].prod(axis=1).mean()
    return total


@pytest.mark.parametrize("weights", CHOICES)
def test_each_component_of_a_polynomial_lattice_is_the_best_under_the_weights(weights):
    points = qs.points({"kind": "polynomial-lattice", **weights}, 4, 64, randomisation="none")
    # The 63 candidate columns are the non-zero sums of the digits' linear maps, shifted in place.
    usual = qs.points({"kind": "polynomial-lattice", "weights": 1}, 2, 64, randomisation="none")
    first, second = (64 * usual.T).astype(int)
    times_second = np.empty(64, int)
    times_second[first] = second
    basis = [first]
    for _ in range(5):
        basis.append(times_second[basis[-1]])
    sums = itertools.product([0, 1], repeat=6)
    columns = {
        tuple(np.bitwise_xor.reduce(np.c_[list(bits)] * basis)) for bits in sums if any(bits)
    }
    assert len(columns) == 63
    for j in (1, 2, 3):
        merits = [walsh_merit(np.c_[points[:, :j], np.divide(x, 64)], **weights) for x in columns]
        assert walsh_merit(points[:, : j + 1], **weights) == pytest.approx(min(merits), rel=1e-9)


def test_a_study_compares_weights_and_its_store_knows_them(tmp_path):
    def run(weights, n):
        sequences = [
            {"kind": "lattice", "weights": weights, "modulus": 256},
            {"kind": "polynomial-lattice", "weights": weights, "interlacing": 2},
        ]
        study = qs.Study({"kind": "product"}, {"sequence": sequences, "dimension": 3, "n": n}, 4)
        return qs.run(study, tmp_path / "s.zarr")

    first = run(WEIGHTS, 64)["estimate"]
    assert run(WEIGHTS, [64, 256])["estimate"].sel(n=[64]).equals(first)
    with pytest.raises(qs.InputError, match="the weights of the sequence 'lattice' has changed"):
        run(0.5, 64)


@pytest.mark.parametrize(
    ("options", "dimension", "cause"),
    [
        ({"weights": WEIGHTS}, 5, "4 weights|4 dimensions"),
        ({"weights": [1, -1]}, 2, "must be positive"),
        ({"weights": []}, 2, "empty"),
        ({"order_weights": [0]}, 2, "some above 0"),
        ({"weights": 10}, 200, "astronomically"),
        ({"weights": 1e-4}, 2**15, "too large|search for a polynomial"),
    ],
)
@pytest.mark.parametrize("kind", ["lattice", "polynomial-lattice"])
def test_faulty_weights_are_refused_before_any_search(kind, options, dimension, cause):
    grid = {"sequence": {"kind": kind, **options}, "dimension": dimension, "n": 2**14}
    with pytest.raises(qs.InputError, match=cause):
        qs.Study({"function": lambda x: x[:, 0]}, grid)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "lattice", "weights": 1, "vector": [1, 3], "modulus": 8}, "replaces"),
        ({"kind": "lattice", "weights": 1, "modulus": 4}, "larger `modulus`"),
        ({"kind": "polynomial-lattice", "order_weights": [1], "interlacing": 2}, "interlacing"),
    ],
)
def test_options_that_do_not_go_with_weights_are_refused(options, cause):
    with pytest.raises(qs.InputError, match=cause):
        qs.points(options, 2, 8)
