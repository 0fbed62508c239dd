"""The command line: parse, call, print. One module holds each command.

It may import any other package, but only once a command runs, so that `--help` is quick.
"""

import os
import sys
import threading
import warnings
from typing import Any

import click

from qmcstudy.cli.effective_dimension_command import effective_dimension
from qmcstudy.cli.integrate_command import integrate
from qmcstudy.cli.lattice_command import lattice
from qmcstudy.cli.list_command import list_names
from qmcstudy.cli.plan_command import plan
from qmcstudy.cli.plot_command import plot
from qmcstudy.cli.quality_command import quality
from qmcstudy.cli.rates_command import rates
from qmcstudy.cli.report_command import report
from qmcstudy.cli.run_command import run
from qmcstudy.cli.status_command import status
from qmcstudy.cli.store_commands import drop, merge
from qmcstudy.errors import InputError, RunError, StudyWarning
from qmcstudy.version import __version__

#: At the end, this package's threads get so long in all to finish.
_SECONDS_FOR_THREADS = 0.1


@click.group(
    commands=[
        *(run, integrate, plan, status, merge, drop, rates, plot, report, list_names),
        *(quality, lattice, effective_dimension),
    ],
    context_settings={"help_option_names": ["-h", "--help"], "token_normalize_func": str.lower},
)
@click.version_option(__version__, prog_name="qmcstudy")
def qmcstudy() -> None:
    """Which quasi-Monte Carlo method converges fastest on my integral, and how sure can I be?

    Exit status: 0 done, 1 the run failed, 2 bad input, 130 interrupted.
    """


def execute(arguments: list[str] | None = None) -> int:
    """Run a command, print any fault as one message, and return the exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", StudyWarning)
        warnings.showwarning = _show_warning
        try:
            return int(qmcstudy.main(arguments, "qmcstudy", standalone_mode=False) or 0)
        except click.ClickException as error:
            error.show()
            return error.exit_code
        except click.Abort:
            return 130
        except (InputError, RunError) as error:
            click.echo(f"error: {error}", err=True)
            return 2 if isinstance(error, InputError) else 1
        except MemoryError:
            click.echo("error: out of memory. Make the study smaller, or split it.", err=True)
            return 1


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"warning: {message}", err=True)


def main() -> None:
    """Run the command that the process was started with, and end the process."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    code = execute()
    threads = [thread for thread in threading.enumerate() if thread.name.startswith("qmcstudy")]
    for thread in threads:
        thread.join(_SECONDS_FOR_THREADS / len(threads))
    if any(thread.is_alive() for thread in threads):
        # A thread is deep in a user's function or the compiler, and Python would wait for it.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)
