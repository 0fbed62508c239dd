"""Tells the user's own code from that of installed libraries, which workers have too."""

import os
import site
import sysconfig
import traceback
from functools import cache
from pathlib import Path
from types import ModuleType

#: An exception's text can hold whole arrays, so a message shows only its start.
_LONGEST_ERROR_TEXT = 500


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    folders.append(str(Path(__file__).parents[2]))  # qmcstudy itself may run from a checkout.
    return tuple(f"{Path(folder).resolve()}{os.sep}" for folder in folders)


@cache
def is_library_file(path: str) -> bool:
    """Whether a file is installed. Anything but Python source is taken to be."""
    if not path.endswith(".py") or {"site-packages", "dist-packages"} & set(Path(path).parts):
        return True
    return str(Path(path).resolve()).startswith(_library_folders())


def is_library(module: ModuleType | None) -> bool:
    """Whether a module is installed. None stands for one that cannot be found by its name."""
    if module is None or module.__name__ == "__main__":
        return False
    if path := vars(module).get("__file__"):
        return is_library_file(path)
    # It is built in, or a package with no __init__.py.
    folders = vars(module).get("__path__", ())
    return all(is_library_file(f"{folder}/__init__.py") for folder in folders)


def describe(error: BaseException) -> str:
    """Return an exception in one line, with the last place in the user's code that it passed."""
    name = type(error).__name__
    message = " ".join(str(error).split())
    text = (f"{name}: {message}" if message else name)[:_LONGEST_ERROR_TEXT]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not is_library_file(frame.filename):
            return f"{text} ({Path(frame.filename).name}, line {frame.lineno})"
    return text
