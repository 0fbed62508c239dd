"""Users' functions whose calls are counted, and which fail where a test says."""

import itertools

import numpy as np

import qmcstudy as qs


def calls_made():
    """Kept on a library's module, since a function's own globals are part of its identity."""
    return vars(itertools).setdefault("qmcstudy_test_calls", [])


def plan_of_faults():
    """By a point's first coordinate, what to do on each of its next tries."""
    return vars(itertools).setdefault("qmcstudy_test_faults", {})


def points_in(calls):
    return sum(len(x) for x in calls)


def model(x, scale=1.0):
    calls_made().append(x.copy())
    values = scale * np.exp(x[:, 0] + 2 * x[:, 1])
    for row, first in enumerate(x[:, 0]):
        faults = plan_of_faults().get(first)
        fault = faults.pop(0) if faults else None
        if fault == "raise":
            raise OSError("no licence")
        if fault == "nan":
            values[row] = np.nan
        if callable(fault):
            fault()
    return {"value": values, "first": x[:, 0]}


@qs.pointwise
def model_of_one_point(x):
    return {name: values[0] for name, values in model(x[None]).items()}


def point(replicate, index):
    """Of the studies that `tests.support.of_function` makes."""
    return qs.points("sobol", 2, 1, seed=1, replicate=replicate, start=index)[0]


def study(function=model, replicates=4, problem=(), n=32, grid=(), **tables):
    axes = {"dimension": 2, "n": n, **dict(grid)}
    return qs.Study({"function": function, **dict(problem)}, axes, replicates, 1, **tables)
