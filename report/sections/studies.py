"""Stress tests and structured notes, where they were run."""

from collections.abc import Sequence

import pandas as pd

from tailwatch.report.blocks import Block, Chart, Line, Table
from tailwatch.report.figures import style
from tailwatch.report.reading import Results
from tailwatch.report.wording import PERIODS, day, money, moves, percent
from tailwatch.wording import level

MAX_CURVES = 6
MAX_ROWS = 20

_REVERSE_KEY = ["subject_kind", "subject", "factor", "frequency", "against"]


def blocks(results: Results) -> list[Block]:
    return [
        *_reverse(results.rows("reverse_stress")),
        *_scenarios(results),
        *_notes(results.rows("note_risk")),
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


def _reverse(rows: pd.DataFrame) -> list[Block]:
    tests = [test for _, test in rows.dropna(subset="move").groupby(_REVERSE_KEY, sort=False)]
    if not tests:
        return [
            Line(
                "No reverse stress test has an answer yet.", command="tailwatch stress reverse --factor NAME"
            )
        ]
    charts: list[Block] = []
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


def _scenarios(results: Results) -> list[Block]:
    shocks = [
        (
            *(row.scenario, f"{row.portfolio} · {row.model}", day(row.as_of)),
            *(percent(row.expected_return, signed=True), money(row.expected_return * row.value)),
            *(f"{percent(row.var)} at {level(row.confidence)}", "" if pd.isna(row.notes) else row.notes),
        )
        for row in results.rows("stress_shocks").itertuples()
    ]
    replays = [
        (
            *(f"{day(row.first_date)} to {day(row.last_date)}", row.portfolio, day(row.as_of)),
            *(percent(row.total_return, signed=True), money(row.total_return * row.value)),
            *(percent(row.worst_return, signed=True), percent(row.worst_day_return, signed=True)),
        )
        for row in results.rows("stress_replays").itertuples()
    ]
    shock_header = ("Given", "Portfolio", "As of", "Expected", "In money", "VaR", "Remarks")
    replay_header = ("Period", "Portfolio", "As of", "Result", "In money", "Lowest point", "Worst day")
    return [
        _table("Shocks", shock_header, "nnlrrrw", shocks, "tailwatch stress shock NAME=-0.07"),
        _table("Replays", replay_header, "lnlrrrr", replays, "tailwatch stress replay --from D --to D"),
    ]


def _notes(rows: pd.DataFrame) -> list[Block]:
    listed = [
        (
            *("All as a book" if pd.isna(row.note) else row.note, day(row.maturity), money(row.notional)),
            *map(percent, (row.expected_return, row.var, row.es, row.chance_of_loss, row.chance_of_floor)),
        )
        for row in rows.itertuples()
    ]
    header = ("Note", "Maturity", "Notional", "Expected", "VaR", "ES", "Chance of loss", "Floor only")
    caption = "".join(
        f"As of {day(row.as_of)}, at {level(row.confidence)}. The risk of the payoff at maturity, without "
        "issuer default. A negative VaR is a gain."
        for row in rows.head(1).itertuples()
    )
    return [_table("Structured notes", header, "nlrrrrrr", listed, "tailwatch notes", caption)]


def _table(
    title: str,
    header: tuple[str, ...],
    align: str,
    rows: Sequence[Sequence[str]],
    command: str,
    caption: str = "",
) -> Block:
    if not rows:
        return Line(f"{title}: none has been run.", command=command)
    left_out = f" {len(rows) - MAX_ROWS:,} more rows are left out." * (len(rows) > MAX_ROWS)
    return Table(title, header, align, rows[:MAX_ROWS], (caption + left_out).strip())
