"""What the commands that run a study share: their options, and how they are interrupted."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

STORE_HELP = "A folder or URL for the results.  [default: results/STUDY.zarr]"


def default_store(study_file: str) -> str:
    return str(Path("results") / f"{Path(study_file).stem}.zarr")


scheduler_option = click.option(
    "--scheduler",
    metavar="X",
    help="threads (the default), processes, synchronous, or a Dask scheduler's address or file.",
)
workers_option = click.option(
    "--workers", type=int, metavar="K", help="Local ones.  [default: one a core]"
)
_wait_option = click.option(
    "--wait",
    type=click.FloatRange(0),
    default=600,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait while a cluster has no workers.",
)


def scheduler_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add `--scheduler`, `--workers` and `--wait`."""
    return scheduler_option(workers_option(_wait_option(command)))


@contextmanager
def interruptible(remedy: str = "") -> Iterator[None]:
    """Turn Ctrl-C or SIGTERM into one line, which ends with the remedy, and the exit status 130."""
    if threading.current_thread() is threading.main_thread():
        # A batch system ends a job with SIGTERM, and a shell starts background jobs deaf to SIGINT.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        yield
    except KeyboardInterrupt:
        click.echo(f"\nInterrupted. {remedy}".rstrip(), err=True)
        raise click.exceptions.Exit(130) from None
