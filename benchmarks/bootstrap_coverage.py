"""How often the bootstrap intervals of `compare` hold the true VaR, on prices from a known model."""

import numpy as np
import pandas as pd
from scipy import stats

from tailwatch.analysis.comparison_checks import COVERAGE, Estimate, intervals, resample
from tailwatch.analysis.var_attribution import ComparedForecasts, StoredForecast
from tailwatch.config.model import Model, Simulation
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.forecast.model_spec import model_spec
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.pipeline import make_forecast
from tailwatch.forecast.plan import Plan, plan_forecast
from tailwatch.market.data import MarketData
from tailwatch.market.files.prices import quotes_from_frame
from tailwatch.market.market import Market
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.stored import StoredHoldings
from tailwatch.risk.blas import single_threaded_blas

HISTORIES, REPLICATES, WINDOW, GAP, BURN_IN = 150, 39, 1000, 250, 200
NU, CORRELATION, CONFIDENCE = 6, 0.5, 0.99


def shocks(rng: np.random.Generator, count: int) -> np.ndarray:
    """Bivariate t of unit variance."""
    distribution = stats.multivariate_t(shape=[[1, CORRELATION], [CORRELATION, 1]], df=NU)
    return distribution.rvs(count, random_state=rng) * np.sqrt((NU - 2) / NU)


def history(rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """GJR prices, and on each day the true volatility of the next."""
    z = shocks(rng, BURN_IN + WINDOW + GAP)
    variance, returns, sigmas = np.full(2, 1e-4), np.empty_like(z), np.empty_like(z)
    for day, shock in enumerate(z):
        returns[day] = np.sqrt(variance) * shock
        variance = 2e-6 + (0.04 + 0.08 * (shock < 0)) * returns[day] ** 2 + 0.9 * variance
        sigmas[day] = np.sqrt(variance)
    dates = pd.bdate_range("2010-01-01", periods=len(z))
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, ["A", "B"]), sigmas


def as_stored(plan: Plan, fits: FitCache) -> StoredForecast:
    var = float(make_forecast(plan, fits).measures[0].var[0, 0])
    return StoredForecast(
        plan.fingerprint,
        "",
        StoredHoldings(plan.key.as_of, {}, {}, None, None),
        {(1, CONFIDENCE): (var, 0.0)},
    )


def one_history(number: int, many_shocks: np.ndarray) -> dict[str, float]:
    prices, sigmas = history(np.random.default_rng(number))
    market = Market(MarketData.from_prices(quotes_from_frame(prices)))
    simulation = Simulation(horizons=(1,), confidence=(CONFIDENCE,), seed=number)
    spec = model_spec("", Model(window=WINDOW, correlation="constant"), simulation)
    portfolio, fits, days = (
        Portfolio("", PortfolioSettings(weights="equal"), market),
        FitCache(),
        [-1 - GAP, -1],
    )
    plans = [plan_forecast(portfolio, spec, prices.index[day].date()) for day in days]
    pair = ComparedForecasts(*plans, *(as_stored(plan, fits) for plan in plans))
    found = intervals(
        pair, resample([Estimate.from_plan(plan, fits) for plan in plans], range(REPLICATES))
    ).iloc[0]
    before, after = (
        -np.quantile(np.expm1(many_shocks * sigmas[day]) @ [0.5, 0.5], 1 - CONFIDENCE) for day in days
    )
    truth = {"before": before, "after": after, "change": after - before}
    return {name: found[f"{name}_low"] <= true <= found[f"{name}_high"] for name, true in truth.items()}


def main() -> None:
    many_shocks = shocks(np.random.default_rng(HISTORIES), 1_000_000)
    with single_threaded_blas():
        covered = pd.DataFrame([one_history(number, many_shocks) for number in range(HISTORIES)])
    error = np.sqrt(COVERAGE * (1 - COVERAGE) / HISTORIES)
    print(f"Nominal {COVERAGE:.0%}; standard error {error:.1%} over {HISTORIES} histories")
    for name, share in covered.mean().items():
        print(f"{name:7} {share:.1%}")


if __name__ == "__main__":
    main()
