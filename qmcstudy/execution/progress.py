"""Showing how far a run has come: a bar on a terminal or in a notebook, else plain lines."""

import html
import sys
import time
from typing import Any

from qmcstudy.inputs.numbers import duration

_REFRESH_SECONDS = 0.2
#: The pace is measured once the work has gone on for this long. Until then all slots count.
_PACE_SECONDS = 2.0
#: The gap between two lines is this share of the time so far, within these limits in seconds.
_GAP_SHARE, _SHORTEST_GAP, _LONGEST_GAP = 1 / 4, 2.0, 60.0


class Progress:
    """Shows no progress, but still says what a run is waiting for."""

    def __init__(self, resumed: bool = False) -> None:
        self._scope = "of what the store lacks, " if resumed else ""
        self._began = time.monotonic()
        self._shown_at = 0.0
        self._notice: str | None = None
        self._first: tuple[float, float] | None = None

    @property
    def due(self) -> bool:
        return time.monotonic() - self._shown_at >= _REFRESH_SECONDS

    def update(
        self, done: float, left: float | None, slots: int, notice: str | None
    ) -> float | None:
        """`done` and `left` are core-seconds of work. Returns the seconds to go, if known.

        `left` is None while a job with a tolerance cannot yet tell how much it needs.
        """
        to_go = None
        now = self._shown_at = time.monotonic()
        if notice and notice != self._notice:
            print(notice, file=sys.stderr, flush=True)
        self._notice = notice
        # The pace is taken from the first result on, which leaves out compilation and queues.
        if self._first is None and done:
            self._first = now, done
        if notice:
            text = "waiting for workers"
        elif self._first is None:
            text = "starting (a first run compiles its kernels)"
        elif left is None:
            text = f"finding how much work is needed ({duration(now - self._began)} so far)"
        else:
            since, before = now - self._first[0], done - self._first[1]
            pace = before / since if since > _PACE_SECONDS and before else max(slots, 1)
            to_go = left / pace
            text = f"about {duration(to_go)} left"
        fraction = done / (done + left) if done and left is not None else 0.0
        self._show(fraction, self._scope + text)
        return to_go

    def close(self, finished: bool) -> None:
        if finished:
            self._shown_at = float("inf")
            self._show(1.0, f"done in {duration(time.monotonic() - self._began)}")

    def _show(self, fraction: float, text: str) -> None:
        return


class _Lines(Progress):
    _next_line = 0.0
    _last_line = ""

    def _show(self, fraction: float, text: str) -> None:
        line = f"{int(100 * fraction):3d}%  {text}"
        if self._shown_at >= self._next_line and line != self._last_line:
            self._last_line = line
            elapsed = time.monotonic() - self._began
            print(line, file=sys.stderr, flush=True)
            gap = min(max(_GAP_SHARE * elapsed, _SHORTEST_GAP), _LONGEST_GAP)
            self._next_line = self._shown_at + gap


class _Bar(Progress):
    def __init__(self, resumed: bool) -> None:
        from rich import console, progress

        super().__init__(resumed)
        self._bar = progress.Progress(
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=console.Console(stderr=True),
            auto_refresh=False,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("starting", total=1)
        self._bar.start()

    def _show(self, fraction: float, text: str) -> None:
        self._bar.update(self._task, completed=fraction, description=text, refresh=True)

    def close(self, finished: bool) -> None:
        super().close(finished)
        self._bar.stop()


class _Notebook(Progress):
    _handle: Any = None

    def _show(self, fraction: float, text: str) -> None:
        from IPython.display import display

        bundle = {
            "text/html": f'<progress value="{fraction:.3f}"></progress> {html.escape(text)}',
            "text/plain": f"{fraction:.0%} {text}",
        }
        if self._handle is None:
            self._handle = display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)


def choose_progress(wanted: bool | None, *, resumed: bool) -> Progress:
    """None means wherever someone is watching."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if wanted is False:
        return Progress()
    if hasattr(shell, "kernel"):
        return _Notebook(resumed)
    if sys.stderr is not None and sys.stderr.isatty():
        return _Bar(resumed)
    return _Lines(resumed) if wanted else Progress()
