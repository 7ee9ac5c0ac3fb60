"""Real prices for the demo, from the data sets that the arch package ships."""

import pandas as pd


def sample_prices() -> pd.DataFrame:
    """Daily closes of the S&P 500, the Nasdaq Composite and WTI crude oil, 1999 to 2018."""
    from arch.data import nasdaq, sp500, wti

    stocks = pd.DataFrame({"SP500": sp500.load()["Adj Close"], "NASDAQ": nasdaq.load()["Adj Close"]})
    return stocks.join(wti.load()["DCOILWTICO"].rename("WTI")).rename_axis("date")
