"""The table of families, and `points`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.labelled_function import OwnFunction, names_function
from qmcstudy.inputs.names import choose
from qmcstudy.inputs.numbers import whole_between
from qmcstudy.inputs.parameters import match_keys, where
from qmcstudy.kernels.jit import Floats, require_compiler
from qmcstudy.sequences.families.faure import Faure
from qmcstudy.sequences.families.halton import Halton, Hammersley
from qmcstudy.sequences.families.korobov import Fibonacci, Korobov
from qmcstudy.sequences.families.kronecker import Kronecker
from qmcstudy.sequences.families.latin_hypercube import LatinHypercube
from qmcstudy.sequences.families.net import Net
from qmcstudy.sequences.families.niederreiter import Niederreiter
from qmcstudy.sequences.families.ordinary_lattice import Lattice
from qmcstudy.sequences.families.own_sequence import own_sequence, rerandomised
from qmcstudy.sequences.families.points import UsersPoints
from qmcstudy.sequences.families.polynomial_lattice import PolynomialLattice
from qmcstudy.sequences.families.random import Random
from qmcstudy.sequences.families.sobol import Sobol
from qmcstudy.sequences.families.stratified import Grid, Stratified
from qmcstudy.sequences.keys import replicate_keys
from qmcstudy.sequences.sequence import (
    MAX_DIMENSION,
    MAX_POINTS,
    RANDOMISATIONS,
    GeneratorRequest,
    Sequence,
    generator,
)

SEQUENCES: dict[str, type[Sequence]] = {
    family.kind: family
    for family in (
        Random,
        LatinHypercube,
        Stratified,
        Grid,
        Sobol,
        Niederreiter,
        Faure,
        Halton,
        Hammersley,
        Kronecker,
        Lattice,
        Korobov,
        Fibonacci,
        PolynomialLattice,
        Net,
        UsersPoints,
    )
}

MAX_SEED = 2**63 - 1
#: `points` returns at most this many numbers, which take 16 GiB.
MAX_COORDINATES = 2**31
#: Keys are drawn by replicate as a signed 64-bit position, which must not overflow.
_MAX_REPLICATE = 2**62


def read_sequence(
    entry: str | Mapping[str, Any] | Sequence, folder: Path | None = None
) -> Sequence:
    """A family from its name, or from a table of its `kind` and options."""
    require_compiler()  # Every study comes through here before it starts any work.
    if isinstance(entry, Sequence):
        return entry
    if names_function(entry):
        return own_sequence(OwnFunction.read(entry, folder))
    table = entry if isinstance(entry, Mapping) else {"kind": entry}
    options = match_keys(table, ["kind", "label"], others=True)
    options.pop("label", None)
    if "kind" not in options:
        raise InputError('a sequence with options needs a kind, as in { kind = "sobol", ... }.')
    kind = choose(options.pop("kind"), SEQUENCES, "sequence")
    with where(kind):
        return SEQUENCES[kind].read(options, folder)


def points(
    sequence: str | Mapping[str, Any] | Sequence,
    dimension: int,
    n: int,
    *,
    randomisation: Any = None,
    seed: int = 0,
    replicate: int = 0,
    start: int = 0,
    size: int | None = None,
) -> Floats:
    """The points with indices from `start` to `start + n`, as an array of shape (n, dimension).

    They are the points that a study with this seed uses in this replicate. A point depends on its
    index and not on `start`, so ranges that are made apart join up bit for bit. Under any
    randomisation each point x_i is uniform on the cube, so the mean of f(x_i) is an unbiased
    estimate of the integral of f, and replicates are independent (Cranley and Patterson, 1976;
    Owen, 1995).

    Args:
        sequence: a family's name, a dict of its `kind` and options, or one with your `function`.
        dimension: the number of coordinates of each point.
        n: the number of points.
        randomisation: a name or your own function. By default it is the one that suits the
            family, and "none" gives the plain points.
        seed: the study's seed, from 0.
        replicate: which of that seed's independent randomisations to take, from 0.
        start: the index of the first point.
        size: for a fixed-size set, its whole size, if that is not `start + n`.

    Returns:
        A column-major array in [0, 1). A randomised coordinate is never 0.

    Raises:
        InputError: if the family does not have that randomisation, dimension or size.

    Examples:
        >>> points("sobol", 2, 4, randomisation="none").tolist()
        [[0.0, 0.0], [0.5, 0.5], [0.75, 0.25], [0.25, 0.75]]
        >>> bool((points("sobol", 2, 8)[5:] == points("sobol", 2, 3, start=5)).all())
        True
    """
    family = read_sequence(sequence)
    with where("dimension"):
        dimension = whole_between(dimension, 1, MAX_DIMENSION)
    with where("n"):
        n = whole_between(n, 0, MAX_COORDINATES // dimension)
    with where("start"):
        start = whole_between(start, 0, MAX_POINTS)
    with where("size"):
        size = start + n if size is None else whole_between(size, start + n, MAX_POINTS)
    with where("seed"):
        seed = whole_between(seed, 0, MAX_SEED)
    with where("replicate"):
        replicate = whole_between(replicate, 0, _MAX_REPLICATE)
    if names_function(randomisation):
        own = OwnFunction.read(randomisation)
        family, randomisation = rerandomised(family, own), own.label
    else:
        randomisation = read_randomisation(family, randomisation)
    family.check(dimension, max(size, 1))

    result = np.empty((dimension, n))
    if n:
        keys = replicate_keys(seed, family.stream, randomisation, range(replicate, replicate + 1))
        request = GeneratorRequest(dimension, randomisation, 0 if family.extensible else size)
        generator(family, request)(result, keys, start)
    return result.T


def read_randomisation(family: Sequence, name: str | None) -> str:
    """A randomisation that applies to the family: the named one, or else its default."""
    if name is None:
        return family.randomisations[0]
    randomisation = choose(name, RANDOMISATIONS, "randomisation")
    if family.self_randomising:
        return "none"
    if randomisation not in family.randomisations:
        raise InputError(
            f"{randomisation} does not apply to {family.kind}. "
            f"Choose from: {', '.join(family.randomisations)}."
        )
    return randomisation
