"""This module shows a portfolio's delta, gamma, DV01, CS01, vega and theta, netted by risk factor."""

from itertools import groupby

import pandas as pd

from tailwatch.config.term_structures import tenor_in, years_in
from tailwatch.report.elements import Element
from tailwatch.report.reading import LatestForecast
from tailwatch.report.tables import Table, names, numbers
from tailwatch.report.wording import number

# Each table's title maps to the column titles of its measures, and its caption.
_TABLES = {
    "Prices and currencies": (
        {"delta": "Delta", "gamma": "Gamma"},
        "Delta is the holding of the risk factor that all positions together are equivalent to, and gamma "
        "its change for a rise of 1%. Prices that are only held outright are left out.",
    ),
    "Rates and spreads": (
        {"dv01": "DV01", "cs01": "CS01"},
        "The gain if that zero rate or spread falls by one basis point.",
    ),
    "Volatility and time": (
        {"vega": "Vega", "theta": "Theta"},
        "Vega is the gain for one point more of implied volatility, and theta the gain from one day passing.",
    ),
}


def elements(forecast: LatestForecast, max_rows: int | None) -> list[Element]:
    """Return a table for each kind of sensitivity that the portfolio has, with at most `max_rows` factors.

    A price that is only held outright is left out, since its delta is just the position's value.
    """
    rows = forecast.rows("sensitivities")
    outright = rows["asset"].isin(forecast.holdings(forecast.levels[0]).query("type == 'spot'")["asset"])
    under_instrument = rows["risk_factor"].isin(rows.loc[~outright, "risk_factor"])
    listed = under_instrument | (rows["asset"] != rows["risk_factor"])
    return [
        _table(forecast, title, of_kind, max_rows)
        for title, (measures, _) in _TABLES.items()
        if len(of_kind := rows[listed & rows["measure"].isin(measures)])
    ]


def _table(forecast: LatestForecast, title: str, rows: pd.DataFrame, max_rows: int | None) -> Table:
    """Tabulate the largest net sensitivities by risk factor, with a total over each curve's tenors."""
    measures, caption = _TABLES[title]
    sums = rows.pivot_table("amount", "risk_factor", "measure", "sum").reindex(columns=list(measures))
    largest = sums.abs().max(axis=1).sort_values(ascending=False).index
    if max_rows and len(largest) > max_rows:
        caption += f" The largest {max_rows} of {len(largest):,}."
    families, listed = sums.index.map(lambda name: _by_tenor(name)[0]), []
    ordered = sorted(largest[:max_rows], key=_by_tenor)
    for family, members in groupby(ordered, lambda name: _by_tenor(name)[0]):
        listed += [(name, sums.loc[name]) for name in members]
        if len(whole := sums[families == family]) > 1:
            listed.append((f"{family}, all tenors", whole.sum(min_count=1)))
    valued = pd.notna(forecast.summary["value"])
    pattern = "z.4%" if not valued else "z,.0f" if sums.abs().max(axis=None) >= 100 else "z,.2f"
    cells = [(name, *(number(amount, pattern) for amount in amounts)) for name, amounts in listed]
    unit = forecast.money_title() if valued else "As shares of the portfolio's value"
    return Table(
        title, names("Risk factor") | numbers(*measures.values()), cells, f"{unit}. {caption}", "half"
    )


def _by_tenor(name: str) -> tuple[str, float]:
    """Split a risk factor's name into its curve and its tenor in years. Any other name gets the tenor 0."""
    family, _, tenor = name.rpartition(":")
    has_tenor = family.startswith(("curve:", "vol:")) and tenor_in(tenor) == tenor
    return (family, years_in(tenor)) if has_tenor else (name, 0)
