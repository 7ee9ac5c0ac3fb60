"""This module makes up the demo fund's holdings at each quarter's end, as a custodian would export them."""

import math
from collections.abc import Iterator
from datetime import date
from statistics import NormalDist

import numpy as np
import pandas as pd

from tailwatch.application.demo.market import STOCKS

# The fund rebalances to these shares of its value each quarter. Cash is the rest.
WEIGHTS = {"SOFT": 0.16, "CHIP": 0.10, "BANK": 0.14, "DRUG": 0.13, "FUEL": 0.10, "SHOP": 0.12}
BOND_WEIGHT, FUTURE_NOTIONAL, PUT_NOTIONAL = 0.18, -0.20, 0.20
FIRST_DAY, FIRST_VALUE = date(1999, 12, 31), 15_000_000
FIRST_PUT = date(2014, 3, 31)  # puts are held only once the VIX is real
DIVIDEND_YIELD = 0.02
_SMILE = 0.02  # the put's implied volatility less the VIX

_COLUMNS = (
    *("Symbol", "Description", "Asset Class", "Sector", "Quantity", "Price", "Market Value", "Currency"),
    *("Coupon", "Maturity", "Underlying", "Multiplier"),
)
Line = dict[str, str | float]


def statements(market: pd.DataFrame) -> Iterator[tuple[pd.Timestamp, str]]:
    """Yield each quarter's last day with the CSV text of the fund's statement for it.

    `market` has a row for each day, and a column for each price, yield and volatility.
    """
    days = market.loc[pd.Timestamp(FIRST_DAY) :]
    quarter_ends = days.groupby(days.index.to_period("Q")).tail(1)
    returns = quarter_ends[[*WEIGHTS, "SP500"]].pct_change().fillna(0.0)
    values = FIRST_VALUE * (1 + returns @ [*WEIGHTS.values(), FUTURE_NOTIONAL]).cumprod()
    for day, today in quarter_ends.iterrows():
        value = values[day]
        lines = [_stock(ticker, today[ticker], weight * value) for ticker, weight in WEIGHTS.items()]
        lines.append(_treasury_note(day, market, BOND_WEIGHT * value))
        lines.append(_future(today["SP500"], FUTURE_NOTIONAL * value))
        if day.date() >= FIRST_PUT:
            lines.append(_put(day, today, PUT_NOTIONAL * value))
        cash = round(value - sum(float(line["Market Value"]) for line in lines), 2)
        lines.append(_line("USD", "US dollars", "Cash", "Cash", cash, 1.0, 1.0))
        yield day, _export(day, lines)


def _line(
    symbol: str, description: str, kind: str, sector: str, quantity: float, price: float, point_value: float
) -> Line:
    """Return a statement's line, whose market value is quantity times price times `point_value`."""
    value = quantity * round(price, 2) * point_value + 0.0
    cells = (symbol, description, kind, sector, quantity, round(price, 2), round(value, 2), "USD")
    return dict(zip(_COLUMNS, cells, strict=False))


def _stock(ticker: str, price: float, money: float) -> Line:
    stock = STOCKS[ticker]
    return _line(ticker, f"Made-up {stock.name}", "Equity", stock.sector, round(money / price, -2), price, 1)


def _treasury_note(day: pd.Timestamp, market: pd.DataFrame, money: float) -> Line:
    """Return the line of a five-year Treasury note, issued near par on 31 May and replaced a year later."""
    issued = pd.Timestamp(day.year - (day.month < 6), 5, 31)
    maturity, coupon = issued + pd.DateOffset(years=5), math.floor(8 * market["5Y"].asof(issued)) / 8
    years = (maturity - day).days / 365.25
    rate = float(np.interp(years, [2, 5], market.loc[day, ["2Y", "5Y"]]))
    discount = (1 + rate / 200) ** (-2 * years)
    price = 100 * (coupon / rate * (1 - discount) + discount)
    symbol, description = f"UST{maturity:%Y}", f"Made-up Treasury note {maturity:%Y}"
    line = _line(symbol, description, "Bond", "Government", round(money, -4), price, 0.01)
    return line | {"Coupon": f"{coupon:.3f}%", "Maturity": f"{maturity:%Y-%m-%d}"}


def _future(index: float, notional: float) -> Line:
    line = _line("EMINI", "S&P 500 future", "Future", "Hedges", round(notional / index / 50), index, 0)
    return line | {"Underlying": "SPX", "Multiplier": 50}


def _put(day: pd.Timestamp, today: pd.Series, notional: float) -> Line:
    """Return the line of an S&P 500 put about 5% out of the money, priced by Black-Scholes.

    The put expires on the third Friday of the month after the next quarter's end.
    """
    expiry = day + pd.offsets.MonthBegin(4) + pd.offsets.WeekOfMonth(week=2, weekday=4)
    index, years = today["SP500"], (expiry - day).days / 365
    strike, rate = 50 * round(0.95 * index / 50), today["1Y"] / 100
    forward = index * math.exp((rate - DIVIDEND_YIELD) * years)
    total_volatility = (today["30D"] / 100 + _SMILE) * math.sqrt(years)
    d1, normal = math.log(forward / strike) / total_volatility + total_volatility / 2, NormalDist().cdf
    price = math.exp(-rate * years) * (strike * normal(total_volatility - d1) - forward * normal(-d1))
    symbol, description = f"SPX{expiry:%y%m%d}P{1000 * strike:08}", f"S&P 500 put {strike} {expiry:%b %Y}"
    line = _line(symbol, description, "Option", "Hedges", round(notional / index / 100), price, 100)
    return line | {"Multiplier": 100}


def _export(day: pd.Timestamp, lines: list[Line]) -> str:
    table = pd.DataFrame(lines, columns=_COLUMNS)
    table.loc[len(table), ["Symbol", "Market Value"]] = "Total", table["Market Value"].sum()
    for column in ("Quantity", "Price", "Market Value", "Multiplier"):
        style = "{:,.2f}" if column in ("Price", "Market Value") else "{:,.12g}"
        table[column] = table[column].map(style.format, na_action="ignore")
    rows = table.to_csv(index=False, lineterminator="\n")
    return f"Example Fund (made up)\nHoldings as of {day:%d %B %Y}\n\n{rows}"
