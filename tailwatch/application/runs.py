"""This module records a run: its provenance, and a summary of what it made, kept and failed."""

import json
import platform
import secrets
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from functools import cache
from importlib.metadata import version
from typing import Literal

import pandas as pd

from tailwatch.config.settings import Settings
from tailwatch.day.result import diagnostics_in
from tailwatch.diagnostics import Diagnostic, log, warning
from tailwatch.errors import TailwatchError
from tailwatch.forecast.digests import METHOD_REVISION, settings_digest
from tailwatch.forecast.plan import Failure, ForecastKey
from tailwatch.forecast.results import ForecastRows
from tailwatch.monitoring.alerts import Alert
from tailwatch.warehouse.snapshot import Transaction
from tailwatch.warehouse.warehouse import Warehouse
from tailwatch.wording import first_few

RunStatus = Literal["completed", "partly_failed", "failed", "unfinished"]

_LIBRARIES = ("tailwatch", "numpy", "scipy", "numba", "arch", "pandas", "pyarrow", "duckdb", "prefect")


@dataclass
class Run:
    """A Run is one execution of a command. It is recorded with the first commit that stores anything else."""

    command: str
    settings: Settings
    flow_run_id: str | None = None
    prices_fingerprint: str = ""
    status: RunStatus = "completed"

    def __post_init__(self) -> None:
        self.started_at = datetime.now(UTC)
        self.run_id = f"{self.started_at:%Y%m%dT%H%M%S}-{secrets.token_hex(3)}"
        self.warehouse = Warehouse(self.settings.warehouse)
        self.recorded = False

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Open a transaction on the warehouse, whose commit also stores this run's row of the table `runs`.

        A run that has stored nothing, now or earlier, leaves no row.
        """
        with self.warehouse.transaction(self.run_id) as transaction:
            yield transaction
            stores_rows = any(transaction.added.values())
            if stores_rows or self.recorded:
                transaction.add("runs", self._row())
        self.recorded |= stores_rows

    def _row(self) -> pd.DataFrame:
        settings = self.settings.in_effect()
        row = {
            "run_id": self.run_id,
            "command": self.command,
            "status": self.status,
            "started_at": self.started_at,
            "finished_at": datetime.now(UTC),
            "settings": json.dumps(settings, ensure_ascii=False),
            "settings_fingerprint": settings_digest(settings),
            "prices_fingerprint": self.prices_fingerprint,
            "versions": _versions(),
            "flow_run_id": self.flow_run_id,
        }
        return pd.DataFrame([row])


@cache
def _versions() -> str:
    ours = {"method": METHOD_REVISION, "python": platform.python_version()}
    return json.dumps(ours | {name: version(name) for name in _LIBRARIES})


MAX_FAILURES_SHOWN = 5


@dataclass
class RunSummary:
    """A RunSummary lists the forecasts that a run made, kept and failed, with its alerts and diagnostics."""

    run_id: str
    made: list[ForecastKey] = field(default_factory=list)
    kept: list[ForecastKey] = field(default_factory=list)  # already stored, and so not computed again
    supplemented: int = 0  # how many of those gained a derived measure, such as group or active risk
    failures: list[Failure] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)  # those that no earlier run had raised
    diagnostics: list[Diagnostic] = field(default_factory=list)  # about the run itself, and so not stored
    # Each warning on a day's result in its latest wording, with the first and last day that had it.
    _warnings: dict[Hashable, tuple[Diagnostic, date, date]] = field(default_factory=dict)

    @property
    def status(self) -> RunStatus:
        if not self.failures:
            return "completed"
        return "partly_failed" if self.made or self.kept else "failed"

    @property
    def latest(self) -> list[ForecastKey]:
        """The latest forecasts are the newest made or kept for each portfolio and model."""
        return list({(key.portfolio, key.model): key for key in sorted([*self.made, *self.kept])}.values())

    def forecast_warnings(self, besides: Iterable[Diagnostic] = ()) -> list[Diagnostic]:
        """Return each warning on the run's forecasts once, except those that are also in `besides`.

        In a run of several days, a warning with no dates of its own gets the first and last day that had it.
        """
        excluded = {one.identity for one in besides}
        several = len({key.as_of for key in (*self.made, *self.kept)}) > 1
        return [
            replace(one, first_date=first, last_date=last) if several and not one.first_date else one
            for one, first, last in self._warnings.values()
            if one.identity not in excluded
        ]

    def add_diagnostics(self, diagnostics: Iterable[Diagnostic]) -> None:
        """Keep and log diagnostics about the run itself, skipping any that it already has."""
        for one in diagnostics:
            if one not in self.diagnostics:
                self.diagnostics.append(one)
                log(one)

    def warn(self, code: str, message: str) -> None:
        """Keep and log a warning about the run itself."""
        self.add_diagnostics([warning(code, message)])

    @contextmanager
    def warn_on_failure(self, code: str, what: str) -> Iterator[None]:
        """Turn an error in the block into a warning with this `code`, whose message starts with `what`.

        This is for steps after the commit, whose failure must not fail the run.
        """
        try:
            yield
        except Exception as error:
            reason = error if isinstance(error, TailwatchError) else repr(error)
            self.warn(code, f"{what}: {reason}")

    def tally(self, rows: ForecastRows) -> None:
        """Add a batch's forecasts, failures and warnings to the summary."""
        self.made += rows.made
        self.failures += rows.failed
        self.supplemented += max(len(rows.supplements) - len(rows.made), 0)
        found = rows.diagnostics
        if found.empty or (warned := found[found["severity"] == "warning"]).empty:
            return
        warned = warned.sort_values("as_of", kind="stable")
        identity = ["code", "subject", "first_date", "portfolio"]
        first_and_last = warned[~warned.duplicated(identity) | ~warned.duplicated(identity, keep="last")]
        for one, day in zip(diagnostics_in(first_and_last), first_and_last["as_of"].dt.date, strict=True):
            known, first, last = self._warnings.get(one.identity, (one, day, day))
            self._warnings[one.identity] = one if day >= last else known, min(first, day), max(last, day)

    def describe_failures(self) -> list[str]:
        """Return a paragraph for each portfolio that failed, with the first and the last reason."""
        by_portfolio: dict[str, list[Failure]] = {}
        for failure in sorted(self.failures, key=lambda failure: failure.key):
            by_portfolio.setdefault(failure.key.portfolio, []).append(failure)
        paragraphs = (_describe(name, failed) for name, failed in by_portfolio.items())
        return first_few(paragraphs, MAX_FAILURES_SHOWN, "Portfolios that failed too: {}.")


class RunFailed(TailwatchError):
    """RunFailed is raised if some of a run's forecasts could not be made. The others are stored."""

    def __init__(self, summary: RunSummary) -> None:
        super().__init__(summary)
        self.summary = summary

    @property
    def bad_input(self) -> bool:
        """This is true if every failure was caused by the user's input, rather than by an outage or a bug."""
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
