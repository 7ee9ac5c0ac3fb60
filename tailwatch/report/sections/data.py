"""Whether today's figures rest on fresh and sound data."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.report.elements import Answer, Element, Line, Table, gravest, names, sentences, words
from tailwatch.report.reading import LatestForecast
from tailwatch.report.wording import day, estimated_shares, text
from tailwatch.wording import counted, some

# Yesterday's close is the freshest in the morning, and a holiday weekend may take two weekdays more.
MAX_WEEKDAYS_OLD = 3
MAX_ROWS = 25
MAX_NOTES = 12
_CALENDAR_DAYS_A_RETURN = 1.6  # enough for a market with many holidays
_ACTIONS = {"warn": "warning", "stop": "stops the run", "accepted": "accepted"}
_USE = {True: "used today", False: "not used today"}
_REMEDIES = 'tailwatch sql "SELECT asset, date, remedy FROM findings" --format csv'


def soundness(forecast: LatestForecast, today: date) -> Answer:
    problems = [*_failures(forecast), *_age(forecast, today), *_outdated(forecast), *_estimates(forecast)]
    problems += [*_findings(forecast), *_fallbacks(forecast)]
    problems.sort(key=lambda problem: problem[1].tone != "bad")
    lines = [line for _, line in problems]
    if not problems:
        lines = [Line(f"Prices run to {day(forecast.as_of)}.")]
    if _open_findings(forecast).empty:
        lines.append(Line("The prices that were used have no open finding.", "good"))
    # Most remarks hold every day, such as cash in the portfolio. As warnings they would dull the real ones.
    if notes := _notes(forecast):
        lines.append(Line(f"See {counted(len(notes), 'remark')} on the forecast, under Data findings."))
    headline = problems[0][0] if problems else "Fresh, with remarks" if notes else "Fresh, with no warning"
    return Answer("Can today's data be trusted?", headline, lines, tone=gravest(lines), link="data")


def details(forecast: LatestForecast) -> list[Element]:
    elements: list[Element] = []
    rows: list[tuple[str, ...]]
    failures, findings, notes = forecast.rows("failures"), _placed_findings(forecast), _notes(forecast)
    if len(failures):
        rows = [(day(row.as_of), row.message) for row in failures.head(MAX_ROWS).itertuples()]
        caption = _left_out(len(failures), "failures")
        elements.append(
            Table("Forecasts that could not be made", words("Day") | sentences("Why"), rows, caption)
        )
    if notes:
        caption = _left_out(len(notes), "forecasts", MAX_NOTES)
        columns, rows = sentences(f"On {day(forecast.as_of)}"), [(note,) for note in notes[:MAX_NOTES]]
        elements.append(Table("Fallbacks and remarks", columns, rows, caption))
    else:
        elements.append(Line("Today's forecast needed no fallback.", "good"))
    if findings.empty:
        return [
            *elements,
            Line("The price checks found nothing in the stretches that forecasts used.", "good"),
        ]
    return [*elements, _table_of(findings), Line("For the remedies:", command=_REMEDIES)]


def _table_of(findings: pd.DataFrame) -> Table:
    rows = [
        (row.asset, day(row.date), _ACTIONS[row.action], _USE[row.in_use], row.message)
        for row in findings.head(MAX_ROWS).itertuples()
    ]
    columns = names("Asset") | words("Date", "Status", "Prices") | sentences("What was seen")
    return Table("Findings in the prices", columns, rows, _left_out(len(findings)))


def _failures(forecast: LatestForecast) -> Iterator[tuple[str, Line]]:
    failures, runs = forecast.rows("failures"), forecast.reader.rows("runs")
    if len(failures) and (failed := failures["as_of"].iloc[0]) >= forecast.as_of:
        said = f"The forecast for {day(failed)} failed; these figures are from before that."
        yield "The latest forecast failed", Line(said, "bad")
        return
    if forecast.reader.scope.as_of:  # the last run is no news of a past day
        return
    for run in runs[(runs["command"] == "run") | (runs.index == 0)].itertuples():
        spared = run.status == "partly_failed" and run.run_id not in set(failures["run_id"])
        if run.status != "completed" and not spared:
            state = {"failed": "failed", "partly_failed": "partly failed"}.get(run.status, "is unfinished")
            line = Line(
                f"The last {run.command}, on {day(run.started_at)}, {state}:",
                "bad" if run.status == "failed" else "warn",
                "tailwatch status",
            )
            yield f"The last {run.command} {state}", line


def _age(forecast: LatestForecast, today: date) -> Iterator[tuple[str, Line]]:
    as_of, priced = forecast.as_of.date(), forecast.rows("price_dates")["last_date"].max()
    if forecast.retired:
        yield "No longer updated", Line("The last run's settings lack this portfolio or model.", "warn")
    elif np.busday_count(as_of, today) > MAX_WEEKDAYS_OLD:
        days = (today - as_of).days
        age = counted(days, "day") if days < 730 else f"over {int(days / 365.25)} years"
        line = Line(f"The newest forecast is of {day(as_of)}. To update it:", "warn", "tailwatch run")
        yield f"The figures are {age} old", line
    elif priced > forecast.as_of:
        line = Line(f"Prices are stored up to {day(priced)}. To use them:", "warn", "tailwatch run")
        yield "Newer prices are unused", line
    fits = forecast.rows("fits")
    if late := fits.loc[fits["price_date"] < forecast.as_of, "asset"].tolist():
        yield "Some prices are older", Line(f"An earlier close stands in for {some(late, 3)}.", "warn")


def _estimates(forecast: LatestForecast) -> Iterator[tuple[str, Line]]:
    if shares := estimated_shares(forecast.stored):
        yield "Part of it is estimated", Line(shares, "warn")


def _findings(forecast: LatestForecast) -> Iterator[tuple[str, Line]]:
    if len(found := _open_findings(forecast)):
        assets = some(found["asset"].unique().tolist(), 3)
        said = f"{counted(len(found), 'finding')} in the prices behind these figures: {assets}."
        yield "Some prices need a look", Line(said, "bad" if (found["action"] == "stop").any() else "warn")


def _fallbacks(forecast: LatestForecast) -> Iterator[tuple[str, Line]]:
    fits = forecast.rows("fits")
    if assets := fits.loc[fits["status"].notna() & (fits["status"] != "ok"), "asset"].tolist():
        said = f"The fit has a warning or took a fallback for {some(assets, 3)}."
        yield "A fit needs a look", Line(said, "warn")


def _outdated(forecast: LatestForecast) -> list[tuple[str, Line]]:
    days = forecast.rows("outdated")["as_of"]
    if days.empty:
        return []
    said = f"Prices or holdings changed after {counted(len(days), 'stored forecast')}. To renew those:"
    command = f"tailwatch backfill --from {day(days.min())} --to {day(days.max())}"
    return [("Some forecasts predate a correction", Line(said, "warn", command))]


def _notes(forecast: LatestForecast) -> list[str]:
    return text(forecast.stored["notes"]).splitlines()


def _open_findings(forecast: LatestForecast) -> pd.DataFrame:
    findings = _placed_findings(forecast)
    return findings[findings["in_use"] & (findings["action"] != "accepted")]


def _placed_findings(forecast: LatestForecast) -> pd.DataFrame:
    """With `in_use`: the finding reaches into today's window. Those come first."""
    findings = forecast.rows("findings")
    in_use = findings["last_date"] >= findings["window_start"].fillna(_earliest_day_used(forecast))
    in_use &= (findings["date"] <= forecast.as_of) | (findings["action"] == "stop")
    return findings.assign(in_use=in_use).sort_values("in_use", ascending=False, kind="stable")


def _earliest_day_used(forecast: LatestForecast) -> pd.Timestamp:
    """Where no fit records the window's start, a day that is sure to be no later."""
    window = forecast.reader.settings.get("models", {}).get(forecast.model, {}).get("window", "99y")
    days = window * _CALENDAR_DAYS_A_RETURN if isinstance(window, int) else 366 * int(window[:-1])
    return forecast.as_of - pd.Timedelta(days=round(min(days, 36_600)))


def _left_out(count: int, view: str = "findings", limit: int = MAX_ROWS) -> str:
    return f"The first {limit} of {count:,}; the view {view} has all." if count > limit else ""
