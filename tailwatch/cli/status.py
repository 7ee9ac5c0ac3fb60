"""`status`."""

from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.options import DEFAULT_SETTINGS, Format

if TYPE_CHECKING:
    from tailwatch.application.status import Status

MAX_ALERTS_SHOWN = 20


def status(
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 if anything needs attention.")] = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Freshness, gaps, alerts and the last failure."""
    from tailwatch.application.status import check_status
    from tailwatch.cli.output import print_rows
    from tailwatch.config.settings import load_settings

    found = check_status(load_settings(config), datetime.now(UTC))
    if style == Format.TABLE:
        _print_status(found)
    else:
        print_rows(found.forecasts.assign(undelivered_alerts=found.undelivered), style)
    if check and not found.healthy:
        raise typer.Exit(1)


def _print_status(found: "Status") -> None:
    from tailwatch.cli.output import print_heading, print_table
    from tailwatch.report.wording import day
    from tailwatch.wording import days

    rows = list(found.forecasts.itertuples())
    header = ["Portfolio", "Model", "State", "Latest", "Days", "Missing"]
    table = [
        [r.portfolio, r.model, r.state, day(r.last_as_of), f"{r.days:,}", f"{r.missing_days:,}"] for r in rows
    ]
    print_table(header, table, 4)
    print()
    if found.due:
        print_heading(f"The latest day that the schedule expects is {found.due}.")
    elif day(latest := found.forecasts["last_as_of"].max()):
        print_heading(
            f"The latest forecast is {days((date.today() - latest.date()).days)} old; there is no schedule."
        )
    if gaps := [row for row in rows if row.missing_days]:
        first, last = min(row.first_missing for row in gaps), max(row.last_missing for row in gaps)
        print(f"To fill the gaps: tailwatch backfill --from {day(first)} --to {day(last)}")
    if outdated := sum(row.outdated_days for row in rows):
        print_heading(f"{outdated:,} forecasts predate a correction: backfill the days in `outdated`.")
    for run in found.last_run.itertuples():
        print_heading(f"Last run: {run.command}, {run.status}, at {run.finished_at:%Y-%m-%d %H:%M} UTC.")
    for failure in found.last_failure.itertuples():
        since = ", since made good" if failure.resolved else ""
        print_heading(f"Last failure ({failure.portfolio}, {day(failure.as_of)}{since}): {failure.message}")
    if found.last_failure.empty:
        print("No failure is recorded.")
    print(
        f"\nRecent alerts, {found.undelivered} undelivered:" if len(found.alerts) else "No alert is recorded."
    )
    for alert in found.alerts.head(MAX_ALERTS_SHOWN).itertuples():
        print_heading(
            f"  {day(alert.as_of)} {alert.kind} ({alert.delivery}): {alert.message.splitlines()[0]}"
        )
