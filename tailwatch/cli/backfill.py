"""`backfill`."""

import time
from datetime import date
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell, tell_diagnostics
from tailwatch.cli.options import DEFAULT_SETTINGS
from tailwatch.wording import counted


def backfill(
    first: Annotated[date, options.date_option("--from", "The first day to forecast from.")],
    last: Annotated[date, options.date_option("--to", "The last day.")],
    every: Annotated[int, typer.Option(min=1, help="Take every Nth trading day.")] = 1,
    workers: Annotated[int | None, typer.Option(min=1, help="By default, one for each core.")] = None,
    correlations: Annotated[
        bool, typer.Option("--correlations", help="Store them however many the assets.")
    ] = False,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Also redo days that an earlier revision of the method made.")
    ] = False,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
) -> None:
    """Forecast each day of a past period; it resumes if interrupted."""
    from tailwatch.cli.flow_runs import flow_session

    started = time.monotonic()
    with flow_session(config):
        from tailwatch.flows.backfill import backfill as backfill_flow

        summary = backfill_flow(
            str(config.resolve()), first, last, every, workers, correlations, offline, recompute=recompute
        )
    tell_diagnostics(summary.warnings_of_days())
    if summary.supplemented:
        tell(f"Added what the settings now ask for to {counted(summary.supplemented, 'stored forecast')}.")
    for paragraph in summary.describe_failures():
        tell(f"Warning: {paragraph}")
    print(
        f"Made {len(summary.made):,} forecasts in {time.monotonic() - started:.0f} s; "
        f"{len(summary.kept):,} were already stored, {len(summary.failures):,} failed."
    )
