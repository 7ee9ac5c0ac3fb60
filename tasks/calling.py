"""This module makes and calls tasks, without Prefect searching every large argument for futures."""

import copyreg
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities import annotations

from tailwatch.risk.blas import single_threaded_blas

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Without this, pickling wraps the annotation's value in an extra tuple on its way to a Dask worker.
copyreg.pickle(annotations.opaque, lambda wrapped: (annotations.opaque, (wrapped.unwrap(),)))


def computing(
    name: str, run_name: str | None = None
) -> Callable[[Callable[Arguments, Result]], Task[Arguments, Result]]:
    """Return a decorator that makes an uncached task, with BLAS on one thread for repeatable results."""
    as_task = task(name=name, task_run_name=run_name, cache_policy=NO_CACHE)
    return lambda function: as_task(single_threaded_blas()(function))


def opaque(value: Any) -> Any:
    """Wrap a task's argument so that Prefect does not search it. Strings stay bare, to name task runs."""
    return value if isinstance(value, str) else annotations.opaque(value)


def call(task: Task[Arguments, Result], *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
    """Run a task in the calling thread and return its result, without Prefect searching its arguments."""
    run: Any = task
    return run(*map(opaque, arguments), **{name: opaque(value) for name, value in named.items()})
