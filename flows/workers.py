"""Where tasks run: on threads, on a local Dask cluster or on a Dask scheduler's workers."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from prefect import Task
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from tailwatch.config.settings import Compute
from tailwatch.errors import InputError, TailwatchError
from tailwatch.forecast.blas import single_threaded_blas
from tailwatch.tasks.calling import opaque


@dataclass(frozen=True)
class Workers:
    runner: TaskRunner[Any]
    count: int

    def submit(self, task: Task[..., Any], **arguments: object) -> PrefectFuture[Any]:
        return self.runner.submit(task, {name: opaque(value) for name, value in arguments.items()})


@contextmanager
def start_workers(compute: Compute, count: int | None = None) -> Iterator[Workers]:
    """The settings choose the runner, so a flow opens it itself and one deployment serves them all."""
    count = count or compute.workers
    with single_threaded_blas():
        if compute.dask is None:
            count = count or _usable_cores()
            with ThreadPoolTaskRunner[Any](max_workers=count) as runner:
                yield Workers(runner, count)
        else:
            with _dask_runner(compute.dask, count or _usable_cores()) as dask:
                try:
                    threads = sum(dask.client.nthreads().values())
                except OSError as error:
                    raise TailwatchError(f"No Dask scheduler answers at {compute.dask}: {error}") from None
                yield Workers(dask, count or max(threads, 1))


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _dask_runner(where: str, count: int) -> Any:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            'compute.dask needs the Dask extra: run pip install ".[dask]" in the Tailwatch folder.'
        ) from None
    if where != "local":
        return DaskTaskRunner(address=where)
    cluster = {"n_workers": count, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    return DaskTaskRunner(cluster_kwargs=cluster)
