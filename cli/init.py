"""`init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.options import DEFAULT_SETTINGS
from tailwatch.cli.reading import NO_READING, Reading, read_files, with_reading_options
from tailwatch.errors import InputError


@with_reading_options
def init(
    files: Annotated[list[str] | None, typer.Argument(metavar="[FILE...]", help="Your price files.")] = None,
    reading: Reading = NO_READING,
    config: options.Config = DEFAULT_SETTINGS,
) -> None:
    """Write a commented settings file for your price files."""
    from tailwatch.config.template import settings_text

    if config.exists():
        raise InputError(f"{config} already exists. Edit it, or name another file with -c.")
    assets = list(read_files(files, reading).prices) if files else ["A", "B"]
    paths = [
        file if Path(file).is_absolute() else os.path.relpath(file, config.parent) for file in files or ()
    ]
    sources = [{"file": path, **reading} for path in paths or ["prices.csv"]]
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(settings_text(sources, assets), encoding="utf-8")
    to_do = "Set your weights" if files else "Name your price file and set your weights"
    print(f"Wrote {config}. {to_do} in it, then: tailwatch run{_config_flag(config)}")


def _config_flag(config: Path) -> str:
    return "" if config == DEFAULT_SETTINGS else f" -c {shlex.quote(str(config))}"
