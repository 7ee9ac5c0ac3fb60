"""What small moves of prices, rates, spreads and volatilities do to a portfolio that holds instruments."""

from itertools import groupby

import pandas as pd

from tailwatch.config.term_structures import tenor_in, years_in
from tailwatch.report.elements import Element, Table, names, numbers
from tailwatch.report.reading import LatestForecast
from tailwatch.report.wording import number

# Each table's measures, and what they mean.
_TABLES = {
    "Prices and currencies": (
        {"delta": "Delta", "gamma": "Gamma"},
        "Delta is the holding that all the positions amount to, and gamma its change for a rise of 1%. "
        "Prices that are only held outright are left out.",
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


def elements(forecast: LatestForecast, most: int | None) -> list[Element]:
    rows = forecast.rows("sensitivities")
    outright = rows["asset"].isin(forecast.holdings(forecast.levels[0]).query("type == 'spot'")["asset"])
    under_instrument = rows["risk_factor"].isin(rows.loc[~outright, "risk_factor"])
    listed = under_instrument | (rows["asset"] != rows["risk_factor"])
    return [
        _table(forecast, title, own, most)
        for title, (measures, _) in _TABLES.items()
        if len(own := rows[listed & rows["measure"].isin(measures)])
    ]


def _table(forecast: LatestForecast, title: str, rows: pd.DataFrame, most: int | None) -> Table:
    measures, caption = _TABLES[title]
    sums = rows.pivot_table("amount", "risk_factor", "measure", "sum").reindex(columns=list(measures))
    largest = sums.abs().max(axis=1).sort_values(ascending=False).index
    if most and len(largest) > most:
        caption += f" The largest {most} of {len(largest):,}."
    families, listed = sums.index.map(lambda name: _by_tenor(name)[0]), []
    for family, members in groupby(sorted(largest[:most], key=_by_tenor), lambda name: _by_tenor(name)[0]):
        listed += [(name, sums.loc[name]) for name in members]
        if len(whole := sums[families == family]) > 1:
            listed.append((f"{family}, all tenors", whole.sum(min_count=1)))
    valued = pd.notna(forecast.stored["value"])
    pattern = "z.4%" if not valued else "z,.0f" if sums.abs().max(axis=None) >= 100 else "z,.2f"
    cells = [(name, *(number(amount, pattern) for amount in amounts)) for name, amounts in listed]
    unit = forecast.in_money() if valued else "As shares of the portfolio's value"
    return Table(
        title, names("Risk factor") | numbers(*measures.values()), cells, f"{unit}. {caption}", "half"
    )


def _by_tenor(name: str) -> tuple[str, float]:
    family, _, tenor = name.rpartition(":")
    has_tenor = family.startswith(("curve:", "vol:")) and tenor_in(tenor) == tenor
    return (family, years_in(tenor)) if has_tenor else (name, 0)
