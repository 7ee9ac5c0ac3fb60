"""This module gives the demo's market: real indices, oil, volatility and yields, and made-up stocks."""

from importlib import resources
from typing import NamedTuple

import numpy as np
import pandas as pd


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
