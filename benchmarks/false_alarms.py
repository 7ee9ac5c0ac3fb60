"""How often the checks for misleading prices fire on sound ones, and how often they find a planted fault.

Every day is taken as a forecast's date, so a doubtful last price counts whenever it would have been shown.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.markets import MANY_STOCKS_FILE, RATES_FILE, STOCKS_FILE, read_prices
from benchmarks.support import best_seconds, show
from tailwatch.market.data import Listing, MarketData
from tailwatch.market.market import Market
from tailwatch.market.quotes import Quotes

KINDS = (
    *("last_price", "smoothed", "interpolated", "infrequent", "payouts", "deposits"),
    *("swapped_dates", "day_out", "rounded_rate", "inverted_rate"),
)
FILES = (
    MANY_STOCKS_FILE,
    STOCKS_FILE,
    "universe/etf_adjusted_close.csv.gz",
    "universe/world_indices.csv.gz",
    RATES_FILE,
    "universe/BTC-USD.csv",
)


def quotes_of(series: pd.Series) -> Quotes:
    series = series.dropna()
    return Quotes(str(series.name), series.index.to_numpy("datetime64[D]"), series.to_numpy(float))


def market_of(frame: pd.DataFrame, rates: bool = False) -> Market:
    series = [quotes_of(frame[name]) for name in frame if frame[name].notna().any()]
    if rates:
        return Market(MarketData(Listing("rate", quotes.asset, quotes, "EUR") for quotes in series))
    return Market(MarketData.from_prices(series))


def alarms(market: Market, listing: Listing) -> list[str]:
    reviewed = market.reviewed(listing)
    kinds = [finding.kind for finding in reviewed.findings if finding.kind in KINDS]
    return kinds + ["last_price"] * len(reviewed.tallies.unconfirmed) * (listing.kind == "price")


def on_sound_prices(file: str) -> list[object]:
    frame = read_prices(file)
    market = market_of(frame[["Close"]] if "Close" in frame else frame, rates=file == RATES_FILE)
    found = Counter(kind for listing in market.data for kind in alarms(market, listing))
    years = sum(np.ptp(listing.quotes.dates).astype(int) for listing in market.data) / 365.25
    kinds = ", ".join(f"{kind} {count}" for kind, count in found.most_common())
    return [file.split("/")[1], f"{years:,.0f}", f"{100 * found.total() / years:.2f}", kinds]


def last_price_times(factor: float) -> Callable[[pd.Series], pd.Series]:
    return lambda prices: prices * np.append(np.ones(len(prices) - 1), factor)


def with_deposits(prices: pd.Series) -> pd.Series:
    return prices * 1.15 ** (prices.index.year * 12 + prices.index.month - 24_000).to_numpy()


def swapped(prices: pd.Series) -> pd.Series:
    days = [day.replace(month=day.day, day=day.month) if day.day <= 12 else day for day in prices.index]
    return prices.set_axis(days).sort_index()


FAULTS: dict[str, tuple[str, Callable[[pd.Series], pd.Series]]] = {
    "Last price 20% too low": ("last_price", last_price_times(0.8)),
    "Half of each move is put off": ("smoothed", lambda prices: prices.ewm(alpha=0.5).mean()),
    "Fridays, interpolated": (
        "interpolated",
        lambda p: p.where(p.index.day_of_week == 4).interpolate().round(3),
    ),
    "Twice a week": ("infrequent", lambda prices: prices[prices.index.day_of_week.isin([1, 4])]),
    "15% paid in each month": ("deposits", with_deposits),
    "Day and month swapped, then sorted": ("swapped_dates", swapped),
    "A calendar day early": ("day_out", lambda prices: prices.shift(-1, freq="D")),
    "A row late": ("day_out", lambda prices: prices.shift(1)),
}


def on_planted_faults(frame: pd.DataFrame) -> list[list[object]]:
    """Every fifth stock in turn, with the four years to a day of its own, beside 20 sound ones."""
    rows = []
    ends = np.linspace(1000, len(frame), len(frame.columns[::5]), dtype=int)
    for title, (kind, spoil) in FAULTS.items():
        found = []
        for name, end in zip(frame.columns[::5], ends, strict=True):
            window = frame.iloc[end - 1000 : end]
            others = [quotes_of(window[other]) for other in frame.columns[1::21] if other != name]
            market = Market(MarketData.from_prices([quotes_of(spoil(window[name])), *others]))
            series = market.series(name)
            findings = market.findings(series, series.dates[0].item(), series.dates[-1].item())
            found.append(any(finding.kind == kind for finding in findings))
        rows.append([title, kind, f"{np.mean(found):.0%}"])
    return rows


def main() -> None:
    header = ["Prices", "Series-years", "Alarms per 100", "Kinds"]
    show("Sound prices", header, [on_sound_prices(file) for file in FILES])
    frame = read_prices(MANY_STOCKS_FILE)
    show("Planted faults", ["Fault", "Finding", "Found"], on_planted_faults(frame))
    rows = []
    for count in (42, 418):
        seconds = best_seconds(lambda count=count: market_of(frame.iloc[:, :count]).all_findings())
        rows.append([count, f"{1000 * seconds / count:.2f}"])
    show("All checks, 15 years", ["Assets", "Milliseconds an asset"], rows)


if __name__ == "__main__":
    main()
