import signal

import pytest

import qmcstudy as qs
from tests.cli.commands import ASIAN


@pytest.fixture(autouse=True)
def signal_handlers_are_put_back():
    """A command that can be interrupted installs its own."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("results") / "asian.zarr"
    grid = {"sequence": ["random", "sobol"], "dimension": 4, "n": "2^5..2^9"}
    qs.run(qs.Study(problem=ASIAN, grid=grid, replicates=16, seed=1), store=path)
    return path
