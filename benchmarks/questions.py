"""Groups, active risk, `what-if` and `hedge`: python -m benchmarks.questions [PART...] [--folder DIR]

active: 50 stocks against the S&P 500, through the real backfill, which resumes in the same --folder.
refit: `what-if` against a full run of the traded book. hedge: against the closed form, on normal returns.
speed: `what-if` and `hedge` against `var`, as whole commands.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import tailwatch
from benchmarks import markets
from benchmarks.support import best_seconds, reference_data, show

HELD = dict.fromkeys(markets.FIFTY, 0.02)
MODEL = {"method": "factor-copula"}
DAYS = ("2013-06-28", "2016-06-30", "2020-03-31", "2022-12-28")
TRADES = {
    "A millionth, held": {"AAPL": 1e-6},
    "A millionth, new": {"NVDA": 1e-6},
    "Switch 2%, held": {"AAPL": 0.02, "KO": -0.02},
    "Buy 20%, new": {"NVDA": 0.2},
    "Sell 100% in the index": {"SP500": -1.0},
}
SMALL_BOOK_TRADES = {"Buy 20%, new": {"NVDA": 0.2}, "Hedge the dollar": {"USD": -1.0}}


def prices_of(names: list[str]) -> pd.DataFrame:
    index = markets.read_prices(markets.INDEX_FILE).iloc[:, 0].rename("SP500")
    return markets.read_prices(markets.MANY_STOCKS_FILE)[names].join(index, how="inner")


def project_of(
    folder: Path,
    prices: pd.DataFrame,
    portfolio: dict[str, object],
    model: object = None,
    **simulation: object,
) -> tailwatch.Project:
    settings = {"prices": prices, "portfolios": {"main": portfolio}, "models": {"default": model or MODEL}}
    return tailwatch.Project.create(settings | {"simulation": simulation}, folder)


def active(folder: Path) -> None:
    sectors = pd.read_csv(reference_data() / "universe/sp500_sectors.csv").iloc[:, :2]
    held = {"weights": HELD, "benchmark": "SP500", "tags": sectors.set_axis(["asset", "sector"], axis=1)}
    project = project_of(folder, prices_of([*HELD]), held, paths=10_000, horizons=[1], confidence=[0.99])
    project.backfill("2012-01-01", "2022-12-31")
    score = project.backtest(active=True).iloc[0]
    bias = project.sql("SELECT stddev(active_return / tracking_error) FROM active_outcomes").iloc[0, 0]
    gap = project.sql(
        """SELECT max(abs(parts / var - 1)) FROM (FROM risk WHERE asset IS NULL)
        JOIN (SELECT as_of, tag, sum(component_var) AS parts FROM group_risk GROUP BY ALL) USING (as_of)"""
    ).iloc[0, 0]
    breaches = f"{score['n_breaches']} of {score['n_tested']:,}"
    show(
        "50 stocks against the S&P 500: one-day 99% active VaR",
        ["Bias", "Breaches", "Kupiec p", "Grade", "Groups' sum over VaR, less 1"],
        [[f"{bias:.3f}", breaches, f"{score['kupiec_p_value']:.2f}", score["grade"], f"{gap:.0e}"]],
    )


def refit(folder: Path) -> None:
    fifty = {"prices": prices_of([*HELD, "NVDA"]), "portfolios": {"main": {"weights": HELD}}}
    five = dict.fromkeys(("AAPL", "JPM", "KO", "PFE", "XOM"), 0.2)
    in_euros = {
        "prices": {"file": prices_of([*five, "NVDA"]), "currency": "USD"},
        "rates": {"file": markets.read_prices(markets.RATES_FILE)[["USD"]], "base": "EUR"},
        "portfolios": {"main": {"weights": five, "currency": "EUR"}},
    }
    _against_runs("50 stocks", fifty, TRADES, [1], folder)
    _against_runs("5 stocks held in euros", in_euros, SMALL_BOOK_TRADES, [1, 10], folder)


def _against_runs(book: str, settings: dict, trades: dict, horizons: list[int], folder: Path) -> None:
    held, rows = settings["portfolios"]["main"], []
    settings |= {"models": {"default": MODEL}, "simulation": {"horizons": horizons, "confidence": [0.99]}}
    for name, changes in trades.items():
        weights = pd.Series(held["weights"]).add(pd.Series(changes), fill_value=0)
        both = {"main": held, "traded": held | {"weights": weights}}
        project = tailwatch.Project.create(settings | {"portfolios": both}, folder)
        tried = pd.concat(project.what_if(changes, portfolio="main", as_of=day).risk for day in DAYS)
        ran = pd.concat(project.estimate(portfolio="traded", as_of=day).risk for day in DAYS)
        found = tried.merge(ran[ran["asset"].isna()], on=["as_of", "horizon_days"])
        for horizon, own in found.groupby("horizon_days"):
            change, gap = (
                (own["var_change"] / own["var_before"]).abs(),
                (own["var_after"] / own["var"] - 1).abs(),
            )
            figures = gap.mean(), gap.max(), np.sqrt(2) * (own["var_se"] / own["var"]).mean()
            rows.append([name, horizon, f"{change.max():.4%}", *(f"{figure:.1%}" for figure in figures)])
    header = ["Trade", "Days", "Largest change in VaR", "Mean gap", "Largest gap", "Error between two runs"]
    show(f"`what-if` against a full run: {book}, at 99%, on {len(DAYS)} days", header, rows)


def hedge(folder: Path, samples: int = 8) -> None:
    volatility = np.array([0.01, 0.015, 0.012])
    covariance = np.array([[1, 0.5, 0.8], [0.5, 1, 0.6], [0.8, 0.6, 1]]) * np.outer(volatility, volatility)
    exact, dates, rows = (
        -covariance @ [0.6, 0.4, 0] / volatility**2,
        pd.bdate_range("2018-01-01", periods=1001),
        [],
    )
    for model in (MODEL, {"method": "copula"}):
        ratios = []
        for seed in range(samples):
            returns = (
                np.random.default_rng(seed).standard_normal((1001, 3)) @ np.linalg.cholesky(covariance).T
            )
            prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, list("ABC"))
            project = project_of(folder, prices, {"weights": {"A": 0.6, "B": 0.4}}, model)
            ratios.append(project.hedge(list("ABC")).trades.set_index("asset")["trade"].sort_index() / exact)
        means, spreads = np.mean(ratios, axis=0), np.std(ratios, axis=0, ddof=1)
        rows.append([model["method"], *(f"{m:.3f} +- {s:.3f}" for m, s in zip(means, spreads, strict=True))])
    title = f"`hedge` over the closed form: mean and spread in {samples} samples of 1,000 normal returns"
    show(title, ["Method", "Held", "Held", "New"], rows)


def speed(folder: Path) -> None:
    prices, rows = markets.read_prices(markets.MANY_STOCKS_FILE).iloc[-1100:].dropna(axis=1), []

    def seconds(*arguments: str) -> float:
        command = [sys.executable, "-m", "tailwatch.cli", *arguments]
        return best_seconds(
            lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True),
            repeats=1,
            clock=lambda: os.times().children_user + os.times().children_system,
        )

    for count, method in ((50, "factor-copula"), (400, "factor-copula"), (50, "copula")):
        *held, new = prices.columns[: count + 1]
        weights = dict.fromkeys(held, 1 / count)
        project_of(folder, prices[[*held, new]], {"weights": weights}, {"method": method})
        listed = ",".join(f"{name}={weight}" for name, weight in weights.items())
        var = seconds("var", "prices.parquet", "--weights", listed, "--model", f"method={method}")
        others = (("what-if", f"{held[0]}=1%"), ("what-if", f"{new}=1%"), ("hedge",))
        rows.append([count, method, f"{var:.1f}", *(f"{seconds(*other) / var:.2f}" for other in others)])
    header = ["Stocks", "Method", "var, CPU s", "what-if, held", "what-if, new", "hedge, each position"]
    show("Whole commands over `var`, at 100,000 paths", header, rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (active, refit, hedge, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--folder", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.parts or parts:
            parts[name]((given.folder or Path(scratch)) / name)
