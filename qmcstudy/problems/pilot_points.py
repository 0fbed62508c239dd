"""Points for pilots: apart from every replicate's, so that what is fitted biases no estimate."""

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.paths.normal import inverse_normal
from qmcstudy.sequences.families.random import Random
from qmcstudy.sequences.families.sobol import Sobol
from qmcstudy.sequences.keys import replicate_keys
from qmcstudy.sequences.sequence import GeneratorRequest, generator
from qmcstudy.sequences.sobol_tables import JOE_KUO_DIMENSIONS


def pilot_uniforms(seed: int, purpose: str, dimension: int, count: int, start: int = 0) -> Floats:
    """Scrambled Sobol points as (dimension, count), keyed by the seed and what they are for."""
    family = Sobol() if dimension <= JOE_KUO_DIMENSIONS else Random()
    out = np.empty((dimension, count))
    fill = generator(family, GeneratorRequest(dimension, family.randomisations[0]))
    fill(out, replicate_keys(seed, "pilot", purpose, range(1)), start)
    return out


def pilot_normals(seed: int, purpose: str, dimension: int, count: int, start: int = 0) -> Floats:
    """The normals of `pilot_uniforms`."""
    uniforms = pilot_uniforms(seed, purpose, dimension, count, start)
    out = np.empty_like(uniforms)
    inverse_normal(out, uniforms)
    return out
