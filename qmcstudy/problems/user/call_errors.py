"""How a call of a user's function can fail."""

from qmcstudy.inputs.code.origin import describe

#: What a user's function may raise without ending the run. It may even call sys.exit.
FAULTS = (Exception, SystemExit)


class CallFailed(Exception):
    """A failure whose message says all that is known, as of a call in another process."""


class TimedOut(CallFailed):
    def __init__(self, seconds: float) -> None:
        super().__init__(f"timed out after {seconds:g} s")


class CannotBeSent(Exception):
    """Another process cannot be started, or cannot load the function."""


def in_words(error: BaseException) -> str:
    return str(error) if isinstance(error, CallFailed) else f"raised {describe(error)}"
