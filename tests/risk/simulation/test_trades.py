import numpy as np
import pytest
from scipy.stats import norm

from tailwatch.risk.simulation.trades import PreTradeRisk, min_es_hedge

PATHS = 100_000


def pair(seed, paths=PATHS, rho=0.8):
    """A portfolio of volatility 1%, and a candidate of 2% that gains 0.3% on average."""
    first, second = np.random.default_rng(seed).standard_normal((2, paths))
    return 0.01 * first, 0.003 + 0.02 * (rho * first + np.sqrt(1 - rho**2) * second)


@pytest.mark.parametrize("rho", [0.8, -0.5, 0.0])
def test_the_hedge_of_normal_returns_is_that_of_least_variance(rho):
    # The slope of ES is a mean over the tail's 1,000 paths, and its curvature is ES over the variance.
    error = 0.5 * np.sqrt(1 - rho**2) / np.sqrt(1000) / 2.67
    assert min_es_hedge(*pair(1, rho=rho), 0.99, 10) == pytest.approx(-rho / 2, abs=4 * error)


def test_a_hedge_minimises_shortfall_where_that_is_not_least_variance():
    portfolio, _ = pair(2, 20_000)
    put = np.maximum(-portfolio - 0.015, 0) * 20
    put -= put.mean()
    weights = np.linspace(0, 0.5, 201)
    shortfalls = [-np.sort(portfolio + weight * put)[:200].mean() for weight in weights]
    assert min_es_hedge(portfolio, put, 0.99, 10) == pytest.approx(weights[np.argmin(shortfalls)], abs=0.005)


def test_perfect_riskless_and_bounded_hedges():
    portfolio, candidate = pair(3, 5000)
    assert min_es_hedge(0.7 * candidate, candidate, 0.99, 10) == pytest.approx(-0.7, rel=1e-9)
    assert min_es_hedge(portfolio, np.full(5000, 1e-4), 0.99, 10) == 0
    assert min_es_hedge(portfolio, portfolio / 1000, 0.99, 10) == -10


@pytest.mark.parametrize("size", [1e-6, 0.05, -0.4])
def test_a_change_is_unbiased_and_has_the_stated_error(size):
    changes = []
    for seed in range(100):
        portfolio, candidate = pair(seed, 10_000)
        changes.append(PreTradeRisk(portfolio, 0.99, simulated=True).change_to(portfolio + size * candidate))
    found, stated = np.array([(change.var_change, change.change_se) for change in changes]).T
    volatility = np.sqrt(0.01**2 + 2 * 0.8 * 0.01 * 0.02 * size + (0.02 * size) ** 2)
    exact = norm.ppf(0.99) * (volatility - 0.01) - 0.003 * size
    assert found.mean() == pytest.approx(exact, abs=4 * found.std() / 10)
    assert stated.mean() == pytest.approx(found.std(), rel=4 / np.sqrt(200))
