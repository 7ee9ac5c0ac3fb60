"""The real markets and portfolios on which models are chosen and validated."""

from datetime import date

import pandas as pd

from benchmarks.support import reference_data

# The settings of method = "copula" were chosen on prices up to this day, and on none after it.
LAST_DAY_OF_CHOICE = date(2012, 12, 31)

STOCKS_FILE = "universe/us_20_stocks.csv.gz"
MANY_STOCKS_FILE = "universe/us_418_stocks.csv.gz"
INDEX_FILE = "universe/sp500_index.csv.gz"
RATES_FILE = "universe/ecb_rates.csv"
WORLD_FILE = "universe/world_indices.csv.gz"
FUNDS_FILE = "universe/etf_adjusted_close.csv.gz"
MCNEIL_FREY_FILES = {"SP500": "benchmarks/sp500_1960_1993.csv", "BMW": "benchmarks/bmw_1973_1996.csv"}

# Worth nothing net. Most longs have a short in their own industry, so the risk rests on the correlations.
LONG_SHORT = dict.fromkeys(("AAPL", "BBY", "CVX", "HD", "JNJ", "JPM", "LLY", "PEP", "RRC", "UNH"), 0.1)
LONG_SHORT |= dict.fromkeys(("AMD", "BAC", "GE", "KO", "MRK", "MSFT", "PFE", "PG", "WMT", "XOM"), -0.1)
# Held in equal parts by an investor who counts in euros.
CURRENCIES = ("AUD", "CAD", "CHF", "GBP", "JPY", "NOK", "SEK", "USD")
# Funds of Treasuries, corporate bonds, stocks and oil.
MIXED_FUNDS = {"SHY": 0.1, "IEF": 0.15, "TLT": 0.15, "LQD": 0.1, "HYG": 0.1, "SPY": 0.3, "USO": 0.1}
FIFTY = (
    *("AAPL", "MSFT", "AMZN", "GOOGL", "BRK-B", "JNJ", "JPM", "XOM", "PG", "UNH", "HD", "MA", "CVX", "PFE"),
    *("BAC", "KO", "PEP", "MRK", "WMT", "DIS", "CSCO", "VZ", "T", "INTC", "ORCL", "CMCSA", "ABT", "MCD"),
    *("NKE", "WFC", "C", "IBM", "GE", "MMM", "BA", "AMGN", "MDT", "HON", "UNP", "TXN", "QCOM", "COST"),
    *("LLY", "BMY", "CAT", "GS", "UPS", "SLB", "NEE", "ADBE"),
)


def read_prices(file: str) -> pd.DataFrame:
    return pd.read_csv(reference_data() / file, index_col=0, parse_dates=True).sort_index()
