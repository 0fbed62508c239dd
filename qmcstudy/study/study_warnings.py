"""What a study may do, but may not be what the user meant."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

from qmcstudy.cells import Cell, IntegrandKey
from qmcstudy.inputs.names import printable, quote
from qmcstudy.methods.pilot import NO_PILOT, Pilot
from qmcstudy.methods.reductions.catalogue import reductions_of
from qmcstudy.methods.reductions.importance import Importance
from qmcstudy.study.definitions import Definitions

#: A sweep could otherwise repeat nearly the same warning thousands of times.
_MOST_OF_A_KIND = 4


def study_warnings(
    definitions: Definitions, cells: Sequence[Cell], sizes: tuple[int, ...]
) -> list[str]:
    """All that is known before anything runs."""
    return [
        *_unbalanced_points(definitions, cells, sizes),
        *slip_warnings(definitions),
        *_poor_points(definitions, cells, sizes),
        *_unused_importance_keys(definitions, cells),
        *cell_warnings(definitions, cells, sizes[0], {}),
    ]


def input_warnings(
    definitions: Definitions, cells: Sequence[Cell], chosen: Cell, n: int
) -> list[str]:
    """Those that bear on an answer from one of the cells, apart from its method's own."""
    return [
        *slip_warnings(definitions),
        *_poor_points(definitions, [chosen], (n,)),
        *_unused_importance_keys(definitions, cells),
    ]


def slip_warnings(definitions: Definitions) -> list[str]:
    """For values in [problem] that are valid but almost surely slips, how they were read."""
    specifications = definitions.specifications.values()
    return _first_few(text for each in specifications for text in each.warnings())


def cell_warnings(
    definitions: Definitions,
    cells: Iterable[Cell],
    least_n: int,
    pilots: Mapping[IntegrandKey, Pilot],
) -> list[str]:
    """What the problems and methods know against their results: one message of each kind."""
    found: dict[tuple[str, str | None], list[tuple[IntegrandKey, str]]] = {}
    for key in dict.fromkeys(cell.integrand for cell in cells):
        for warning in definitions.integrand(key).warnings(pilots.get(key, NO_PILOT)):
            if warning.below is None or least_n < warning.below:
                found.setdefault((warning.kind, warning.quantity), []).append((key, warning.text))
    messages = []
    for (key, text), *others in found.values():
        more = f" and {len(others):,} more" if others else ""
        messages.append(f"{definitions.describe(key)}{more}: {text}")
    return list(dict.fromkeys(messages))  # Several quantities may have the same one.


def _first_few(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(texts))[:_MOST_OF_A_KIND]


def _poor_points(
    definitions: Definitions, cells: Iterable[Cell], sizes: tuple[int, ...]
) -> list[str]:
    used = dict.fromkeys((cell.points, cell.dimension) for cell in cells)
    texts = []
    for (points, dimension), n in itertools.product(used, sizes):
        family = definitions.sequences[points.sequence]
        for text in family.warnings(dimension, n, points.randomisation):
            texts.append(f"the sequence {quote(points.sequence)} {text}")
    return _first_few(texts)


def _unused_importance_keys(definitions: Definitions, cells: Iterable[Cell]) -> list[str]:
    if not any(each.importance_keys.are_given for each in definitions.specifications.values()):
        return []
    labels = {cell.method.variance_reduction for cell in cells}
    if any(isinstance(each, Importance) for label in labels for each in reductions_of(label)):
        return []
    return [
        "importance_shift and importance_scale do nothing unless variance_reduction in "
        '[grid] includes "importance".'
    ]


def _unbalanced_points(
    definitions: Definitions, cells: Iterable[Cell], sizes: tuple[int, ...]
) -> list[str]:
    """One warning for all the n that spoil a sequence's balance."""
    used = dict.fromkeys((cell.points.sequence, cell.dimension) for cell in cells)
    nearest_balanced: dict[str, dict[int, int]] = {}
    for (label, dimension), n in itertools.product(used, sizes):
        balanced = definitions.sequences[label].balanced_size(dimension, n)
        if balanced != n:
            nearest_balanced.setdefault(label, {}).setdefault(n, balanced)
    if not nearest_balanced:
        return []
    parts = []
    for label, by_n in nearest_balanced.items():
        given = ", ".join(_first_few(map(str, by_n)))
        if len(by_n) > _MOST_OF_A_KIND:
            given += ", ..."
        better = ", ".join(_first_few(map(str, by_n.values())))
        parts.append(f"{printable(label)} at n = {given} (nearest balanced: {better})")
    return [f"the points are unbalanced, which can slow convergence, for {'; '.join(parts)}."]
