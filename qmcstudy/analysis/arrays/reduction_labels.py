"""Reads the labels of the `variance_reduction` axis."""


def reductions_in(label: object) -> frozenset[str]:
    """The names of the variance reductions that a label joins by "+".

    >>> sorted(reductions_in("importance+antithetic")), sorted(reductions_in("none"))
    (['antithetic', 'importance'], [])
    """
    return frozenset(str(label).split("+")) - {"none"}
