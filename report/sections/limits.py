"""Limits, held against the newest figures, and the alerts that were raised."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.config.model import Simulation
from tailwatch.config.operations import Limits
from tailwatch.errors import InputError
from tailwatch.monitoring.limits import LimitUse, limit_uses
from tailwatch.report.elements import Answer, Bar, Element, Line, Table, names, numbers, sentences, words
from tailwatch.report.reading import LatestForecast, ReportReader
from tailwatch.report.wording import day, money, percent
from tailwatch.wording import counted

MAX_ALERTS = 15
_QUESTION = "Is a limit broken?"


def standing(forecast: LatestForecast) -> Answer:
    """The same for every model of a portfolio: its limits name the forecast that they watch."""
    limits = Limits(**forecast.reader.settings.get("limits", {}).get(forecast.portfolio, {}))
    row = _watched(forecast, limits)
    uses, events = limit_uses(limits, row), list(_events(forecast))
    if not uses:
        text = f"To set one, add var or es under [limits.{forecast.portfolio}] in the settings."
        return Answer(_QUESTION, "No limit is set", [Line(text), *events], tone="unknown", link="alerts")
    if any(use.unknown for use in uses):
        line = Line("The figure that a limit watches is not stored.", command="tailwatch run")
        return Answer(_QUESTION, "Cannot tell", [line, *events], tone="unknown", link="alerts")
    level = Level(int(row["horizon_days"]), row["confidence"])
    lines = [Line(f"Limits apply to the {level} forecast of model {row['model']}."), *events]
    if former := next(filter(None, (use.former_base for use in uses)), None):
        lines.append(
            Line(f"The base has changed, so fractions are held to the former one, {money(former)}.", "warn")
        )
    bars = [_usage(use) for use in uses]
    if broken := " and ".join(dict.fromkeys(use.measure for use in uses if use.breached)):
        return Answer(_QUESTION, f"Yes: the {broken} limit", lines, tone="bad", bars=bars, link="alerts")
    if row["as_of"] < forecast.as_of:
        lines.append(Line(f"That model's newest forecast is of {day(row['as_of'])}.", "warn"))
        return Answer(_QUESTION, "Cannot tell for today", lines, tone="unknown", bars=bars, link="alerts")
    used = f"{max(bar.size for bar in bars):.0%} is used"
    headline = f"No: at most {used}" if len(bars) > 1 else f"No: {used}"
    return Answer(_QUESTION, headline, lines, tone="good", bars=bars, link="alerts")


def overview(reader: ReportReader) -> list[Element]:
    """Every portfolio at a glance, so that a broken limit never hides behind a control."""
    leading = {forecast.portfolio: forecast for forecast in reversed(reader.forecasts)}
    if len(leading) < 2:
        return []
    rows = []
    for forecast in (forecast for forecast in reader.forecasts if leading[forecast.portfolio] is forecast):
        risk = forecast.rows("newest_risk")
        level = min(map(Level, risk["horizon_days"], risk["confidence"]), key=Level.prominence)
        var, es = level.rows_of(risk)[["var", "es"]].iloc[0]
        failed = (forecast.rows("failures")["as_of"] >= forecast.as_of).any()
        when = day(forecast.as_of) + (", then failed" if failed else "")
        figures = (percent(var), forecast.money(var), percent(es))
        rows.append(
            (forecast.portfolio, forecast.model, when, str(level), *figures, standing(forecast).headline)
        )
    columns = names("Portfolio", "Model") | words("As of", "Level") | numbers("VaR", "In money", "ES")
    return [Table("All portfolios", columns | words(_QUESTION), rows)]


def broken_elsewhere(reader: ReportReader) -> dict[str, Line]:
    """By portfolio, a warning for the first screens of the others."""
    leading = {
        forecast.portfolio: forecast for forecast in reversed(reader.forecasts) if not forecast.retired
    }
    return {
        name: Line(f"A limit of the portfolio {name} is broken.", "bad")
        for name, forecast in leading.items()
        if standing(forecast).tone == "bad"
    }


def alerts(forecast: LatestForecast) -> list[Element]:
    raised = _raised(forecast)
    if raised.empty:
        return [Line("No alert has been raised. They come from the daily refresh:", command="tailwatch run")]
    rows = [(day(row.as_of), row.message, row.delivery) for row in raised.head(MAX_ALERTS).itertuples()]
    more = f"The latest {MAX_ALERTS} of {len(raised):,}; the view alerts has all."
    columns = words("Day") | sentences("What happened") | words("Delivery")
    return [Table("Alerts", columns, rows, more if len(raised) > MAX_ALERTS else "")]


def _watched(forecast: LatestForecast, limits: Limits) -> dict[str, Any]:
    """The row of `risk` that the limits apply to; empty if it is not stored."""
    settings, risk = forecast.reader.settings, forecast.reader.rows("newest_risk")
    try:
        model, horizon, confidence = limits.watched(
            forecast.portfolio, settings["models"], Simulation(**settings["simulation"])
        )
    except InputError:
        return {}
    rows = Level(horizon, confidence).rows_of(
        risk[(risk["portfolio"] == forecast.portfolio) & (risk["model"] == model)]
    )
    return rows.iloc[0].to_dict() if len(rows) else {}


def _usage(use: LimitUse) -> Bar:
    shown = money if use.in_money else percent
    return Bar(use.measure, use.value / use.limit, f"{shown(use.value)} of {shown(use.limit)}", limited=True)


def _raised(forecast: LatestForecast) -> pd.DataFrame:
    raised = forecast.reader.rows("alerts")
    return raised[raised["portfolio"] == forecast.portfolio]


def _events(forecast: LatestForecast) -> Iterator[Line]:
    raised = _raised(forecast)
    if count := int((raised["as_of"] >= forecast.as_of).sum()):
        yield Line(f"{counted(count, 'alert')} since the forecast before; see Alerts below.", "warn")
