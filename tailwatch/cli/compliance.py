"""This module defines the command `compliance`."""

from datetime import date
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell
from tailwatch.cli.options import DEFAULT_SETTINGS, Format


def compliance(
    portfolio: Annotated[
        str | None, typer.Option(metavar="NAME", help="The portfolio; by default all that have rules.")
    ] = None,
    first: Annotated[date | None, options.date_option("--from", "The start; by default a year back.")] = None,
    last: Annotated[
        date | None, options.date_option("--to", "The end; by default the last forecast's day.", "--as-of")
    ] = None,
    periodic: Annotated[
        bool, typer.Option("--periodic", help="In csv or json, give the period's statistics, not the tests.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 1 if a rule is breached or untested.")
    ] = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Show how each portfolio stands under UCITS or Rule 18f-4."""
    from tailwatch.application.compliance import read_compliance
    from tailwatch.cli.output import print_rows, show
    from tailwatch.config.settings import load_settings
    from tailwatch.report.sections import rules

    found = read_compliance(load_settings(config), portfolio, first, last)
    latest = found.latest
    for name in found.untested_portfolios:
        tell(f"Note: the last forecast of {name} has not been tested. `tailwatch run` tests it.")
    if style == Format.TABLE:
        show(rules.compliance_elements(found.history))
    else:
        tests = found.history if first else latest
        print_rows(found.periodic if periodic else tests, style)
    limited = latest[latest["threshold"].notna()]
    untested = limited["passed"].isna() & (limited["test"] != "overshootings")
    if check and (found.untested_portfolios or untested.any() or limited["passed"].eq(False).any()):
        raise typer.Exit(1)
