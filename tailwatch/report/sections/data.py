"""This module shows whether a forecast rests on fresh and sound data: failures, warnings and notes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from tailwatch.day.result import diagnostics_in
from tailwatch.diagnostics import (
    Diagnostic,
    Severity,
    group_by_message,
    message_with_subjects,
    share_in_words,
    subjects_of,
)
from tailwatch.report.elements import Answer, Element, Line, gravest
from tailwatch.report.reading import LatestForecast
from tailwatch.report.tables import Cell, Table, Tone, names, numbers, sentences, words
from tailwatch.report.wording import day
from tailwatch.wording import counted, some

# Yesterday's close is the freshest in the morning, and a holiday weekend may take two weekdays more.
MAX_WEEKDAYS_OLD = 3
MAX_ROWS = 25
MAX_ON_CARD = 3
MAX_SUBJECTS = 12  # that the page names beside one message

_TONES: dict[Severity, Tone | None] = {"error": "bad", "warning": "warn", "note": None}


def quality_answer(forecast: LatestForecast, today: date) -> Answer:
    """Return the card on whether the data can be trusted, from the day's diagnostics and their age."""
    problems = [*_failures(forecast), *_age(forecast, today), *_outdated(forecast), *_estimates(forecast)]
    warned = [one for one in forecast.diagnostics if one.severity != "note"]
    problems += _warnings(warned)
    problems.sort(key=lambda problem: problem[1].tone != "bad")
    lines = [line for _, line in problems] or [Line(f"Prices run to {day(forecast.as_of)}.")]
    # An earlier release did not say which of its remarks, whose code is "note", could change a decision.
    if not warned and all(one.code != "note" for one in forecast.diagnostics):
        lines.append(Line("The prices and positions that were used have no open finding.", "good"))
    # Most notes apply every day, such as that cash is held. Listed here, they would hide real warnings.
    if notes := group_by_message(one for one in forecast.diagnostics if one.severity == "note"):
        lines.append(Line(f"See {counted(len(notes), 'remark')} on the forecast, under Warnings and notes."))
    headline = problems[0][0] if problems else "Fresh, with remarks" if notes else "Fresh, with no warning"
    return Answer("Can today's data be trusted?", headline, lines, tone=gravest(lines), link="data")


def details(forecast: LatestForecast, max_rows: int | None = MAX_ROWS) -> list[Element]:
    """Tabulate the failed forecasts, the day's warnings and notes, and the warnings that have since ended."""
    failures, today = forecast.rows("failures"), forecast.diagnostics
    rows = [(day(row.as_of), row.message) for row in failures[:max_rows].itertuples()]
    caption = _left_out(len(failures), max_rows, "failures")
    failed = Table("Forecasts that could not be made", words("Day") | sentences("Why"), rows, caption)
    still_open = {one.identity for one in today}
    earlier = [d for d in diagnostics_in(forecast.rows("earlier_warnings")) if d.identity not in still_open]
    as_of = day(forecast.as_of)
    warned = _table(f"Warnings on {as_of}", [d for d in today if d.severity != "note"], max_rows)
    tables = [
        failed,
        warned,
        _table(f"Notes on {as_of}", [d for d in today if d.severity == "note"], max_rows),
        _table("Warnings on earlier days only", [replace(d, remedy=None) for d in earlier], max_rows),
    ]
    clean = [] if warned.rows else [Line("Today's forecast has no warning.", "good")]
    return [*clean, *(table for table in tables if table.rows)]


def _warnings(warned: list[Diagnostic]) -> Iterator[tuple[str, Line]]:
    """Yield a headline and a line for each of the first few warnings, and for the count of the others."""
    messages = _grouped_by_message(warned)
    headline = f"{counted(len(messages), 'warning')} to look at"
    for group in messages[:MAX_ON_CARD]:
        share = f" ({_share(group)} of the value)" if _share(group) else ""
        yield headline, Line(f"{message_with_subjects(group).rstrip('.')}{share}.", _TONES[group[0].severity])
    if more := len(messages[MAX_ON_CARD:]):
        yield headline, Line(f"See {more:,} more under Warnings and notes.", "warn")


def _table(title: str, diagnostics: list[Diagnostic], max_rows: int | None) -> Table:
    messages = _grouped_by_message(diagnostics)
    rows = [
        (
            some(subjects_of(group), MAX_SUBJECTS if max_rows else len(group)),
            Cell(group[0].code, tone=_TONES[group[0].severity]),
            day(group[0].first_date),
            _share(group),
            group[0].message,
            group[0].remedy or "",
        )
        for group in messages[:max_rows]
    ]
    columns = names("About") | words("Kind", "Since") | numbers("Share of value")
    columns |= sentences("What was seen", "Remedy")
    return Table(title, columns, rows, _left_out(len(messages), max_rows))


def _grouped_by_message(diagnostics: list[Diagnostic]) -> list[list[Diagnostic]]:
    """Group diagnostics by message, errors first. The codes take turns, each with its largest share first."""
    seen, ranked = Counter[str](), []
    for group in sorted(
        group_by_message(diagnostics), key=lambda group: -sum(one.share or 0 for one in group)
    ):
        ranked.append((group[0].severity != "error", seen[group[0].code], group))
        seen[group[0].code] += 1
    return [group for *_, group in sorted(ranked, key=lambda entry: entry[:2])]


def _share(group: list[Diagnostic]) -> str:
    """Format the summed share of the portfolio's value that some diagnostics concern; empty if unknown."""
    known = [one.share for one in group if one.share is not None]
    return Cell(share_in_words(sum(known)), sum(known)) if known else ""


def _failures(forecast: LatestForecast) -> Iterator[tuple[str, Line]]:
    """Yield a headline and a line if the latest forecast failed, or if the last run did not complete."""
    failures, runs = forecast.rows("failures"), forecast.reader.rows("runs")
    if len(failures) and (failed := failures["as_of"].iloc[0]) >= forecast.as_of:
        message = f"The forecast for {day(failed)} failed; these figures are from before that."
        yield "The latest forecast failed", Line(message, "bad")
        return
    if forecast.reader.scope.as_of:  # the state of the last run says nothing about a past day
        return
    for run in runs[(runs["command"] == "run") | (runs.index == 0)].itertuples():
        failed_elsewhere = run.status == "partly_failed" and run.run_id not in set(failures["run_id"])
        if run.status != "completed" and not failed_elsewhere:
            state = {"failed": "failed", "partly_failed": "partly failed"}.get(run.status, "is unfinished")
            line = Line(
                f"The last {run.command}, on {day(run.started_at)}, {state}:",
                "bad" if run.status == "failed" else "warn",
                "tailwatch status",
            )
            yield f"The last {run.command} {state}", line


def _age(forecast: LatestForecast, today: date) -> Iterator[tuple[str, Line]]:
    """Yield a headline and a line if the forecast is no longer updated, is old, or predates stored prices."""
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
    """Return a headline and a line if prices or holdings were corrected after some stored forecasts."""
    days = forecast.rows("outdated")["as_of"]
    if days.empty:
        return []
    message = f"Prices or holdings changed after {counted(len(days), 'stored forecast')}. To renew those:"
    command = f"tailwatch backfill --from {day(days.min())} --to {day(days.max())}"
    return [("Some forecasts predate a correction", Line(message, "warn", command))]


def _left_out(count: int, shown: int | None, view: str = "diagnostics") -> str:
    return f"The first {shown} of {count:,}; the view {view} has all." if shown and count > shown else ""
