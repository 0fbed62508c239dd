from dataclasses import dataclass

import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.execution.job import open_job
from qmcstudy.execution.runner import Runner
from qmcstudy.measurements import Order
from tests.support import of_function


@dataclass(frozen=True)
class ValuesOnTheDiagonal:
    count: int

    @property
    def name(self):
        return f"{self.count} values on the diagonal"

    def measure(self, integrand):
        line = np.tile(np.linspace(0, 1, self.count), (integrand.dimension, 1))
        return {"values": integrand.values(line, ["value"])[0]}


def measure(study, store, count):
    order = Order(study.cells()[0], ValuesOnTheDiagonal(count))
    runner = Runner(study.definitions, "threads")
    with runner, open_job(study, store, runner) as job:
        job.estimates({order.cell: study.sizes})
        found = job.measure([order]).get(order)
        job.publish()
        return found, job.failures


def test_a_measurement_is_stored_and_not_made_again(tmp_path, monkeypatch):
    study = of_function(lambda x: x.sum(axis=1))
    first, _ = measure(study, tmp_path / "a.zarr", 5)
    assert first.arrays["values"].tolist() == [0, 0.5, 1, 1.5, 2]
    assert first.points == 5

    qs.merge([tmp_path / "a.zarr"], tmp_path / "b.zarr")
    monkeypatch.setattr(ValuesOnTheDiagonal, "measure", lambda *_: pytest.fail("measured again"))
    again, _ = measure(study, tmp_path / "b.zarr", 5)
    assert again.arrays["values"].tolist() == first.arrays["values"].tolist()


def test_a_value_that_is_not_finite_fails_the_cell_and_names_the_point():
    found, failures = measure(of_function(lambda x: 1 / x[:, 0]), None, 3)
    assert found is None
    (cause,) = failures.values()
    assert "'value' is infinite (inf) at the point (0, 0)" in cause
