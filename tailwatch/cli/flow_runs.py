"""This module provides what a command needs to run a Prefect flow: a server and a progress display."""

import gc
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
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
    """Load and yield the settings, with a Prefect server and a progress display for the block's flows.

    The settings are loaded first, so that faulty ones are refused before the wait for a server.
    """
    settings = load_settings(config)
    quiet_console()
    with prefect_server(meanwhile=_preload), closing(_ProgressDisplay()) as display:
        token = listener.set(display)
        try:
            yield settings
        finally:
            listener.reset(token)


@cache
def _preload() -> None:
    """Import the flows and load the compiled kernels, which is done while the server starts."""
    # The imports make millions of lasting objects, which the garbage collector would otherwise scan often.
    gc.disable()
    try:
        import_module("tailwatch.flows.refresh")
        gc.freeze()
    finally:
        gc.enable()
    import_module("tailwatch.forecast.warmup").load_kernels()


class _ProgressDisplay:
    """A _ProgressDisplay shows a flow's progress: as a bar on a terminal, or as occasional lines in a log."""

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
