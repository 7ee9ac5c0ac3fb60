"""This module defines the commands that make and store forecasts: `run`, `backfill` and `compare`."""

import time
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell, tell_diagnostics, tell_some
from tailwatch.cli.options import DEFAULT_SETTINGS, Format
from tailwatch.wording import counted

if TYPE_CHECKING:
    from tailwatch.application.runs import RunSummary
    from tailwatch.config.settings import Settings
    from tailwatch.forecast.plan import ForecastKey

MAX_ALERTS_SHOWN = 10


def run(
    as_of: options.AsOf = None,
    offline: options.Offline = False,
    verbose: Annotated[
        bool,
        typer.Option("--verbose", "-v", help="Also show positions, groups, scenarios, notes and remedies."),
    ] = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Forecast every portfolio, store the results and raise alerts."""
    from tailwatch.cli.flow_runs import flow_session

    with flow_session(config) as settings:
        from tailwatch.application.runs import RunFailed
        from tailwatch.flows.refresh import refresh

        try:
            summary = refresh(str(config.resolve()), as_of, offline)
        except RunFailed as failed:
            show_run(settings, failed.summary, style, verbose)
            raise
    show_run(settings, summary, style, verbose)


def show_run(settings: "Settings", summary: "RunSummary", style: Format, verbose: bool) -> None:
    """Print each portfolio's latest results as the warehouse now has them, then its warnings and alerts."""
    from tailwatch.cli.output import print_rows, show
    from tailwatch.day.result import diagnostics_in
    from tailwatch.report.briefing import briefing
    from tailwatch.warehouse import Warehouse
    from tailwatch.warehouse.records.results import read_results, read_view

    shown = []
    if summary.latest:
        with Warehouse(settings.warehouse).snapshot() as snapshot:
            results = read_results(snapshot, settings, sorted(summary.latest, key=_display_order(settings)))
            if style == Format.TABLE:
                show(briefing(results, in_full=verbose))
            else:
                print_rows(read_view(snapshot, "risk", summary.latest), style)
        stored = (one for result in results for one in diagnostics_in(result.diagnostics))
        shown = [diagnostic for diagnostic in stored if diagnostic.severity != "error"]
    tell_diagnostics([*shown, *summary.forecast_warnings(besides=shown)], brief=not verbose)
    # A failure's remedy follows with the error, so an alert's first line is enough.
    alerts = (
        f"Alert: {alert.message.splitlines()[0]}" for alert in summary.alerts if not alert.repeats_a_warning
    )
    tell_some(alerts, "see the view `alerts`.", MAX_ALERTS_SHOWN)
    if len(days := sorted({key.as_of for key in summary.made})) > 1:
        tell(f"Forecast {len(days)} days, from {days[0]} to {days[-1]}.")
    if summary.made:
        tell(f"Stored in {settings.warehouse} as run {summary.run_id}.")
    elif summary.kept:
        added = " The measures that the settings now ask for were added." if summary.supplemented else ""
        tell(f"These forecasts were already stored.{added}")


def _display_order(settings: "Settings") -> "Callable[[ForecastKey], tuple[bool, int, int]]":
    """Return a sort key that orders forecasts as the settings do, but with funds before their benchmarks."""
    benchmarks = {name for fund in settings.portfolios.values() for name in (fund.benchmark, fund.reference)}
    portfolios, models = list(settings.portfolios), list(settings.models)
    return lambda key: (key.portfolio in benchmarks, portfolios.index(key.portfolio), models.index(key.model))


def backfill(
    first: Annotated[date, options.date_option("--from", "The first day to forecast from.")],
    last: Annotated[date, options.date_option("--to", "The last day to forecast from.")],
    every: Annotated[int, typer.Option(min=1, help="Forecast every Nth trading day.")] = 1,
    workers: Annotated[
        int | None, typer.Option(min=1, help="The number of workers; by default one per core.")
    ] = None,
    correlations: Annotated[
        bool, typer.Option("--correlations", help="Store each day's correlations, however many the assets.")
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
    tell_diagnostics(summary.forecast_warnings())
    if summary.supplemented:
        tell(f"Added what the settings now ask for to {counted(summary.supplemented, 'stored forecast')}.")
    for paragraph in summary.describe_failures():
        tell(f"Warning: {paragraph}")
    print(
        f"Made {len(summary.made):,} forecasts in {time.monotonic() - started:.0f} s; "
        f"{len(summary.kept):,} were already stored, {len(summary.failures):,} failed."
    )


def compare(
    before: Annotated[date, options.date_option("--before", "The earlier day.")],
    after: Annotated[date, options.date_option("--after", "The later day.")],
    bootstrap: Annotated[
        int,
        typer.Option(
            metavar="N", show_default=False, help="Add error intervals from N resamples, such as 200."
        ),
    ] = 0,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Compare two days: what changed, why, and whether VaR held."""
    from tailwatch.cli.flow_runs import flow_session

    with flow_session(config) as settings:
        from tailwatch.flows.compare import compare as compare_flow

        summary = compare_flow(str(config.resolve()), before, after, offline, bootstrap)
    _show_comparison(settings.warehouse, (before, after), summary, style)


def _show_comparison(folder: Path, days: Sequence[date], summary: "RunSummary", style: Format) -> None:
    """Print the stored comparison of two days, and then the warnings and notes on either day."""
    from tailwatch.application.comparisons import read_comparison
    from tailwatch.cli.output import print_rows, show
    from tailwatch.day.result import diagnostics_in
    from tailwatch.report.sections.comparison import two_days
    from tailwatch.warehouse import Warehouse
    from tailwatch.warehouse.records.results import read_view
    from tailwatch.warehouse.records.track_records import method_changes

    compared = [*summary.made, *summary.kept]
    with Warehouse(folder).snapshot() as snapshot:
        rows = read_comparison(snapshot, days, summary)
        if style != Format.TABLE:
            print_rows(rows, style)
        elif len(rows):
            show(two_days(snapshot, rows))
        for change in method_changes(snapshot):
            own = [k.as_of for k in compared if (k.portfolio, k.model) == (change.portfolio, change.model)]
            if own and min(own) < change.since <= max(own):
                tell(f"Note on {change.portfolio}: {change} Its effect on VaR is shown as the restatement.")
        notes = read_view(snapshot, "diagnostics", compared).query("severity == 'note'")
    # A note that holds on one of the days only says which.
    on_one = notes.groupby(["subject", "message"], dropna=False)["as_of"].transform("nunique") == 1
    dated = notes.assign(first_date=notes["first_date"].fillna(notes["as_of"].where(on_one)))
    tell_diagnostics([*summary.forecast_warnings(), *diagnostics_in(dated)])
