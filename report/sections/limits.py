"""Limits, held against the newest figures, and the alerts that were raised."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.config.model import Simulation
from tailwatch.config.operations import Limits
from tailwatch.errors import InputError
from tailwatch.monitoring.limits import LimitUse, limit_uses
from tailwatch.report.blocks import Answer, Bar, Block, Line, Table
from tailwatch.report.reading import Results, Subject
from tailwatch.report.wording import day, money, percent
from tailwatch.wording import counted

MAX_ALERTS = 15
_QUESTION = "Is a limit broken?"


def standing(subject: Subject) -> Answer:
    """The same for every model of a portfolio: its limits name the forecast that they watch."""
    limits = Limits(**subject.results.settings.get("limits", {}).get(subject.portfolio, {}))
    row = _watched(subject, limits)
    uses, events = limit_uses(limits, row), list(_events(subject))
    if not uses:
        text = f"To set one, add var or es under [limits.{subject.portfolio}] in the settings."
        return Answer(_QUESTION, "No limit is set", [Line(text), *events], tone="unknown", link="alerts")
    if any(use.unknown for use in uses):
        line = Line("The figure that a limit watches is not stored.", command="tailwatch run")
        return Answer(_QUESTION, "Cannot tell", [line, *events], tone="unknown", link="alerts")
    level = Level(int(row["horizon_days"]), row["confidence"])
    lines = [Line(f"Limits apply to the {level} forecast of model {row['model']}."), *events]
    bars = [_usage(use) for use in uses]
    if broken := " and ".join(dict.fromkeys(use.measure for use in uses if use.breached)):
        return Answer(_QUESTION, f"Yes: the {broken} limit", lines, tone="bad", bars=bars, link="alerts")
    if row["as_of"] < subject.as_of:
        lines.append(Line(f"That model's newest forecast is of {day(row['as_of'])}.", "warn"))
        return Answer(_QUESTION, "Cannot tell for today", lines, tone="unknown", bars=bars, link="alerts")
    used = f"{max(bar.size for bar in bars):.0%} is used"
    headline = f"No: at most {used}" if len(bars) > 1 else f"No: {used}"
    return Answer(_QUESTION, headline, lines, tone="good", bars=bars, link="alerts")


def overview(results: Results) -> list[Block]:
    """Every portfolio at a glance, so that a broken limit never hides behind a control."""
    leading = {subject.portfolio: subject for subject in reversed(results.subjects)}
    if len(leading) < 2:
        return []
    rows = []
    for subject in (subject for subject in results.subjects if leading[subject.portfolio] is subject):
        risk = subject.rows("newest_risk")
        level = min(map(Level, risk["horizon_days"], risk["confidence"]), key=Level.prominence)
        var, es = level.rows_of(risk)[["var", "es"]].iloc[0]
        failed = (subject.rows("failures")["as_of"] >= subject.as_of).any()
        when = day(subject.as_of) + (", then failed" if failed else "")
        figures = (percent(var), subject.money(var), percent(es))
        rows.append(
            (subject.portfolio, subject.model, when, str(level), *figures, standing(subject).headline)
        )
    header = ("Portfolio", "Model", "As of", "Level", "VaR", "In money", "ES", _QUESTION)
    return [Table("All portfolios", header, "nnllrrrl", rows)]


def broken_elsewhere(results: Results) -> dict[str, Line]:
    """By portfolio, a warning for the first screens of the others."""
    leading = {subject.portfolio: subject for subject in reversed(results.subjects) if not subject.retired}
    return {
        name: Line(f"A limit of the portfolio {name} is broken.", "bad")
        for name, subject in leading.items()
        if standing(subject).tone == "bad"
    }


def alerts(subject: Subject) -> list[Block]:
    raised = _raised(subject)
    if raised.empty:
        return [Line("No alert has been raised. They come from the daily refresh:", command="tailwatch run")]
    rows = [(day(row.as_of), row.message, row.delivery) for row in raised.head(MAX_ALERTS).itertuples()]
    more = f"The latest {MAX_ALERTS} of {len(raised):,}; the view alerts has all." * (
        len(raised) > MAX_ALERTS
    )
    return [Table("Alerts", ("Day", "What happened", "Delivery"), "lwl", rows, more)]


def _watched(subject: Subject, limits: Limits) -> dict[str, Any]:
    """The row of `risk` that the limits apply to; empty if it is not stored."""
    settings, risk = subject.results.settings, subject.results.rows("newest_risk")
    try:
        model, horizon, confidence = limits.watched(
            subject.portfolio, settings["models"], Simulation(**settings["simulation"])
        )
    except InputError:
        return {}
    rows = Level(horizon, confidence).rows_of(
        risk[(risk["portfolio"] == subject.portfolio) & (risk["model"] == model)]
    )
    return rows.iloc[0].to_dict() if len(rows) else {}


def _usage(use: LimitUse) -> Bar:
    shown = money if use.in_money else percent
    return Bar(use.measure, use.value / use.limit, f"{shown(use.value)} of {shown(use.limit)}", limited=True)


def _raised(subject: Subject) -> pd.DataFrame:
    raised = subject.results.rows("alerts")
    return raised[raised["portfolio"] == subject.portfolio]


def _events(subject: Subject) -> Iterator[Line]:
    raised = _raised(subject)
    if count := int((raised["as_of"] >= subject.as_of).sum()):
        yield Line(f"{counted(count, 'alert')} since the forecast before; see Alerts below.", "warn")
