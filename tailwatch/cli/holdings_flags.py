"""A holdings file named on the command line, beside price files that share its flags."""

from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli.messages import tell
from tailwatch.cli.reading import Reading, read_files
from tailwatch.errors import InputError

if TYPE_CHECKING:
    from tailwatch.config.portfolio import HoldingsFile
    from tailwatch.market.data import MarketData
    from tailwatch.market.holdings.statements import Statements

_OF_PRICES = ("price_column", "asset", "layout")

HoldingsOption = Annotated[
    str | None, typer.Option("--holdings", metavar="FILE", help="A holdings file, folder or glob.")
]
Amounts = Annotated[
    str | None, typer.Option(help="quantity, weight or money, if the holdings file leaves it open.")
]


def holdings_file(file: str, reading: Mapping[str, object]) -> "HoldingsFile":
    from tailwatch.config.portfolio import HoldingsFile
    from tailwatch.config.validation import validate

    return validate(HoldingsFile, {"file": file} | {k: v for k, v in reading.items() if v is not None})


def holdings_with_flags(file: str, reading: Reading, **settings: object) -> "Statements":
    """The flags for reading serve the prices too, so those that do not suit this file are not for it."""
    from tailwatch.market.holdings.statements import Statements

    flags = {name: value for name, value in reading.items() if name not in _OF_PRICES}
    try:
        statements = Statements(holdings_file(file, flags | settings))
        statements.on(date.max)
    except InputError as error:
        try:
            (statements := Statements(holdings_file(file, settings))).on(date.max)
        except InputError:
            raise error from None
    return statements


def prices_with_flags(files: list[str], reading: Reading) -> tuple["MarketData", Reading]:
    """Likewise; with the flags that were used."""
    try:
        return read_files(files, reading), reading
    except InputError as error:
        flags = {name: value for name, value in reading.items() if name in _OF_PRICES}
        try:
            return read_files(files, flags), flags
        except InputError:
            raise error from None


def dated_within(statements: "Statements", data: "MarketData") -> "HoldingsFile":
    """An export is often dated the morning after the last close."""
    last = max(listing.quotes.dates[-1] for listing in data.prices.values()).item()
    if len(statements.dates) > 1 or statements.dates[0] <= last:
        return statements.source
    tell(f"Note: The holdings are dated {statements.dates[0]}, and are valued at the last prices, of {last}.")
    return statements.source.model_copy(update={"date": last})


def prices_and_holdings(
    files: list[str], file: str, reading: Reading, **settings: object
) -> tuple["MarketData", "HoldingsFile"]:
    statements, (data, _) = holdings_with_flags(file, reading, **settings), prices_with_flags(files, reading)
    return data, dated_within(statements, data)
