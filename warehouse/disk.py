"""This module names the files of a warehouse, flushes them to disk, and holds the writer's lock.

Only one process writes at a time. The operating system holds the lock, so the lock ends with its process.
"""

import hashlib
import logging
import os
import stat
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from tailwatch.errors import InputError, WarehouseError

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.02
NOTICE_AFTER_SECONDS = 1.0

# The thread of this process that holds the lock, by warehouse folder.
_holding_thread: dict[Path, int] = {}


@dataclass(frozen=True)
class Layout:
    """A Layout gives the paths of the files and folders of the warehouse in the folder `root`.

    Each change has a unique tag, which is in the name of every data file that the change creates.
    """

    root: Path

    @property
    def manifest(self) -> Path:
        return self.root / "manifest.json"

    @property
    def database(self) -> Path:
        return self.root / "risk.duckdb"

    @property
    def data(self) -> Path:
        return self.root / "data"

    @property
    def lock(self) -> Path:
        return self.root / ".lock"

    @property
    def work(self) -> Path:
        """Return the folder in which files are written before they are renamed into place."""
        return self.root / ".work"

    @property
    def retired(self) -> Path:
        """Return the folder of the text files that list which data files compaction has replaced."""
        return self.root / ".retired"

    @property
    def stamp(self) -> Path:
        """Return the JSON file that records the state, folder and catalog that risk.duckdb was built for."""
        return self.root / ".published.json"

    @property
    def spare_manifest(self) -> Path:
        """Return the path of a copy of the manifest, from which a lost or damaged one can be restored."""
        return self.root / "manifest.spare.json"

    def pending(self, tag: str) -> Path:
        """Return the path of the next manifest, which exists exactly while the change `tag` is unfinished."""
        return self.work / f"{tag}.pending"

    def pending_tags(self) -> list[str]:
        """Return the tags of the changes that were begun and not committed."""
        return [path.stem for path in self.work.glob("*.pending")]


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sync_file(path: Path) -> None:
    """Flush a file's content to disk, so that it survives a power cut."""
    _sync(path, os.O_RDWR)


def sync_folder(path: Path) -> None:
    """Flush the names in a folder to disk, so that they survive a power cut. Windows has no such call."""
    if os.name == "posix":
        _sync(path, os.O_RDONLY)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
        if sys.platform == "darwin":
            import fcntl

            # On macOS, fsync stops at the drive's own cache. Network drives refuse the fuller call.
            with suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    finally:
        os.close(descriptor)


def make_folder(path: Path) -> None:
    """Create a folder and any missing parents, and flush each new name to disk."""
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync_folder(path.parent)


def make_read_only(path: Path) -> None:
    # Windows would refuse to replace the file afterwards.
    if os.name == "posix":
        path.chmod(path.stat().st_mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))


@contextmanager
def writer_lock(layout: Layout, timeout_seconds: float) -> Iterator[None]:
    """Hold the warehouse's exclusive lock for the block, or raise WarehouseError after the timeout.

    Folders that were created only to hold the lock are removed again if nothing else was put in them.
    """
    if _holding_thread.get(layout.root) == threading.get_ident():
        raise WarehouseError(f"This thread already has a transaction open on {layout.root}; add to that one.")
    created: set[Path] = set()
    lock = _acquire(layout, timeout_seconds, created)
    try:
        _holding_thread[layout.root] = threading.get_ident()
        yield
    finally:
        _holding_thread.pop(layout.root, None)
        with suppress(OSError):
            if created and list(layout.root.iterdir()) == [layout.lock]:
                # Safe while held: filelock lets go of a lock file that turns out to have been unlinked.
                layout.lock.unlink()
                for folder in sorted(created, reverse=True):
                    folder.rmdir()
        lock.release()


def _acquire(layout: Layout, timeout_seconds: float, created: set[Path]) -> FileLock:
    """Wait for the lock and return it. Folders that had to be created for it are added to `created`."""
    # A soft lock, which is a mere file, could outlive a killed writer.
    lock = FileLock(layout.lock, timeout=0, fallback_to_soft=False)
    start = time.monotonic()
    warned = False
    while True:
        try:
            created.update(folder for folder in (layout.root, *layout.root.parents) if not folder.exists())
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
        if waited > NOTICE_AFTER_SECONDS and not warned:
            logger.warning("Waiting for another writer to finish with the warehouse at %s.", layout.root)
            warned = True
        time.sleep(POLL_SECONDS)


def _make_root(layout: Layout) -> None:
    try:
        layout.root.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(
            f"The warehouse must be a folder, but a file is in the way of {layout.root}. "
            "Set `warehouse` to a folder, such as the one that holds risk.duckdb."
        ) from None
