"""Whether today's figures rest on fresh and sound data."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from tailwatch.day.result import diagnostics_in
from tailwatch.diagnostics import Diagnostic, Severity, by_message, said_of, share_in_words, subjects_of
from tailwatch.report.elements import (
    Answer,
    Cell,
    Element,
    Line,
    Table,
    Tone,
    gravest,
    names,
    numbers,
    sentences,
    words,
)
from tailwatch.report.reading import LatestForecast
from tailwatch.report.wording import day
from tailwatch.wording import counted, some

# Yesterday's close is the freshest in the morning, and a holiday weekend may take two weekdays more.
MAX_WEEKDAYS_OLD = 3
MAX_ROWS = 25
MAX_ON_CARD = 3
MAX_SUBJECTS = 12  # of one message on the page

_TONES: dict[Severity, Tone | None] = {"error": "bad", "warning": "warn", "note": None}


def soundness(forecast: LatestForecast, today: date) -> Answer:
    """Answer whether today's data can be trusted, from the day's diagnostics and the age of its figures."""
    problems = [*_failures(forecast), *_age(forecast, today), *_outdated(forecast), *_estimates(forecast)]
    warned = [one for one in forecast.diagnostics if one.severity != "note"]
    problems += _warnings(warned)
    problems.sort(key=lambda problem: problem[1].tone != "bad")
    lines = [line for _, line in problems] or [Line(f"Prices run to {day(forecast.as_of)}.")]
    if not warned:
        lines.append(Line("The prices and positions that were used have no open finding.", "good"))
    # Most notes hold every day, such as cash in the portfolio. As warnings they would dull the real ones.
    if notes := by_message(one for one in forecast.diagnostics if one.severity == "note"):
        lines.append(Line(f"See {counted(len(notes), 'remark')} on the forecast, under Warnings and notes."))
    headline = problems[0][0] if problems else "Fresh, with remarks" if notes else "Fresh, with no warning"
    return Answer("Can today's data be trusted?", headline, lines, tone=gravest(lines), link="data")


def details(forecast: LatestForecast, most: int | None = MAX_ROWS) -> list[Element]:
    """Return the failed forecasts, the day's warnings and notes, and the warnings of earlier days only."""
    failures, today = forecast.rows("failures"), forecast.diagnostics
    rows = [(day(row.as_of), row.message) for row in failures[:most].itertuples()]
    caption = _left_out(len(failures), most, "failures")
    failed = Table("Forecasts that could not be made", words("Day") | sentences("Why"), rows, caption)
    open_matters = {one.identity for one in today}
    earlier = [d for d in diagnostics_in(forecast.rows("earlier_warnings")) if d.identity not in open_matters]
    warned = _table(f"Warnings on {day(forecast.as_of)}", [d for d in today if d.severity != "note"], most)
    tables = [
        failed,
        warned,
        _table(f"Notes on {day(forecast.as_of)}", [d for d in today if d.severity == "note"], most),
        _table("Warnings on earlier days only", [replace(d, remedy=None) for d in earlier], most),
    ]
    clean = [] if warned.rows else [Line("Today's forecast has no warning.", "good")]
    return [*clean, *(table for table in tables if table.rows)]


def _warnings(warned: list[Diagnostic]) -> Iterator[tuple[str, Line]]:
    messages = _in_order(warned)
    headline = f"{counted(len(messages), 'warning')} to look at"
    for same in messages[:MAX_ON_CARD]:
        share = f" ({_share(same)} of the value)" if _share(same) else ""
        yield headline, Line(f"{said_of(same).rstrip('.')}{share}.", _TONES[same[0].severity])
    if more := len(messages[MAX_ON_CARD:]):
        yield headline, Line(f"See {more:,} more under Warnings and notes.", "warn")


def _table(title: str, diagnostics: list[Diagnostic], most: int | None) -> Table:
    messages = _in_order(diagnostics)
    rows = [
        (
            some(subjects_of(same), MAX_SUBJECTS if most else len(same)),
            Cell(same[0].code, tone=_TONES[same[0].severity]),
            day(same[0].first_date),
            _share(same),
            same[0].message,
            same[0].remedy or "",
        )
        for same in messages[:most]
    ]
    columns = names("About") | words("Kind", "Since") | numbers("Share of value")
    return Table(title, columns | sentences("What was seen", "Remedy"), rows, _left_out(len(messages), most))


def _in_order(diagnostics: list[Diagnostic]) -> list[list[Diagnostic]]:
    """Group diagnostics by message. Each kind's largest come first, so that no kind crowds out another."""
    turns, ranked = Counter[str](), []
    for same in sorted(by_message(diagnostics), key=lambda same: -sum(one.share or 0 for one in same)):
        ranked.append((same[0].severity != "error", turns[same[0].code], same))
        turns[same[0].code] += 1
    return [same for *_, same in sorted(ranked, key=lambda entry: entry[:2])]


def _share(same: list[Diagnostic]) -> str:
    known = [one.share for one in same if one.share is not None]
    return Cell(share_in_words(sum(known)), sum(known)) if known else ""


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


def _estimates(forecast: LatestForecast) -> Iterator[tuple[str, Line]]:
    if shares := forecast.estimated_shares():
        yield "Part of it is estimated", Line(shares, "warn")


def _outdated(forecast: LatestForecast) -> list[tuple[str, Line]]:
    days = forecast.rows("outdated")["as_of"]
    if days.empty:
        return []
    said = f"Prices or holdings changed after {counted(len(days), 'stored forecast')}. To renew those:"
    command = f"tailwatch backfill --from {day(days.min())} --to {day(days.max())}"
    return [("Some forecasts predate a correction", Line(said, "warn", command))]


def _left_out(count: int, most: int | None, view: str = "diagnostics") -> str:
    return f"The first {most} of {count:,}; the view {view} has all." if most and count > most else ""
