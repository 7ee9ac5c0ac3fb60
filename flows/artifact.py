"""This module writes the Markdown summary that each refresh leaves in Prefect's UI."""

import logging
import re
from collections.abc import Iterable

from prefect.artifacts import create_markdown_artifact

from tailwatch.application.runs import RunSummary
from tailwatch.diagnostics import describe
from tailwatch.report.wording import money, percent
from tailwatch.warehouse.records.results import read_view
from tailwatch.warehouse.warehouse import Warehouse
from tailwatch.wording import first_few, level

logger = logging.getLogger(__name__)

MAX_ITEMS = 50
# This matches whatever could start markup, a link or a new table cell.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$@#!]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")


def publish_summary(warehouse: Warehouse, summary: RunSummary) -> None:
    """Publish the run's summary as a Prefect artifact. A failure is only logged: the results are stored."""
    try:
        create_markdown_artifact(summary_markdown(warehouse, summary), description="Tailwatch refresh")
    except Exception as error:
        logger.warning("The run's summary did not reach Prefect (%s).", type(error).__name__)


def summary_markdown(warehouse: Warehouse, summary: RunSummary) -> str:
    """Return a run's failures, alerts, latest VaR and ES, and warnings as Markdown."""
    diagnostics = [*summary.diagnostics, *summary.forecast_warnings()]
    lines = [
        f"# Refresh {summary.status.replace('_', ' ')}",
        "",
        f"Run {summary.run_id}: {len(summary.made)} forecasts made, {len(summary.kept)} already stored, "
        f"{len(summary.failures)} failed.",
        *_section("Failures", summary.describe_failures()),
        *_section("Alerts", (alert.message for alert in summary.alerts)),
        *_risk_table(warehouse, summary),
        *_section("Warnings", describe(one for one in diagnostics if one.severity != "note")),
    ]
    return "\n".join(lines)


def _risk_table(warehouse: Warehouse, summary: RunSummary) -> list[str]:
    if not summary.latest:
        return []
    with warehouse.snapshot() as snapshot:
        risk = read_view(snapshot, "risk", summary.latest)
    rows = [
        f"| {_escape(row.portfolio)} | {_escape(row.model)} | {row.as_of:%Y-%m-%d} | {row.horizon_days} "
        f"| {level(row.confidence)} | {percent(row.var)} | {percent(row.es)} "
        f"| {money(row.var_amount)} |"
        for row in risk[risk["asset"].isna()].itertuples()
    ]
    header = "| Portfolio | Model | As of | Days | Level | VaR | ES | VaR amount |"
    return ["", "## Risk", "", header, "|---|---|---|--:|--:|--:|--:|--:|", *rows]


def _section(title: str, texts: Iterable[str]) -> list[str]:
    items = [f"- {_escape(text)}" for text in first_few(texts, MAX_ITEMS)]
    return ["", f"## {title}", "", *items] if items else []


def _escape(text: str) -> str:
    """Return the text on one line, with whatever Markdown would interpret escaped."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))
