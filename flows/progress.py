"""How a long flow tells whoever started it how far it is. A flow's parameters cannot carry a callback."""

from collections.abc import Callable
from contextvars import ContextVar

Listener = Callable[[str, int, int], None]

listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)


def report_progress(activity: str, done: int, total: int) -> None:
    if listen := listener.get():
        listen(activity, done, total)
