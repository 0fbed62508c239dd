"""The columns of a table of runs, which has a row for each point at which a function is called.

`design`, `open_runs` and `from_runs` share this layout: replicate, index, the inputs, the outputs
and the error. An input always has its own name, so that a row can be passed to the function. Any
other column gives way to it by taking a trailing underscore.
"""

from collections.abc import Collection, Sequence

from qmcstudy.inputs.names import unclashing

REPLICATE, INDEX, ERROR = "replicate", "index", "error"
#: A set of fixed size has this column too, before `replicate`.
SET_SIZE = "n"
#: Kept runs whose outputs are still to be multiplied by something name it in this column.
MISSING_FACTOR = "missing_factor"


def input_columns(keywords: Sequence[str], count: int) -> tuple[str, ...]:
    """Name the `count` numbers that a function receives for one point.

    Named inputs go by their keywords. Otherwise `x_j` is entry j of the point's row of x.

    >>> input_columns((), 2), input_columns(["load", "width"], 2)
    (('x_0', 'x_1'), ('load', 'width'))
    """
    return tuple(keywords) or tuple(f"x_{j}" for j in range(count))


def own_column(name: str, users_columns: Collection[str]) -> str:
    """Name one of the table's own columns, such as INDEX, beside the user's columns.

    >>> own_column(INDEX, ["load"]), own_column(INDEX, ["index"])
    ('index', 'index_')
    """
    return unclashing(name, users_columns)
