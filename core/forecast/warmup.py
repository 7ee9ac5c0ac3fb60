"""The wait for numba: explained when it happens, and spent while the process would be idle anyway."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numba.core import event

from tailwatch.config.model import Model, Simulation
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.forecast.pipeline import make_forecast
from tailwatch.forecast.plan import plan_forecast
from tailwatch.forecast.recipe import recipe_for
from tailwatch.market.data import MarketData
from tailwatch.market.market import Market
from tailwatch.market.quotes import Quotes
from tailwatch.portfolio.portfolio import Portfolio

logger = logging.getLogger(__name__)


class _Explainer(event.Listener):  # type: ignore[misc]
    explained = False

    def on_start(self, started: object) -> None:
        if not self.explained:
            self.explained = True
            logger.info("Compiling the numerical kernels; this happens once after installation.")

    def on_end(self, ended: object) -> None:
        pass


@contextmanager
def explaining_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _Explainer()):
        yield


def load_kernels() -> None:
    """Run the default model once on made-up prices."""
    dates = np.datetime64("2000-01-01") + np.arange(300)
    prices = np.exp(np.random.default_rng(0).normal(0, 0.01, (2, len(dates))).cumsum(axis=1))
    market = Market(MarketData.of_prices([Quotes("a", dates, prices[0]), Quotes("b", dates, prices[1])]))
    portfolio = Portfolio("", PortfolioSettings(weights="equal"), market)
    recipe = recipe_for("", Model(), Simulation(paths=1000))
    with explaining_compilation():
        make_forecast(plan_forecast(portfolio, recipe, portfolio.day_for(None)))
