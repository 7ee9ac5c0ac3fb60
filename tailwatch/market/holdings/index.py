"""This module caches the dates in each file of a folder, so that old statements need not be opened."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.errors import InputError


class DateIndex:
    """A DateIndex is a JSON cache of the statement dates in each holdings file, saved on leaving `with`.

    It is only a shortcut: if it is missing, damaged or cannot be written, the files are read.
    """

    def __init__(self, path: Path | None, source: HoldingsFile) -> None:
        self._path = path
        self._known: dict[str, Any] = {}
        self._seen: dict[str, Any] = {}
        if path:
            self._reader = f"{version('tailwatch')} {source.model_dump_json()}"
            with suppress(ValueError, KeyError, TypeError):
                self._known = dict(load_json_cache(path)[self._reader])

    def dates(self, file: Path, read: Callable[[Path], list[date | None]]) -> list[date | None]:
        """Return a file's statement dates from the cache, or from `read` if the file has changed."""
        stamp, days = file_stamp(file), None
        with suppress(ValueError, KeyError, TypeError):
            known, texts = self._known[str(file)]
            days = [text and date.fromisoformat(text) for text in texts] if known == stamp else None
        days = days or read(file)
        self._seen[str(file)] = [stamp, [day and day.isoformat() for day in days]]
        return days

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        seen = self._known | self._seen if failure else self._seen
        if self._path and seen != self._known:
            save_json_cache(self._path, {self._reader: seen})


def file_stamp(file: Path) -> list[int]:
    """Return a file's size, modification time and change time, which together show if it has changed.

    The change time is needed because a copy can keep the modification time.
    """
    try:
        about = file.stat()
    except OSError as error:
        raise InputError(f"{file}: cannot be opened ({error.strerror}).") from None
    return [about.st_size, about.st_mtime_ns, about.st_ctime_ns]


def load_json_cache(path: Path) -> dict[str, Any]:
    """Return the JSON object in a cache file, or {} if the file is missing or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def save_json_cache(path: Path, values: dict[str, Any]) -> None:
    """Replace a cache file with `values` as JSON, ignoring a failure to write.

    The file's own folder is made if need be, but none above it.
    """
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.tmp")
        draft.write_text(json.dumps(values), encoding="utf-8")
        draft.replace(path)
