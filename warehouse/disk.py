"""Where a warehouse keeps each thing, and the few file operations that durability rests on."""

import hashlib
import os
import stat
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Layout:
    """The paths of one warehouse. Every file that a change creates has that change's tag in its name."""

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
        """Files on their way to another name."""
        return self.root / ".work"

    @property
    def retired(self) -> Path:
        """Notes that list the files which compaction has replaced."""
        return self.root / ".retired"

    @property
    def stamp(self) -> Path:
        """What `database` was built from."""
        return self.root / ".published.json"

    @property
    def spare_manifest(self) -> Path:
        return self.root / "manifest.spare.json"

    def pending(self, tag: str) -> Path:
        """The next manifest. It exists exactly while the change `tag` is begun and not committed."""
        return self.work / f"{tag}.pending"

    def pending_tags(self) -> list[str]:
        return [path.stem for path in self.work.glob("*.pending")]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sync_file(path: Path) -> None:
    _sync(path, os.O_RDWR)


def sync_folder(path: Path) -> None:
    """Make the names in a folder survive a power cut. Windows has no such call."""
    if os.name == "posix":
        _sync(path, os.O_RDONLY)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
        if sys.platform == "darwin":
            import fcntl

            # There fsync stops at the drive's own cache. A network drive knows no other way.
            with suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    finally:
        os.close(descriptor)


def make_folder(path: Path) -> None:
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync_folder(path.parent)


def make_read_only(path: Path) -> None:
    # Windows would refuse to replace the file afterwards.
    if os.name == "posix":
        path.chmod(path.stat().st_mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
