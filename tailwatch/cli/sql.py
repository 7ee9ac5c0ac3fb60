"""This module defines the command `sql`."""

import os
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell
from tailwatch.cli.options import DEFAULT_SETTINGS, Format
from tailwatch.errors import InputError
from tailwatch.wording import counted

if TYPE_CHECKING:
    from tailwatch.warehouse.schema import View

MAX_TABLE_ROWS = 500


def sql(
    query: Annotated[
        str | None, typer.Argument(metavar="[QUERY]", help="A DuckDB query; omit it to list the views.")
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
    from tailwatch.cli.export import writer_for
    from tailwatch.config.settings import load_settings
    from tailwatch.report.saving import refuse_to_overwrite_input, replacing
    from tailwatch.warehouse import Warehouse

    write, settings = writer_for(output), load_settings(config)
    refuse_to_overwrite_input(output, settings, config)
    with Warehouse(settings.warehouse).snapshot() as snapshot:
        table = snapshot.arrow(query)
    with replacing(output) as draft:
        write(table, draft)
    tell(f"Wrote {counted(table.num_rows, 'row')} to {output}.")


def _print_views(wanted: str | None, style: Format) -> None:
    """Print every view with its columns' names, or the view `wanted` with each column's type and meaning."""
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
