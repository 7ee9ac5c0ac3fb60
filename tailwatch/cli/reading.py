"""Price files named on the command line, and the flags that settle how they are read.

A holdings file named on the command line, beside price files that share its flags.
"""

import inspect
import logging
from collections.abc import Callable, Mapping
from datetime import date
from functools import wraps
from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tailwatch.cli.messages import tell
from tailwatch.diagnostics import log
from tailwatch.errors import InputError

if TYPE_CHECKING:
    from tailwatch.market.data import MarketData

logger = logging.getLogger(__name__)

Reading = Mapping[str, str]
NO_READING: Reading = MappingProxyType({})

_FLAGS = {
    "date_order": "dmy, mdy or ymd, if the file leaves it open.",
    "decimal": 'The decimal mark, "." or ",".',
    "encoding": "The text encoding, such as cp1252.",
    "layout": "wide, if each column is an asset.",
    "date_column": "The column of dates.",
    "asset_column": "The column of asset names in a long file.",
    "price_column": "The column to take prices from.",
    "asset": "The name for a file's only asset.",
    "sheet": "The sheet of a workbook.",
}


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command all the flags above; it receives those that were set as its argument `reading`."""

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in _FLAGS}
        command(**arguments, reading={name: value for name, value in flags.items() if value is not None})

    parameters = [own for name, own in inspect.signature(command).parameters.items() if name != "reading"]
    for name, description in _FLAGS.items():
        flag = Annotated[str | None, typer.Option(help=description)]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        )
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return with_flags


def read_files(files: list[str], reading: Reading) -> "MarketData":
    from tailwatch.config.sources import ReadOptions
    from tailwatch.config.validation import validate
    from tailwatch.market.data import MarketData
    from tailwatch.market.files.prices import read_all_prices

    chosen = validate(ReadOptions, reading)
    data = MarketData.of_prices(read_all_prices(files, chosen))
    for note in data.reading_notes():
        log(logger, note)
    return data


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
