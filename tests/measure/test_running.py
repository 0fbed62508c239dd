"""Every measurement evaluates its integrand in tasks, on any scheduler."""

import os
import threading

import numpy as np
import pytest
import xarray as xr

import qmcstudy as qs

MEASUREMENTS = {
    "single_sample": qs.single_sample,
    "asymptotic_coefficients": qs.asymptotic_coefficients,
    "effective_dimension": lambda study, **how: qs.effective_dimension(study, 16, 2, **how),
}
each_measurement = pytest.mark.parametrize("measure", MEASUREMENTS.values(), ids=MEASUREMENTS)


def study_of(function):
    problem = {"function": function, "controls": {"x": 0.5}}
    return qs.Study(problem, {"sequence": "random", "dimension": 1, "n": 64}, seed=1)


@each_measurement
def test_the_callers_thread_evaluates_nothing_and_progress_is_shown(measure, capsys):
    def function(x):
        if threading.current_thread() is threading.main_thread():
            raise AssertionError("this was called outside a task")
        return {"value": np.exp(x[:, 0]), "x": x[:, 0]}

    measure(study_of(function), scheduler="threads", progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.slow
@each_measurement
def test_other_processes_do_the_work_and_give_the_same_bits(measure):
    def unless_in(process):
        def function(x):
            if os.getpid() == process:
                raise AssertionError("this was called in the client")
            return {"value": np.exp(x[:, 0]), "x": x[:, 0]}

        return function

    there = measure(study_of(unless_in(os.getpid())), scheduler="processes", workers=1)
    xr.testing.assert_equal(there, measure(study_of(unless_in(None)), scheduler="synchronous"))
