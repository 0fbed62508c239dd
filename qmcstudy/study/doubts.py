"""What a study may do, but may not be what the user meant."""

import itertools
from collections.abc import Iterable, Iterator, Mapping

from qmcstudy.cells import Cell, IntegrandKey
from qmcstudy.inputs.names import printable, quote
from qmcstudy.problems.problem import Fitted
from qmcstudy.study.definitions import Definitions

_MOST_OF_A_KIND = 4


def doubts(definitions: Definitions, cells: Iterable[Cell], sizes: tuple[int, ...]) -> list[str]:
    cells = list(cells)
    problems = definitions.problems.values()
    slips = dict.fromkeys(doubt for problem in problems for doubt in problem.doubts())
    points = dict.fromkeys((*cell.points, cell.dimension) for cell in cells)
    poor = dict.fromkeys(
        f"the sequence {quote(label)} {doubt}"
        for (label, randomisation, dimension), n in itertools.product(points, sizes)
        for doubt in definitions.sequences[label].warnings(dimension, n, randomisation)
    )
    found = [*_imbalance(definitions, {(label, d): None for label, _, d in points}, sizes)]
    found += [*list(slips)[:_MOST_OF_A_KIND], *list(poor)[:_MOST_OF_A_KIND]]
    aimed = any((p.importance_shift, p.importance_scale) != (None, None) for p in problems)
    if aimed and not any("importance" in cell.method.variance_reduction for cell in cells):
        found.append(
            "importance_shift and importance_scale do nothing unless variance_reduction in "
            '[grid] includes "importance".'
        )
    return found + cautions(definitions, cells, sizes[0], {})


def cautions(
    definitions: Definitions,
    cells: Iterable[Cell],
    least: int,
    pilots: Mapping[IntegrandKey, Fitted],
) -> list[str]:
    """What the problems and methods know against their results: one message for each phrase."""
    found: dict[tuple[str, str | None], list[tuple[IntegrandKey, str]]] = {}
    for method in dict.fromkeys(cell.integrand for cell in cells):
        for each in definitions.integrand(method).cautions(pilots.get(method, {})):
            if each.below is None or least < each.below:
                found.setdefault((each.phrase, each.quantity), []).append((method, each.text))
    return [
        f"{definitions.describe(first)}{f' and {len(rest):,} more' if rest else ''}: {text}"
        for (first, text), *rest in found.values()
    ]


def _imbalance(
    definitions: Definitions, used: Iterable[tuple[str, int]], sizes: tuple[int, ...]
) -> Iterator[str]:
    """One warning for all the n that spoil a sequence's balance."""
    uneven: dict[str, dict[int, int]] = {}
    for (label, dimension), n in itertools.product(used, sizes):
        if (better := definitions.sequences[label].balanced_size(dimension, n)) != n:
            uneven.setdefault(label, {}).setdefault(n, better)
    parts = [
        f"{printable(label)} at n = {', '.join(map(str, list(found)[:4]))}"
        f"{', ...' * (len(found) > 4)} (nearest balanced: "
        f"{', '.join(map(str, list(dict.fromkeys(found.values()))[:4]))})"
        for label, found in uneven.items()
    ]
    if parts:
        yield f"the points are unbalanced, which can slow convergence, for {'; '.join(parts)}."
