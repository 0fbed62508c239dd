import sys

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,  # a first call compiles
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def every_cached_kernel_has_one_signature():
    """Numba's cache is not locked, and two signatures written at once can be swapped."""
    yield
    several = {
        f"{module_name}.{name}": value.signatures
        for module_name, module in list(sys.modules.items())
        if module_name.startswith("qmcstudy.")
        for name, value in vars(module).items()
        if hasattr(value, "targetoptions")
        and not value.targetoptions.get("forceinline")
        and len(value.signatures) > 1
    }
    assert not several


@pytest.fixture
def evaluated(monkeypatch):
    """The points in each tile that this process evaluates, times the cells that use it."""
    from qmcstudy.worker.tiles import Tiles

    counts, run = [], Tiles.run

    def counting(self, part, seconds):
        values = run(self, part, seconds)
        counts.append(part.points * len(values))
        return values

    monkeypatch.setattr(Tiles, "run", counting)
    return counts


@pytest.fixture
def tiny_tasks(monkeypatch):
    """One tile a task, and a write after each: many places for a run to stop."""
    monkeypatch.setattr("qmcstudy.execution.task_queue._TASK_SECONDS", (1e-9, 1e-9))
    monkeypatch.setattr("qmcstudy.storage.writer.FLUSH_SECONDS", 0)


@pytest.fixture
def calls():
    """The x of every call of the functions in `tests.execution.costly`."""
    from tests.execution.costly import calls_made, plan_of_faults

    calls_made().clear()
    plan_of_faults().clear()
    return calls_made()


@pytest.fixture
def costly(monkeypatch):
    """Every function is taken to need a second for each point, whatever the clock says."""
    from qmcstudy.execution.backlog_speeds import BacklogSpeeds
    from qmcstudy.problems.call_cost import CallCost
    from qmcstudy.problems.user.probe import FunctionChecker

    record = BacklogSpeeds.record

    def record_the_stated_cost(self, number, points, seconds):
        record(self, number, points, points * FunctionChecker.cost.per_point)

    monkeypatch.setattr(FunctionChecker, "cost", CallCost(per_point=1.0))
    monkeypatch.setattr(BacklogSpeeds, "record", record_the_stated_cost)
