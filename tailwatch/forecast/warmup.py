"""This module announces numba's first compilation of the kernels, and shares it with a second process.

The default model's kernels fall into two halves that take equally long to compile: the GARCH search, and all
the rest. Each process compiles one half into numba's cache. Whatever the second process fails to compile, the
first compiles when it needs it.
"""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from tailwatch.config.model import Model, Simulation
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.forecast.model_spec import model_spec
from tailwatch.forecast.models.factor_copula import FactorCopulaModel, find_common_factors
from tailwatch.forecast.pipeline import measure_risk
from tailwatch.forecast.plan import Detail, plan_forecast
from tailwatch.market.data import MarketData
from tailwatch.market.market import Market
from tailwatch.market.quotes import Quotes
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.factor_model.model import fit_factor_model
from tailwatch.risk.marginals.distributions import with_pareto_tails
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.marginal import GarchDynamics, Marginal
from tailwatch.risk.marginals.spec import MarginalSpec
from tailwatch.system import parent_pipes, start_child, usable_cores

logger = logging.getLogger(__name__)


@contextmanager
def explaining_compilation() -> Iterator[None]:
    """Wrap a forecast so that, if kernels must be compiled, the user is told and a second core helps.

    A forecast starts with the GARCH search, so the child process takes the other half.
    """
    with _before_compiling(_explain), _compiling_in_child(_forecast_without_garch):
        yield


def load_kernels() -> None:
    """Compile the default model's kernels, or load them from the cache, by a run on made-up prices."""
    with _before_compiling(_explain):
        with _compiling_in_child(_fit_garch):
            _forecast_without_garch()
        _fit_garch()


def _explain() -> None:
    logger.info("Compiling the numerical kernels; this happens once after installation.")


def _made_up_returns() -> Matrix:
    return np.random.default_rng(0).normal(0, 0.01, (2, 300))


def _fit_garch() -> None:
    fit_marginal(_made_up_returns()[0], MarginalSpec())


def _forecast_without_garch() -> None:
    """Run a small forecast under the default model, with every kernel but the GARCH search."""
    prices = np.exp(_made_up_returns().cumsum(axis=1))
    dates = np.datetime64("2000-01-01") + np.arange(prices.shape[1])
    market = Market(MarketData.from_prices([Quotes("a", dates, prices[0]), Quotes("b", dates, prices[1])]))
    portfolio = Portfolio("", PortfolioSettings(weights="equal"), market)
    # Without a 1-day horizon there is no top-down check, which would fit a GARCH.
    spec = model_spec("", Model(), Simulation(paths=3000, horizons=(2, 10)))
    plan = plan_forecast(portfolio, spec, portfolio.day_for(None), Detail.FIGURES)
    parts = find_common_factors(plan.sample)
    model = fit_factor_model(parts, [_unfitted(component.lags.shocks) for component in parts.components])
    monte_carlo = (fitted := FactorCopulaModel(plan.sample, [], model)).monte_carlo()
    measure_risk(plan, fitted, monte_carlo, [monte_carlo.simulate()])


def _unfitted(returns: Vector) -> Marginal:
    """Return a marginal of the returns with constant volatility, which needs no GARCH search."""
    sigma = float(returns.std())
    dynamics, residuals = GarchDynamics(0, 0, sigma**2, 0, 0, 0, 0, sigma), returns / sigma
    tails, sigmas = with_pareto_tails(np.sort(residuals), 0.1, None), np.full(len(returns), sigma)
    return Marginal(dynamics, tails, residuals, sigmas, 0, None, None, "ewma", "native", None, 1, 1, "ok", "")


class _Once(event.Listener):  # type: ignore[misc]
    """A _Once is a numba listener that calls its action when the first event starts, and never again."""

    def __init__(self, action: Callable[[], None]) -> None:
        self._to_do = [action]

    def on_start(self, started: object) -> None:
        if self._to_do:
            self._to_do.pop()()

    def on_end(self, ended: object) -> None:
        pass


@contextmanager
def _before_compiling(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` once, just before numba first compiles anything inside the block."""
    with event.install_listener("numba:compile", _Once(action)):
        yield


@contextmanager
def _compiling_in_child(half: Callable[[], None]) -> Iterator[None]:
    """Run `half` in a child process, if numba compiles anything in the block and there is a second core.

    The end of the block stops the child, after waiting for the kernel that it is compiling.
    """

    def start() -> None:
        if usable_cores() > 1:
            with suppress(OSError):
                stack.enter_context(start_child(__name__, [half.__name__], stderr=subprocess.DEVNULL))

    with ExitStack() as stack, _before_compiling(start):
        yield


def _compile_for_parent(half: Callable[[], None]) -> None:
    """Run `half` as the child process, and exit when it is done or the parent says so."""
    from_parent, _ = parent_pipes()

    def exit_on_parents_signal() -> None:
        os.read(from_parent.fileno(), 1)
        with global_compiler_lock:  # so that no kernel is left half saved
            os._exit(0)

    threading.Thread(target=exit_on_parents_signal, daemon=True).start()
    half()
    os._exit(0)


if __name__ == "__main__":
    _compile_for_parent(globals()[sys.argv[1]])
