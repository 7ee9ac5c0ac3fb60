"""This module defines the command `init`."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.options import DEFAULT_SETTINGS
from tailwatch.cli.reading import (
    NO_READING,
    Amounts,
    HoldingsOption,
    Reading,
    dated_within,
    holdings_with_flags,
    prices_with_flags,
    read_files,
    with_reading_options,
)
from tailwatch.errors import InputError
from tailwatch.system import shell_quoted


@with_reading_options
def init(
    files: Annotated[list[str] | None, typer.Argument(metavar="[FILE...]", help="Your price files.")] = None,
    holdings: HoldingsOption = None,
    amounts: Amounts = None,
    reading: Reading = NO_READING,
    config: options.Config = DEFAULT_SETTINGS,
) -> None:
    """Write a commented settings file for your prices and holdings."""
    from tailwatch.config.writing import settings_text

    if config.exists():
        raise InputError(f"{config} already exists. Edit it, or name another file with -c.")
    files = list(files or ())
    if not holdings and files:
        from tailwatch.application.first_settings import is_holdings_file

        read = partial(holdings_with_flags, reading=reading, amounts=amounts)
        if holdings := next((file for file in files if is_holdings_file(file, read)), None):
            files.remove(holdings)
    if holdings:
        _init_from_holdings(files, holdings, reading, amounts, config)
        return
    assets = list(read_files(files, reading).prices) if files else ["A", "B"]
    paths = [_relative_path(config.parent, file) for file in files or ()]
    sources = [{"file": path, **reading} for path in paths or ["prices.csv"]]
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(settings_text(sources, assets), encoding="utf-8")
    to_do = "Set your weights" if files else "Name your price file and set your weights"
    print(f"Wrote {config}. {to_do} in it, then: tailwatch run{_config_flag(config)}")


def _init_from_holdings(
    files: list[str], file: str, reading: Reading, amounts: str | None, config: Path
) -> None:
    """Write a settings file for the holdings in `file` and the prices in `files`, and print next steps."""
    from tailwatch.application.first_settings import draft_portfolio_settings, foreign_currency, tickers
    from tailwatch.config.writing import settings_text

    statements = holdings_with_flags(file, reading, amounts=amounts)
    data, flags = prices_with_flags(files, reading) if files else (None, NO_READING)
    sources: list[dict[str, object]] = [
        {"file": _relative_path(config.parent, path), **flags} for path in files
    ]
    if not files:
        symbols = tickers(statements)
        sources = [{"provider": "yahoo", "symbols": symbols} if symbols else {"file": "prices.csv"}]
    dated = dated_within(statements, data) if data else statements.source
    portfolio, to_do = draft_portfolio_settings(statements, dated, _relative_path(config.parent, file), data)
    if data and (code := foreign_currency(statements, data)):
        sources = [source | {"currency": code} for source in sources]
        to_do.insert(0, f"check that all [[prices]] are in {code}, as the holdings are")
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(settings_text(sources, ["A"], holdings=portfolio), encoding="utf-8")
    steps = "In it:" + "".join(f"\n  - {step}" for step in to_do) + "\nThen" if to_do else "Check it, then"
    print(f"Wrote {config}. {steps}: tailwatch run{_config_flag(config)}")


def _relative_path(folder: Path, file: str) -> str:
    """Return the path of `file` as a settings file in `folder` should give it, with forward slashes.

    A relative path is made relative to `folder`, and an absolute one stays absolute.
    """
    try:
        path = file if Path(file).is_absolute() else os.path.relpath(file, folder)
    except ValueError:  # they are on different drives
        path = str(Path(file).absolute())
    return path.replace(os.sep, "/")


def _config_flag(config: Path) -> str:
    """Return the -c option that a suggested command needs for this settings file, or "" for the default."""
    return "" if config == DEFAULT_SETTINGS else f" -c {shell_quoted(config)}"
