import signal

import pytest


@pytest.fixture(autouse=True)
def signal_handlers_are_put_back():
    """A command that can be interrupted installs its own."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)
