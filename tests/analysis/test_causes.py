from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from tailwatch.analysis.var_attribution import shapley_values, split_change
from tailwatch.forecast.models.base import CAUSES, PerFactorModel, Side
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.distributions import Normal, SkewT
from tailwatch.risk.marginals.marginal import GarchDynamics
from tailwatch.risk.simulation.model import CopulaShocks, HistoricalShocks, PathModel
from tests.books import monte_carlo_of, spot_holdings

Z = stats.norm.ppf(0.99)
# So small that log and simple returns agree, and the normal closed form holds.
SIGMA = 1e-4


def side(assets="AB", weights=(0.5, 0.5), sigma=SIGMA, mean=0.0, rho=0.3, nu=None, steps=1):
    size = len(assets)
    dynamics = (GarchDynamics(mean, 0, sigma**2, 0, 0, 0, mean, sigma),) * size
    copula = Copula("gaussian", rho + (1 - rho) * np.eye(size))
    shocks = CopulaShocks(copula, (SkewT(nu, 0.0) if nu else Normal(),) * size)
    return Side(
        spot_holdings(weights, assets), monte_carlo_of(PathModel(dynamics, shocks), steps, 100_000, assets)
    )


def normal_var(weights=(0.5, 0.5), sigma=SIGMA, mean=0.0, rho=0.3, steps=1):
    w = np.array(weights)
    return Z * sigma * np.sqrt(steps * (rho * w.sum() ** 2 + (1 - rho) * w @ w)) - steps * mean * w.sum()


def split(before, after):
    return {cause: part[0] for cause, part in split_change(PerFactorModel, before, after, [0.99]).items()}


def assert_only(parts, cause, expected, rel=0.03):
    assert parts.pop(cause) == pytest.approx(expected, rel=rel)
    assert list(parts.values()) == pytest.approx([0] * 4, abs=1e-5 * abs(expected))


@pytest.mark.parametrize("steps", [1, 4])
@pytest.mark.parametrize(
    ("cause", "change"),
    [
        ("positions", {"weights": (1.5, -0.2)}),
        ("volatility", {"sigma": 1.5 * SIGMA}),
        ("dependence", {"rho": 0.9}),
        ("mean", {"mean": 0.2 * SIGMA}),
    ],
)
def test_one_change_goes_to_its_cause_alone_and_matches_the_closed_form(cause, change, steps):
    parts = split(side(steps=steps), side(steps=steps, **change))
    assert_only(parts, cause, normal_var(steps=steps, **change) - normal_var(steps=steps))


def test_heavier_tails_of_one_asset_match_the_t_quantile():
    parts = split(side("A", [1.0]), side("A", [1.0], nu=4, rho=0.8))
    assert_only(parts, "tails", SIGMA * (stats.t.ppf(0.99, 4) / np.sqrt(2) - Z), rel=0.06)


def test_a_change_far_below_monte_carlo_error_is_still_resolved():
    assert_only(split(side(), side(sigma=1.001 * SIGMA)), "volatility", 0.001 * normal_var())


def test_joint_changes_add_up_and_reverse_with_the_days():
    change = {"weights": (0.9, 0.4), "sigma": 2 * SIGMA, "rho": 0.7, "mean": 0.3 * SIGMA}
    forward, back = split(side(), side(**change)), split(side(**change), side())
    assert sum(forward.values()) == pytest.approx(normal_var(**change) - normal_var(), rel=0.02)
    assert forward == pytest.approx({cause: -part for cause, part in back.items()})


def test_shapley_values_are_the_mean_over_all_orders():
    corners, total = np.random.default_rng(0).normal(size=(2, 2, 2, 2, 3)), np.zeros((4, 3))
    for order in permutations(range(4)):
        at = [0] * 4
        for cause in order:
            total[cause] -= corners[tuple(at)]
            at[cause] = 1
            total[cause] += corners[tuple(at)]
    np.testing.assert_allclose(shapley_values(corners), total / 24)


@pytest.mark.parametrize("assets", ["ABC", "BCD", "CDE"])
def test_assets_held_on_one_day_only_count_as_positions(assets):
    weights = (0.5, 0.5, 1.0)
    assert_only(split(side(), side(assets, weights)), "positions", normal_var(weights) - normal_var())


def past_days(returns, steps=1):
    unfiltered = (GarchDynamics(0, 0, 1, 0, 0, 0, 0, 1),) * 2
    return replace(
        side(),
        monte_carlo=monte_carlo_of(PathModel(unfiltered, HistoricalShocks(returns)), steps, 100_000, "AB"),
    )


def test_historical_simulation_is_split_exactly():
    rng = np.random.default_rng(0)
    returns = 0.01 * rng.standard_t(4, (500, 2))
    returns -= returns.mean(axis=0)
    skewed = np.exp(20 * returns)
    changed = {
        "volatility": 2 * returns,
        "mean": returns - 0.002,
        "dependence": np.sort(returns, axis=0),
        "tails": (skewed - skewed.mean(axis=0)) / skewed.std(axis=0) * returns.std(axis=0),
    }

    def var(days):
        return -np.sort(np.expm1(days).mean(axis=1))[5]

    for cause, days in changed.items():
        assert_only(split(past_days(returns), past_days(days)), cause, var(days) - var(returns), rel=1e-4)


def test_the_order_of_past_days_changes_nothing():
    returns = 0.01 * np.random.default_rng(0).standard_t(4, (300, 2))
    parts = split(past_days(returns, steps=5), past_days(returns[::-1], steps=5))
    assert parts == pytest.approx(dict.fromkeys(CAUSES, 0), abs=1e-4)
