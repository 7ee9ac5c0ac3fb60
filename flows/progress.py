"""This module lets a long flow report its progress to whoever started it.

A flow's parameters cannot carry a callback, so the caller sets one in the context variable `listener`.
"""

from collections.abc import Callable
from contextvars import ContextVar

Listener = Callable[[str, int, int], None]

listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)


def report_progress(activity: str, done: int, total: int) -> None:
    """Tell the listener, if there is one, that `done` of the `total` steps of an activity are finished."""
    if listen := listener.get():
        listen(activity, done, total)
