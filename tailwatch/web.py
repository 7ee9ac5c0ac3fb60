"""What all calls to outside services share: their addresses stay out of logs, and their waits are heeded."""

import datetime as dt
import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from email.utils import parsedate_to_datetime

_LOGGERS_OF_ADDRESSES = ("httpx", "httpcore", "urllib3", "requests", "apprise")
# Levels belong to the whole process: a second thread would restore them under the first.
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def unlogged() -> Iterator[None]:
    """Silences the libraries that log each address, for an address that is or holds a secret."""
    with _ONE_AT_A_TIME:
        names = {
            name for name in [*logging.root.manager.loggerDict] if name.startswith(_LOGGERS_OF_ADDRESSES)
        }
        levels = {logger: logger.level for logger in map(logging.getLogger, {*names, *_LOGGERS_OF_ADDRESSES})}
        for logger in levels:
            logger.setLevel(logging.CRITICAL + 1)
        try:
            yield
        finally:
            for logger, level in levels.items():
                logger.setLevel(level)


def retry_after_seconds(header: str | None) -> float | None:
    """A Retry-After header is either a number of seconds or a date."""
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
