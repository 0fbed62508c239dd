"""Which coordinates move together when an index is measured."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote, suggest
from qmcstudy.inputs.parameters import listed, where
from qmcstudy.inputs.run_columns import input_columns
from qmcstudy.problems.problem import Problem
from qmcstudy.problems.protocols import HasCorrelatedInputs, HasNamedInputs, HasPath
from qmcstudy.study.axes import check_label

#: By each group's label, its coordinates in ascending order.
Groups = dict[str, tuple[int, ...]]


def read_groups(problem: Problem, dimension: int, given: Any) -> Groups:
    """The user's groups, and one for each input or set of correlated inputs that is in none."""
    names = _coordinate_names(problem, dimension)
    correlated = problem.offers(HasCorrelatedInputs)
    inseparable = correlated.correlated_groups if correlated else ()
    if not isinstance(given, Mapping):
        raise InputError('give lists of inputs by name, as in {"geometry": ["width", "length"]}.')
    groups: Groups = {}
    for label, members in given.items():
        with where(quote(check_label(label))):
            groups[label] = _read_members(problem, names, members)
            _check_is_whole(groups[label], inseparable, names)

    grouped = set().union(*groups.values())
    in_a_set = set().union(*inseparable)
    alone = [(j,) for j in range(dimension) if j not in in_a_set]
    for members in (*inseparable, *alone):
        if grouped.isdisjoint(members):
            label = " + ".join(names[j] for j in members)
            if label in groups:
                raise InputError(f"{quote(label)} is the name of an input too. Rename the group.")
            groups[label] = members
    return dict(sorted(groups.items(), key=lambda item: item[1]))


def _coordinate_names(problem: Problem, dimension: int) -> tuple[str, ...]:
    named = problem.offers(HasNamedInputs)
    if problem.offers(HasPath) and not problem.offers(HasCorrelatedInputs):
        # The values of a path all depend on each other. The normals of its steps do not.
        return tuple(f"z_{j}" for j in range(dimension))
    return input_columns(named.input_names if named else (), dimension)


def _read_members(problem: Problem, names: tuple[str, ...], members: Any) -> tuple[int, ...]:
    named = problem.offers(HasNamedInputs)
    constants = named.constant_names if named else ()
    coordinates = set()
    for member in list(members) if isinstance(members, set | frozenset) else listed(members):
        prefix, _, _ = names[0].partition("_")
        name = f"{prefix}_{member}" if isinstance(member, Integral) else member
        if name in names:
            coordinates.add(names.index(name))
        elif name not in constants:
            raise InputError(f"there is no input {quote(member)}. {suggest(name, names)}")
    if not coordinates:
        raise InputError("it has no input that varies. Add one, or leave the group out.")
    return tuple(sorted(coordinates))


def _check_is_whole(
    group: tuple[int, ...], inseparable: tuple[tuple[int, ...], ...], names: tuple[str, ...]
) -> None:
    for members in inseparable:
        inside, outside = set(members) & set(group), set(members) - set(group)
        if inside and outside:
            raise InputError(
                f"{quote(names[min(inside)])} depends on {quote(names[min(outside)])}, so their "
                "shares of the variance cannot be told apart. Put them in one group."
            )
