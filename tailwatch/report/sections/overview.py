"""All portfolios on one page: which need attention and why, and their figures side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tailwatch.report.elements import (
    SIGNS,
    Answer,
    Cell,
    Element,
    Line,
    Table,
    Tone,
    gravest,
    meters,
    names,
    numbers,
    sentences,
    words,
)
from tailwatch.report.reading import LatestForecast, ReportReader
from tailwatch.report.sections import benchmark, limits, scenarios
from tailwatch.report.wording import day, money, number, percent, points
from tailwatch.wording import first_few, some

MAX_REASONS = 5
MAX_DETAILS = 2  # of one answer
_STATES = {
    "bad": "Needs attention",
    "warn": "Worth a look",
    "good": "Nothing found",
    "unknown": "Not updated",
}
_ATTENTION = names("Portfolio") | words("State") | sentences("Why")
_EVENTS = ("var_jump", "base_change")  # the alerts that no other reason repeats


@dataclass(frozen=True)
class Standing:
    portfolio: str
    forecast: LatestForecast | None
    reasons: Sequence[Line]

    @property
    def tone(self) -> Tone:
        return gravest(self.reasons)


def standing_of(forecast: LatestForecast, trust: Answer, soundness: Answer) -> Standing:
    if forecast.retired and not forecast.reader.scope.as_of:
        return Standing(forecast.portfolio, forecast, [Line("It is no longer in the settings.", "unknown")])
    reasons = [*_limits(forecast), *_events(forecast)]
    for subject, answer in (("Model", trust), ("Data", soundness)):
        if answer.tone in ("warn", "bad"):
            details = [line.text for line in answer.lines if line.tone == answer.tone and not line.command]
            if not details and not answer.lines[0].command:
                details = [answer.lines[0].text]
            reason = " ".join([f"{subject}: {answer.headline}.", *details[:MAX_DETAILS]])
            reasons.append(Line(reason, answer.tone))
    reasons.sort(key=lambda line: line.tone != "bad")
    return Standing(forecast.portfolio, forecast, reasons)


def never_forecast(reader: ReportReader) -> Iterator[Standing]:
    """A portfolio whose every forecast failed must not be missed for having no figures."""
    lacking = set(reader.settings.get("portfolios", ())) - {one.portfolio for one in reader.leading}
    for name, failures in reader.rows("failures").groupby("portfolio", sort=False):
        if name in lacking:
            why = failures["message"].iloc[0].partition("\n")[0]
            yield Standing(name, None, [Line(f"No forecast could be made. {why}", "bad")])


def elsewhere(standings: Sequence[Standing], portfolio: str) -> list[Line]:
    """For one portfolio's first screen, so that another's trouble never hides behind a control."""
    others = [one for one in standings if one.tone == "bad" and one.portfolio != portfolio]
    if len(others) == 1:
        return [
            Line(f"The portfolio {others[0].portfolio} needs attention. {others[0].reasons[0].text}", "bad")
        ]
    listed = some((one.portfolio for one in others), 5)
    return [Line(f"{len(others)} other portfolios need attention: {listed}.", "bad")] if others else []


def elements(standings: Sequence[Standing], on_the_page: Sequence[LatestForecast] = ()) -> list[Element]:
    def name(one: Standing) -> str:
        return Cell(
            one.portfolio, opens=on_the_page.index(one.forecast) if one.forecast in on_the_page else None
        )

    ranked = sorted(standings, key=lambda one: list(_STATES).index(one.tone))
    rows = [(name(one), Cell(_STATES[one.tone], tone=one.tone), _why(one)) for one in ranked]
    needy = sum(one.tone == "bad" for one in standings)
    title = f"{needy or 'None'} of {len(standings)} portfolios {'need' if needy > 1 else 'needs'} attention"
    caption = (
        "Needs attention: a limit or rule is broken, the model understates the risk, or a forecast failed. "
        "Worth a look: a lesser warning on those, or on the data."
    )
    attention = Table(title if len(standings) > 1 else "What needs attention", _ATTENTION, rows, caption)
    figures = [(name(one), *_figures(one.forecast)) for one in ranked if one.forecast]
    return [attention, _side_by_side(figures)]


def _why(standing: Standing) -> str:
    lines = (f"{SIGNS[line.tone or 'good']} {line.text}" for line in standing.reasons)
    return "\n".join(first_few(lines, MAX_REASONS, "And {}."))


def _limits(forecast: LatestForecast) -> Iterator[Line]:
    """One that has no result is worth a look, as a close one is."""
    for check in limits.checks(forecast):
        if check.tone != "good":
            yield Line(check.line.text, "bad" if check.tone == "bad" else "warn")


def _events(forecast: LatestForecast) -> Iterator[Line]:
    level = forecast.levels[0]
    history, raised = forecast.rows("history", level), forecast.of_portfolio("alerts")
    for row in history[history["breach"] & (history["target_date"] >= forecast.as_of)].tail(1).itertuples():
        loss = percent(-row.realized_return)
        yield Line(
            f"The loss of {loss} to {day(row.target_date)} exceeded the {level} VaR of {percent(row.var)}.",
            "warn",
        )
    for message in raised.loc[raised["kind"].isin(_EVENTS) & (raised["as_of"] >= forecast.as_of), "message"]:
        yield Line(message, "warn")


def _figures(forecast: LatestForecast) -> tuple[str, ...]:
    level = forecast.levels[0]
    var, today = forecast.rows("history", level)["var"], forecast.today(level)
    active = benchmark.today(forecast, level)
    used = [check.used for check in limits.checks(forecast) if check.used is not None]
    return (
        *(day(forecast.as_of), forecast.model, str(level)),
        *(money(forecast.stored["value"], forecast.stored["currency"]), forecast.money(today["var"])),
        *(percent(today["var"]), points(var.diff().iloc[-1]), percent(today["es"])),
        "" if active is None else percent(active["active_var"]),
        percent(scenarios.current(forecast)["total_return"].min(), signed=True),
        number(max(used, default=None), ".0%"),
    )


def _side_by_side(rows: Sequence[tuple[str, ...]]) -> Table:
    """The model and the level get a column only where they differ."""
    columns = names("Portfolio") | words("As of", "Model", "Level")
    columns |= numbers("Value", "VaR in money", "VaR", "Change", "ES", "Active VaR", "Worst scenario")
    caption = "The change is since the forecast before."
    if len({row[2:4] for row in rows}) == 1:
        caption = f"The {rows[0][3]} figures of model {rows[0][2]}. {caption}"
        rows = [(*row[:2], "", "", *row[4:]) for row in rows]
    return Table(
        "Side by side" if len(rows) > 1 else "In figures", columns | meters("Most used limit"), rows, caption
    )
