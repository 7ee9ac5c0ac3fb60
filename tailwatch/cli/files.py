"""This module defines the commands `prices` and `holdings`, which show how files are read.

They need no settings file and store nothing.
"""

from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell, tell_some
from tailwatch.cli.options import Format
from tailwatch.cli.reading import (
    NO_READING,
    Amounts,
    Reading,
    columns_by_field,
    holdings_file,
    read_files,
    with_reading_options,
)

if TYPE_CHECKING:
    from tailwatch.market.holdings.statement import Statement

MAX_SKIPPED_SHOWN = 200
MAX_NOTES_SHOWN = 30
MAX_LINES_CHECKED = 200_000  # past this, a table skips the other statements, and csv is printed in parts
_UNDATED = "Note: The file gives no date, so this is held on every date unless `date` is set."
_ALWAYS_SHOWN = ("date", "asset", "amount", "unit", "kind")
# The asset leads, since a table that is too wide repeats its first column.
_IN_TABLE = ("asset", "date", *_ALWAYS_SHOWN[2:], "currency", "price", "value", "not_modelled")


@with_reading_options
def prices(
    files: options.Files, reading: Reading = NO_READING, style: options.OutputFormat = Format.TABLE
) -> None:
    """Show how price files are read, and what looks wrong in them."""
    import pandas as pd

    from tailwatch.cli.output import print_rows
    from tailwatch.config.term_structures import tenor_in
    from tailwatch.diagnostics import describe
    from tailwatch.market.market import Market
    from tailwatch.wording import some

    data = read_files(files, reading)
    rows = [
        {
            "asset": quotes.asset,
            "n_prices": len(quotes.prices),
            "first_date": quotes.dates[0],
            "first_price": quotes.prices[0],
            "last_date": quotes.dates[-1],
            "last_price": quotes.prices[-1],
            "price_column": quotes.price_column,
        }
        for quotes in (listing.quotes for listing in data)
    ]
    table = pd.DataFrame(rows)
    if any(currencies := [listing.currency for listing in data]):
        table["currency"] = currencies
    print_rows(table, style)
    tenors = [listing.name for listing in data if tenor_in(listing.name)]
    if len(tenors) <= 2:  # one or two such names may be stocks, as 3M is
        tenors = []
    else:
        tell(f"Note: {some(tenors, 3)} look like yields, so are not checked as prices. They go in [curves].")
    findings = (found.diagnostic() for found in Market(data).all_findings() if found.asset not in tenors)
    for block in describe(findings, limit=20):
        tell(block)


@with_reading_options
def holdings(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A holdings file, folder or glob.")],
    as_of: Annotated[
        date | None, options.date_option("--as-of", "Show only the statement in force on this day.")
    ] = None,
    dated: Annotated[
        date | None, options.date_option("--date", "The date to give a file's only statement.")
    ] = None,
    amounts: Amounts = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=HEADER", help="The column of a field, or none to drop it. Repeatable."),
    ] = None,
    reading: Reading = NO_READING,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Show how a holdings file is read, and what is skipped."""
    import pandas as pd

    from tailwatch.cli.output import print_csv_in_parts, print_rows
    from tailwatch.market.holdings.statement import line_row
    from tailwatch.market.holdings.statements import Statements

    settings = {"amounts": amounts, "date": dated, "columns": columns_by_field(column or [])}
    statements = Statements(holdings_file(file, {**reading, **settings}))
    dates, remarks = statements.dates, _Remarks()

    def frame(statement: "Statement") -> pd.DataFrame:
        return pd.DataFrame([line_row(statement.date, line) for line in statement.lines])

    shown = statements.on(as_of or dates[-1])
    if as_of or style == Format.TABLE:
        checked = dates if not as_of and len(dates) * len(shown.lines) <= MAX_LINES_CHECKED else []
        for statement in (*map(statements.at, checked), shown):
            remarks.add(statement)
        rows = frame(shown)
        used = [
            name for name in _IN_TABLE if name in _ALWAYS_SHOWN or (name in rows and rows[name].notna().any())
        ]
        print_rows(rows[used] if style == Format.TABLE else rows, style)
    elif style == Format.CSV and len(dates) * len(shown.lines) > MAX_LINES_CHECKED:
        print_csv_in_parts(frame(remarks.add(statement)) for statement in statements)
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
    """A _Remarks collects, once each, how holdings statements were read, their skipped lines and notes."""

    def __init__(self) -> None:
        self.reading: dict[str, None] = {}
        self.skipped: dict[str, None] = {}
        self.notes: dict[str, None] = {}

    def add(self, statement: "Statement") -> "Statement":
        """Collect a statement's remarks, and return the statement."""
        from tailwatch.market.files.refusals import quoted

        self.reading |= {f"Read: {text}": None for text in statement.reading}
        self.skipped |= {f"Skipped {s.place}, {s.reason}: {quoted(s.text)}": None for s in statement.skipped}
        self.notes |= {f"Note: {note}": None for note in statement.notes}
        for line in statement.lines:
            for name, text in line.unreadable.items():
                cell = f"the {name.replace('_', ' ')} of {quoted(line.key)}, {quoted(text)}"
                self.notes[f"Note: Cannot read {cell}. Correct the cell."] = None
            self.notes |= {f"Note: {quoted(line.key)}: {text}.": None for text in line.contradictions}
            if line.unmodelled:
                self.notes[f"Note: {quoted(line.key)} is {line.unmodelled}, which is not modelled."] = None
        if statement.date is None:
            self.notes[_UNDATED] = None
        return statement

    def tell(self) -> None:
        """Print the collected remarks to standard error, up to a limit for each kind."""
        rest = "choose one statement with --as-of."
        tell_some(self.reading, rest)
        tell_some(self.skipped, rest, MAX_SKIPPED_SHOWN)
        tell_some(self.notes, rest, MAX_NOTES_SHOWN)
