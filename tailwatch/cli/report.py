"""This module defines the command `report`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.options import DEFAULT_SETTINGS


def report(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .html page or an .xlsx workbook. By default report.html, beside the warehouse folder.",
        ),
    ] = None,
    portfolio: Annotated[str | None, typer.Option(metavar="NAME", help="Show only this portfolio.")] = None,
    as_of: Annotated[
        date | None, options.date_option("--as-of", "Leave out what came after this day.")
    ] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="The model to lead with.")] = None,
    horizon: Annotated[
        int | None, typer.Option(metavar="DAYS", help="The horizon to lead with; by default the shortest.")
    ] = None,
    confidence: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="The level to lead with; by default nearest 0.99.")
    ] = None,
    config: options.Config = DEFAULT_SETTINGS,
) -> None:
    """Write the stored results as one HTML page, or as a workbook."""
    from tailwatch.config.settings import load_settings
    from tailwatch.report.page import write_report
    from tailwatch.report.saving import refuse_to_overwrite_input
    from tailwatch.warehouse import Warehouse

    settings = load_settings(config)
    if output is not None:
        refuse_to_overwrite_input(output, settings, config)
    written = write_report(
        Warehouse(settings.warehouse),
        output,
        portfolio=portfolio,
        as_of=as_of,
        model=model,
        horizon_days=horizon,
        confidence=confidence,
    )
    print(f"Wrote {written}")
