import numpy as np
import pytest
from scipy import special, stats
from scipy.stats import qmc

from qmcstudy.sequences.binary_net import net_generator
from qmcstudy.sequences.catalogue import points, read_sequence
from qmcstudy.sequences.families.sobol import sobol_matrices
from qmcstudy.sequences.keys import replicate_keys
from qmcstudy.sequences.sequence import GeneratorRequest
from tests.sequences.oracles import WORD, draw, mix_high, stream, strength


def plain(dimension, n, start=0, sequence="sobol"):
    return points(sequence, dimension, n, randomisation="none", start=start)


def replicated(randomisation, dimension, n, replicates):
    keys = replicate_keys(3, "sobol", randomisation, range(replicates))
    out = np.empty((dimension, replicates * n))
    read_sequence("sobol").generator(GeneratorRequest(dimension, randomisation))(out, keys, 0)
    return out.reshape(dimension, replicates, n)


def test_all_dimensions_equal_scipys_bit_for_bit():
    assert np.array_equal(plain(21_201, 64), qmc.Sobol(21_201, scramble=False).random(64))


def test_all_52_direction_numbers_of_all_dimensions_equal_scipys():
    """Index 2^(k+1) - 1 has the Gray code 2^k. No public route in SciPy reaches so far."""
    theirs = qmc.Sobol(21_201, scramble=False, bits=52)._sv
    ours = np.vstack([plain(21_201, 1, 2 ** (k + 1) - 1) for k in range(52)])
    assert np.array_equal(ours.T * 2**52, theirs)


def test_a_long_unaligned_range_equals_scipys():
    theirs = qmc.Sobol(7, scramble=False).random(2**14)
    assert np.array_equal(plain(7, 12_345, 1001), theirs[1001:13_346])


def test_reference_points():
    assert plain(2, 4).tolist() == [[0, 0], [0.5, 0.5], [0.75, 0.25], [0.25, 0.75]]
    assert plain(2, 1, 2**30).tolist() == [[1.3969838619232178e-09, 0.39999999990686774]]
    assert plain(2, 1, 2**32).tolist() == [[3.4924596548080444e-10, 0.4999999998835847]]


def test_the_recurrence_gives_the_textbook_direction_integers():
    columns = sobol_matrices(np.array([0b1011]), np.array([[1, 3, 7]]))[1].tolist()
    assert [columns[k] >> (63 - k) for k in range(6)] == [1, 3, 7, 5, 7, 43]


def slow_owen(word, key):
    """Walk down the tree. A node's flip takes one bit from each 1-digit on the way to it."""
    result, node = 0, 0
    pending = [mix_high(stream(key, node))]
    for place in range(63, 11, -1):
        digit = word >> place & 1
        result |= (digit ^ sum(h >> 63 for h in pending) % 2) << place
        node |= digit << (63 - place)  # the digits so far, read backwards
        pending = [2 * h % WORD for h in pending] + [mix_high(stream(key, node))] * digit
    return ((result >> 12) + 0.5) / 2**52


@pytest.mark.parametrize("start", [0, 1021, 2**40 - 30, 2**52 - 70])
@pytest.mark.parametrize("kind", ["sobol", "niederreiter"])
def test_owens_scramble_equals_a_walk_down_its_tree(kind, start):
    replicate = int(replicate_keys(5, kind, "owen", range(1))[0])
    expected = [
        [slow_owen(int(x * 2**64), draw(replicate, j)) for j, x in enumerate(point)]
        for point in plain(4, 70, start, kind)
    ]
    assert points(kind, 4, 70, randomisation="owen", seed=5, start=start).tolist() == expected


@pytest.mark.parametrize("randomisation", ["owen", "linear", "digital-shift"])
def test_digital_randomisations_keep_the_t_value(randomisation):
    assert (
        strength(points("sobol", 5, 256, randomisation=randomisation), 2)
        == strength(plain(5, 256), 2)
        == 5
    )


def assert_mean_square(errors, expected):
    assert abs(np.mean(errors**2) - expected) < 4.5 * stats.sem(errors**2) < expected / 2


@pytest.mark.parametrize(
    ("randomisation", "power"), [("owen", 3), ("linear", 3), ("digital-shift", 2)]
)
@pytest.mark.parametrize("n", [4, 32])
def test_the_variance_on_x_is_the_exact_one(randomisation, power, n):
    x = replicated(randomisation, 1, n, 40_000)[0]
    assert_mean_square(x.mean(axis=1) - 0.5, 1 / (12 * n**power))


@pytest.mark.parametrize("randomisation", ["owen", "linear"])
@pytest.mark.parametrize("m", [2, 5])
def test_the_variance_on_a_product_is_the_exact_one(randomisation, m):
    x = replicated(randomisation, 2, 2**m, 20_000) - 0.5
    assert_mean_square((x[0] * x[1]).mean(axis=1), (21 * m + 4) / (576 * 8**m))


def test_owens_errors_are_near_normal_and_the_linear_scrambles_are_not():
    owen, linear = (replicated(r, 2, 64, 8000) - 0.5 for r in ("owen", "linear"))
    assert abs(stats.kurtosis(owen[0].mean(axis=1))) < 0.5
    assert abs(stats.kurtosis(owen.prod(axis=0).mean(axis=1))) < 0.5
    assert stats.kurtosis(linear[0].mean(axis=1)) > 10


def test_the_all_zero_and_all_one_words_give_finite_opposite_normals():
    keys = replicate_keys(0, "net", "digital-shift", range(1))
    shift = draw(draw(int(keys[0]), 0), 0)
    columns = np.zeros((1, 64), np.uint64)
    columns[0, :2] = shift, WORD - 1
    out = np.empty((1, 2))
    net_generator(columns, "digital-shift")(out, keys, 1)
    assert out.tolist() == [[2.0**-53, 1 - 2.0**-53]]
    assert special.ndtri(out[0, 0]) == -special.ndtri(out[0, 1]) > -9


@pytest.mark.parametrize("factor", [2, 3, 4])
@pytest.mark.parametrize("randomisation", ["none", "owen", "linear", "digital-shift"])
def test_interlacing_takes_digits_in_turn_from_scrambled_components(factor, randomisation):
    choice = {"randomisation": randomisation, "start": 2**20 - 9}
    components = points("sobol", 2 * factor, 40, **choice).reshape(40, 2, factor)
    interlaced = points({"kind": "sobol", "interlacing": factor}, 2, 40, **choice)
    for parts, x in zip(components.reshape(-1, factor), interlaced.ravel(), strict=True):
        strings = [f"{int(part * 2**52):052b}" for part in parts]
        assert f"{int(x * 2**52):052b}" == "".join(map("".join, zip(*strings, strict=True)))[:52]
