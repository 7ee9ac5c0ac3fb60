"""This module shows how fresh and complete the stored forecasts are, with the last failure and alerts."""

from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING

from tailwatch.report.elements import Element, Heading, Line
from tailwatch.report.tables import Table, names, numbers, words
from tailwatch.report.wording import day
from tailwatch.wording import days

if TYPE_CHECKING:
    from tailwatch.application.status import Status

MAX_ALERTS = 20


def elements(status: "Status") -> Iterator[Element]:
    """Lay out the state of each portfolio and model, what needs doing, and the latest events."""
    rows = list(status.forecasts.itertuples())
    listed = [
        (r.portfolio, r.model, r.state, day(r.last_as_of), f"{r.days:,}", f"{r.missing_days:,}") for r in rows
    ]
    yield Table(
        "", names("Portfolio", "Model") | words("State", "Latest") | numbers("Days", "Missing"), listed
    )
    if status.due:
        yield Line(f"The latest day that the schedule expects is {status.due}.")
    elif day(latest := status.forecasts["last_as_of"].max()):
        age = days((date.today() - latest.date()).days)
        yield Line(f"The latest forecast is {age} old; there is no schedule.")
    if gaps := [row for row in rows if row.missing_days]:
        first, last = min(row.first_missing for row in gaps), max(row.last_missing for row in gaps)
        yield Line("To fill the gaps:", command=f"tailwatch backfill --from {day(first)} --to {day(last)}")
    if outdated := sum(row.outdated_days for row in rows):
        yield Line(f"{outdated:,} forecasts predate a correction: backfill the days in `outdated`.")
    for run in status.last_run.itertuples():
        yield Line(f"Last run: {run.command}, {run.status}, at {run.finished_at:%Y-%m-%d %H:%M} UTC.")
    for failure in status.last_failure.itertuples():
        since = ", since made good" if failure.resolved else ""
        yield Line(f"Last failure ({failure.portfolio}, {day(failure.as_of)}{since}): {failure.message}")
    if status.last_failure.empty:
        yield Line("No failure is recorded.")
    if status.alerts.empty:
        yield Line("No alert is recorded.")
    else:
        yield Heading("Recent alerts", f"{status.undelivered} undelivered")
    for alert in status.alerts.head(MAX_ALERTS).itertuples():
        yield Line(f"  {day(alert.as_of)} {alert.kind} ({alert.delivery}): {alert.message.splitlines()[0]}")
