"""Every measure that applies to one set of points, for `qmcstudy quality`."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial
from typing import Any

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose
from qmcstudy.inputs.numbers import whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.jit import Floats
from qmcstudy.quality.discrepancy import (
    SUPREMA,
    discrepancy,
    discrepancy_bounds,
    expected_discrepancy,
)
from qmcstudy.quality.lattices import p_alpha
from qmcstudy.quality.nets import MAX_PROPERTY_DIMENSION, direction_properties, t_value
from qmcstudy.quality.quadratic import QUADRATICS
from qmcstudy.sequences.catalogue import points, read_randomisation, read_sequence
from qmcstudy.sequences.families.sobol import Sobol
from qmcstudy.sequences.lattice_search import default_weights
from qmcstudy.sequences.sequence import MAX_DIMENSION, Sequence

MAX_SURVEYED = 2**26
#: The most n^2 x dimension of an L2 discrepancy that nobody asked for by name.
_QUICK_PAIRS = 2**35
_MOST_PAIRS, _MOST_PAIR_POINTS = 2**13, 2**25


@dataclass(frozen=True, eq=False)
class Subject:
    family: Sequence
    randomisation: str
    dimension: int
    #: Those measured, counted from 1. They are the columns of x.
    coordinates: list[int]
    x: Floats

    @property
    def base(self) -> int | None:
        return self.family.net_base(self.dimension)

    @property
    def is_whole(self) -> bool:
        return len(self.coordinates) == self.dimension


@dataclass(frozen=True)
class Measurement:
    """A value, or bounds on it, or only a note that says why there is neither."""

    measure: str
    value: float | None = None
    lower: float | None = None
    upper: float | None = None
    #: The root mean square for random points.
    random: float | None = None
    note: str = ""


def read_subject(
    sequence: Any,
    dimension: Any,
    n: Any,
    randomisation: str,
    seed: Any,
    coordinates: Iterable[object] | None,
) -> Subject:
    family = read_sequence(sequence)
    with where("dimension"):
        dimension = whole_between(dimension, 1, MAX_DIMENSION)
    with where("n"):
        n = whole_between(n, 1, MAX_SURVEYED // dimension)
    with where("coordinates"):
        given = range(1, dimension + 1) if coordinates is None else coordinates
        chosen = [whole_between(j, 1, dimension) for j in given]
        if not chosen or len(set(chosen)) < len(chosen):
            raise InputError("name at least one, and each only once, as in 2,5.")
    randomisation = read_randomisation(family, randomisation)
    x = points(family, dimension, n, randomisation=randomisation, seed=seed)
    return Subject(family, randomisation, dimension, chosen, x[:, [j - 1 for j in chosen]])


def _quadratic(kind: str, subject: Subject) -> Iterator[Measurement]:
    n, dimension = subject.x.shape
    yield Measurement(
        kind, discrepancy(subject.x, kind), random=expected_discrepancy(dimension, n, kind)
    )


def _supremum(kind: str, subject: Subject) -> Iterator[Measurement]:
    n, dimension = subject.x.shape
    lower, upper = discrepancy_bounds(subject.x, kind)
    random = None
    with suppress(InputError):
        random = expected_discrepancy(dimension, n, kind)
    if lower == upper:
        yield Measurement(kind, lower, random=random)
    else:
        yield Measurement(
            kind, None, lower, upper, random, "bounds: the exact value costs too much"
        )


def _t_values(subject: Subject) -> Iterator[Measurement]:
    x, base = subject.x, subject.base or 2
    pairs = math.comb(x.shape[1], 2)
    if 1 < pairs <= min(_MOST_PAIRS, _MOST_PAIR_POINTS // len(x)):
        values = {
            (subject.coordinates[i], subject.coordinates[j]): t_value(x[:, [i, j]], base)
            for i, j in itertools.combinations(range(x.shape[1]), 2)
        }
        worst = max(values, key=values.__getitem__)
        note = (
            f"coordinates {worst[0]} and {worst[1]}; the mean is {sum(values.values()) / pairs:.3g}"
        )
        yield Measurement("t-value, worst pair", values[worst], note=note)
    yield Measurement("t-value", t_value(x, base), note=f"in base {base}")


def _merits(subject: Subject) -> Iterator[Measurement]:
    if not subject.is_whole:
        raise InputError("P_alpha is of all the coordinates. Leave --coordinates out.")
    merit = partial(p_alpha, subject.family, subject.dimension, len(subject.x))
    weights = default_weights(subject.dimension)
    yield Measurement("P_2, weighted", merit(weights=weights), note="weights 0.1 / j")
    yield Measurement("P_2", merit())


def _properties(subject: Subject) -> Iterator[Measurement]:
    family = subject.family
    if not isinstance(family, Sobol) or family.order > 1 or not subject.is_whole:
        raise InputError("A and A' are of all the coordinates of sobol, without interlacing.")
    with where("dimension"):
        whole_between(subject.dimension, 1, MAX_PROPERTY_DIMENSION)
    found = direction_properties(family.numbers(d := subject.dimension), d, d)
    yield Measurement("property A", found.a)
    yield Measurement("property A'", found.a_prime)
    if d > 5:
        found = direction_properties(family.numbers(d), d, 5)
        yield Measurement("property A', every 5 adjacent", found.a_prime)


def _has_few_pairs(subject: Subject) -> bool:
    return len(subject.x) * subject.x.size <= _QUICK_PAIRS


#: How to take each measure, and whether to take it unasked.
_MEASURES: dict[
    str, tuple[Callable[[Subject], Iterator[Measurement]], Callable[[Subject], bool]]
] = {
    **{kind: (partial(_quadratic, kind), _has_few_pairs) for kind in QUADRATICS},
    **{kind: (partial(_supremum, kind), lambda _: True) for kind in SUPREMA},
    "t-value": (_t_values, lambda subject: subject.base is not None),
    "p-alpha": (_merits, lambda subject: subject.family.is_lattice and subject.is_whole),
    "properties": (
        _properties,
        lambda subject: (
            isinstance(subject.family, Sobol) and subject.is_whole and subject.dimension <= 4096
        ),
    ),
}


def survey(subject: Subject, names: Iterable[str]) -> Iterator[Measurement]:
    """The named measures, taken lazily; without names, all that apply, with notes for failures."""
    chosen = list(dict.fromkeys(choose(name, _MEASURES, "measure") for name in names))
    if chosen:
        return (measurement for name in chosen for measurement in _MEASURES[name][0](subject))
    return _unasked(subject)


def _unasked(subject: Subject) -> Iterator[Measurement]:
    for name, (measure, is_wanted) in _MEASURES.items():
        if is_wanted(subject):
            try:
                yield from measure(subject)
            except InputError as error:
                yield Measurement(name, note=str(error))
        elif name in QUADRATICS:
            yield Measurement(name, note=f"slow at this n: ask with --measure {name}")


def table_lines(subject: Subject, measurements: list[Measurement]) -> Iterator[str]:
    shown = "" if subject.is_whole else f", coordinates {', '.join(map(str, subject.coordinates))}"
    yield (
        f"{subject.family.kind}, randomisation {subject.randomisation}, "
        f"n = {len(subject.x):,}, dimension {subject.dimension:,}{shown}\n"
    )
    rows = [("measure", "value", "random points", "")]
    rows += [(f.measure, _value(f), _number(f.random), f.note) for f in measurements]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(cell.ljust(w) for cell, w in zip(row, widths, strict=True)).rstrip()


def _value(measurement: Measurement) -> str:
    if measurement.lower is None or measurement.upper is None:
        return _number(measurement.value)
    # Rounded outwards, so that the printed bounds hold too.
    lower = Context(3, ROUND_FLOOR).create_decimal_from_float(measurement.lower)
    upper = Context(3, ROUND_CEILING).create_decimal_from_float(measurement.upper)
    return f"{float(lower):.2e} to {float(upper):.2e}"


def _number(value: float | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else str(value) if isinstance(value, int) else f"{value:.4e}"
