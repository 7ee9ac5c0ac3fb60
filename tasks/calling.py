"""Hands large arguments to a task without Prefect searching every array and list in them for futures."""

from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.utilities.annotations import quote

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def opaque(value: Any) -> Any:
    return value if isinstance(value, str) else quote(value)


def call(task: Task[Arguments, Result], *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
    """Run the task here and now."""
    run: Any = task
    return run(*map(opaque, arguments), **{name: opaque(value) for name, value in named.items()})
