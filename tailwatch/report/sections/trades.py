"""This module shows a portfolio's risk before and after trial trades, and the trades that would hedge it."""

import math
from collections.abc import Iterator

import pandas as pd

from tailwatch.analysis.level import Level
from tailwatch.report.briefing import heading
from tailwatch.report.elements import Element, Line
from tailwatch.report.sections.limits import STATES
from tailwatch.report.tables import Table, names, numbers, sentences, words
from tailwatch.report.wording import capitalised, money, number, percent, text

MAX_NAMES = 20
_FORECAST = ["portfolio", "model", "as_of"]


def what_if(risk: pd.DataFrame, trades: pd.DataFrame, limits: pd.DataFrame) -> Iterator[Element]:
    """Yield each portfolio's trades, risk before and after, and limits, for `tailwatch what-if`."""
    for key, rows in risk.groupby(_FORECAST, sort=False):
        yield heading(*key)
        yield _trades(trades[trades["portfolio"] == key[0]])
        yield _changes(rows, "VaR", "var")
        yield _changes(rows, "ES", "es")
        if rows["active_var_before"].notna().any():
            yield _changes(rows, "Active VaR", "active_var")
        yield _limits(limits[limits["portfolio"] == key[0]])


def limit_lines(limits: pd.DataFrame) -> list[str]:
    """Return a sentence on each limit's use before and after the trades, to go with csv or json output."""
    return [
        f"Limit of {row.portfolio} on the {row.limit_name}: {_used(row.utilisation_before)} used before, "
        f"{_used(row.utilisation_after)} after ({row.state_after})."
        for row in limits.itertuples()
    ]


def hedges(found: pd.DataFrame) -> Iterator[Element]:
    """Yield a table of each portfolio's trades that lower ES most, for `tailwatch hedge`."""
    for key, rows in found.groupby(_FORECAST, sort=False):
        first, shown = rows.iloc[0], rows.head(MAX_NAMES)
        which = "Each trade" if len(shown) == len(rows) else f"Each of the {len(shown)} best of {len(rows):,}"
        yield heading(*key)
        yield Line(
            f"The {Level(first['horizon_days'], first['confidence'])} VaR is {percent(first['var_before'])} "
            f"and the ES {percent(first['es_before'])}. {which} is made on its own, and leaves the least ES."
        )
        columns = names("Asset") | numbers("Held", "Trade", "Of value")
        columns |= numbers("VaR after", "VaR change", "ES after", "ES change")
        cells = [
            (
                *(row.asset, _amount(row.held), _amount(row.trade, "+"), number(row.trade_weight, "+.1%")),
                *(percent(row.var_after), _change(row.var_change)),
                *(percent(row.es_after), _change(row.es_change)),
            )
            for row in shown.itertuples()
        ]
        yield Table("", columns, cells)


def _trades(trades: pd.DataFrame) -> Table:
    shown = trades.loc[(trades["weight_after"] - trades["weight_before"]).abs().nlargest(MAX_NAMES).index]
    cells = [
        (
            *(row.asset, _amount(row.held), _amount(row.trade, "+"), money(row.trade_amount)),
            *(percent(row.weight_before), percent(row.weight_after)),
        )
        for row in shown.itertuples()
    ]
    columns = names("Asset") | numbers("Held", "Trade", "In money", "Weight before", "Weight after")
    caption = f"These are the {len(shown)} largest of {len(trades):,} trades."
    return Table("", columns, cells, caption if len(shown) < len(trades) else "")


def _changes(risk: pd.DataFrame, title: str, measure: str) -> Table:
    """Tabulate one measure ("var", "es" or "active_var") before and after the trades, at each level."""
    before, after, is_var = f"{measure}_before", f"{measure}_after", measure == "var"
    cells = [
        (
            str(Level(row["horizon_days"], row["confidence"])),
            *(percent(row[before]), percent(row[after])),
            _change(row[after] - row[before]),
            _change(row["change_se"]).removeprefix("+") if is_var else "",
            money(row["var_amount_change"]) if is_var else "",
        )
        for row in risk.to_dict("records")
    ]
    return Table(
        "", words("") | numbers(f"{title} before", "After", "Change", "Simulation error", "In money"), cells
    )


def _limits(limits: pd.DataFrame) -> Table:
    cells = [
        (
            *(capitalised(row.limit_name), _used(row.utilisation_before), _used(row.utilisation_after)),
            *(STATES[row.state_after][0], text(row.notes)),
        )
        for row in limits.itertuples()
    ]
    columns = names("Limit on") | numbers("Used before", "Used after") | words("State after")
    return Table("", columns | sentences("Remarks"), cells)


def _change(fraction: float) -> str:
    """Format a change in a fraction as a signed percentage, with at least two significant digits."""
    if abs(fraction) < 1e-12:
        return "0"
    return f"{fraction:+.{max(-math.floor(math.log10(abs(fraction))) - 1, 2)}%}"


def _amount(amount: float, sign: str = "") -> str:
    return f"{amount:{sign},.0f}" if abs(amount) >= 1000 else f"{amount + 0.0:{sign}.4g}"


def _used(utilisation: float) -> str:
    return "unknown" if pd.isna(utilisation) else f"{utilisation:.1%}"
