from datetime import date

import numpy as np
import pandas as pd
import pytest

from tailwatch.analysis.named_scenarios import replay_period
from tailwatch.config.model import Model, Simulation
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.quality import QualitySettings
from tailwatch.config.sources import Proxy
from tailwatch.errors import InputError
from tailwatch.forecast.model_spec import model_spec
from tailwatch.forecast.plan import plan_forecast
from tailwatch.forecast.sample import Coverage
from tailwatch.market.data import MarketData
from tailwatch.market.files.prices import quotes_from_frame
from tailwatch.market.market import Market
from tailwatch.portfolio.portfolio import Portfolio
from tests.projects import generated_prices

BETA, OWN = 1.8, 0.02
PRICES = generated_prices(1100, assets=["A", "B", "INDEX"])
_MOVES = BETA * np.log(PRICES["INDEX"]).diff().fillna(0) + np.random.default_rng(0).normal(0, OWN, 1100)
NEW = 50 * np.exp(_MOVES.cumsum())
TODAY = PRICES.index[-1].date()


def portfolio(prices, weights, proxies=None, **quality):
    listed = MarketData.from_prices(quotes_from_frame(prices.dropna(axis=1, how="all")))
    entries = {name: Proxy.model_validate(entry) for name, entry in (proxies or {}).items()}
    return Portfolio(
        "main",
        PortfolioSettings(weights=weights),
        Market(listed, QualitySettings(**quality), proxies=entries),
    )


def plan(*arguments, day=TODAY, **quality):
    return plan_forecast(portfolio(*arguments, **quality), model_spec("", Model(), Simulation()), day)


def window_of(planned, name):
    (window,) = (window for window in planned.sample.windows if window.factor.name == name)
    return pd.Series(window.returns, window.dates[1:])


def regression(returns):
    index = np.log(PRICES["INDEX"]).diff()[returns.index]
    beta = returns @ index / (index @ index)
    return beta, (returns - beta * index).std()


def test_a_young_asset_keeps_its_own_returns_and_before_them_follows_its_proxy_as_it_has_since():
    planned = plan(PRICES.assign(NEW=NEW[-201:]), {"A": 0.7, "NEW": 0.3}, {"NEW": "INDEX"})
    returns = window_of(planned, "NEW")
    assert len(returns) == 1000
    np.testing.assert_allclose(returns[-200:], _MOVES[-200:])
    beta, own = regression(returns[:-200])
    error = OWN / 0.01 * np.sqrt(1 / 200 + 1 / 800)
    assert beta == pytest.approx(BETA, abs=3 * error)
    assert own == pytest.approx(OWN, rel=3 * np.sqrt(1 / 400 + 1 / 1600))
    assert planned.sample.coverage == Coverage(pytest.approx(0.3), 0, False)
    assert any(found.kind == "proxied" and "times INDEX" in found.message for found in planned.findings)


def test_an_asset_with_no_prices_takes_its_entry_as_stated():
    entry = {"asset": "INDEX", "beta": 0.5, "own_volatility": 0.16}
    planned = plan(PRICES, {"A": 0.7, "PRIVATE": 0.3}, {"PRIVATE": entry})
    beta, own = regression(window_of(planned, "PRIVATE"))
    assert (beta, own) == (
        pytest.approx(0.5, abs=3 / np.sqrt(1000)),
        pytest.approx(0.16 / np.sqrt(252), rel=0.07),
    )
    assert planned.sample.coverage == Coverage(pytest.approx(0.3), 0, True)


@pytest.mark.parametrize("days", [0, 1, 5])
def test_with_no_entry_a_small_position_gets_more_risk_than_the_others(days):
    planned = plan(PRICES.assign(NEW=NEW[len(NEW) - days :]), {"A": 0.97, "NEW": 0.03})
    assert window_of(planned, "NEW").std() > 2 * window_of(planned, "A").std()
    assert window_of(planned, "NEW").corr(window_of(planned, "A")) > 0.15
    assert planned.sample.coverage.proxied_share == pytest.approx(0.03)


def test_among_bond_funds_a_new_share_still_falls_with_the_shares():
    bonds = {name: PRICES["INDEX"] ** -0.2 * number for number, name in enumerate("XYZ", 1)}
    held = portfolio(PRICES[["INDEX"]].assign(NEW=NEW[-1:], **bonds), {"X": 0.97, "NEW": 0.03})
    replay = replay_period(held, date(2020, 3, 2), date(2020, 9, 1), None)
    ratio = PRICES.loc["2020-09-01", "INDEX"] / PRICES.loc["2020-03-02", "INDEX"]
    assert replay.stress_replay_assets["total_return"].iloc[0] == pytest.approx(ratio**1.5 - 1)
    assert f"before {TODAY} are 1.50 times the market." in replay.stress_replays["notes"].item()


@pytest.mark.parametrize("proxies", [{}, {"NEW": "INDEX"}])
@pytest.mark.parametrize("back", [70, 60, 30])
def test_later_prices_change_nothing(proxies, back):
    prices, weights, day = PRICES.assign(NEW=NEW[-60:]), {"A": 0.97, "NEW": 0.03}, PRICES.index[-back].date()
    whole, cut = (plan(known, weights, proxies, day=day) for known in (prices, prices[: str(day)]))
    assert (whole.fingerprint, whole.sample.coverage) == (cut.fingerprint, cut.sample.coverage)


@pytest.mark.parametrize("halted", [lambda b: b[:-30], lambda b: b[:-30].reindex(b.index).ffill()])
def test_a_small_position_that_stopped_trading_follows_the_market_and_a_large_one_stops_the_forecast(halted):
    prices = PRICES.assign(B=halted(PRICES["B"]))
    planned = plan(prices, {"A": 0.96, "B": 0.04})
    assert planned.sample.coverage == Coverage(0, pytest.approx(0.04), True)
    returns = window_of(planned, "B")
    assert (returns.index[-1].date(), returns[-25:].std() > 0.005) == (TODAY, True)
    with pytest.raises(InputError, match=r"Stop: (out_of_date|stuck)"):
        plan(prices, {"A": 0.96, "B": 0.04}, max_stale_share=0.03)


def test_a_holiday_is_not_a_late_price():
    prices = PRICES.copy()
    prices.iloc[[-20, -1], 1] = np.nan
    assert plan(prices, {"A": 0.96, "B": 0.04}).sample.coverage == Coverage(0, 0, False)


@pytest.mark.parametrize(
    ("weights", "proxies", "words"),
    [
        ({"A": 0.8, "NEW": 0.2}, {}, "Name a proxy for each"),
        ({"A": 0.4, "NEW": 0.6}, {"NEW": "INDEX"}, "raise max_proxied_share"),
        ({"A": 0.4, "PRIVATE": 0.6}, {"PRIVATE": "INDEX"}, "raise max_proxied_share"),
        ({"A": 0.9, "PRIVATE": 0.1}, {}, "no prices for PRIVATE"),
        ({"A": 0.9, "NEW": 0.1}, {"NEW": "INDX"}, "Did you mean INDEX"),
    ],
)
def test_past_the_stated_shares_it_stops(weights, proxies, words):
    with pytest.raises(InputError, match=words):
        plan(PRICES.assign(NEW=NEW[-60:]), weights, proxies)


def test_a_replay_from_before_a_listing_follows_the_proxy_and_says_so():
    held = portfolio(PRICES.assign(NEW=NEW[-400:]), {"A": 0.7, "NEW": 0.3}, {"NEW": "INDEX"})
    replay = replay_period(held, date(2020, 3, 2), date(2020, 9, 1), None)
    ratio = PRICES.loc["2020-09-01", "INDEX"] / PRICES.loc["2020-03-02", "INDEX"]
    beta = np.log1p(replay.stress_replay_assets["total_return"].iloc[1]) / np.log(ratio)
    assert beta == pytest.approx(regression(_MOVES[-252:])[0], rel=0.03)
    assert "30.0% of the value follows proxies" in replay.stress_replays["notes"].item()
