"""This module shows ad hoc studies: shocks, replays, reverse stress tests and structured notes."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from tailwatch.report.elements import Chart, Element, Heading, Line
from tailwatch.report.figures import style
from tailwatch.report.reading import ReportReader
from tailwatch.report.sections.scenarios import result_table
from tailwatch.report.tables import Table, names, numbers, words
from tailwatch.report.wording import day, money, number, percent, text
from tailwatch.wording import level

MAX_CURVES = 6
MAX_ROWS = 20

_REVERSE_KEY = ["subject_kind", "subject", "factor", "frequency", "against"]
_PERIODS = {"daily": "day", "weekly": "week", "monthly": "month"}
_DRIFTS = {"model": "at their fitted mean", "sample": "at the window's mean", "zero": "at a mean of zero"}


def elements(reader: ReportReader) -> list[Element]:
    """Show the latest stored study of each kind, or the command that runs one."""
    return [
        *shocks_and_replays(reader),
        *_reverse_charts(reader.rows("reverse_stress")),
        _table_or_hint(structured_notes(reader.rows("note_risk")), "tailwatch notes"),
    ]


def shocks_and_replays(reader: ReportReader, max_rows: int | None = MAX_ROWS) -> list[Element]:
    """Tabulate the latest `max_rows` stored shocks and as many replays, or all of them if that is None."""
    shocks = result_table("Shocks", reader.rows("stress_shocks"))
    replays = result_table("Replays", reader.rows("stress_replays"))
    return [
        _table_or_hint(shocks, "tailwatch stress shock NAME=-7%", max_rows),
        _table_or_hint(replays, "tailwatch stress replay --from DATE --to DATE", max_rows),
    ]


def reverse_test(rows: pd.DataFrame, fits: pd.DataFrame) -> Iterator[Element]:
    """Lay out one reverse stress test, from its rows of `reverse_stress` and of `reverse_stress_fits`."""
    fit = fits.iloc[0]
    period = _PERIODS[fit["frequency"]]
    loss = percent(fit["loss"]) + (f", its {fit['against']}" if fit["against"].endswith("VaR") else "")
    yield Heading(f"What move in {fit['factor']} would make {_subject(fit)} lose more than {loss}?", "")
    if len(answered := rows.dropna(subset="move")):
        yield Line(_even_odds(answered, fit))
    listed = [
        (
            *(level(row.breach_probability), number(row.move, "+.1%") or "no move does"),
            " to ".join(number(end, "+.1%") or "unknown" for end in (row.move_low, row.move_high))
            if pd.notna(row.move)
            else "",
            text(row.caveats),
        )
        for row in rows.itertuples()
    ]
    yield Table("", numbers("Chance", f"Move in a {period}", "95% interval") | words("Caution"), listed)
    noise = "no noise, so every chance has the same answer"
    if not pd.isna(fit["noise_df"]):
        noise = f"t noise with {fit['noise_df']:.1f} degrees of freedom (KS p = {fit['noise_ks_p']:.2f})"
    yield Line(
        f"From {fit['n_obs']:,} {period}s, {fit['first_date']} to {fit['last_date']}, of which "
        f"{fit['n_breaches']} lost more. {fit['factor']} moved between {fit['lowest_move']:+.1%} and "
        f"{fit['highest_move']:+.1%}, with a correlation of {fit['correlation']:.2f}. "
        f"Model: {fit['response']} response, {noise}."
    )


def structured_notes(rows: pd.DataFrame, drift: str | None = None) -> Table:
    """Tabulate one study's rows of the view `note_risk`, at its highest confidence.

    `drift` is the model's setting of that name, which the caption then explains.
    """
    rows = rows[rows["confidence"] == rows["confidence"].max()]
    listed = [
        (
            *(text(row.note) or "All as a book", day(row.maturity), money(row.notional)),
            *map(percent, (row.expected_return, row.var, row.es, row.chance_of_loss, row.chance_of_floor)),
        )
        for row in rows.itertuples()
    ]
    columns = names("Note") | words("Maturity")
    columns |= numbers("Notional", "Expected", "VaR", "ES", "Chance of loss", "Chance of floor")
    title = "Structured notes"
    if len(rows):
        first = rows.iloc[0]
        title += f" at {level(first['confidence'])}, model {first['model']}, as of {day(first['as_of'])}"
    caption = (
        "This is the risk of the payoff at maturity, without issuer default; it is not the risk of selling "
        "earlier. Returns are on the notional over the whole term, coupon included. A negative VaR is a gain."
    )
    if drift:
        caption += f" Log returns drift {_DRIFTS[drift]}."
    if len(touched := rows.loc[rows["barrier_hit"].eq(True), "note"]):
        caption = f"The barrier has already been touched for {', '.join(touched)}.\n{caption}"
    return Table(title, columns, listed, caption)


def _reverse_curve(rows: pd.DataFrame) -> style.Figure:
    """Chart a factor's move against the chance of the loss, from one test's rows of `reverse_stress`."""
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
    x_axis = {"title": f"Chance of losing more than {percent(first['loss'])}"}
    y_axis = {"title": f"{style.label(first['factor'])} in a {_PERIODS[first['frequency']]}"}
    return style.figure(traces, x_axis | style.PERCENT, y_axis | style.PERCENT)


def _reverse_charts(rows: pd.DataFrame) -> list[Element]:
    """Chart the latest reverse stress tests that have an answer, or give the command that runs one."""
    tests = [test for _, test in rows.dropna(subset="move").groupby(_REVERSE_KEY, sort=False)]
    if not tests:
        command = "tailwatch stress reverse --factor NAME"
        return [Line("No reverse stress test has an answer yet.", command=command)]
    charts: list[Element] = []
    for test in tests[:MAX_CURVES]:
        first = test.iloc[0]
        title = f"Reverse stress: {first['subject']}, {first['against']}, as of {day(first['as_of'])}"
        charts.append(Chart(title, _reverse_curve(test), _even_odds(test, first)))
    if len(tests) > MAX_CURVES:
        more = f"{len(tests) - MAX_CURVES} older tests are left out."
        charts.append(Line(more, command='tailwatch sql "FROM reverse_stress"'))
    return charts


def _even_odds(answered: pd.DataFrame, fit: pd.Series) -> str:
    """Say which move of the factor gives the chance of a breach that is nearest to one half."""
    even = answered.loc[(answered["breach_probability"] - 0.5).abs().idxmin()]
    move = f"{'falls' if even['move'] < 0 else 'rises'} {abs(even['move']):.1%}"
    return (
        f"If {fit['factor']} {move} in a {_PERIODS[fit['frequency']]}, there is a "
        f"{level(even['breach_probability'])} chance that {_subject(fit)} loses more than "
        f"{percent(fit['loss'])}."
    )


def _subject(fit: pd.Series) -> str:
    return f"portfolio {fit['subject']}" if fit["subject_kind"] == "portfolio" else str(fit["subject"])


def _table_or_hint(table: Table, command: str, max_rows: int | None = MAX_ROWS) -> Element:
    """Return the table's first `max_rows` rows, or the command that would fill it if it has none."""
    if not table.rows:
        return Line(f"{table.title}: none has been run.", command=command)
    if max_rows and (extra := len(table.rows) - max_rows) > 0:
        caption = f"{table.caption} {extra:,} more rows are left out.".strip()
        return replace(table, rows=table.rows[:max_rows], caption=caption)
    return table
