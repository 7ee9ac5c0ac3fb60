"""What a flow did, for whoever started it."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

from tailwatch.application.runs import Status
from tailwatch.errors import TailwatchError
from tailwatch.forecast.caveats import advice_on
from tailwatch.forecast.plan import Failure, ForecastKey, Plan
from tailwatch.forecast.results import ForecastRows
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.summary import describe
from tailwatch.monitoring.alert_rules import Alert
from tailwatch.warehouse.records.forecasts import StoredForecasts
from tailwatch.wording import first_few

logger = logging.getLogger(__name__)

MAX_FAILURES_SHOWN = 5


@dataclass
class RunSummary:
    run_id: str
    made: list[ForecastKey] = field(default_factory=list)
    kept: list[ForecastKey] = field(default_factory=list)  # already stored, and so not computed again
    supplemented: int = 0  # of those, how many gained groups, active risk or the like
    without_benchmark: dict[date, str] = field(default_factory=dict)  # why it could not be used, by day
    failures: list[Failure] = field(default_factory=list)
    findings: dict[tuple[object, ...], Finding] = field(default_factory=dict)
    fallbacks: Counter[str] = field(default_factory=Counter)  # fits by asset that are not "ok"
    reading_notes: list[str] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)  # those that no earlier run had raised
    warnings: list[str] = field(default_factory=list)

    @property
    def status(self) -> Status:
        if not self.failures:
            return "completed"
        return "partly_failed" if self.made or self.kept else "failed"

    @property
    def latest(self) -> list[ForecastKey]:
        """The newest forecast of each portfolio and model."""
        return list({(key.portfolio, key.model): key for key in sorted([*self.made, *self.kept])}.values())

    def describe_findings(self) -> list[str]:
        return describe(finding for finding in self.findings.values() if finding.action == "warn")

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            logger.warning("%s", text)

    @contextmanager
    def despite_failure(self, what: str) -> Iterator[None]:
        """For a step after the commit, whose failure must show but cannot undo the run."""
        try:
            yield
        except Exception as error:
            self.warn(f"{what}: {error if isinstance(error, TailwatchError) else repr(error)}")

    def note_findings(self, plans: Iterable[Plan]) -> None:
        for plan in plans:
            self.findings |= {(found.asset, found.kind, found.date): found for found in plan.findings}

    def still_to_do(self, stored: StoredForecasts, plans: Sequence[Plan]) -> list[Plan]:
        """The plans that are not stored yet. The others count as kept."""
        self.kept = [plan.key for plan in plans if plan in stored and plan.key not in self.made]
        self.note_findings(plans)
        for advice in (advice for plan in plans if plan not in stored for advice in advice_on(plan)):
            self.warn(advice)
        return list(filter(None, map(stored.left_of, plans)))

    def count(self, rows: ForecastRows) -> None:
        self.made += rows.made
        self.failures += rows.failed
        self.supplemented += max(len(rows.supplements) - len(rows.made), 0)
        if (active := rows.supplementary.get("active_risk")) is not None:
            unknown = active[active["active_var"].isna()]
            self.without_benchmark |= dict(zip(unknown["as_of"].dt.date, unknown["notes"], strict=True))
        for check in rows.model_checks.itertuples():
            if isinstance(check.message, str):
                whose = f"Portfolio {check.portfolio}, model {check.model}, {check.as_of:%Y-%m-%d}"
                self.warn(f"{whose}: {check.message}")
        if len(fits := rows.marginals):
            self.fallbacks.update(fits["asset"][fits["status"] != "ok"])

    def describe_failures(self) -> list[str]:
        """A paragraph for each portfolio that failed, with the first and the last reason."""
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
