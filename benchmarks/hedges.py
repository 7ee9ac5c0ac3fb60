"""Hedged books and time zones, by real backfills: python -m benchmarks.hedges FOLDER [fifty|random|world]...

The warehouses stay in FOLDER, so an interrupted run resumes and a second one only scores.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import markets
from benchmarks.studies import Study, backfill, portfolio_table, price_table
from benchmarks.support import reference_data, show
from tailwatch.analysis.track_record import Selection
from tailwatch.forecast.models.top_down import USUAL_RATIO
from tailwatch.risk.backtests.losses import pinball_loss
from tailwatch.risk.backtests.scorecard import score_forecasts
from tailwatch.risk.backtests.series import ForecastSeries
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.spec import MarginalSpec
from tailwatch.warehouse import Warehouse
from tailwatch.warehouse.records.track_records import read_track_records

Books = dict[str, dict[str, float]]

FIRST, LAST, LEVEL, WINDOW = "2011-12-20", "2022-12-31", 0.99, 1000
RANDOM_SEED, RANDOM_SIZES = 13, (6, 6, 8, 8, 8, 10, 10, 12)
WORLD = {
    "four": dict.fromkeys(("SPX", "DAX", "N225", "HSI"), 0.25),
    "spx_less_nikkei": {"SPX": 1, "N225": -1},
}


def stock_prices() -> pd.DataFrame:
    """With the S&P 500, and a basket of the fifty that is brought back to equal parts each day."""
    prices = markets.read_prices(markets.MANY_STOCKS_FILE).copy()
    basket = 100 * (1 + prices[list(markets.FIFTY)].pct_change().mean(axis=1).fillna(0)).cumprod()
    return prices.assign(BASKET=basket, SP500=markets.read_prices(markets.INDEX_FILE).iloc[:, 0]).dropna()


def fifty_books() -> Books:
    long = dict.fromkeys(markets.FIFTY, 0.02)
    return {
        "long": long,
        "less_half_sp500": long | {"SP500": -0.5},
        "less_sp500": long | {"SP500": -1},
        "less_own_basket": long | {"BASKET": -0.9},
        "xom_less_cvx": {"XOM": 1, "CVX": -1},
    }


def random_books() -> Books:
    """Eight long, eight long/short, seven hedged with the index, and seven pairs within an industry."""
    rng, books = np.random.default_rng(RANDOM_SEED), {}
    industry = pd.read_csv(reference_data() / "universe/sp500_sectors.csv", index_col=0)["sub_industry"]
    industry = industry[industry.index.isin(stock_prices().columns)]
    for number, size in enumerate(RANDOM_SIZES):
        held = rng.choice(industry.index, size, replace=False).tolist()
        weights = rng.dirichlet(np.full(size, 4)).round(4)
        books[f"long_{number}"] = dict(zip(held, weights.tolist(), strict=True))
        books[f"long_short_{number}"] = dict(
            zip(held, (weights * np.resize([2, -2], size)).tolist(), strict=True)
        )
        if number < 7:
            books[f"hedged_{number}"] = books[f"long_{number}"] | {"SP500": -1}
    peers = [group.index for _, group in industry.groupby(industry) if len(group) > 1]
    for number, group in enumerate(rng.choice(len(peers), 7, replace=False)):
        books[f"pair_{number}"] = dict(
            zip(rng.choice(peers[group], 2, replace=False).tolist(), (1, -1), strict=True)
        )
    return books


def study_of(name: str, folder: Path) -> tuple[Study, Books]:
    if name == "world":
        settings = price_table(markets.WORLD_FILE) + "".join(portfolio_table(*book) for book in WORLD.items())
        return Study(settings, "1998-03-01", "2024-12-31", ("default", "copula"), horizon=20), WORLD
    books, file = fifty_books() if name == "fifty" else random_books(), folder.resolve() / f"{name}.csv"
    stock_prices()[sorted({asset for book in books.values() for asset in book})].to_csv(file)
    settings = price_table(file) + "".join(portfolio_table(*book) for book in books.items())
    return Study(settings, FIRST, LAST, ("default", "copula") if name == "fifty" else ("default",)), books


def top_down_var(returns: pd.Series, days: np.ndarray) -> np.ndarray:
    """The yardstick: GJR with filtered quantiles, on the book's own last returns."""
    values, spec = returns.to_numpy(), MarginalSpec(tails="empirical")
    fits = (
        fit_marginal(values[end - WINDOW : end], spec) for end in returns.index.searchsorted(days, "right")
    )
    tail = np.array([1 - LEVEL])
    return -np.array(
        [f.dynamics.next_mean + f.dynamics.next_sigma * f.distribution.quantile(tail)[0] for f in fits]
    )


def records(warehouse: Path) -> Iterator[tuple[str, str, ForecastSeries]]:
    with Warehouse(warehouse).snapshot() as snapshot:
        for record in read_track_records(snapshot, Selection(confidence=[LEVEL])):
            yield record.key.portfolio, record.key.model, record.series.non_overlapping()


def show_hedges(name: str, warehouse: Path, books: Books) -> None:
    returns, rows = stock_prices().pct_change().dropna(), []
    for book, model, series in records(warehouse):
        card, weights = score_forecasts(series), pd.Series(books[book])
        yardstick = top_down_var(returns[weights.index] @ weights, series.as_of)
        loss = card.pinball_loss / pinball_loss(series.realized, yardstick, series.tail_probability).mean()
        bias, kupiec, ratios = card.bias.statistic, card.tests["kupiec"].p_value, series.var / yardstick
        warns = np.mean(np.abs(np.log(ratios)) > np.log(USUAL_RATIO))
        counts = f"{card.n_breaches}/{card.n_tested}", np.sum(series.pit > LEVEL)
        gain = np.mean(series.realized / series.volatility)
        figures = f"{bias:.2f}", f"{kupiec:.3f}", f"{loss:.3f}", f"{gain:+.2f}", f"{warns:.2%}"
        rows.append([book, model, *counts, *figures])
    header = ["Book", "Model", "Breaches", "As large gains", "Bias", "Kupiec", "Loss", "Gain", "Check warns"]
    show(f"{name}: Loss is over top-down's, and Gain is a day's mean in forecast volatilities", header, rows)


def show_world(warehouse: Path) -> None:
    cards = [(book, model, score_forecasts(series)) for book, model, series in records(warehouse)]
    rows = [
        [book, model, f"{c.n_breaches}/{c.n_tested}", f"{c.bias.statistic:.2f}"] for book, model, c in cards
    ]
    show("Twenty days across time zones", ["Book", "Model", "Breaches", "Bias"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the settings and warehouses are kept")
    parser.add_argument("studies", nargs="*", default=["fifty", "random", "world"])
    parser.add_argument("--every", type=int, help="forecast only every Nth day")
    parser.add_argument("--models", nargs="+", help="backfill only these")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--score-only", action="store_true", help="skip the backfills")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - {"fifty", "random", "world"}:
        parser.error(f"no study is named {', '.join(unknown)}")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.studies:
        study, books = study_of(name, arguments.folder)
        if not arguments.score_only:
            backfill(
                name,
                replace(study, every=arguments.every),
                arguments.folder,
                arguments.workers,
                arguments.models,
            )
        if name == "world":
            show_world(arguments.folder / name)
        else:
            show_hedges(name, arguments.folder / name, books)


if __name__ == "__main__":
    main()
