"""Runs flows from the command line: a server, a progress bar, and what they have to tell."""

import gc
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeRemainingColumn

from tailwatch.cli.messages import tell
from tailwatch.config.settings import Settings, load_settings
from tailwatch.flows.progress import listener
from tailwatch.flows.server import prefect_server, quiet_console

LOG_PROGRESS_EVERY_SECONDS = 15


@contextmanager
def flow_session(config: Path) -> Iterator[Settings]:
    """Faulty settings are refused before the wait for a server."""
    settings = load_settings(config)
    quiet_console()
    with prefect_server(meanwhile=_get_ready), _showing_progress():
        yield settings


@cache
def _get_ready() -> None:
    # These make millions of lasting objects, which the collector would search again and again, also at exit.
    gc.disable()
    try:
        import_module("tailwatch.flows.refresh")
        gc.freeze()
    finally:
        gc.enable()
    import_module("tailwatch.forecast.warmup").load_kernels()


class _ProgressDisplay:
    """A bar on a terminal; in a log file, a line now and then."""

    def __init__(self) -> None:
        columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left")
        self.on_terminal = sys.stderr.isatty()
        self.bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        self.tasks: dict[str, TaskID] = {}
        self.logged_at = 0.0

    def __call__(self, activity: str, done: int, total: int) -> None:
        if activity not in self.tasks:
            self.tasks[activity] = self.bar.add_task(activity, total=total)
        self.bar.update(self.tasks[activity], completed=done)
        if done == total:
            self.bar.remove_task(self.tasks.pop(activity))
            self.close()
        elif self.on_terminal:
            self.bar.start()
        elif time.monotonic() - self.logged_at >= LOG_PROGRESS_EVERY_SECONDS:
            self.logged_at = time.monotonic()
            left = self.bar.tasks[-1].time_remaining
            tell(f"{activity}: {done:,} of {total:,}" + (f", about {left:.0f} s left" if left else ""))

    def close(self) -> None:
        if self.on_terminal:
            self.bar.stop()


@contextmanager
def _showing_progress() -> Iterator[None]:
    display = _ProgressDisplay()
    token = listener.set(display)
    try:
        yield
    finally:
        listener.reset(token)
        display.close()
