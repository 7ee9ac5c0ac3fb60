"""This module shows all portfolios together: which need attention and why, and their main figures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tailwatch.report.elements import SIGNS, Answer, Element, Line, gravest
from tailwatch.report.reading import LatestForecast, ReportReader
from tailwatch.report.sections import benchmark, limits, scenarios
from tailwatch.report.tables import Cell, Table, Tone, meters, names, numbers, sentences, words
from tailwatch.report.wording import day, money, number, percent, points
from tailwatch.wording import first_few, some

MAX_REASONS = 5
MAX_DETAILS = 2  # lines taken from one answer of the first screen
_STATES = {
    "bad": "Needs attention",
    "warn": "Worth a look",
    "good": "Nothing found",
    "unknown": "Not updated",
}
_ATTENTION = names("Portfolio") | words("State") | sentences("Why")
_EVENTS = ("var_jump", "base_change")  # the kinds of alert that no other reason already covers


@dataclass(frozen=True)
class PortfolioStatus:
    """A PortfolioStatus holds the reasons to look at a portfolio. `forecast` is None if it never had one."""

    portfolio: str
    forecast: LatestForecast | None
    reasons: Sequence[Line]

    @property
    def tone(self) -> Tone:
        return gravest(self.reasons)


def status_of(forecast: LatestForecast, trust: Answer, quality: Answer) -> PortfolioStatus:
    """Return a portfolio's status from its limits, alerts, and the cards on its backtest and data quality."""
    if forecast.retired and not forecast.reader.scope.as_of:
        reason = Line("It is no longer in the settings.", "unknown")
        return PortfolioStatus(forecast.portfolio, forecast, [reason])
    reasons = [*_limit_reasons(forecast), *_event_reasons(forecast)]
    for subject, answer in (("Model", trust), ("Data", quality)):
        if answer.tone in ("warn", "bad"):
            details = [line.text for line in answer.lines if line.tone == answer.tone and not line.command]
            if not details and not answer.lines[0].command:
                details = [answer.lines[0].text]
            text = " ".join([f"{subject}: {answer.headline}.", *details[:MAX_DETAILS]])
            reasons.append(Line(text, answer.tone))
    reasons.sort(key=lambda line: line.tone != "bad")
    return PortfolioStatus(forecast.portfolio, forecast, reasons)


def failed_portfolios(reader: ReportReader) -> Iterator[PortfolioStatus]:
    """Yield a status for each portfolio in the settings that has failures and no forecast at all."""
    lacking = set(reader.settings.get("portfolios", ())) - {one.portfolio for one in reader.leading}
    for name, failures in reader.rows("failures").groupby("portfolio", sort=False):
        if name in lacking:
            why = failures["message"].iloc[0].partition("\n")[0]
            yield PortfolioStatus(name, None, [Line(f"No forecast could be made. {why}", "bad")])


def other_portfolio_warnings(statuses: Sequence[PortfolioStatus], portfolio: str) -> list[Line]:
    """Return a line that names the other portfolios that need attention, to show on this one's summary."""
    others = [one for one in statuses if one.tone == "bad" and one.portfolio != portfolio]
    if len(others) == 1:
        return [
            Line(f"The portfolio {others[0].portfolio} needs attention. {others[0].reasons[0].text}", "bad")
        ]
    listed = some((one.portfolio for one in others), 5)
    return [Line(f"{len(others)} other portfolios need attention: {listed}.", "bad")] if others else []


def elements(statuses: Sequence[PortfolioStatus], linked: Sequence[LatestForecast] = ()) -> list[Element]:
    """Return a table of each portfolio's status, the most serious first, and a table of their figures.

    The name of a portfolio whose forecast is in `linked`, the page's list of forecasts, becomes a link to it.
    """

    def name(one: PortfolioStatus) -> str:
        return Cell(one.portfolio, opens=linked.index(one.forecast) if one.forecast in linked else None)

    ranked = sorted(statuses, key=lambda one: list(_STATES).index(one.tone))
    rows = [(name(one), Cell(_STATES[one.tone], tone=one.tone), _reasons_cell(one)) for one in ranked]
    n_bad = sum(one.tone == "bad" for one in statuses)
    title = f"{n_bad or 'None'} of {len(statuses)} portfolios {'need' if n_bad > 1 else 'needs'} attention"
    caption = (
        "Needs attention: a limit or rule is broken, the model understates the risk, or a forecast failed. "
        "Worth a look: a lesser warning on those, or on the data."
    )
    attention = Table(title if len(statuses) > 1 else "What needs attention", _ATTENTION, rows, caption)
    figures = [(name(one), *_figures(one.forecast)) for one in ranked if one.forecast]
    return [attention, _side_by_side(figures)]


def _reasons_cell(status: PortfolioStatus) -> str:
    lines = (f"{SIGNS[line.tone or 'good']} {line.text}" for line in status.reasons)
    return "\n".join(first_few(lines, MAX_REASONS, "And {}."))


def _limit_reasons(forecast: LatestForecast) -> Iterator[Line]:
    """Yield a line for each limit or rule that is breached, close or unknown. The last two are warnings."""
    for check in limits.checks(forecast):
        if check.tone != "good":
            yield Line(check.line.text, "bad" if check.tone == "bad" else "warn")


def _event_reasons(forecast: LatestForecast) -> Iterator[Line]:
    """Yield a line for a VaR breach, a jump in VaR or a change of base on the forecast's day or later."""
    level = forecast.levels[0]
    history, raised = forecast.rows("history", level), forecast.portfolio_rows("alerts")
    for row in history[history["breach"] & (history["target_date"] >= forecast.as_of)].tail(1).itertuples():
        loss = percent(-row.realized_return)
        yield Line(
            f"The loss of {loss} to {day(row.target_date)} exceeded the {level} VaR of {percent(row.var)}.",
            "warn",
        )
    for message in raised.loc[raised["kind"].isin(_EVENTS) & (raised["as_of"] >= forecast.as_of), "message"]:
        yield Line(message, "warn")


def _figures(forecast: LatestForecast) -> tuple[str, ...]:
    """Return a portfolio's cells in the table of main figures, from its date to its most used limit."""
    level = forecast.levels[0]
    var, risk = forecast.rows("history", level)["var"], forecast.risk_at(level)
    active = benchmark.active_risk_at(forecast, level)
    used = [check.used for check in limits.checks(forecast) if check.used is not None]
    return (
        *(day(forecast.as_of), forecast.model, str(level)),
        *(money(forecast.summary["value"], forecast.summary["currency"]), forecast.money(risk["var"])),
        *(percent(risk["var"]), points(var.diff().iloc[-1]), percent(risk["es"])),
        "" if active is None else percent(active["active_var"]),
        percent(scenarios.current(forecast)["total_return"].min(), signed=True),
        number(max(used, default=None), ".0%"),
    )


def _side_by_side(rows: Sequence[tuple[str, ...]]) -> Table:
    """Tabulate the portfolios' main figures. The model and the level get columns only if they differ."""
    columns = names("Portfolio") | words("As of", "Model", "Level")
    columns |= numbers("Value", "VaR in money", "VaR", "Change", "ES", "Active VaR", "Worst scenario")
    caption = "The change is since the forecast before."
    if len({row[2:4] for row in rows}) == 1:
        caption = f"The {rows[0][3]} figures of model {rows[0][2]}. {caption}"
        rows = [(*row[:2], "", "", *row[4:]) for row in rows]
    return Table(
        "Side by side" if len(rows) > 1 else "In figures", columns | meters("Most used limit"), rows, caption
    )
