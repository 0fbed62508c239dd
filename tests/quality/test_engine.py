import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.stats import qmc, sampling

from qmcstudy.errors import InputError
from qmcstudy.quality.engine import SciPyEngine
from qmcstudy.sequences.catalogue import SEQUENCES, points


@pytest.mark.parametrize("kind", [kind for kind in SEQUENCES if kind not in ("net", "points")])
def test_an_engine_walks_skips_and_resets_through_the_same_points(kind):
    expected = points(kind, 2, 144 if kind == "fibonacci" else 64, seed=3, replicate=2)
    engine = SciPyEngine(kind, 2, seed=3, replicate=2, size=len(expected))
    assert isinstance(engine, qmc.QMCEngine)
    assert np.array_equal(engine.fast_forward(0).random(5), expected[:5])
    assert np.array_equal(engine.fast_forward(10).random(7), expected[15:22])
    assert np.array_equal(engine.reset().random(len(expected)), expected)
    with pytest.raises(InputError, match="points used: must be from 0 to 0"):
        engine.random(1)


def test_skipping_costs_nothing():
    engine = SciPyEngine("sobol", 3).fast_forward(2**50)
    assert np.array_equal(engine.random(2), points("sobol", 3, 2, start=2**50))


def test_scipys_own_tools_accept_it():
    normals = qmc.MultivariateNormalQMC([0, 0], engine=SciPyEngine("sobol", 2)).random(64)
    assert normals == pytest.approx(special.ndtri(points("sobol", 2, 64)), abs=1e-6)
    assert sorted(SciPyEngine("halton", 1).integers(8, n=8)[:, 0]) == list(range(8))
    engine = SciPyEngine("lattice", 2, randomisation="baker")
    result = integrate.qmc_quad(lambda x: np.exp(x.sum(axis=0)), [0, 0], [1, 1], qrng=engine)
    assert abs(result.integral - (np.e - 1) ** 2) < 6 * result.standard_error < 1e-4


def test_bad_arguments_are_refused_when_the_engine_is_made():
    with pytest.raises(InputError, match="Give that as `size`"):
        SciPyEngine("latin-hypercube", 2)
    with pytest.raises(InputError, match="1,024 dimensions"):
        SciPyEngine("lattice", 2000)


@pytest.mark.parametrize("kind", ["sobol", "lattice", "latin-hypercube", "korobov"])
def test_a_distribution_samples_each_column_evenly_and_independently(kind):
    engine = SciPyEngine(kind, 1, size=16)
    u = special.ndtr(stats.Normal().sample((16, 3), rng=engine))
    assert (np.arange(16) == np.sort(np.floor(16 * u), axis=0).T).all()
    assert len(np.unique(u)) == u.size


def test_a_distribution_keeps_the_engines_family_options_and_randomisation():
    engine = SciPyEngine({"kind": "halton", "bases": [3]}, 1, randomisation="none")
    assert stats.Uniform(a=0.0, b=9.0).sample(4, rng=engine) == pytest.approx([0, 3, 6, 1])
    assert not engine.scramble


def test_samples_differ_in_turn_and_repeat_from_a_seed():
    engine = SciPyEngine("sobol", 1, seed=4)
    copy = pickle.loads(pickle.dumps(engine))
    first, second = (stats.Normal().sample(8, rng=engine) for _ in range(2))
    assert not np.array_equal(first, second)
    for same in (copy, engine.reset()):
        assert np.array_equal(stats.Normal().sample(8, rng=same), first)


def test_scipys_other_samplers_accept_it():
    counts = qmc.MultinomialQMC([0.25, 0.75], 16, engine=SciPyEngine("sobol", 1)).random(1)
    assert counts.tolist() == [[4, 12]]
    inversion = sampling.FastGeneratorInversion(stats.norm())
    normals = inversion.qrvs(8, qmc_engine=SciPyEngine("sobol", 2))
    assert normals == pytest.approx(special.ndtri(points("sobol", 2, 8)), abs=1e-6)
