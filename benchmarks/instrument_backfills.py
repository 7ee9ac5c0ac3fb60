"""Breaches of 99% VaR for bonds and options: python -m benchmarks.instrument_backfills FOLDER [STUDY...]

Each day has new par bonds or at-the-money options, and takes the steps of `backfill` with the default model.
A study's books share one fit a day, as the positions of one portfolio do.
"""

import argparse
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.markets import read_prices
from benchmarks.support import reference_data, show
from tailwatch.analysis.outcomes import realized_returns
from tailwatch.config.model import Model, Simulation
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.quality import QualitySettings
from tailwatch.config.term_structures import years_in
from tailwatch.forecast.model_spec import ModelSpec, model_spec
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.plan import Detail, plan_forecast
from tailwatch.market.data import Listing, MarketData
from tailwatch.market.loading import market_of_frames
from tailwatch.market.market import Market
from tailwatch.market.quotes import Quotes
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import revalue
from tailwatch.portfolio.stored import StoredHoldings
from tailwatch.pricing.schedules import add_months

PATHS, PARTS = 10_000, 6
ZERO_RATE_YEARS = (
    ("2008-12-16", "2015-12-15"),
    ("2020-03-16", "2022-03-15"),
)  # the Fed's range was 0 to 0.25%
FUNDS = {"SHY": "2Y", "IEF": "8.5Y", "TLT": "25Y"}
CHINESE_RATE = 0.025

Books = Mapping[str, Mapping[str, float]]  # the units of each instrument in each


def one_day(market: Market, spec: ModelSpec, day: date, terms: dict, books: Books) -> Iterator[dict]:
    """VaR, ES and the outcome of each book at each horizon, in money."""
    settings = PortfolioSettings(quantities=dict.fromkeys(terms, 1.0), value=1.0)
    plan = plan_forecast(Portfolio("all", settings, market, terms), spec, day, Detail.FIGURES)
    held, monte_carlo = plan.holdings, FitCache().fit(plan.sample).monte_carlo()
    sizes = np.array([[book.get(name, 0) for name in held.names] for book in books.values()]) * held.sizes
    weights, stated = (
        dict(zip(held.names, held.weights, strict=True)),
        {p.name: p.terms for p in held.positions},
    )
    paths = [monte_carlo.simulate()]
    for days in monte_carlo.horizons:
        after = realized_returns(market, [StoredHoldings(day, weights, stated, 1.0, None)], days, date.max)
        if after.empty:
            continue
        gains = np.sort(sizes @ revalue(held, monte_carlo.moves(days, paths)).unit_returns(range(len(terms))))
        outcomes, tail = sizes @ after["realized_return"].to_numpy()[1:], PATHS // 100
        for book, ordered, outcome in zip(books, gains, outcomes, strict=True):
            yield {
                "day": pd.Timestamp(day), "end": after["target_date"].iloc[0], "book": book, "days": days,
                "var": -ordered[tail], "es": -ordered[:tail].mean(), "mean": ordered.mean(),
                "outcome": outcome, "source": after["source"].iloc[0],
            }  # fmt: skip


def par_bond(day: date, yields: pd.Series, tenor: str, spread: str | None = None, over: float = 0) -> dict:
    quoted, years = yields.dropna(), years_in(tenor)
    coupon = max(np.interp(years, [years_in(own) for own in quoted.index], quoted) + over, 0) / 100
    return {
        "type": "bond",
        "coupon": coupon,
        "maturity": add_months(day, round(12 * years)),
        "spread": spread,
    }


def treasuries(model: Model, part: slice) -> pd.DataFrame:
    yields = read_prices("rates/ust_par_yields.csv.gz").dropna(how="all")
    market, spec = market_of_frames(None, QualitySettings(), {"USD": yields}), _spec(model, 1)
    ladder = ("1Y", "2Y", "3Y", "5Y", "7Y", "10Y")
    books = {f"{tenor} bullet": {tenor: 1} for tenor in ("6M", "2Y", "5Y", "10Y", "30Y")}
    books |= {"ladder, 1Y to 10Y": dict.fromkeys(ladder, 1)} | {fund: {own: 1} for fund, own in FUNDS.items()}
    rows = []
    for day, quoted in yields["2000":].iloc[part].iterrows():
        terms = {tenor: par_bond(day.date(), quoted, tenor) for book in books.values() for tenor in book}
        # Equal DV01 on each side, by the bonds' durations at par.
        short, long = ((1 - (1 + quoted[t] / 200) ** (-2 * years_in(t))) / quoted[t] for t in ("2Y", "10Y"))
        trades = {
            "2s10s steepener": {"2Y": long / short, "10Y": -1},
            "2s10s flattener": {"2Y": -long / short, "10Y": 1},
        }
        rows += one_day(market, spec, day.date(), terms, books | trades)
    figures, funds = pd.DataFrame(rows), read_prices("universe/etf_adjusted_close.csv.gz")
    for fund, tenor in FUNDS.items():
        own, prices = figures[figures["book"] == fund], funds[fund]
        earned = prices.reindex(own["end"]).to_numpy() / prices.reindex(own["day"]).to_numpy() - 1
        figures.loc[own.index, ["book", "source"]] = f"{tenor} par bond against {fund}", "market"
        figures.loc[own.index, "outcome"] = earned
    return figures


def corporates(model: Model, part: slice) -> pd.DataFrame:
    yields = read_prices("rates/ust_par_yields.csv.gz").dropna(how="all")
    spreads = {
        name: read_prices("rates/credit_spreads.csv.gz")[f"{name}_OAS"].dropna() for name in ("IG", "HY")
    }
    market, spec = (
        market_of_frames(None, QualitySettings(), {"USD": yields}, spreads),
        _spec(model, 1, 10),
    )
    held = {"IG": ("3Y", "5Y", "7Y", "10Y"), "HY": ("3Y", "5Y")}
    graded = {name: {f"{name} {tenor}": 1 for tenor in tenors} for name, tenors in held.items()}
    books = {
        "corporate book": graded["IG"] | graded["HY"],
        "its investment grade": graded["IG"],
        "its high yield": graded["HY"],
    }
    rows = []
    for day, quoted in yields["2000" : min(own.index[-1] for own in spreads.values())].iloc[part].iterrows():
        terms = {
            f"{name} {tenor}": par_bond(day.date(), quoted, tenor, name, spreads[name].asof(day))
            for name, tenors in held.items()
            for tenor in tenors
        }
        rows += one_day(market, spec, day.date(), terms, books)
    return pd.DataFrame(rows)


def options(model: Model, part: slice) -> pd.DataFrame:
    """The first expiry beyond 25 days, the strike nearest to spot, and the forward from put-call parity."""
    chain = pd.read_csv(
        reference_data() / "options/sse50etf_options.csv.gz", parse_dates=["date", "expiry"]
    ).dropna()
    etf, volatility = (
        read_prices("options/sse50etf_spot.csv"),
        read_prices("options/sse50etf_atm_vol_45d.csv"),
    )
    chain["years"] = (chain["expiry"] - chain["date"]).dt.days / 365
    chain["forward"] = chain["strike"] + (chain["call"] - chain["put"]) * np.exp(
        CHINESE_RATE * chain["years"]
    )
    chain["apart"] = (chain["strike"] - chain["date"].map(etf["close"])).abs()
    # Strikes are restated when the fund pays a dividend, so the day before one is left out.
    eves = etf.index[:-1][etf["dividend"].to_numpy()[1:] > 0]
    usable = chain[(chain["date"] >= "2017-03-30") & (chain["years"] > 25 / 365) & ~chain["date"].isin(eves)]
    chosen = usable.sort_values(["date", "expiry", "apart"]).drop_duplicates("date").iloc[part]
    base = market_of_frames(
        etf[["close"]].set_axis(["ETF"], axis=1),
        QualitySettings(),
        {"CNY": CHINESE_RATE},
        None,
        {"ETF": volatility},
    )
    listings, series = (
        list(base.data),
        chain.drop_duplicates(["date", "expiry", "strike"]).groupby(["expiry", "strike"]),
    )
    for expiry, strike in set(zip(chosen["expiry"], chosen["strike"], strict=True)):
        own = series.get_group((expiry, strike))
        for column in ("call", "put", "forward"):
            name = f"{column} {expiry:%F} {strike}"
            listings.append(
                Listing("price", name, Quotes(name, own["date"].to_numpy("M8[D]"), own[column].to_numpy()))
            )
    market, spec, rows = Market(MarketData(listings), curves=base.curves), _spec(model, 1), []
    for row in chosen.itertuples():
        call, put, forward = (
            f"{column} {row.expiry:%F} {row.strike}" for column in ("call", "put", "forward")
        )
        alike = {
            "type": "option",
            "underlying": "ETF",
            "strike": row.strike,
            "expiry": row.expiry.date(),
            "forward": forward,
        }
        held = {"call": [call], "put": [put], "straddle": [call, put]}
        books = {
            f"{side} {name}": dict.fromkeys(names, sign)
            for name, names in held.items()
            for side, sign in (("long", 1), ("short", -1))
        }
        rows += one_day(
            market,
            spec,
            row.date.date(),
            {call: alike | {"right": "call"}, put: alike | {"right": "put"}},
            books,
        )
    return pd.DataFrame(rows).query("source == 'market'")


def _spec(model: Model, *horizons: int) -> ModelSpec:
    return model_spec("default", model, Simulation(paths=PATHS, horizons=horizons, confidence=(0.99,)))


def summary(figures: pd.DataFrame, by_rates: bool) -> Iterator[list[object]]:
    """A bill's VaR can be near nil after its interest, so the last ratio is without the expected gain."""
    for (book, days), own in figures.dropna().groupby(["book", "days"], sort=False):
        breached = -own["outcome"] > own["var"]
        at_zero = np.any([own["day"].between(*span) for span in ZERO_RATE_YEARS], axis=0)
        rates = [f"{breached[part].mean():.2%}" if by_rates else "" for part in (at_zero, ~at_zero)]
        ratio, centred = own["es"] / own["var"], (own["es"] + own["mean"]) / (own["var"] + own["mean"])
        ratios = (f"{figure:.2f}" for figure in (ratio.median(), ratio.max(), centred.max()))
        yield [book, days, own["source"].iloc[0], len(own), f"{breached.mean():.2%}", *rates, *ratios]


STUDIES = {"treasuries": treasuries, "corporates": corporates, "options": options}
HEADER = ["Book", "Days", "Source", "Count", "Breaches", "At zero", "Else", "ES/VaR", "At most", "Centred"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="Keeps each day's figures, so that a run resumes.")
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--parts", type=int, default=PARTS, help=f"How many of every {PARTS} days to take.")
    parser.add_argument("--method", help="Instead of the default model.")
    given = parser.parse_args()
    model = Model(**{"method": given.method} if given.method else {})
    given.folder.mkdir(parents=True, exist_ok=True)
    for study in given.studies or STUDIES:
        files = [given.folder / f"{study}-{model.method}-{part}.parquet" for part in range(given.parts)]
        for part, file in enumerate(files):
            if not file.exists():
                STUDIES[study](model, slice(part, None, PARTS)).to_parquet(file)
        figures = pd.concat(map(pd.read_parquet, files), ignore_index=True)
        show(study.capitalize(), HEADER, list(summary(figures, by_rates=study != "options")))
