"""This module defines the command `check`, which needs no Prefect server and stores nothing."""

from tailwatch.cli import options
from tailwatch.cli.messages import tell_diagnostics
from tailwatch.cli.options import DEFAULT_SETTINGS, Format
from tailwatch.errors import InputError


def check(
    as_of: options.AsOf = None,
    portfolio: options.Portfolio = None,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Show how each position is read, valued and modelled."""
    import pandas as pd

    from tailwatch.application import questions
    from tailwatch.cli.output import print_rows, show
    from tailwatch.config.settings import load_settings
    from tailwatch.report.sections.check import elements

    checks = questions.check(
        load_settings(config), questions.Question(portfolio, as_of=as_of, offline=offline)
    )
    if style == Format.TABLE:
        show(element for one in checks for element in elements(one.positions))
    else:
        print_rows(pd.concat([one.positions for one in checks], ignore_index=True), style)
    tell_diagnostics([found for one in checks for found in one.diagnostics if found.severity != "note"])
    if refusals := [
        f"Portfolio {one.positions['portfolio'][0]}: {one.refusal}" for one in checks if one.refusal
    ]:
        raise InputError("\n".join(refusals))
