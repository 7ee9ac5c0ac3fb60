"""Compares candidates for the default model on prices up to 2012: python -m benchmarks.selection [NAME...]

Each candidate changes one or two settings of a base model. To keep that affordable, marginals are fitted
every REFIT_DAYS days and their variances carried forward in between; the copula is fitted daily. Single
assets are scored in closed form; portfolios are simulated, on the same random numbers for every candidate.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from benchmarks import markets
from benchmarks.support import show
from tailwatch.risk.arrays import Matrix
from tailwatch.risk.backtests import coverage, losses
from tailwatch.risk.copulas.fit import fit_copula
from tailwatch.risk.copulas.spec import CopulaSpec
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.marginals.spec import MarginalSpec
from tailwatch.risk.simulation.model import CopulaShocks, PathModel
from tailwatch.risk.simulation.paths import PathSimulator, Seed

REFIT_DAYS = 20
PATHS = 8192
VAR_TAIL, ES_TAIL = 0.01, 0.025
_ES_GRID = (np.arange(500) + 0.5) / 500 * ES_TAIL
_MARGINAL = MarginalSpec("constant", "gjr", "skew-t", "gpd", 0.1)
_COPULA = CopulaSpec("t", "kendall", "full", "market-dcc")


@dataclass(frozen=True)
class Candidate:
    window: int = 1000
    marginal: MarginalSpec = _MARGINAL
    copula: CopulaSpec = _COPULA
    on_portfolios: bool = False


BASE = Candidate(on_portfolios=True)
CANDIDATES = {
    "base": BASE,
    "dcc": replace(BASE, copula=replace(BASE.copula, dynamics="dcc")),
    "constant": replace(BASE, copula=replace(BASE.copula, dynamics="constant")),
    "gaussian": replace(BASE, copula=replace(BASE.copula, family="gaussian")),
    "window-500": Candidate(500),
    "window-1500": replace(BASE, window=1500),
    "window-2500": Candidate(2500),
    "mean-zero": replace(BASE, marginal=replace(BASE.marginal, mean="zero")),
    "garch": replace(BASE, marginal=replace(BASE.marginal, volatility="garch")),
    "normal": Candidate(marginal=replace(BASE.marginal, innovations="normal")),
    "parametric": Candidate(marginal=replace(BASE.marginal, tails="parametric")),
    "tail-5%": Candidate(marginal=replace(BASE.marginal, tail_share=0.05)),
    "tail-15%": Candidate(marginal=replace(BASE.marginal, tail_share=0.15)),
}


@dataclass(frozen=True, eq=False)
class Market:
    returns: Matrix  # (days, assets) of log returns
    first: int  # the first day that is forecast
    portfolios: dict[str, Matrix]  # (portfolios, assets) of weights, scored as a group


@dataclass(frozen=True, eq=False)
class Stretch:
    """One fit, and the days that it serves. Matrices are (days, assets)."""

    start: int
    marginals: list[Marginal]
    sigmas: Matrix
    residuals: Matrix


@cache
def load_markets() -> dict[str, Market]:
    def returns(prices: pd.DataFrame) -> pd.DataFrame:
        return prices.loc[: str(markets.LAST_DAY_OF_CHOICE)].apply(np.log).diff().dropna()

    stocks = returns(markets.read_prices(markets.STOCKS_FILE))
    currencies = returns(1 / markets.read_prices(markets.RATES_FILE)[list(markets.CURRENCIES)])
    rng = np.random.default_rng(0)
    stock_portfolios = {
        "equal weight": np.full((1, 20), 0.05),
        "long/short": np.array([[markets.LONG_SHORT[name] for name in stocks]]),
        "10 random, 5 long": rng.permuted(np.tile([0.2] * 5 + [0.0] * 15, (10, 1)), axis=1),
    }
    currency_portfolios = {
        "currency basket": np.full((1, 8), 0.125),
        "10 random FX spreads": rng.permuted(np.tile([0.25, -0.25], (10, 4)), axis=1),
    }
    first = int(np.sum(stocks.index < "2000-01-04"))
    others = returns(markets.read_prices(markets.MANY_STOCKS_FILE)).sample(40, axis=1, random_state=0)
    return {
        "20 stocks": Market(stocks.to_numpy(), first, stock_portfolios),
        "20 stocks, 1990s": Market(
            stocks.to_numpy()[:first], 1000, {"equal weight, 1990s": np.full((1, 20), 0.05)}
        ),
        "40 other stocks": Market(
            others.to_numpy(), 400, {"equal weight, 40 others": np.full((1, 40), 0.025)}
        ),
        "8 currencies": Market(currencies.to_numpy(), 1000, currency_portfolios),
    } | {
        name: Market(returns(markets.read_prices(file)).to_numpy(), 1000, {})
        for name, file in markets.MCNEIL_FREY_FILES.items()
    }


@cache
def stretches(market: Market, window: int, spec: MarginalSpec) -> list[Stretch]:
    made = []
    for start in range(market.first, len(market.returns), REFIT_DAYS):
        fits = [fit_marginal(column, spec) for column in market.returns[max(start - window, 0) : start].T]
        mu, omega, alpha, gamma, beta, sigma = (
            np.array([getattr(fit.dynamics, name) for fit in fits])
            for name in ("mu", "omega", "alpha", "gamma", "beta", "next_sigma")
        )
        shocks = market.returns[start : start + REFIT_DAYS] - mu
        sigmas = np.empty_like(shocks)
        for day, shock in enumerate(shocks):
            sigmas[day] = sigma
            sigma = np.sqrt(omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * sigma**2)
        made.append(Stretch(start, fits, sigmas, shocks / sigmas))
    return made


def asset_forecasts(fitted: list[Stretch]) -> Matrix:
    """(3, days, assets): the VaR at VAR_TAIL, and the VaR and ES at ES_TAIL."""
    parts = []
    for stretch in fitted:
        levels = np.append([VAR_TAIL, ES_TAIL], _ES_GRID)
        quantiles = np.column_stack([fit.distribution.quantile(levels) for fit in stretch.marginals])
        mu = np.array([fit.dynamics.mu for fit in stretch.marginals])
        loss = -np.expm1(mu + stretch.sigmas * quantiles[:, None])
        parts.append([loss[0], loss[1], loss[2:].mean(axis=0)])
    return np.concatenate(parts, axis=1)


def portfolio_forecasts(fitted: list[Stretch], spec: CopulaSpec, weights: Matrix) -> Matrix:
    """As `asset_forecasts`, for each row of `weights`."""
    days = []
    for day, model in enumerate(model for stretch in fitted for model in _path_models(stretch, spec)):
        paths = PathSimulator.prepare(model).simulate([1], PATHS, Seed(1, day))
        ordered = np.sort(weights.astype(np.float32) @ np.expm1(paths.log_returns[0]), axis=1)
        var_rank, es_rank = int(PATHS * VAR_TAIL), int(PATHS * ES_TAIL)
        days.append([-ordered[:, var_rank], -ordered[:, es_rank], -ordered[:, : es_rank + 1].mean(axis=1)])
    return np.stack(days, axis=1).astype(float)


def _path_models(stretch: Stretch, spec: CopulaSpec) -> Iterator[PathModel]:
    fits = stretch.marginals
    distributions, size = tuple(fit.distribution for fit in fits), fits[0].n_obs
    residuals = np.vstack([np.column_stack([fit.residuals for fit in fits]), stretch.residuals])
    for day, sigmas in enumerate(stretch.sigmas):
        dynamics = tuple(replace(fit.dynamics, next_sigma=s) for fit, s in zip(fits, sigmas, strict=True))
        yield PathModel(dynamics, CopulaShocks(fit_copula(residuals[day : day + size], spec), distributions))


@cache
def outcomes(candidate: Candidate) -> dict[str, tuple[Matrix, Matrix]]:
    """By group of series: the realised returns and the forecasts."""
    groups = {}
    for name, market in load_markets().items():
        realized = np.expm1(market.returns[market.first :])
        fitted = stretches(market, candidate.window, candidate.marginal)
        groups[name] = (realized, asset_forecasts(fitted))
        if market.portfolios and candidate.on_portfolios:
            forecasts = portfolio_forecasts(
                fitted, candidate.copula, np.vstack([*market.portfolios.values()])
            )
            for group, weights in market.portfolios.items():
                own, forecasts = np.split(forecasts, [len(weights)], axis=2)
                groups[group] = (realized @ weights.T, own)
    return groups


def _row(group: str, realized: Matrix, forecasts: Matrix, base: Matrix) -> list[str]:
    pinball, base_pinball = (losses.pinball_loss(realized, f[0], VAR_TAIL) for f in (forecasts, base))
    joint, base_joint = (
        losses.fissler_ziegel_loss(realized, f[1], f[2], ES_TAIL).mean(axis=1) for f in (forecasts, base)
    )
    breaches = -realized > forecasts[0]
    passes = sum(not coverage.kupiec(int(n), len(realized), VAR_TAIL).rejects() for n in breaches.sum(axis=0))
    return [
        group,
        f"{breaches.mean():.2%}",
        f"{passes} of {realized.shape[1]}",
        f"{np.mean(pinball.mean(axis=0) / base_pinball.mean(axis=0)):.3f}",
        f"{np.mean(joint - base_joint):+.4f}",
        f"{losses.diebold_mariano(joint, base_joint).statistic or 0:+.1f}",
    ]


def main() -> None:
    header = ["Series", "99% breached", "Pass Kupiec", "Pinball / base", "97.5% FZ - base", "Its t ratio"]
    for name in sys.argv[1:] or CANDIDATES:
        groups = outcomes(CANDIDATES[name]).items()
        show(name, header, [_row(group, *own, outcomes(BASE)[group][1]) for group, own in groups])


if __name__ == "__main__":
    main()
