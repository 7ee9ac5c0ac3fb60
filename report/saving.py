"""Writes a file so that a reader finds the old one or the new one, never a part."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tailwatch.errors import InputError
from tailwatch.system import once_free


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block does not raise."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        once_free(draft.replace, path)
    except OSError as error:
        remedy = "Close it if it is open, or name" if isinstance(error, PermissionError) else "Name"
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. {remedy} another file with -o."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
