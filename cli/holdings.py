"""`holdings`: how a holdings file is read."""

import csv
import sys
from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell, tell_some
from tailwatch.cli.options import Format
from tailwatch.cli.reading import NO_READING, Reading, read_files, with_reading_options
from tailwatch.errors import InputError

if TYPE_CHECKING:
    from tailwatch.config.portfolio import HoldingsFile
    from tailwatch.market.data import MarketData
    from tailwatch.market.holdings.statement import Statement
    from tailwatch.market.holdings.statements import Statements

MAX_SKIPPED_SHOWN = 200
MAX_NOTES_SHOWN = 30
MAX_LINES_CHECKED = 200_000  # in the statements that a table does not show
_FIXED = ("date", "asset", "amount", "unit", "kind")
# The asset leads, since a table that is too wide repeats its first column.
_IN_TABLE = ("asset", "date", *_FIXED[2:], "currency", "price", "value")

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


@with_reading_options
def holdings(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A holdings file, folder or glob.")],
    as_of: Annotated[
        date | None, options.date_option("--as-of", "Only the statement that stands on this day.")
    ] = None,
    dated: Annotated[
        date | None, options.date_option("--date", "The date of a file's only statement.")
    ] = None,
    amounts: Amounts = None,
    reading: Reading = NO_READING,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Show how a holdings file is read, and what is skipped."""
    import pandas as pd

    from tailwatch.cli.output import plain_rows, print_rows, without_formulas
    from tailwatch.market.holdings.statement import line_row
    from tailwatch.market.holdings.statements import Statements

    statements = Statements(holdings_file(file, {**reading, "amounts": amounts, "date": dated}))
    dates, remarks = statements.dates, _Remarks()

    def frame(statement: "Statement") -> pd.DataFrame:
        return pd.DataFrame([line_row(statement.date, line) for line in statement.lines])

    shown = statements.on(as_of or dates[-1])
    if as_of or style == Format.TABLE:
        checked = dates if not as_of and len(dates) * len(shown.lines) <= MAX_LINES_CHECKED else []
        for statement in (*map(statements.at, checked), shown):
            remarks.add(statement)
        rows = frame(shown)
        used = [name for name in _IN_TABLE if name in _FIXED or (name in rows and rows[name].notna().any())]
        print_rows(rows[used] if style == Format.TABLE else rows, style)
    elif style == Format.CSV and len(dates) * len(shown.lines) > MAX_LINES_CHECKED:
        columns = frame(shown).columns  # so that ten years of a large fund need not fit in memory
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(columns)
        for statement in map(remarks.add, statements):
            writer.writerows(map(without_formulas, plain_rows(frame(statement).reindex(columns=columns))))
    else:
        rows = [line_row(one.date, line) for one in map(remarks.add, statements) for line in one.lines]
        print_rows(pd.DataFrame(rows), style)
    remarks.tell()
    if len(dates) > 1 and style == Format.TABLE:
        tell(
            f"This is one of {len(dates):,} statements, from {dates[0]} to {dates[-1]}. "
            "Choose one with --as-of, or see all with --format csv."
        )


class _Remarks:
    def __init__(self) -> None:
        self.reading: dict[str, None] = {}
        self.skipped: dict[str, None] = {}
        self.notes: dict[str, None] = {}

    def add(self, statement: "Statement") -> "Statement":
        from tailwatch.market.files.refusals import shown

        self.reading |= {f"Read: {text}": None for text in statement.reading}
        self.skipped |= {f"Skipped {s.place}, {s.reason}: {shown(s.text)}": None for s in statement.skipped}
        self.notes |= {f"Note: {note}": None for note in statement.notes}
        if statement.date is None:
            self.notes[
                "Note: The file gives no date, so this is held on every date unless `date` is set."
            ] = None
        return statement

    def tell(self) -> None:
        rest = "choose one statement with --as-of."
        tell_some(self.reading, 10, rest)
        tell_some(self.skipped, MAX_SKIPPED_SHOWN, rest)
        tell_some(self.notes, MAX_NOTES_SHOWN, rest)
