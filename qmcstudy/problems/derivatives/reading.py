"""Giving a specification its derivatives, from specifications whose keys have been moved."""

import copy
import itertools

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose, find
from qmcstudy.problems.derivatives.differences import Difference, WithDerivatives, step_fault
from qmcstudy.problems.derivatives.moves import Move, moves_of
from qmcstudy.problems.derivatives.steps import Steps
from qmcstudy.problems.problem import Problem
from qmcstudy.problems.protocols import HasStatistics
from qmcstudy.problems.specification import Specification

#: Each one costs two evaluations of the problem at every point, and adds as many quantities again.
MAX_DERIVATIVES = 256


def has_key(specification: Specification, key: str) -> bool:
    return find(key, specification.movable_keys()) is not None


def with_derivatives(specification: Specification, steps: Steps) -> Specification:
    """A copy whose problem has the derivatives among its quantities."""
    if not steps:
        return specification
    if specification.problem.offers(HasStatistics):
        raise InputError(
            f"{specification.kind} gives statistics, and derivatives are of means alone, since "
            "the intervals of a statistic do not hold for a difference of two. Sweep the key in "
            "[grid] instead."
        )
    differences = []
    for key, move in _moves(specification, steps):
        up, down = (_moved(specification, key, move, sign * move.step) for sign in (1, -1))
        differences.append(Difference(move.label, move.step, up, down))
    result = copy.copy(specification)
    result.steps = {each.label: each.step for each in differences}
    result.problem = WithDerivatives(
        specification.problem, tuple(differences), has_stated_truths=specification.may_change
    )
    return result


def _moves(specification: Specification, steps: Steps) -> list[tuple[str, Move]]:
    """Each move, with the key of [problem] that it changes."""
    movable = specification.movable_keys()
    moves: list[tuple[str, Move]] = []
    for typed, step in steps.items():
        key = typed if typed in movable else choose(typed, movable, "key")
        if any(key == earlier for earlier, _ in moves):
            raise InputError(f"'{key}' is given twice, in two spellings. Keep one.")
        of_key = moves_of(key, specification.value_to_move(key), step)
        moves += [(key, move) for move in itertools.islice(of_key, MAX_DERIVATIVES + 1)]
        if len(moves) > MAX_DERIVATIVES:
            raise InputError(
                f"with {key} there are more than {MAX_DERIVATIVES} derivatives. Ask for fewer."
            )
    return moves


def _moved(specification: Specification, key: str, move: Move, amount: float) -> Problem:
    try:
        return specification.at({key: move.moved(amount)}).problem
    except InputError as error:
        raise step_fault(move.label, amount, error) from None
