"""`compare`."""

from datetime import date
from pathlib import Path
from typing import Annotated

from tailwatch.cli import options
from tailwatch.cli.options import DEFAULT_SETTINGS, Format


def compare(
    before: Annotated[date, options.date_option("--before", "The earlier day.")],
    after: Annotated[date, options.date_option("--after", "The later day.")],
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Two days side by side; computes whichever is missing."""
    from tailwatch.cli.flow_runs import flow_session, tell_about_prices

    with flow_session(config) as settings:
        from tailwatch.flows.compare import compare as compare_flow

        summary = compare_flow(str(config.resolve()), before, after, offline)
    tell_about_prices(summary)
    show_comparison(settings.warehouse, before, after, style)


def show_comparison(folder: Path, before: date, after: date, style: Format) -> None:
    from tailwatch.cli.output import print_rows
    from tailwatch.warehouse import Warehouse

    print_rows(Warehouse(folder).sql("FROM compare(?, ?)", [before, after]), style)
