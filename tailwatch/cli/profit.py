"""This module defines the command `explain`, which says where a profit or loss came from."""

from datetime import date
from typing import Annotated

from tailwatch.cli import options
from tailwatch.cli.options import DEFAULT_SETTINGS, Format


def explain(
    as_of: Annotated[
        date | None,
        options.date_option("--as-of", "The forecast day whose next day to explain; by default the latest."),
    ] = None,
    first: Annotated[
        date | None, options.date_option("--from", "The first forecast day of a period.")
    ] = None,
    last: Annotated[date | None, options.date_option("--to", "The last forecast day of a period.")] = None,
    portfolio: options.Portfolio = None,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Split a day's or a period's profit by cause and by position."""
    from tailwatch.application.profit import read_explanation
    from tailwatch.cli.output import print_rows, show
    from tailwatch.config.settings import load_settings
    from tailwatch.report.sections.profit import explain_elements

    found = read_explanation(load_settings(config), portfolio, as_of, first, last)
    if style == Format.TABLE:
        show(explain_elements(found.rows, found.outcomes))
    else:
        print_rows(found.rows, style)
