"""Makes tasks, and hands them large arguments without Prefect searching every array and list for futures."""

import copyreg
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities import annotations

from tailwatch.risk.blas import single_threaded_blas

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Otherwise the annotation comes out of pickling, and so reaches a Dask worker, with an extra tuple inside.
copyreg.pickle(annotations.opaque, lambda sealed: (annotations.opaque, (sealed.unwrap(),)))


def computing(
    name: str, run_name: str | None = None
) -> Callable[[Callable[Arguments, Result]], Task[Arguments, Result]]:
    """A task whose result is the same on any worker."""
    as_task = task(name=name, task_run_name=run_name, cache_policy=NO_CACHE)
    return lambda function: as_task(single_threaded_blas()(function))


def opaque(value: Any) -> Any:
    return value if isinstance(value, str) else annotations.opaque(value)


def call(task: Task[Arguments, Result], *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
    """Run the task here and now."""
    run: Any = task
    return run(*map(opaque, arguments), **{name: opaque(value) for name, value in named.items()})
