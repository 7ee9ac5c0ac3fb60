"""This module writes output files safely: never over an input, and never leaving half a file."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.market.files.sources import list_files
from tailwatch.system import retry_while_in_use


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` in one step if the block succeeds.

    An `OSError` in the block or in the replacement is raised as an `InputError`.
    """
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        retry_while_in_use(draft.replace, path)
    except OSError as error:
        remedy = "Close it if it is open, or name" if isinstance(error, PermissionError) else "Name"
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. {remedy} another file with -o."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def refuse_to_overwrite_input(output: Path, settings: Settings, config: Path) -> None:
    """Raise `InputError` if `output` is a file that the settings read, by name, folder or pattern."""
    inputs: list[Path] = []
    for given in _paths_in(settings.model_dump(exclude={"warehouse"})):
        inputs.append(given)
        with suppress(InputError):
            inputs += list_files(given)[0]
    if output.expanduser().resolve() in map(Path.resolve, inputs):
        raise InputError(f"{output} is an input of {config}, and would be overwritten. Name another file.")


def _paths_in(value: Any) -> Iterator[Path]:
    """Yield every path in nested dictionaries, lists and tuples."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(part)
