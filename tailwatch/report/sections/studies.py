"""Shocks, replays, reverse stress tests and structured notes, where they were run."""

from dataclasses import replace

import pandas as pd

from tailwatch.report.cell import Cell
from tailwatch.report.elements import Chart, Element, Line, Table, names, numbers, sentences, words
from tailwatch.report.figures import style
from tailwatch.report.reading import ReportReader
from tailwatch.report.wording import PERIODS, day, money, moves, percent, text
from tailwatch.wording import level

MAX_CURVES = 6
MAX_ROWS = 20

_REVERSE_KEY = ["subject_kind", "subject", "factor", "frequency", "against"]


def elements(reader: ReportReader) -> list[Element]:
    return [
        *shocks_and_replays(reader),
        *_reverse(reader.rows("reverse_stress")),
        *_notes(reader.rows("note_risk")),
    ]


def reverse_curve(rows: pd.DataFrame) -> style.Figure:
    """The rows of one test in `reverse_stress` that have an answer."""
    chance, first = rows["breach_probability"].to_numpy(), rows.iloc[0]
    known = rows.dropna(subset=["move_low", "move_high"])
    at, low, high = (known[column].to_numpy() for column in ("breach_probability", "move_low", "move_high"))
    beyond = rows["caveats"].notna().to_numpy()
    traces = [
        *style.band("95% interval", at, low, high, style.faded(style.SKY, 0.3)),
        style.line("Move", chance, rows["move"].to_numpy(), style.BLUE, 2) | {"mode": "lines+markers"},
        style.dots(
            "Read with caution", chance[beyond], rows["move"].to_numpy()[beyond], style.VERMILION, 10, "x"
        ),
    ]
    across = {"title": f"Chance of losing more than {percent(first['loss'])}"}
    up = {"title": f"{style.label(first['factor'])} in a {PERIODS[first['frequency']]}"}
    return style.figure(traces, across | style.PERCENT, up | style.PERCENT)


def _reverse(rows: pd.DataFrame) -> list[Element]:
    tests = [test for _, test in rows.dropna(subset="move").groupby(_REVERSE_KEY, sort=False)]
    if not tests:
        return [
            Line(
                "No reverse stress test has an answer yet.", command="tailwatch stress reverse --factor NAME"
            )
        ]
    charts: list[Element] = []
    for test in tests[:MAX_CURVES]:
        even = test.loc[(test["breach_probability"] - 0.5).abs().idxmin()]
        caption = (
            f"As of {day(even['as_of'])}: if {even['factor']} {moves(even['move'])} in a "
            f"{PERIODS[even['frequency']]}, there is a {level(even['breach_probability'])} chance that "
            f"{even['subject']} loses more than {percent(even['loss'])}."
        )
        charts.append(
            Chart(f"Reverse stress: {even['subject']}, {even['against']}", reverse_curve(test), caption)
        )
    if len(tests) > MAX_CURVES:
        more = f"{len(tests) - MAX_CURVES} older tests are left out."
        charts.append(Line(more, command='tailwatch sql "FROM reverse_stress"'))
    return charts


def shocks_and_replays(reader: ReportReader, most: int | None = MAX_ROWS) -> list[Element]:
    shocks = [
        (
            *(row.scenario, f"{row.portfolio} · {row.model}", day(row.as_of)),
            *(percent(row.expected_return, signed=True), money(row.expected_return * row.value)),
            *(percent(one, signed=True) for one in (row.low_return, row.high_return)),
            "" if row.model == "hold" else percent(row.var),
            "" if row.model == "hold" else Cell(level(row.confidence), row.confidence),
            text(row.notes),
        )
        for row in reader.rows("stress_shocks").itertuples()
    ]
    replays = [
        (
            *(day(row.first_date), day(row.last_date), row.portfolio, day(row.as_of)),
            *(percent(row.total_return, signed=True), money(row.total_return * row.value)),
            *(percent(one, signed=True) for one in (row.worst_return, row.worst_day_return)),
            text(row.notes),
        )
        for row in reader.rows("stress_replays").itertuples()
    ]
    given = names("Given", "Portfolio") | words("As of") | numbers("Expected", "In money")
    given |= numbers("Range from", "Range to", "VaR", "At") | sentences("Remarks")
    period = words("From", "To") | names("Portfolio") | words("As of")
    period |= numbers("Result", "In money", "Lowest point", "Worst day") | sentences("Remarks")
    return [
        _shown(Table("Shocks", given, shocks), "tailwatch stress shock NAME=-7%", most),
        _shown(Table("Replays", period, replays), "tailwatch stress replay --from DATE --to DATE", most),
    ]


def _notes(rows: pd.DataFrame) -> list[Element]:
    listed = [
        (
            *("All as a book" if pd.isna(row.note) else row.note, day(row.maturity), money(row.notional)),
            *map(percent, (row.expected_return, row.var, row.es, row.chance_of_loss, row.chance_of_floor)),
        )
        for row in rows.itertuples()
    ]
    columns = names("Note") | words("Maturity")
    columns |= numbers("Notional", "Expected", "VaR", "ES", "Chance of loss", "Floor only")
    caption = "".join(
        f"As of {day(row.as_of)}, at {level(row.confidence)}. The risk of the payoff at maturity, without "
        "issuer default. A negative VaR is a gain."
        for row in rows.head(1).itertuples()
    )
    return [_shown(Table("Structured notes", columns, listed, caption), "tailwatch notes")]


def _shown(table: Table, command: str, most: int | None = MAX_ROWS) -> Element:
    """The table's first rows, or the command that would fill it."""
    if not table.rows:
        return Line(f"{table.title}: none has been run.", command=command)
    if most and (extra := len(table.rows) - most) > 0:
        caption = f"{table.caption} {extra:,} more rows are left out.".strip()
        return replace(table, rows=table.rows[:most], caption=caption)
    return table
