"""This module helps with calls to outside services: it keeps URLs out of logs, and reads Retry-After."""

import datetime as dt
import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from email.utils import parsedate_to_datetime

_URL_LOGGERS = ("httpx", "httpcore", "urllib3", "requests", "apprise")
# Log levels belong to the whole process, so one thread must not restore them while another is still calling.
_LEVELS_LOCK = threading.RLock()


@contextmanager
def without_url_logging() -> Iterator[None]:
    """Silence the HTTP libraries' loggers within the block, since they log URLs, which can hold secrets."""
    with _LEVELS_LOCK:
        names = {name for name in [*logging.root.manager.loggerDict] if name.startswith(_URL_LOGGERS)}
        levels = {logger: logger.level for logger in map(logging.getLogger, {*names, *_URL_LOGGERS})}
        for logger in levels:
            logger.setLevel(logging.CRITICAL + 1)
        try:
            yield
        finally:
            for logger, level in levels.items():
                logger.setLevel(level)


def retry_after_seconds(header: str | None) -> float | None:
    """Return the wait in seconds that a Retry-After header gives as a number or a date, or else None."""
    if not header:
        return None
    try:
        seconds = float(header)
    except ValueError:
        try:
            seconds = (parsedate_to_datetime(header) - dt.datetime.now(dt.UTC)).total_seconds()
        except (TypeError, ValueError):
            return None
    return max(seconds, 0.0) if math.isfinite(seconds) else None
