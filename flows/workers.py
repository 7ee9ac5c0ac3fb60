"""This module starts the workers that tasks run on: threads, a local Dask cluster, or a Dask scheduler's."""

import socket
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any
from urllib.parse import urlsplit

from prefect import Task
from prefect.client.orchestration import get_client
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from tailwatch.config.settings import Compute
from tailwatch.errors import InputError, TailwatchError
from tailwatch.risk.blas import single_threaded_blas
from tailwatch.system import usable_cores
from tailwatch.tasks.calling import opaque
from tailwatch.tasks.process_pool import ProcessPool

CONNECT_SECONDS = 10
WORKERS_SECONDS = 60
SWITCH_SECONDS = 3e-5


@dataclass(frozen=True)
class Workers:
    """Workers are an open Prefect task runner, with the number of tasks that it can run at once."""

    runner: TaskRunner[Any]
    count: int

    def submit(self, task: Task[..., Any], **arguments: object) -> PrefectFuture[Any]:
        """Start a task on a worker and return its future, without Prefect searching its arguments."""
        return self.runner.submit(task, {name: opaque(value) for name, value in arguments.items()})

    def process_pool(self) -> AbstractContextManager[ProcessPool | None]:
        """Open a pool of processes for the threads to hand work to. Dask needs none, and gives None."""
        on_threads = isinstance(self.runner, ThreadPoolTaskRunner)
        return closing(ProcessPool(self.count)) if on_threads else nullcontext()


@contextmanager
def start_workers(compute: Compute, count: int | None = None) -> Iterator[Workers]:
    """Start the workers that `[compute]` asks for, or `count` of them, with BLAS on one thread.

    A flow opens its task runner itself, so that one deployment serves whichever runner the settings choose.
    """
    count = count or compute.workers
    with single_threaded_blas():
        if compute.dask is None:
            count = count or usable_cores()
            with ThreadPoolTaskRunner[Any](max_workers=count) as runner:
                yield Workers(runner, count)
        else:
            with _dask_runner(compute.dask, count or usable_cores()) as dask:
                threads = _connect_and_count_threads(dask, compute.dask)
                yield Workers(dask, count or threads)


@contextmanager
def prompt_thread_switches() -> Iterator[None]:
    """Shorten Python's thread switch interval for the length of the block.

    By default a thread that returns from a kernel waits up to 5 ms for the GIL, hundreds of times a forecast.
    """
    usual = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


def _dask_runner(where: str, count: int) -> Any:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            'compute.dask needs the Dask extra: run pip install ".[dask]" in the Tailwatch folder.'
        ) from None
    if where != "local":
        return DaskTaskRunner(address=where, client_kwargs={"timeout": CONNECT_SECONDS})
    cluster = {"n_workers": count, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    return DaskTaskRunner(cluster_kwargs=cluster)


def _connect_and_count_threads(runner: Any, where: str) -> int:
    """Connect to Dask, check that its workers can run Tailwatch's tasks, and return their number of threads.

    Without the check, tasks would wait for ever.
    """
    try:
        client = runner.client
    except (OSError, ValueError):
        raise TailwatchError(
            f"No Dask scheduler answers at {where}. Start one, or correct compute.dask."
        ) from None
    try:
        client.wait_for_workers(1, timeout=WORKERS_SECONDS)
    except TimeoutError:
        raise TailwatchError(
            f"The Dask scheduler at {where} has no worker. Run: dask worker {where}"
        ) from None
    api = urlsplit(str(get_client(sync_client=True).api_url))
    server = (api.hostname, api.port or (443 if api.scheme == "https" else 80))
    installed = version("tailwatch")

    def find_problem() -> str:
        # A local function travels whole, so it also runs where Tailwatch is missing.
        try:
            if (found := version("tailwatch")) != installed:
                return f"has Tailwatch {found}, not {installed}. Install the same release there."
            socket.create_connection(server, CONNECT_SECONDS).close()
        except ModuleNotFoundError:
            return "does not have Tailwatch. Install it there."
        except OSError:
            return "cannot reach the Prefect server. Set PREFECT_API_URL to one that every worker can reach."
        return ""

    for worker, problem in client.run(find_problem).items():
        if problem:
            raise TailwatchError(f"The Dask worker {worker} {problem}")
    return max(sum(client.nthreads().values()), 1)
