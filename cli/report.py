"""`report`."""

from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.options import DEFAULT_SETTINGS


def report(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="By default report.html, beside the warehouse folder."
        ),
    ] = None,
    config: options.Config = DEFAULT_SETTINGS,
) -> None:
    """Write the stored results as one HTML page that works offline."""
    from tailwatch.config.settings import load_settings
    from tailwatch.report.page import write_report
    from tailwatch.warehouse import Warehouse

    print(f"Wrote {write_report(Warehouse(load_settings(config).warehouse), output)}")
