"""`run`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell, tell_diagnostics, tell_some
from tailwatch.cli.options import DEFAULT_SETTINGS, Format

if TYPE_CHECKING:
    from tailwatch.application.summary import RunSummary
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
        from tailwatch.application.summary import RunFailed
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

    told = []
    if summary.latest:
        with Warehouse(settings.warehouse).snapshot() as snapshot:
            results = read_results(snapshot, settings, sorted(summary.latest, key=_place_in(settings)))
            if style == Format.TABLE:
                show(briefing(results, in_full=verbose))
            else:
                print_rows(read_view(snapshot, "risk", summary.latest), style)
        told = [
            one for result in results for one in diagnostics_in(result.diagnostics) if one.severity != "error"
        ]
    tell_diagnostics([*told, *summary.warnings_of_days(besides=told)], brief=not verbose)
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
        tell(
            "These forecasts were already stored."
            + " What they lacked is added." * bool(summary.supplemented)
        )


def _place_in(settings: "Settings") -> "Callable[[ForecastKey], tuple[bool, int, int]]":
    """Return a key that orders forecasts as the settings do, but puts the funds before their benchmarks."""
    compared_with = {name for own in settings.portfolios.values() for name in (own.benchmark, own.reference)}
    portfolios, models = list(settings.portfolios), list(settings.models)
    return lambda key: (
        key.portfolio in compared_with,
        portfolios.index(key.portfolio),
        models.index(key.model),
    )
