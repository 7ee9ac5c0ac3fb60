from datetime import date

import numpy as np
import pytest

from tailwatch.config.sources import RegressorSource
from tailwatch.errors import InputError
from tailwatch.market.data import Listing, MarketData
from tailwatch.market.market import Market
from tailwatch.market.quotes import Quotes
from tailwatch.market.returns import known_at_closes

DAYS = np.datetime64("2021-03-01") + np.arange(30)


def listing(kind, name, values, currency, days=DAYS, inverted=False):
    return Listing(kind, name, Quotes(name, days[: len(values)], np.array(values, float)), currency, inverted)


USD = listing("rate", "USD", [1.20, 1.25, 1.10], "EUR")
GBP = listing("rate", "GBP", [0.90, 0.85, 0.80], "EUR")


@pytest.mark.parametrize(
    ("quoted_in", "held_in", "expected"),
    [
        ("USD", "EUR", [100 / 1.20, 110 / 1.25, 105 / 1.10]),
        ("EUR", "USD", [100 * 1.20, 110 * 1.25, 105 * 1.10]),
        ("USD", "GBP", [100 * 0.90 / 1.20, 110 * 0.85 / 1.25, 105 * 0.80 / 1.10]),
        ("GBX", "GBP", [1.00, 1.10, 1.05]),
        ("GBX", "EUR", [1.00 / 0.90, 1.10 / 0.85, 1.05 / 0.80]),
        ("USD", "USD", [100, 110, 105]),
    ],
)
def test_prices_are_converted_in_the_right_direction(quoted_in, held_in, expected):
    market = Market(MarketData([listing("price", "X", [100, 110, 105], quoted_in), USD, GBP]))
    series = market.series("X", held_in)
    np.testing.assert_allclose(series.last_prices, expected)
    np.testing.assert_allclose(series.returns, np.diff(np.log(expected)))


def test_an_inverted_rate_is_the_price_of_the_currency():
    market = Market(MarketData([listing("price", "USD", [1.25, 1.0], None, inverted=True)]))
    np.testing.assert_allclose(market.series("USD").last_prices, [0.8, 1.0])


def test_a_missing_rate_is_refused_with_the_settings_that_fetch_it():
    with pytest.raises(InputError, match=r'(?s)X is priced in JPY.*symbols = \["JPY"\]'):
        Market(MarketData([listing("price", "X", [1, 2], "JPY"), USD])).series("X", "EUR")


def test_rates_that_end_early_stop_only_the_days_that_need_them():
    market = Market(MarketData([listing("price", "X", 100 + np.arange(30), "USD"), USD]))
    series, first = market.series("X", "EUR"), date(2021, 3, 1)
    assert not market.findings(series, first, date(2021, 3, 10))
    [finding] = market.findings(series, first, date(2021, 3, 11))
    assert (finding.kind, finding.action) == ("old_rate", "stop")


def test_one_name_from_two_sources_is_refused():
    with pytest.raises(InputError, match="X comes from both"):
        MarketData([listing("price", "X", [1], None), listing("price", "X", [2], None)])


def test_a_factor_is_known_only_after_its_lag():
    factor = Quotes("vix", DAYS[:10], np.arange(10.0))
    source = RegressorSource(file="vix.csv", lag=2, max_age_days=3)
    assert known_at_closes("vix", factor, source, DAYS[[2, 5, 13]]).tolist() == [0, 3, 9]
    with pytest.raises(InputError, match="starts on 2021-03-01"):
        known_at_closes("vix", factor, source, DAYS[1:3])
    with pytest.raises(InputError, match="no value after 2021-03-10"):
        known_at_closes("vix", factor, source, DAYS[[5, 15]])
