"""The cost of revaluing, against a QuantLib loop and a fund of stocks: python -m benchmarks.instruments"""

import subprocess
import sys
import time
from datetime import date, timedelta

import numpy as np
import pandas as pd
import psutil
import QuantLib as ql

from benchmarks.markets import MANY_STOCKS_FILE, read_prices
from benchmarks.support import best_seconds, show
from tailwatch import estimate_risk
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.quality import QualitySettings
from tailwatch.factors.scenarios import FactorMoves, Scenarios
from tailwatch.market.loading import market_of_frames
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import revalue

TODAY = date(2022, 11, 15)
SCENARIOS, LOOPED = 100_000, 1_000
YEARS = ql.Actual365Fixed()


def market_data() -> dict:
    volatilities = read_prices("options/cboe_vol_indices.csv.gz")[["VIX", "VIX3M", "VIX6M"]]
    return {
        "curves": {"USD": read_prices("rates/ust_par_yields.csv.gz")["2015":]},
        "spreads": {"IG": read_prices("rates/credit_spreads.csv.gz")["IG_OAS"]["2015":]},
        "volatilities": {"SPY": volatilities["2015":].set_axis(["30D", "3M", "6M"], axis=1)},
    }


def bonds(count: int) -> dict:
    """From half a year to 30 years, evenly; every other one has a spread."""
    days = np.linspace(180, 10_900, count).astype(int).tolist()
    return {
        f"B{n:03}": {
            "type": "bond",
            "coupon": 0.04,
            "maturity": TODAY + timedelta(day),
            "spread": "IG" if n % 2 else None,
        }
        for n, day in enumerate(days)
    }


def options(spots: pd.Series, count: int, american: int) -> dict:
    """Up to two years, and some expire inside 20 days."""
    random = np.random.default_rng(1)
    return {
        f"O{n:03}": {
            "type": "option", "underlying": (name := spots.index[n % len(spots)]),
            "right": ("call", "put")[n % 2], "strike": spots[name] * random.uniform(0.85, 1.15),
            "expiry": TODAY + timedelta(int(random.integers(3, 730))),
            "multiplier": 100, "dividend_yield": 0.015, "volatilities": "SPY",
            "exercise": "american" if n < american else "european",
        }
        for n in range(count)
    }  # fmt: skip


def quantlib_seconds(position, later: Scenarios) -> float:
    """For one scenario: it sets quotes, or links a curve that is already built, and asks for a value."""
    terms, now = position.instrument, ql.Date.from_date(later.day)
    ql.Settings.instance().evaluationDate = now
    if terms.type == "bond":
        curve, handle = later.curve("USD"), ql.RelinkableYieldTermStructureHandle()
        dates = [now + round(365 * years) for years in (0, *curve.times)]
        curves = [
            ql.DiscountCurve(dates, [1, *np.exp(-curve.times * rates)], YEARS)
            for rates in curve.rates.T[:LOOPED]
        ]
        schedule = ql.MakeSchedule(
            now - 200, ql.Date.from_date(terms.maturity), ql.Period("6M"), backwards=True
        )
        theirs = ql.FixedRateBond(0, 1.0, schedule, [terms.coupon], ql.ActualActual(ql.ActualActual.ISMA))
        theirs.setPricingEngine(ql.DiscountingBondEngine(handle))
        return best_seconds(lambda: [(handle.linkTo(each), theirs.NPV()) for each in curves]) / LOOPED
    spot, volatility, rate = (ql.SimpleQuote(0.0) for _ in range(3))
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(spot),
        ql.YieldTermStructureHandle(ql.FlatForward(now, terms.dividend_yield, YEARS)),
        ql.YieldTermStructureHandle(ql.FlatForward(now, ql.QuoteHandle(rate), YEARS)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(now, ql.NullCalendar(), ql.QuoteHandle(volatility), YEARS)
        ),
    )
    expiry, american, years = (
        ql.Date.from_date(terms.expiry),
        terms.exercise == "american",
        terms.years_left(later),
    )
    payoff = ql.PlainVanillaPayoff(1 if terms.right == "call" else -1, terms.strike)
    theirs = ql.VanillaOption(
        payoff, ql.AmericanExercise(now, expiry) if american else ql.EuropeanExercise(expiry)
    )
    fast = ql.QdFpAmericanEngine.fastScheme()
    theirs.setPricingEngine(
        ql.QdFpAmericanEngine(process, fast) if american else ql.AnalyticEuropeanEngine(process)
    )
    states = np.column_stack([terms.spot(later), later.volatility("SPY", years), terms.rates(later)[0]])[
        :LOOPED
    ].tolist()
    return (
        best_seconds(
            lambda: [
                (spot.setValue(s), volatility.setValue(v), rate.setValue(r), theirs.NPV())
                for s, v, r in states
            ]
        )
        / LOOPED
    )


def against_quantlib() -> None:
    prices = read_prices("universe/etf_adjusted_close.csv.gz")[["SPY"]]
    market, spots, rows = (
        market_of_frames(prices, QualitySettings(), **market_data()),
        prices.loc[str(TODAY)],
        [],
    )
    treasuries = {name: terms | {"spread": None} for name, terms in bonds(20).items()}
    for kind, terms in (
        ("Bond", treasuries),
        ("European option", options(spots, 20, 0)),
        ("American option", options(spots, 20, 20)),
    ):
        settings = PortfolioSettings(quantities=dict.fromkeys(terms, 1))
        held = Portfolio("", settings, market, terms).holdings_on(TODAY)
        factors = tuple(held.today.levels)
        sizes = [[{"price": 0.015, "vol": 0.07}.get(factor.kind, 0.0007)] for factor in factors]
        drawn = (np.random.default_rng(1).standard_normal((len(factors), SCENARIOS)) * sizes).astype(
            np.float32
        )
        moves = FactorMoves(factors, [drawn], 1, simulated=True)
        ours = best_seconds(lambda: revalue(held, moves).returns(), 5) / len(terms) / SCENARIOS  # noqa: B023
        later = Scenarios(TODAY, held.today.levels, moves)
        theirs = np.mean([quantlib_seconds(position, later) for position in held.positions])
        rows.append([kind, f"{ours * 1e9:.1f}", f"{theirs * 1e9:,.0f}", f"{theirs / ours:.0f}"])
    show("Nanoseconds for one position in one scenario", ["", "revalue", "QuantLib", "Ratio"], rows)


def stocks(count: int) -> pd.DataFrame:
    """The real ones, and then copies that keep the market's moves and take their own from other days."""
    returns = np.log(read_prices(MANY_STOCKS_FILE)[: str(TODAY)].iloc[-1001:].dropna(axis=1)).diff().fillna(0)
    common = returns.mean(axis=1).to_numpy()[:, None]
    copies = [common + np.roll(returns.to_numpy() - common, 101 * copy, axis=0) for copy in range(3)]
    return pd.DataFrame(100 * np.exp(np.hstack(copies)[:, :count].cumsum(axis=0)), returns.index).add_prefix(
        "S"
    )


def fund(mixed: bool) -> float:
    """CPU seconds of `estimate_risk`: checks, fits, paths, revaluing, measures, the fan and sensitivities."""
    prices = stocks(500 if mixed else 1200)
    terms = bonds(500) | options(prices.iloc[-1], 200, 50) if mixed else {}
    held = dict.fromkeys(prices, 1000) | {name: 100_000 if name[0] == "B" else 10 for name in terms}
    given = {"instruments": terms, **market_data()} if mixed else {}
    estimate_risk(
        prices, quantities={name: held[name] for name in ("S0", *list(terms)[499:501])}, paths=1000, **given
    )
    start = time.process_time()
    estimate_risk(prices, quantities=held, paths=SCENARIOS, horizons=[1, 20], **given)
    return time.process_time() - start


def against_stocks() -> None:
    figures = {}
    for name, which in (
        ("1,200 stocks", "stocks"),
        ("500 stocks, 500 bonds, 150 European and 50 American options", "mixed"),
    ):
        child, peak = psutil.Popen([sys.executable, "-m", __spec__.name, which], stdout=subprocess.PIPE), 0
        while child.poll() is None:
            peak = max(peak, child.memory_info().rss)
            time.sleep(0.02)
        figures[name] = float(child.stdout.read()), peak / 1e9
    rows = [
        [name, f"{seconds:.1f}", f"{seconds / figures['1,200 stocks'][0]:.2f}", f"{peak:.2f}"]
        for name, (seconds, peak) in figures.items()
    ]
    show("100,000 paths at 1 and 20 days", ["Fund", "CPU seconds", "Ratio", "Peak GB"], rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(fund(sys.argv[1] == "mixed"))
    else:
        against_quantlib()
        against_stocks()
