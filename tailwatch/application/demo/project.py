"""This module writes the demo's folder: real markets, made-up stocks, quarterly statements and settings."""

import math
from collections.abc import Iterator
from datetime import date
from importlib import resources
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailwatch.errors import InputError


class Stock(NamedTuple):
    """A Stock holds the betas, residual volatility and last price from which a made-up history is drawn."""

    name: str
    sector: str
    market_beta: float
    technology_beta: float  # to the Nasdaq less the S&P 500
    oil_beta: float
    residual_volatility: float  # annualised
    last_price: float


STOCKS = {
    "SOFT": Stock("Software", "Technology", 1.1, 0.8, 0.0, 0.18, 104.0),
    "CHIP": Stock("Semiconductors", "Technology", 1.3, 1.2, 0.0, 0.24, 61.0),
    "BANK": Stock("Bank", "Financials", 1.3, -0.3, 0.0, 0.18, 48.0),
    "DRUG": Stock("Pharmaceuticals", "Health care", 0.7, -0.2, 0.0, 0.16, 87.0),
    "FUEL": Stock("Oil and Gas", "Energy", 0.9, -0.3, 0.3, 0.15, 72.0),
    "SHOP": Stock("Stores", "Consumer", 0.8, 0.0, -0.05, 0.17, 93.0),
}
_DEGREES_OF_FREEDOM = 5


def real_prices() -> pd.DataFrame:
    """Return the daily closes of the S&P 500, the Nasdaq Composite and WTI crude oil, from 1999 to 2018."""
    from arch.data import nasdaq, sp500, wti

    stocks = pd.DataFrame({"SP500": sp500.load()["Adj Close"], "NASDAQ": nasdaq.load()["Adj Close"]})
    return stocks.join(wti.load()["DCOILWTICO"].rename("WTI")).rename_axis("date")


def implied_volatility(index: pd.Series) -> pd.DataFrame:
    """Return the S&P 500's 30-day implied volatility in percent, on the dates of its closes in `index`.

    From 2014 it is the real VIX. Earlier values are made up by a regression on the index's recent moves, so
    that the crises can be replayed.
    """
    from arch.data import vix

    real = vix.load()["vix"].reindex(index.index)
    moves = np.log(index).diff().bfill()
    # Recent turbulence and recent falls explain most of the VIX.
    drivers = np.column_stack(
        [np.ones(len(moves)), np.sqrt((moves**2).ewm(halflife=15).mean()), moves.ewm(halflife=5).mean()]
    )
    known = real.notna().to_numpy()
    made_up = pd.Series(drivers @ np.linalg.lstsq(drivers[known], real[known])[0], index.index)
    return real.fillna(made_up).round(2).to_frame("30D")


def treasury_yields() -> pd.DataFrame:
    """Return the US Treasury's daily par yields in percent, 1999 to 2018. They are in the public domain."""
    with resources.files(__package__).joinpath("treasury.csv.gz").open("rb") as file:
        return pd.read_csv(file, compression="gzip", index_col="date", parse_dates=True)


def made_up_stocks(real: pd.DataFrame) -> pd.DataFrame:
    """Return the daily closes of the made-up stocks, as (dates, stocks).

    Each follows the real series by its betas, plus Student t noise that grows with the S&P 500's volatility.
    """
    moves = np.log(real.ffill()).diff().fillna(0.0)
    drivers = np.column_stack([moves["SP500"], moves["NASDAQ"] - moves["SP500"], moves["WTI"]])
    variance = (moves["SP500"] ** 2).ewm(halflife=20).mean().to_numpy()
    scale = np.sqrt(0.5 + 0.5 * variance / variance.mean())
    # NumPy promises that this generator, unlike its newer one, gives the same numbers in every release.
    random = np.random.RandomState(0)
    prices = {}
    for ticker, stock in STOCKS.items():
        noise = random.standard_t(_DEGREES_OF_FREEDOM, len(moves))
        residual = stock.residual_volatility / np.sqrt(252) * scale * noise / noise.std()
        betas = [stock.market_beta, stock.technology_beta, stock.oil_beta]
        path = np.cumsum(drivers @ betas + residual - residual.mean())
        prices[ticker] = stock.last_price * np.exp(path - path[-1])
    return pd.DataFrame(prices, real.index).round(2)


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


def write_demo(folder: Path, with_settings: bool = True) -> None:
    """Write the demo's files to `folder`, or raise InputError if that would change a file that is there."""
    contents = {folder / name: text.encode() for name, text in _files(with_settings).items()}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"The demo would overwrite {path}. Give it another folder: tailwatch demo DIR")
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Name another folder.") from None


def _files(with_settings: bool) -> dict[str, str]:
    """Return the text of each of the demo's files, by its path within the folder."""
    real = real_prices()
    tables = {
        "prices.csv": real,
        "made-up-stocks.csv": made_up_stocks(real),
        "treasury.csv": treasury_yields(),
        "volatility.csv": implied_volatility(real["SP500"]),
    }
    files = {name: table.to_csv(lineterminator="\n") for name, table in tables.items()}
    daily = pd.concat(tables.values(), axis=1, sort=True).ffill().loc[real.index]
    files |= {f"positions/{day:%Y-%m-%d}.csv": text for day, text in statements(daily)}
    for name in ("SOURCES.txt", *(["tailwatch.toml"] if with_settings else [])):
        files[name] = resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
    return files
