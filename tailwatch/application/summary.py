"""What a run did, for whoever started it."""

import logging
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date

from tailwatch.application.runs import Status
from tailwatch.day.result import diagnostics_in
from tailwatch.diagnostics import Diagnostic, log, warning
from tailwatch.errors import TailwatchError
from tailwatch.forecast.plan import Failure, ForecastKey
from tailwatch.forecast.results import ForecastRows
from tailwatch.monitoring.alerts import Alert
from tailwatch.wording import first_few

logger = logging.getLogger(__name__)

MAX_FAILURES_SHOWN = 5


@dataclass
class RunSummary:
    """A RunSummary lists the forecasts that a run made, kept and failed, with its alerts and diagnostics."""

    run_id: str
    made: list[ForecastKey] = field(default_factory=list)
    kept: list[ForecastKey] = field(default_factory=list)  # already stored, and so not computed again
    supplemented: int = 0  # of those, how many gained groups, active risk or the like
    failures: list[Failure] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)  # those that no earlier run had raised
    diagnostics: list[Diagnostic] = field(default_factory=list)  # on the run itself, and so not stored
    # Each warning on a day's result in its latest wording, with the first and last day that had it.
    _warnings: dict[Hashable, tuple[Diagnostic, date, date]] = field(default_factory=dict)

    @property
    def status(self) -> Status:
        if not self.failures:
            return "completed"
        return "partly_failed" if self.made or self.kept else "failed"

    @property
    def latest(self) -> list[ForecastKey]:
        """The newest forecast of each portfolio and model."""
        return list({(key.portfolio, key.model): key for key in sorted([*self.made, *self.kept])}.values())

    def warnings_of_days(self, besides: Iterable[Diagnostic] = ()) -> list[Diagnostic]:
        """Return each warning on the run's days once, except the matters in `besides`.

        In a run of several days, a warning with no dates of its own gets those of the days that had it.
        """
        told, several = (
            {one.identity for one in besides},
            len({k.as_of for k in (*self.made, *self.kept)}) > 1,
        )
        return [
            replace(one, first_date=first, last_date=last) if several and not one.first_date else one
            for one, first, last in self._warnings.values()
            if one.identity not in told
        ]

    def tell(self, diagnostics: Iterable[Diagnostic]) -> None:
        """Keep and log the diagnostics on the run itself that are new."""
        for one in diagnostics:
            if one not in self.diagnostics:
                self.diagnostics.append(one)
                log(logger, one)

    @contextmanager
    def despite_failure(self, code: str, what: str) -> Iterator[None]:
        """Turn an error into a warning, for a step after the commit whose failure cannot undo the run."""
        try:
            yield
        except Exception as error:
            self.tell(
                [warning(code, f"{what}: {error if isinstance(error, TailwatchError) else repr(error)}")]
            )

    def count(self, rows: ForecastRows) -> None:
        self.made += rows.made
        self.failures += rows.failed
        self.supplemented += max(len(rows.supplements) - len(rows.made), 0)
        if len(told := rows.diagnostics) and len(warned := told[told["severity"] == "warning"]):
            matter = ["code", "subject", "first_date", "portfolio"]
            warned = warned.sort_values("as_of", kind="stable")
            ends = warned[~warned.duplicated(matter) | ~warned.duplicated(matter, keep="last")]
            for one, day in zip(diagnostics_in(ends), ends["as_of"].dt.date, strict=True):
                known, first, last = self._warnings.get(one.identity, (one, day, day))
                self._warnings[one.identity] = (
                    one if day >= last else known,
                    min(first, day),
                    max(last, day),
                )

    def describe_failures(self) -> list[str]:
        """Return a paragraph for each portfolio that failed, with the first and the last reason."""
        by_portfolio: dict[str, list[Failure]] = {}
        for failure in sorted(self.failures, key=lambda failure: failure.key):
            by_portfolio.setdefault(failure.key.portfolio, []).append(failure)
        paragraphs = (_describe(name, failed) for name, failed in by_portfolio.items())
        return first_few(paragraphs, MAX_FAILURES_SHOWN, "Portfolios that failed too: {}.")


class RunFailed(TailwatchError):
    """Some forecasts could not be made. Those that could are stored."""

    def __init__(self, summary: RunSummary) -> None:
        super().__init__(summary)
        self.summary = summary

    @property
    def bad_input(self) -> bool:
        return all(failure.bad_input for failure in self.summary.failures)

    def __str__(self) -> str:
        return "\n".join(self.summary.describe_failures())


def _describe(portfolio: str, failed: list[Failure]) -> str:
    days = sorted({failure.key.as_of for failure in failed})
    if len(days) == 1:
        reasons = dict.fromkeys(failure.message for failure in failed)
        return f"Portfolio {portfolio}: " + "\n".join(reasons)
    first, last = failed[0], failed[-1]
    return (
        f"Portfolio {portfolio}: no forecast on {len(days):,} days; the view `failures` lists them.\n"
        f"First, {first.key.as_of}: {first.message}\nLast, {last.key.as_of}: {last.message}"
    )
