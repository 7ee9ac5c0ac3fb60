"""The default method and its top-down challenger, through the pipeline."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailwatch import estimate_risk
from tailwatch.config.model import Model
from tailwatch.forecast.models.factor_copula import FactorCopulaModel
from tailwatch.risk.factor_model import simulation
from tests.risk.factor_model.markets import DAYS, normal, stocks

NEW = {"method": "factor-copula"}
QUICK = {"paths": 10_000, "confidence": [0.99]}


def prices_of(moves):
    levels = 100 * np.exp(np.cumsum(moves, axis=1)).T
    return pd.DataFrame(levels, pd.bdate_range(end="2024-06-28", periods=DAYS)).add_prefix("S")


@pytest.fixture(scope="module")
def prices():
    return prices_of(stocks(8))


@pytest.fixture(scope="module")
def result(prices):
    return estimate_risk(prices, model=NEW, **QUICK)


def test_risk_by_factor_adds_up_to_the_known_shares(result):
    whole = result.risk[result.risk["asset"].isna()].set_index("horizon_days")
    parts = result.factor_risk.groupby("horizon_days")[["component_var", "component_es"]].sum()
    np.testing.assert_allclose(parts, whole[["var", "es"]], rtol=1e-9)
    assert result.factor_risk.query("source == 'factor 1'")["component_var"].min() > 0.95 * whole["var"].min()
    assert result.factor_loadings["loading"].mean() == pytest.approx(np.sqrt(1e-4 + 0.015**2 / 8), rel=0.1)


def test_marginals_and_correlations_still_describe_the_assets(prices, result):
    papers = estimate_risk(prices, model={"method": "copula"}, horizons=[1], **QUICK)
    fits = [each.marginals.drop(columns="fit_id") for each in (result, papers)]
    pd.testing.assert_frame_equal(*fits, rtol=1e-3)  # two searches for the same peak
    assert len(result.correlations) == 28
    assert result.correlations["correlation"].mean() == pytest.approx(1 / 3.25, abs=0.08)
    own = result.risk.query("horizon_days == 1").dropna(subset="asset")
    np.testing.assert_allclose(own["evt_var"], own["var"], rtol=0.15)


def test_paths_that_are_too_many_to_keep_give_the_same_figures(prices, result, monkeypatch):
    monkeypatch.setattr(simulation, "MAX_STORED_MOVES", 150_000)
    monkeypatch.setattr(FactorCopulaModel, "max_assets_with_every_pair", 5)
    again = estimate_risk(prices, model=NEW, **QUICK)
    for view in ("risk", "contributions", "path_quantiles", "factor_risk"):
        pd.testing.assert_frame_equal(getattr(again, view), getattr(result, view), check_exact=True)
    assert again.correlations.empty


def test_a_tracker_against_its_index():
    index = 0.008 * normal(1)
    held = prices_of([index, index + 2e-4 * normal(2)])
    risk = estimate_risk(held, {"S0": -1, "S1": 1}, model=NEW, horizons=[1], **QUICK).risk.iloc[0]
    assert risk["var"] == pytest.approx(stats.norm.ppf(0.99) * 2e-4, rel=0.15)


def test_top_down_is_filtered_simulation_of_the_portfolios_own_returns(prices, result):
    own = (1 + prices.pct_change().mean(axis=1).fillna(0)).cumprod().to_frame("own")
    filtered = estimate_risk(own, model={"method": "filtered", "mean": "zero"}, horizons=[1], **QUICK).risk
    top_down = estimate_risk(prices, model={"method": "top-down"}, horizons=[1], **QUICK).risk
    assert top_down["var"][0] == pytest.approx(filtered["var"][0], rel=0.02)
    (check,) = result.model_checks.itertuples()
    assert (check.var, check.challenger_var) == pytest.approx((result.risk["var"][0], top_down["var"][0]))
    assert pd.isna(check.message)


def test_the_check_catches_the_papers_model_on_a_hedge_and_passes_this_one():
    moves = stocks(12) * np.exp(0.5 * np.cumsum(0.1 * normal(7, 12), axis=1).clip(-2, 1))
    held = prices_of([*moves, np.log1p(np.expm1(moves).mean(axis=0))])
    weights = dict.fromkeys(held, 1 / 12) | {"S12": -0.95}
    old, new = (
        "\n".join(estimate_risk(held, weights, model={"method": method}, horizons=[1], **QUICK).warnings)
        for method in ("copula", "factor-copula")
    )
    assert "a top-down model" in old and "a top-down model" not in new
    assert "To switch model default to factor-copula" in old and "To switch" not in new


@pytest.mark.parametrize(
    ("keys", "method", "drift"),
    [
        ({}, "factor-copula", "zero"),
        ({"tails": "empirical", "mean": "ar1"}, "factor-copula", "zero"),
        ({"copula": "t"}, "copula", "model"),
        ({"correlation": "market-dcc"}, "copula", "model"),
        ({"copula_estimator": "kendall"}, "copula", "model"),
        ({"copula_structure": "full"}, "copula", "model"),
        ({"pseudo_observations": "ranks", "drift": "zero"}, "copula", "zero"),
    ],
)
def test_a_key_of_the_papers_copula_keeps_that_method(keys, method, drift):
    model = Model(**keys)
    assert (model.method, model.drift) == (method, drift)


def test_top_down_sees_a_crash_on_a_day_that_one_price_lacks(prices):
    crashed = prices.copy()
    crashed.iloc[-1] *= 0.93
    asked = {"weights": dict.fromkeys(prices, 0.14) | {"S7": 0.002}, "model": {"method": "top-down"}, **QUICK}
    whole = estimate_risk(crashed, **asked).risk["var"][0]
    crashed.iloc[-1, -1] = np.nan
    assert estimate_risk(crashed, **asked).risk["var"][0] == pytest.approx(whole, rel=0.02)
