"""This module deletes data files that are no longer needed. No other code deletes a committed file.

The caller must hold the writer's lock. A file is deleted only on proof that it is not wanted. That the
manifest does not list it is no proof, because the manifest might be an old one.
"""

import re
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from tailwatch.warehouse.disk import Layout, make_folder
from tailwatch.warehouse.manifest import FILE_NAME, Manifest

_NOTE_NAME = re.compile(r"(\d+)_[\w-]+\.txt")
_DATA_PATH = re.compile(r"\w+/" + FILE_NAME.pattern)


def note_retired(layout: Layout, tag: str, paths: Iterable[str]) -> None:
    """Record that the change `tag` replaces these data files, so that they can be deleted later.

    `paths` are relative to the data folder. Losing the record only wastes disk space.
    """
    make_folder(layout.retired)
    (layout.retired / f"{int(time.time())}_{tag}.txt").write_text("\n".join(paths), encoding="utf-8")


def retired_paths(layout: Layout) -> set[str]:
    """Return the data files that compaction has replaced, as paths relative to the data folder."""
    return {path for note in layout.retired.glob("*.txt") for path in _listed_in(note)}


def remove_unfinished(layout: Layout, manifest: Manifest) -> None:
    """Delete the files of changes that were begun and never committed."""
    for tag in layout.pending_tags():
        # In a copy taken during a commit, the marker can outlive the commit.
        live = manifest.paths()
        for path in layout.data.glob(f"*/{tag}-*.parquet"):
            if f"{path.parent.name}/{path.name}" not in live:
                path.unlink()
        for note in layout.retired.glob(f"*_{tag}.txt"):
            note.unlink()
        layout.pending(tag).unlink()
    for path in layout.work.glob("*"):
        path.unlink()
    if manifest.generation == 0:
        for folder in (*layout.data.glob("*"), layout.data, layout.work):
            with suppress(OSError):
                folder.rmdir()


def remove_expired(layout: Layout, manifest: Manifest, grace_seconds: float) -> None:
    """Delete the files that compaction replaced more than `grace_seconds` ago."""
    cutoff = time.time() - grace_seconds
    live = manifest.paths()
    for note in sorted(layout.retired.glob("*.txt")):
        if (match := _NOTE_NAME.fullmatch(note.name)) is None:
            continue
        if int(match[1]) > cutoff:
            break
        for path in _listed_in(note) - live:
            (layout.data / path).unlink(missing_ok=True)
        note.unlink()


def _listed_in(note: Path) -> set[str]:
    """Return the data files that a record of retired files names, ignoring lines that are no such path."""
    try:
        lines = note.read_text(encoding="utf-8", errors="replace").splitlines()
    except FileNotFoundError:
        return set()
    return {line for line in lines if _DATA_PATH.fullmatch(line)}
