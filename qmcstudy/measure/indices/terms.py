"""The terms whose means over the points give the indices of one output.

Each point has two independent halves a and b. For a group u, let a|u be a with the inputs in u
taken from b, and let the change be f(a|u) - f(a). With m the mean of f and V its variance,

    first order = E (f(b) - m) change / V    (Saltelli and others, 2010)
    total       = E change^2 / 2 V           (Jansen, 1999)

The mean m is known only at the end, so the terms are of f less a rough centre, over a rough scale.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from qmcstudy.kernels.jit import Floats

_POWERS = 4


class IndexTerms(NamedTuple):
    """Views of an array that has the terms along its first axis."""

    #: The centre and the scale, which are the same at every point.
    units: Floats
    #: The mean of f and of its square, at a and b.
    halves: Floats
    #: The first four powers of f, averaged over all of a point's runs. They show heavy tails.
    powers: Floats
    #: For each group, the change, its product with f(b), and half its square.
    change: Floats
    product: Floats
    half_square: Floats

    @classmethod
    def of(cls, array: Floats) -> Self:
        units, halves, powers, of_groups = np.split(array, np.cumsum([2, 2, _POWERS]))
        return cls(units, halves, powers, *np.split(of_groups, 3))


def term_names(output: str, groups: Iterable[str]) -> list[str]:
    """The names of an output's terms as quantities of a study, in the order of `IndexTerms`."""
    labels = list(groups)
    terms = ["centre", "scale", "mean", "square", *(f"power {k + 1}" for k in range(_POWERS))]
    terms += [f"{kind} for {x!r}" for kind in ("change", "product", "half square") for x in labels]
    return [f"{term} of {output}" for term in terms]


def outputs_among(names: Iterable[str]) -> list[str]:
    """The outputs whose terms have these names."""
    (prefix, *_) = term_names("", ())
    return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]


def fill_terms(out: Floats, centre: float, scale: float, *runs: Floats) -> None:
    """`runs` has a row of values at a, one at b, and one at a|u for each group u."""
    terms = IndexTerms.of(out)
    terms.units[0], terms.units[1] = centre, scale
    with np.errstate(all="ignore"):  # The runner names a point whose value is not finite.
        values = (np.vstack(runs) - centre) / scale
        at_a, at_b, mixed = values[0], values[1], values[2:]
        terms.halves[0] = (at_a + at_b) / 2
        terms.halves[1] = (at_a**2 + at_b**2) / 2
        power = np.ones_like(values)
        for row in terms.powers:
            power *= values
            row[:] = sum(power) / len(power)  # NumPy's own sum rounds by the tile's shape.
        terms.change[:] = mixed - at_a
        terms.product[:] = at_b * terms.change
        terms.half_square[:] = terms.change**2 / 2
