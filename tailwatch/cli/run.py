"""`run`."""

from typing import TYPE_CHECKING

from tailwatch.cli import options
from tailwatch.cli.messages import tell, tell_some
from tailwatch.cli.options import DEFAULT_SETTINGS, Format

if TYPE_CHECKING:
    from tailwatch.config.settings import Settings
    from tailwatch.flows.summary import RunSummary

MAX_ALERTS_SHOWN = 20


def run(
    as_of: options.AsOf = None,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Forecast every portfolio, store the results and raise alerts."""
    from tailwatch.cli.flow_runs import flow_session

    with flow_session(config) as settings:
        from tailwatch.flows.refresh import refresh
        from tailwatch.flows.summary import RunFailed

        try:
            summary = refresh(str(config.resolve()), as_of, offline)
        except RunFailed as failed:
            show_forecasts(settings, failed.summary, style)
            show_alerts(failed.summary)
            raise
    show_forecasts(settings, summary, style)
    show_alerts(summary)


def show_alerts(summary: "RunSummary") -> None:
    """First lines only: a failure's remedy follows with the error."""
    lines = (f"Alert: {alert.message.splitlines()[0]}" for alert in summary.alerts)
    tell_some(lines, "see the view `alerts`.", MAX_ALERTS_SHOWN)


def show_forecasts(
    settings: "Settings", summary: "RunSummary", style: Format, with_remarks: bool = True
) -> None:
    """Print each portfolio's latest forecasts of a run, as the warehouse now has them."""
    import pandas as pd

    from tailwatch.application.standing import standings
    from tailwatch.cli.flow_runs import tell_about_prices
    from tailwatch.cli.output import print_rows
    from tailwatch.cli.risk_table import print_risk
    from tailwatch.report.wording import text
    from tailwatch.warehouse import Warehouse
    from tailwatch.warehouse.records.selected import read_view

    tell_about_prices(summary)
    if not summary.latest:
        return
    keys = pd.DataFrame(map(vars, summary.latest))
    with Warehouse(settings.warehouse).snapshot() as snapshot:
        risk, contributions = read_view(snapshot, "risk", keys), read_view(snapshot, "contributions", keys)
        beside = standings(snapshot, settings, keys)
    notes = []
    for (name, _), standing in beside.items():
        notes += [f"Note on {name}: {note}" for note in text(standing.forecast["notes"]).splitlines()]
        notes += [f"Note on {name}'s benchmark: {note}" for note in standing.active_risk["notes"].dropna()]
    tell_some(notes if with_remarks else (), "see forecasts.notes.")
    if style == Format.TABLE:
        print_risk(risk, contributions, beside)
    else:
        print_rows(risk, style)
    if not with_remarks:
        return
    if len(days := sorted({key.as_of for key in summary.made})) > 1:
        tell(f"Forecast {len(days)} days, from {days[0]} to {days[-1]}.")
    tell(
        f"Stored in {settings.warehouse} as run {summary.run_id}."
        if summary.made
        else "These forecasts were already stored."
        + " What they lacked is added." * bool(summary.supplemented)
    )
