"""Reading and integrating a problem, without the layers above it."""

import numpy as np

from qmcstudy.kernels.stages import evaluate, source
from qmcstudy.methods.constructions import ROTATIONS, fit_rotation
from qmcstudy.problems.catalogue import PROBLEMS
from qmcstudy.problems.pilot_points import pilot_normals, pilot_uniforms
from qmcstudy.problems.problem import Source
from qmcstudy.problems.protocols import NeedsPilot
from qmcstudy.problems.specification import BuiltInSpecification

MARKET = {"spot": 100, "strike": 100, "interest_rate": 0.05}
MODEL_KEYS = {
    "black-scholes": {"volatility": 0.3},
    "hyperbolic": {"nu": 0.3, "beta": 0.5},
    "heston": {"v0": 0.04, "kappa": 2, "theta": 0.04, "sigma_v": 0.3, "rho": -0.7},
    "merton": {"volatility": 0.2, "jump_intensity": 1, "jump_mean": -0.1, "jump_volatility": 0.15},
    "variance-gamma": {"sigma": 0.12136, "nu": 0.3, "theta": -0.1436},
}


def specify(kind, **keys):
    return BuiltInSpecification(PROBLEMS[kind], keys)


def read(kind, **keys):
    return specify(kind, **keys).problem


def option_keys(model="black-scholes", **keys):
    """The usual parameters. A key that is None is left out."""
    table = {**MARKET, "model": model, **MODEL_KEYS[model], **keys}
    return {key: value for key, value in table.items() if value is not None}


def option(kind, model="black-scholes", **keys):
    return read(kind, **option_keys(model, **keys))


def integrand(problem, dimension, construction="incremental"):
    """A function from coordinates, (dimension, points), to each quantity's values."""
    problem.check(dimension)
    fitting = problem.offers(NeedsPilot)
    fit = fitting.fit(dimension, 0, 0) if fitting else None
    start = coordinates = source(dimension)
    if construction in ROTATIONS:
        coordinates = fit_rotation(problem, construction, dimension, 0, fit).turn(start)
        construction = "incremental"
    stages = problem.quantities(Source(coordinates, construction, fit))

    def values(x):
        rows = evaluate(start, list(stages.values()), x)
        return {name: row[0] for name, row in zip(stages, rows, strict=True)}

    return values


def replicate_means(problem, dimension, construction="bridge", n=2**12, replicates=16):
    values = integrand(problem, dimension, construction)
    points = pilot_normals if problem.coordinates == "normal" else pilot_uniforms
    samples = (values(points(seed, "test", dimension, n)) for seed in range(replicates))
    means = [{name: v.mean() for name, v in sample.items()} for sample in samples]
    return {name: np.array([mean[name] for mean in means]) for name in means[0]}


def assert_mean(replicates, expected, error=0.0):
    """Within five standard errors, of the replicates and of the expected figure."""
    spread = np.hypot(replicates.std(ddof=1) / np.sqrt(len(replicates)), error)
    assert abs(replicates.mean() - expected) <= 5 * spread + 1e-11 * (1 + abs(expected))


def assert_exact_values_hold(problem, dimension, construction="bridge", n=2**12):
    means, exact = replicate_means(problem, dimension, construction, n), problem.exact(dimension)
    assert list(means) == list(problem.roles())
    assert exact
    for name, value in exact.items():
        assert_mean(means[name], value)
