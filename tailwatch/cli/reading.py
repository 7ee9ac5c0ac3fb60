"""This module reads the price and holdings files named on the command line.

It also declares the reading flags, such as --date-order, which settle how an ambiguous file is read. One set
of flags serves all the files of a command.
"""

import inspect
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
    from tailwatch.config.portfolio import HoldingsFile
    from tailwatch.market.data import MarketData
    from tailwatch.market.holdings.statements import Statements


Reading = Mapping[str, str]  # the reading flags that were given, by their keys in _FLAGS
NO_READING: Reading = MappingProxyType({})

_FLAGS = {
    "date_order": "The order of dates, if the file is ambiguous: dmy, mdy or ymd.",
    "decimal": 'The decimal mark, "." or ",".',
    "encoding": "The text encoding, such as cp1252.",
    "layout": "Give wide if each column is an asset.",
    "date_column": "The column of dates.",
    "asset_column": "The column of asset names in a long file.",
    "price_column": "The column to take prices from.",
    "asset": "The name for a file's only asset.",
    "sheet": "The sheet of a workbook.",
}
_PRICE_ONLY_FLAGS = ("price_column", "asset", "layout")

HoldingsOption = Annotated[
    str | None, typer.Option("--holdings", metavar="FILE", help="A holdings file, folder or glob.")
]
Amounts = Annotated[
    str | None, typer.Option(help="What the holdings' amounts are, if unclear: quantity, weight or money.")
]


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the reading flags, such as --date-order, to a command. It gets those that are set as `reading`."""

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in _FLAGS}
        command(**arguments, reading={name: value for name, value in flags.items() if value is not None})

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    for name, description in _FLAGS.items():
        flag = Annotated[str | None, typer.Option(help=description)]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        )
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return with_flags


def read_files(files: list[str], reading: Reading) -> "MarketData":
    """Read price files under the given reading flags, and log the notes on how they were read."""
    from tailwatch.config.sources import ReadOptions
    from tailwatch.config.validation import validate
    from tailwatch.market.data import MarketData
    from tailwatch.market.files.prices import read_all_prices

    chosen = validate(ReadOptions, reading)
    data = MarketData.from_prices(read_all_prices(files, chosen))
    log(*data.reading_notes())
    return data


def columns_by_field(flags: list[str]) -> dict[str, str]:
    """Return the setting `columns` from the values of --column, each of the form FIELD=HEADER."""
    pairs = [flag.partition("=") for flag in flags]
    if wrong := [name + mark + header for name, mark, header in pairs if not (name and header)]:
        raise InputError(f"--column {wrong[0]}: give a field and a header, as in --column quantity=Nominal.")
    return {name.strip(): header.strip() for name, _, header in pairs}


def holdings_file(file: str, reading: Mapping[str, object]) -> "HoldingsFile":
    """Return the validated settings of a holdings file, from its path and the options that are not None."""
    from tailwatch.config.portfolio import HoldingsFile
    from tailwatch.config.validation import validate

    return validate(HoldingsFile, {"file": file} | {k: v for k, v in reading.items() if v is not None})


def holdings_with_flags(file: str, reading: Reading, **settings: object) -> "Statements":
    """Read a holdings file under the reading flags, or without them if it cannot be read with them.

    The flags may have been meant for the price files. `settings` are keys of `holdings` that apply either
    way. If both attempts fail, the first error is raised.
    """
    from tailwatch.market.holdings.statements import Statements

    flags = {name: value for name, value in reading.items() if name not in _PRICE_ONLY_FLAGS}
    try:
        statements = Statements(holdings_file(file, flags | settings))
        statements.on(date.max)
    except InputError as error:
        try:
            statements = Statements(holdings_file(file, settings))
            statements.on(date.max)
        except InputError:
            raise error from None
    return statements


def prices_with_flags(files: list[str], reading: Reading) -> tuple["MarketData", Reading]:
    """Read price files, and return the prices with the reading flags that were used.

    If the files cannot be read under all the flags, some may have been meant for the holdings file, so only
    the flags that concern prices alone are tried. If that fails too, the first error is raised.
    """
    try:
        return read_files(files, reading), reading
    except InputError as error:
        flags = {name: value for name, value in reading.items() if name in _PRICE_ONLY_FLAGS}
        try:
            return read_files(files, flags), flags
        except InputError:
            raise error from None


def dated_within(statements: "Statements", data: "MarketData") -> "HoldingsFile":
    """Return a holdings file's settings, with its date moved back to the last price if it is later.

    An export is often dated the morning after the last close. A file of several statements keeps its dates.
    """
    last = max(listing.quotes.dates[-1] for listing in data.prices.values()).item()
    if len(statements.dates) > 1 or statements.dates[0] <= last:
        return statements.source
    tell(f"Note: The holdings are dated {statements.dates[0]}, and are valued at the last prices, of {last}.")
    return statements.source.model_copy(update={"date": last})


def prices_and_holdings(
    files: list[str], file: str, reading: Reading, **settings: object
) -> tuple["MarketData", "HoldingsFile"]:
    """Read price `files` and a holdings `file` under shared flags.

    The result is the prices, and the holdings file's settings, dated no later than the last price if it has
    only one statement.
    """
    statements, (data, _) = holdings_with_flags(file, reading, **settings), prices_with_flags(files, reading)
    return data, dated_within(statements, data)
