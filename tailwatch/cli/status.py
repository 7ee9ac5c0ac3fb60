"""This module defines the command `status`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.options import DEFAULT_SETTINGS, Format


def status(
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 if anything needs attention.")] = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Show how fresh the forecasts are, and any alerts or failure."""
    from tailwatch.application.status import check_status
    from tailwatch.cli.output import print_rows, show
    from tailwatch.config.settings import load_settings
    from tailwatch.report.sections.status import elements

    found = check_status(load_settings(config), datetime.now(UTC))
    if style == Format.TABLE:
        show(elements(found))
    else:
        print_rows(found.forecasts.assign(undelivered_alerts=found.undelivered), style)
    if check and not found.healthy:
        raise typer.Exit(1)
