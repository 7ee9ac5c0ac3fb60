"""One writer at a time. The operating system holds the lock, so it ends with its process."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from tailwatch.errors import InputError, WarehouseError
from tailwatch.warehouse.disk import Layout

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.02
NOTICE_AFTER_SECONDS = 1.0

_holding_thread: dict[Path, int] = {}


@contextmanager
def writer_lock(layout: Layout, timeout_seconds: float) -> Iterator[None]:
    """Hold the lock. Folders made only to hold it are removed again if nothing else was put in them."""
    if _holding_thread.get(layout.root) == threading.get_ident():
        raise WarehouseError(f"This thread already has a transaction open on {layout.root}; add to that one.")
    made: set[Path] = set()
    lock = _acquire(layout, timeout_seconds, made)
    try:
        _holding_thread[layout.root] = threading.get_ident()
        yield
    finally:
        _holding_thread.pop(layout.root, None)
        with suppress(OSError):
            if made and list(layout.root.iterdir()) == [layout.lock]:
                # Safe while held: filelock lets go of a lock file that turns out to have been unlinked.
                layout.lock.unlink()
                for folder in sorted(made, reverse=True):
                    folder.rmdir()
        lock.release()


def _acquire(layout: Layout, timeout_seconds: float, made: set[Path]) -> FileLock:
    # A soft lock, which is a mere file, could outlive a killed writer.
    lock = FileLock(layout.lock, timeout=0, fallback_to_soft=False)
    start = time.monotonic()
    noticed = False
    while True:
        try:
            made.update(folder for folder in (layout.root, *layout.root.parents) if not folder.exists())
            _make_root(layout)
            lock.acquire()
            return lock
        except (Timeout, FileNotFoundError):  # The latter: a writer that stored nothing removed the folder.
            waited = time.monotonic() - start
        except OSError as error:
            raise WarehouseError(f"Cannot write to the warehouse at {layout.root}: {error}.") from error
        if waited >= timeout_seconds:
            raise WarehouseError(
                f"Another writer has held the warehouse at {layout.root} for over {timeout_seconds:g} s. "
                "Let it finish or stop it, then run again. There is no lock file to remove."
            )
        if waited > NOTICE_AFTER_SECONDS and not noticed:
            logger.warning("Waiting for another writer to finish with the warehouse at %s.", layout.root)
            noticed = True
        time.sleep(POLL_SECONDS)


def _make_root(layout: Layout) -> None:
    try:
        layout.root.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(
            f"The warehouse must be a folder, but a file is in the way of {layout.root}. "
            "Set `warehouse` to a folder, such as the one that holds risk.duckdb."
        ) from None
