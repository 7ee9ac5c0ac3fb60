"""`init` and `demo`, which set up a project."""

import os
import shlex
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell
from tailwatch.cli.options import DEFAULT_SETTINGS, Format
from tailwatch.cli.reading import NO_READING, Reading, read_files, with_reading_options
from tailwatch.errors import InputError

DEMO_WEIGHTS = {"SP500": 0.5, "NASDAQ": 0.3, "WTI": 0.2}
DEMO_BEFORE, DEMO_AFTER = date(2008, 8, 29), date(2008, 12, 31)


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


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path(
        "tailwatch-demo"
    ),
) -> None:
    """Set up and run a project on real sample prices."""
    from tailwatch.cli.compare import show_comparison
    from tailwatch.cli.flow_runs import flow_session

    config = _write_demo(folder)
    with flow_session(config) as settings:
        from tailwatch.flows.compare import compare

        compare(str(config.resolve()), DEMO_BEFORE, DEMO_AFTER)
    show_comparison(settings.warehouse, DEMO_BEFORE, DEMO_AFTER, Format.TABLE)


def _write_demo(folder: Path) -> Path:
    from tailwatch.config.template import settings_text
    from tailwatch.market.samples import sample_prices

    config = folder / DEFAULT_SETTINGS
    contents = {
        folder / "prices.csv": sample_prices().to_csv(lineterminator="\n"),
        config: settings_text([{"file": "prices.csv"}], list(DEMO_WEIGHTS), DEMO_WEIGHTS),
    }
    for path, text in contents.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError(f"The demo would overwrite {path}. Give it another folder: tailwatch demo DIR")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in contents.items():
        path.write_bytes(text.encode())
    tell(f"Wrote S&P 500, Nasdaq and WTI prices, and settings, to {folder}.")
    return config


def _config_flag(config: Path) -> str:
    return "" if config == DEFAULT_SETTINGS else f" -c {shlex.quote(str(config))}"
