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
    IS_ANCHORED,
    discrepancy,
    discrepancy_bounds,
    expected_discrepancy,
)
from qmcstudy.quality.lattices import p_alpha
from qmcstudy.quality.nets import t_value
from qmcstudy.quality.quadratic import L2_KERNELS
from qmcstudy.quality.sobol_uniformity import MAX_PROPERTY_DIMENSION, direction_properties
from qmcstudy.sequences.catalogue import points, read_randomisation, read_sequence
from qmcstudy.sequences.families.sobol import Sobol
from qmcstudy.sequences.lattice_search import default_weights
from qmcstudy.sequences.sequence import MAX_DIMENSION, Sequence

#: The most n x dimension, since the points are held whole: 512 MiB.
MAX_SURVEYED = 2**26
#: The most n^2 x dimension of an L2 discrepancy that was not asked for by name.
_QUICK_L2_WORK = 2**35
#: The largest dimension at which properties A and A' are decided without being asked for.
_QUICK_PROPERTY_DIMENSION = 4096
#: The worst pair of coordinates is sought only up to this many pairs, and pairs times points.
_MAX_PROJECTIONS, _MAX_PROJECTED_POINTS = 2**13, 2**25
#: The `uniform` table was built to have property A' in every run of this many neighbours.
_ADJACENT = 5


@dataclass(frozen=True, eq=False)
class SurveyedPoints:
    family: Sequence
    randomisation: str
    dimension: int
    #: The coordinates that are measured, counted from 1. They are the columns of x.
    coordinates: list[int]
    x: Floats

    @property
    def base(self) -> int | None:
        return self.family.net_base(self.dimension)

    @property
    def has_all_coordinates(self) -> bool:
        return len(self.coordinates) == self.dimension


@dataclass(frozen=True)
class SurveyRow:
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
) -> SurveyedPoints:
    """Check the arguments of `qmcstudy quality`, and make the points that they ask for."""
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
    return SurveyedPoints(family, randomisation, dimension, chosen, x[:, [j - 1 for j in chosen]])


def _quadratic(kind: str, subject: SurveyedPoints) -> Iterator[SurveyRow]:
    n, dimension = subject.x.shape
    yield SurveyRow(
        kind, discrepancy(subject.x, kind), random=expected_discrepancy(dimension, n, kind)
    )


def _supremum(kind: str, subject: SurveyedPoints) -> Iterator[SurveyRow]:
    n, dimension = subject.x.shape
    lower, upper = discrepancy_bounds(subject.x, kind)
    random = None
    with suppress(InputError):
        random = expected_discrepancy(dimension, n, kind)
    if lower == upper:
        yield SurveyRow(kind, lower, random=random)
    else:
        note = "bounds: the exact value costs too much"
        yield SurveyRow(kind, lower=lower, upper=upper, random=random, note=note)


def _t_values(subject: SurveyedPoints) -> Iterator[SurveyRow]:
    base = subject.base or 2
    pairs = math.comb(len(subject.coordinates), 2)
    if 1 < pairs <= min(_MAX_PROJECTIONS, _MAX_PROJECTED_POINTS // len(subject.x)):
        yield _worst_pair(subject, base)
    yield SurveyRow("t-value", t_value(subject.x, base), note=f"in base {base}")


def _worst_pair(subject: SurveyedPoints, base: int) -> SurveyRow:
    pairs = list(itertools.combinations(range(len(subject.coordinates)), 2))
    values = [t_value(subject.x[:, pair], base) for pair in pairs]
    worst, mean = max(values), sum(values) / len(values)
    first, second = (subject.coordinates[column] for column in pairs[values.index(worst)])
    note = f"coordinates {first} and {second}; the mean is {mean:.3g}"
    return SurveyRow("t-value, worst pair", worst, note=note)


def _merits(subject: SurveyedPoints) -> Iterator[SurveyRow]:
    if not subject.has_all_coordinates:
        raise InputError("P_alpha is of all the coordinates. Leave --coordinates out.")
    merit = partial(p_alpha, subject.family, subject.dimension, len(subject.x))
    weights = default_weights(subject.dimension)
    yield SurveyRow("P_2, weighted", merit(weights=weights), note="weights 0.1 / j")
    yield SurveyRow("P_2", merit())


def _properties(subject: SurveyedPoints) -> Iterator[SurveyRow]:
    family = subject.family
    if not isinstance(family, Sobol) or family.order > 1 or not subject.has_all_coordinates:
        raise InputError("A and A' are of all the coordinates of sobol, without interlacing.")
    with where("dimension"):
        dimension = whole_between(subject.dimension, 1, MAX_PROPERTY_DIMENSION)
    numbers = family.numbers(dimension)
    found = direction_properties(numbers, dimension, width=dimension)
    yield SurveyRow("property A", found.a)
    yield SurveyRow("property A'", found.a_prime)
    if dimension > _ADJACENT:
        found = direction_properties(numbers, dimension, width=_ADJACENT)
        yield SurveyRow(f"property A', every {_ADJACENT} adjacent", found.a_prime)


def _has_quick_l2(subject: SurveyedPoints) -> bool:
    return len(subject.x) * subject.x.size <= _QUICK_L2_WORK


def _is_net(subject: SurveyedPoints) -> bool:
    return subject.base is not None


def _is_whole_lattice(subject: SurveyedPoints) -> bool:
    return subject.family.is_lattice and subject.has_all_coordinates


def _has_quick_properties(subject: SurveyedPoints) -> bool:
    return (
        isinstance(subject.family, Sobol)
        and subject.has_all_coordinates
        and subject.dimension <= _QUICK_PROPERTY_DIMENSION
    )


@dataclass(frozen=True)
class _QualityMeasure:
    take: Callable[[SurveyedPoints], Iterator[SurveyRow]]
    #: Whether to take it when no measure is named.
    is_default: Callable[[SurveyedPoints], bool] = lambda subject: True


_MEASURES = {
    **{kind: _QualityMeasure(partial(_quadratic, kind), _has_quick_l2) for kind in L2_KERNELS},
    **{kind: _QualityMeasure(partial(_supremum, kind)) for kind in IS_ANCHORED},
    "t-value": _QualityMeasure(_t_values, _is_net),
    "p-alpha": _QualityMeasure(_merits, _is_whole_lattice),
    "properties": _QualityMeasure(_properties, _has_quick_properties),
}


def survey(subject: SurveyedPoints, names: Iterable[str]) -> Iterator[SurveyRow]:
    """The named measures, or else all that apply. The names are checked before any is taken."""
    chosen = dict.fromkeys(choose(name, _MEASURES, "measure") for name in names)
    if not chosen:
        return _default_survey(subject)
    return itertools.chain.from_iterable(_MEASURES[name].take(subject) for name in chosen)


def _default_survey(subject: SurveyedPoints) -> Iterator[SurveyRow]:
    """Every measure that applies. One that cannot be taken gives a note, and no error."""
    for name, measure in _MEASURES.items():
        if measure.is_default(subject):
            try:
                yield from measure.take(subject)
            except InputError as error:
                yield SurveyRow(name, note=str(error))
        elif name in L2_KERNELS:
            yield SurveyRow(name, note=f"slow at this n: ask with --measure {name}")


def table_lines(subject: SurveyedPoints, measurements: list[SurveyRow]) -> Iterator[str]:
    """A heading, and then the measurements in aligned columns."""
    heading = (
        f"{subject.family.kind}, randomisation {subject.randomisation}, "
        f"n = {len(subject.x):,}, dimension {subject.dimension:,}"
    )
    if not subject.has_all_coordinates:
        heading += f", coordinates {', '.join(map(str, subject.coordinates))}"
    yield heading + "\n"
    rows = [("measure", "value", "random points", "")]
    for each in measurements:
        rows.append((each.measure, _format_value(each), _format_number(each.random), each.note))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(cell.ljust(w) for cell, w in zip(row, widths, strict=True)).rstrip()


def _format_value(measurement: SurveyRow) -> str:
    if measurement.lower is None or measurement.upper is None:
        return _format_number(measurement.value)
    # The bounds are rounded outwards, so that they still hold as printed.
    lower = Context(3, ROUND_FLOOR).create_decimal_from_float(measurement.lower)
    upper = Context(3, ROUND_CEILING).create_decimal_from_float(measurement.upper)
    return f"{float(lower):.2e} to {float(upper):.2e}"


def _format_number(value: float | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None:
        return "-"
    return str(value) if isinstance(value, int) else f"{value:.4e}"
