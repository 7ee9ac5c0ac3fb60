"""This module shows where a day's or a period's profit came from, by cause and by position."""

from collections.abc import Iterator

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.analysis.profit import CAUSES
from tailwatch.report.elements import Element, Heading, Line
from tailwatch.report.reading import LatestForecast
from tailwatch.report.tables import Table, names, numbers, words
from tailwatch.report.wording import capitalised, day, money, percent
from tailwatch.wording import counted

MAX_POSITIONS = 10


def elements(forecast: LatestForecast, max_positions: int | None) -> list[Element]:
    """Return the explanation of a forecast's latest known one-day outcome, or nothing if there is none."""
    rows = forecast.portfolio_rows("profit")
    if (rows := rows[rows["as_of"] == rows["as_of"].max()]).empty:
        return []
    outcomes = forecast.rows("profit_outcomes")
    return [*_explanation(rows, outcomes[outcomes["as_of"] == rows["as_of"].iloc[0]], max_positions)]


def explain_elements(rows: pd.DataFrame, outcomes: pd.DataFrame) -> Iterator[Element]:
    """Yield each portfolio's explanation, from rows of the view `pnl_explain` and those days' outcomes."""
    for portfolio, own in rows.groupby("portfolio", sort=False):
        yield Heading(f"Portfolio {portfolio}", "")
        yield from _explanation(own, outcomes[outcomes["portfolio"] == portfolio], MAX_POSITIONS)


def _explanation(rows: pd.DataFrame, outcomes: pd.DataFrame, max_positions: int | None) -> Iterator[Element]:
    """Yield the summary and tables for one portfolio.

    `outcomes` are the whole portfolio's one-day outcomes under one model, with `value` and `currency`.
    """
    first, last, n_days = rows["as_of"].min(), rows["target_date"].max(), rows["as_of"].nunique()
    has_value = bool(len(outcomes)) and bool(outcomes["value"].notna().all())
    rows = rows.assign(amount=rows["amount"].where(pd.Series(has_value, rows.index)))
    total, amount = rows["fraction"].sum(), rows["amount"].sum(min_count=1)
    result = f"{'lost' if total < 0 else 'gained'} {percent(abs(total))}"
    if has_value:
        result += f", or {money(abs(amount), outcomes['currency'].iloc[0])}"
    summed = f" That is the sum of {n_days:,} daily outcomes." if n_days > 1 else ""
    yield Line(f"From the close of {day(first)} to that of {day(last)}, the holdings {result}.{summed}")
    yield from _against_var_and_nav(outcomes, n_days)

    causes = rows.groupby("cause")[["amount", "fraction"]].sum(min_count=1)
    causes = causes.loc[[cause for cause in CAUSES if cause in causes.index]]
    yield Table(
        f"Profit by cause, to {day(last)}",
        words("Cause") | numbers("Profit", "Return"),
        [
            (capitalised(str(row.Index)), money(row.amount), percent(row.fraction, True))
            for row in causes.itertuples()
        ],
        "Unexplained is the move of a contract's own price that its risk factors do not account for."
        if "unexplained" in causes.index
        else "",
        "half",
        ("Total", money(amount), percent(total, signed=True)),
    )
    yield _position_table(rows, max_positions)


def _position_table(rows: pd.DataFrame, most: int | None) -> Table:
    """Return the table of the `most` positions with the largest profit or loss, each with its main cause."""
    parts = rows.groupby(["asset", "cause"], as_index=False)["fraction"].sum()
    main = parts.sort_values("fraction", key=abs).groupby("asset")["cause"].last()
    assets = rows.groupby("asset")[["amount", "fraction"]].sum(min_count=1)
    assets = assets.sort_values("fraction", key=abs, ascending=False, kind="stable")
    shown = assets[:most]
    listed = [
        (
            str(row.Index),
            money(row.amount),
            percent(row.fraction, True),
            main[row.Index] if row.fraction else "",
        )
        for row in shown.itertuples()
    ]
    if len(rest := assets[len(shown) :]):
        others = rest.sum(min_count=1)
        listed.append(
            (counted(len(rest), "other"), money(others["amount"]), percent(others["fraction"], True), "")
        )
    columns = names("Position") | numbers("Profit", "Return") | words("Main cause")
    return Table("Profit by position", columns, listed, width="half")


def _against_var_and_nav(outcomes: pd.DataFrame, n_days: int) -> Iterator[Line]:
    """Yield a line that sets the outcomes against their VaR, and one that gives the actual return."""
    if outcomes.empty:
        return
    level = min((Level(1, float(one)) for one in outcomes["confidence"].unique()), key=Level.prominence)
    outcomes = level.rows_of(outcomes)
    var, breaches = percent(outcomes["var"].mean()), int(outcomes["breach"].sum())
    if n_days == 1:
        text = f"The {level} VaR was {var}{', so that is a breach' if breaches else ''}."
    else:
        text = f"The {level} VaR was {var} on average, and was exceeded on {counted(breaches, 'day')}."
    yield Line(text, "warn" if breaches else None)
    if len(known := outcomes.dropna(subset="actual_return")):
        actual, gap = known["actual_return"].sum(), (known["actual_return"] - known["realized_return"]).sum()
        lead = (
            "The actual return was" if n_days == 1 else f"The actual returns of {len(known):,} days add up to"
        )
        yield Line(
            f"{lead} {percent(actual, True)}. The gap of {percent(gap, True)} is what fixed holdings leave "
            "out, such as fees, dividends and trades."
        )
