"""This module defines the command `compare`."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell, tell_diagnostics
from tailwatch.cli.options import DEFAULT_SETTINGS, Format

if TYPE_CHECKING:
    from tailwatch.forecast.plan import ForecastKey


def compare(
    before: Annotated[date, options.date_option("--before", "The earlier day.")],
    after: Annotated[date, options.date_option("--after", "The later day.")],
    bootstrap: Annotated[
        int,
        typer.Option(metavar="N", show_default=False, help="Estimation error from N resamples, such as 200."),
    ] = 0,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Two days side by side: what changed, why, and whether VaR held."""
    from tailwatch.cli.flow_runs import flow_session

    with flow_session(config) as settings:
        from tailwatch.flows.compare import compare as compare_flow

        summary = compare_flow(str(config.resolve()), before, after, offline, bootstrap)
    _show(settings.warehouse, before, after, style, [*summary.made, *summary.kept])
    tell_diagnostics(summary.warnings_of_days())


def _show(folder: Path, before: date, after: date, style: Format, only: Sequence["ForecastKey"]) -> None:
    """Print the stored comparison of the portfolios and models in `only`, which the settings still have."""
    import pandas as pd

    from tailwatch.cli.output import print_rows, show
    from tailwatch.report.sections.comparison import two_days
    from tailwatch.warehouse import Warehouse
    from tailwatch.warehouse.records.method_changes import method_changes

    with Warehouse(folder).snapshot() as snapshot:
        rows = snapshot.sql("FROM compare(?, ?)", [before, after])
        rows = rows.dropna(subset=["before_as_of", "after_as_of"])
        rows = rows.merge(pd.DataFrame(map(vars, only))[["portfolio", "model"]].drop_duplicates())
        elements = list(two_days(snapshot, rows)) if style == Format.TABLE and len(rows) else []
        for change in method_changes(snapshot):
            own = [
                key.as_of for key in only if (key.portfolio, key.model) == (change.portfolio, change.model)
            ]
            if own and min(own) < change.since <= max(own):
                tell(f"Note on {change.portfolio}: {change} Its effect is the restatement.")
    if style == Format.TABLE:
        show(elements)
    else:
        print_rows(rows, style)
