"""Writes a file safely: never over an input, and so that no reader finds only a part."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.market.files.sources import list_files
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


def refuse_an_input(output: Path, settings: Settings, config: Path) -> None:
    """A file that the settings name, also by its folder or a pattern."""
    inputs: list[Path] = []
    for given in _paths_in(settings.model_dump(exclude={"warehouse"})):
        inputs.append(given)
        with suppress(InputError):
            inputs += list_files(given)[0]
    if output.expanduser().resolve() in map(Path.resolve, inputs):
        raise InputError(f"{output} is an input of {config}, and would be overwritten. Name another file.")


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(part)
