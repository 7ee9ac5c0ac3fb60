"""This module runs chunks of a long backfill in child processes, to take work off the flow's threads.

The kernels release the GIL, but the Python between them is a quarter of a forecast's work, which makes
threads wait for each other. Each process has its own interpreter, computes the same rows as a thread would,
and ends when its standard input closes, however its parent ends.
"""

import logging
import os
import pickle
import queue
import subprocess
import threading
from collections.abc import Sequence
from contextlib import suppress

from tailwatch.forecast.pipeline import make_forecasts
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.results import ForecastRows
from tailwatch.forecast.rows import tabulate
from tailwatch.system import parent_pipes, start_child

logger = logging.getLogger(__name__)

# Each process takes about 300 MB. Further workers are threads of the flow's own process.
MAX_PROCESSES = 4
# Starting a process takes about two seconds, so one is started for each this many seconds of work.
SECONDS_WORTH_A_PROCESS = 8.0

_BROKEN_PIPE_ERRORS = (OSError, EOFError, ValueError, pickle.UnpicklingError)


def compute_chunk(plans: Sequence[Plan]) -> ForecastRows:
    """Make the plans' forecasts on the calling thread, and return them as rows of the warehouse's tables."""
    return tabulate(make_forecasts(plans))


class ProcessPool:
    """A ProcessPool holds child processes that make forecasts for `workers` threads.

    A thread that finds no process free computes its chunk itself.
    """

    def __init__(self, workers: int) -> None:
        self._max_processes = min(workers - 1, MAX_PROCESSES)
        self._started: list[subprocess.Popen[bytes]] = []
        self._free: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self._closed = False

    def expect(self, seconds: float) -> None:
        """Start more processes, if `seconds` of remaining work would repay their start."""
        while len(self._started) < min(self._max_processes, seconds // SECONDS_WORTH_A_PROCESS):
            process = start_child("tailwatch.tasks.process_pool")
            self._started.append(process)
            self._free.put(process)

    def compute(self, plans: Sequence[Plan]) -> ForecastRows:
        """Return the rows of the plans' forecasts, made by a free process or else by the calling thread."""
        try:
            process = self._free.get_nowait()
        except queue.Empty:
            return compute_chunk(plans)
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps(plans, pickle.HIGHEST_PROTOCOL))
            process.stdin.flush()
            rows: ForecastRows = pickle.load(process.stdout)
        except _BROKEN_PIPE_ERRORS:
            if self._closed:
                raise
            logger.warning("A worker process was lost, perhaps for lack of memory. A thread takes its work.")
            return compute_chunk(plans)
        self._free.put(process)
        return rows

    def close(self) -> None:
        self._closed = True
        for process in self._started:
            with suppress(OSError), process:
                process.kill()


def _serve() -> None:
    """Answer each pickled chunk of plans from the parent with its rows, until the parent's pipe closes."""
    from_parent, replies = parent_pipes()
    requests: queue.SimpleQueue[Sequence[Plan]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(from_parent))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            replies.write(pickle.dumps(compute_chunk(requests.get()), pickle.HIGHEST_PROTOCOL))
            replies.flush()


if __name__ == "__main__":
    _serve()
