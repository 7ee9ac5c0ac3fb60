"""`compliance`."""

from datetime import date
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell
from tailwatch.cli.options import DEFAULT_SETTINGS, Format


def compliance(
    portfolio: Annotated[str | None, typer.Option(metavar="NAME", help="By default, all with rules.")] = None,
    first: Annotated[date | None, options.date_option("--from", "By default, a year back.")] = None,
    last: Annotated[
        date | None, options.date_option("--to", "By default, the last forecast.", "--as-of")
    ] = None,
    periodic: Annotated[
        bool, typer.Option("--periodic", help="In csv or json, the period's figures instead of the tests.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 1 if a limit is breached or untested.")
    ] = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """How each portfolio stands under its rules, UCITS or 18f-4."""
    from tailwatch.application.compliance_history import read_compliance
    from tailwatch.cli.output import print_heading, print_rows
    from tailwatch.cli.standing_text import print_period, print_tests
    from tailwatch.config.settings import load_settings

    found = read_compliance(load_settings(config), portfolio, first, last)
    latest, figures = found.latest, found.periodic
    for name in found.behind:
        tell(f"Note: the last forecast of {name} has not been tested. `tailwatch run` tests it.")
    if style == Format.TABLE:
        for name, tests in latest.groupby("portfolio", sort=False):
            print_heading(f"Portfolio {name}, as of {tests['as_of'].iloc[0]:%Y-%m-%d}")
            print_tests(tests)
            print_period(figures[figures["portfolio"] == name])
            print()
        print_heading("These are figures, and no opinion on legal compliance.")
    else:
        print_rows(figures if periodic else found.history if first else latest, style)
    limited = latest[latest["threshold"].notna()]
    untested = limited["passed"].isna() & (limited["test"] != "overshootings")
    if check and (found.behind or untested.any() or limited["passed"].eq(False).any()):
        raise typer.Exit(1)
