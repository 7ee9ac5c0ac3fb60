"""Price files named on the command line, and the flags that settle how they are read."""

import inspect
import logging
from collections.abc import Callable, Mapping
from functools import wraps
from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tailwatch.diagnostics import log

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
    from tailwatch.config.reading import ReadOptions
    from tailwatch.config.validation import validate
    from tailwatch.market.data import MarketData
    from tailwatch.market.files.prices import read_all_prices

    chosen = validate(ReadOptions, reading)
    data = MarketData.of_prices(read_all_prices(files, chosen))
    for note in data.reading_notes():
        log(logger, note)
    return data
