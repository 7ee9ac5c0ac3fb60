"""Hands large arguments to a task without Prefect searching every array and list in them for futures."""

import copyreg
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.utilities import annotations

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Otherwise the annotation comes out of pickling, and so reaches a Dask worker, with an extra tuple inside.
copyreg.pickle(annotations.opaque, lambda sealed: (annotations.opaque, (sealed.unwrap(),)))


def opaque(value: Any) -> Any:
    return value if isinstance(value, str) else annotations.opaque(value)


def call(task: Task[Arguments, Result], *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
    """Run the task here and now."""
    run: Any = task
    return run(*map(opaque, arguments), **{name: opaque(value) for name, value in named.items()})
