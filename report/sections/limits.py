"""Limits, held against the newest figures, and the alerts that were raised."""

from collections.abc import Iterator

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.config.limits import MEASURES
from tailwatch.monitoring.limits import Row
from tailwatch.report.elements import Answer, Bar, Element, Line, Table, names, numbers, sentences, words
from tailwatch.report.reading import LatestForecast, ReportReader
from tailwatch.report.wording import day, money, percent
from tailwatch.wording import counted

MAX_ALERTS = 15
_QUESTION = "Is a limit broken?"


def standing(forecast: LatestForecast) -> Answer:
    """The same for every model of a portfolio: its limits name the forecast that they watch."""
    uses, events = forecast.reader.limit_uses(forecast.portfolio), list(_events(forecast))
    if not uses:
        text = f"To set one, add var or es under [limits.{forecast.portfolio}] in the settings."
        return Answer(_QUESTION, "No limit is set", [Line(text), *events], tone="unknown", link="alerts")
    lines = [*(Line(note, "warn") for note in dict.fromkeys(use["notes"] for use in uses) if note), *events]
    bars = [_usage(use) for use in uses if use["state"] != "unknown"]
    if broken := dict.fromkeys(MEASURES[use["measure"]] for use in uses if use["state"] == "breached"):
        headline = f"Yes: the {' and '.join(broken)} limit"
        return Answer(_QUESTION, headline, lines, tone="bad", bars=bars, link="alerts")
    if len(bars) < len(uses):
        return Answer(_QUESTION, "Cannot tell", lines, tone="unknown", bars=bars, link="alerts")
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


def _usage(use: Row) -> Bar:
    shown = money if use["in_money"] else percent
    text = f"{shown(use['figure'])} of {shown(use['threshold'])}"
    return Bar(use["limit_name"], max(use["utilisation"], 0), text, limited=True)


def _raised(forecast: LatestForecast) -> pd.DataFrame:
    raised = forecast.reader.rows("alerts")
    return raised[raised["portfolio"] == forecast.portfolio]


def _events(forecast: LatestForecast) -> Iterator[Line]:
    raised = _raised(forecast)
    if count := int((raised["as_of"] >= forecast.as_of).sum()):
        yield Line(f"{counted(count, 'alert')} since the forecast before; see Alerts below.", "warn")
