"""This module defines the command `sql`.

Saves a query's result as CSV, Parquet or an Excel workbook.
"""

import csv
import math
import os
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import pyarrow as pa
import pyarrow.parquet as pq
import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell
from tailwatch.cli.options import DEFAULT_SETTINGS, Format
from tailwatch.cli.output import FORMULA_STARTS, without_formulas
from tailwatch.errors import InputError
from tailwatch.wording import counted

if TYPE_CHECKING:
    from tailwatch.warehouse.schema import View

MAX_TABLE_ROWS = 500


def sql(
    query: Annotated[
        str | None, typer.Argument(metavar="[QUERY]", help="A DuckDB query. Without one, lists the views.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the result as .csv, .parquet or .xlsx."),
    ] = None,
    describe: Annotated[
        str | None, typer.Option("--describe", metavar="VIEW", help="Explain each column of one view.")
    ] = None,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Query the stored results, or list the views."""
    if query is not None and describe is not None:
        raise InputError("Give a query or --describe, not both.")
    if output is not None:
        if query is None:
            raise InputError(f'-o needs a query, such as: tailwatch sql "FROM risk" -o {output}')
        _export(query, config, output)
        return
    try:
        if query is None:
            _print_views(describe, style)
        else:
            _print_result(query, config, style)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would flush again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _print_result(query: str, config: Path, style: Format) -> None:
    from tailwatch.cli.output import print_rows
    from tailwatch.config.settings import load_settings
    from tailwatch.warehouse import Warehouse

    frame = Warehouse(load_settings(config).warehouse).sql(query)
    shown = frame.head(MAX_TABLE_ROWS) if style == Format.TABLE else frame
    print_rows(shown, style)
    if len(shown) < len(frame):
        sys.stdout.flush()
        tell(f"The first {len(shown):,} of {len(frame):,} rows. For all, use --format csv or -o FILE.")


def _export(query: str, config: Path, output: Path) -> None:
    from tailwatch.cli.sql import writer_for
    from tailwatch.config.settings import load_settings
    from tailwatch.report.saving import refuse_an_input, replacing
    from tailwatch.warehouse import Warehouse

    write, settings = writer_for(output), load_settings(config)
    refuse_an_input(output, settings, config)
    with Warehouse(settings.warehouse).snapshot() as snapshot:
        table = snapshot.arrow(query)
    with replacing(output) as draft:
        write(table, draft)
    tell(f"Wrote {counted(table.num_rows, 'row')} to {output}.")


def _print_views(wanted: str | None, style: Format) -> None:
    from tailwatch.config.validation import suggestion
    from tailwatch.report.terminal import wrapped
    from tailwatch.warehouse.tables.registry import CATALOG

    views = {view.name: view for view in sorted(CATALOG.public_relations(), key=lambda view: view.name)}
    if wanted is not None and wanted.lower() not in views:
        raise InputError(f"No view is named {wanted}. {suggestion(wanted, views)}")
    chosen = list(views.values()) if wanted is None else [views[wanted.lower()]]
    if style != Format.TABLE:
        _print_columns_as_rows(chosen, style)
    elif wanted is not None:
        print(wrapped(f"{chosen[0].name}: {chosen[0].description}"), end="\n\n")
        _print_columns(chosen[0])
    else:
        for view in chosen:
            print(wrapped(f"{view.name}: {view.description}"))
            print(wrapped("    " + ", ".join(column.name for column in view.columns)), end="\n\n")
        for macro in CATALOG.macros:
            print(wrapped(macro.description), end="\n\n")
        print("What the columns mean: tailwatch sql --describe VIEW")


def _print_columns(view: "View") -> None:
    from tailwatch.warehouse.schema import SQL_TYPES

    width = max(len(column.name) for column in view.columns)
    for column in view.columns:
        lead = f"{column.name:{width}}  {SQL_TYPES[column.type]:9}  "
        print(textwrap.fill(column.description, 80, initial_indent=lead, subsequent_indent=" " * len(lead)))


def _print_columns_as_rows(views: list["View"], style: Format) -> None:
    import pandas as pd

    from tailwatch.cli.output import print_rows
    from tailwatch.warehouse.schema import SQL_TYPES

    rows = [(v.name, c.name, SQL_TYPES[c.type], c.description) for v in views for c in v.columns]
    print_rows(pd.DataFrame(rows, columns=["view", "column", "type", "description"]), style)


XLSX_MAX_ROWS = 1_048_575  # below the header
XLSX_MAX_CHARACTERS = 32_767
_BATCH_ROWS = 20_000

Writer = Callable[[pa.Table, Path], None]


def writer_for(path: Path) -> Writer:
    writers: dict[str, Writer] = {".csv": _write_csv, ".parquet": pq.write_table, ".xlsx": _write_xlsx}
    if path.suffix.lower() not in writers:
        raise InputError(f"Cannot tell the format of {path}. End its name in .csv, .parquet or .xlsx.")
    write = writers[path.suffix.lower()]
    return lambda table, target: write(_with_durations(table), target)


def _with_durations(table: pa.Table) -> pa.Table:
    """None of the formats has SQL's intervals."""
    for at, field in enumerate(table.schema):
        if pa.types.is_interval(field.type):
            spans = table.column(at).to_pylist()
            if any(span and span.months for span in spans):
                raise InputError(
                    f"{field.name} holds months, which have no fixed length. Cast it to VARCHAR."
                )
            durations = [
                span and timedelta(span.days, microseconds=span.nanoseconds // 1000) for span in spans
            ]
            table = table.set_column(at, field.name, pa.array(durations, pa.duration("us")))
    return table


def _rows(table: pa.Table) -> Iterator[tuple[Any, ...]]:
    """The header, then each row as Python values."""
    yield tuple(table.column_names)
    for batch in table.to_batches(_BATCH_ROWS):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _write_csv(table: pa.Table, path: Path) -> None:
    # Excel garbles accents without a byte-order mark, and some scripts trip on one: it comes only with them.
    for encoding in ("ascii", "utf-8-sig"):
        with suppress(UnicodeEncodeError), path.open("w", encoding=encoding, newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(map(without_formulas, _rows(table)))
            return


def _write_xlsx(table: pa.Table, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    _require_fit_in_a_sheet(table)
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("query")
    sheet.freeze_panes = "A2"
    for number, field in enumerate(table.schema, 1):
        # Excel shows a date that is wider than its column as ####.
        width = 20 if pa.types.is_timestamp(field.type) else 12
        sheet.column_dimensions[get_column_letter(number)].width = max(width, len(field.name) + 2)
    for row in _rows(table):
        sheet.append([_cell(sheet, value) for value in row])
    workbook.save(path)


def _require_fit_in_a_sheet(table: pa.Table) -> None:
    remedy = "Narrow the query, or export to .csv or .parquet."
    if table.num_rows > XLSX_MAX_ROWS:
        raise InputError(
            f"The result has {table.num_rows:,} rows; an Excel sheet holds {XLSX_MAX_ROWS:,}. {remedy}"
        )
    for name, column in zip(table.column_names, table.columns, strict=True):
        if not pa.types.is_primitive(column.type) and any(
            len(str(value)) > XLSX_MAX_CHARACTERS for value in column.to_pylist()
        ):
            raise InputError(
                f"A value of {name} is longer than Excel's {XLSX_MAX_CHARACTERS:,} characters. {remedy}"
            )


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if isinstance(value, datetime) and value.tzinfo:
        return value.astimezone(UTC).replace(tzinfo=None)
    if value is None or isinstance(value, int | Decimal | date | time | timedelta):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    # XML cannot hold control characters; Excel reads _x0001_ back as one.
    text = ILLEGAL_CHARACTERS_RE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    if text.startswith(FORMULA_STARTS):
        cell.quotePrefix = True  # so that it also stays text when someone edits it
    return cell
