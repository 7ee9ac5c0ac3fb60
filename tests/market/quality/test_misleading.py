"""Prices that look fine one at a time, and give a wrong risk."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tailwatch.config.quality import QualitySettings
from tailwatch.market.data import Listing, MarketData
from tailwatch.market.market import Market
from tailwatch.market.quotes import Adjustment, Quotes
from tests.projects import generated_prices

SOUND = generated_prices(600)
A, DAYS = SOUND["A"], SOUND.index
MONTH_STARTS = np.append(False, np.diff(DAYS.month) != 0)
FRIDAYS = DAYS.day_of_week == 4
LATELY = np.arange(len(DAYS)) >= 540


def quotes(prices, name="A", **more):
    prices = prices.dropna()
    return Quotes(name, prices.index.to_numpy("M8[D]"), prices.to_numpy(), **more)


def market(own, through=None, **settings):
    held = [own, quotes(SOUND["B"], "B"), quotes(SOUND["C"], "C")]
    if through is not None:
        held = [
            replace(q, dates=q.dates[q.dates <= through], prices=q.prices[q.dates <= through]) for q in held
        ]
    return Market(MarketData.from_prices(held), QualitySettings(**settings))


def findings(market, as_of=None):
    series = market.series("A")
    return market.findings(series, series.dates[0].item(), as_of or series.dates[-1].item())


def kinds(prices, **more):
    return {finding.kind for finding in findings(market(quotes(prices, **more)))}


def fund(noise, payout, paid=MONTH_STARTS):
    """Earns what it pays out, and moves `noise` times as much as a share."""
    return (A**noise * np.exp(np.cumsum(payout * (paid.mean() - paid)))).round(4)


def swapped(day):
    return day.replace(month=day.day, day=day.month) if day.day <= 12 else day


FAULTS = {
    "appraised": ("smoothed", A.ewm(alpha=0.4).mean()),
    "moving average": ("smoothed", A.rolling(3).mean()),
    "weekly, joined by lines": ("interpolated", A.where(FRIDAYS).interpolate().round(3)),
    "monthly, joined in logs": ("interpolated", np.exp(np.log(A.where(MONTH_STARTS)).interpolate())),
    "one gap filled": ("interpolated", A.mask((DAYS[300] < DAYS) & (DAYS[315] > DAYS)).interpolate()),
    "twice a week": ("infrequent", A[DAYS.day_of_week.isin([1, 4])]),
    "three times a week": ("infrequent", A[DAYS.day_of_week.isin([0, 2, 4])]),
    "turns weekly": ("infrequent", A[~LATELY | FRIDAYS]),
    "turns weekly, and is repeated": ("infrequent", A.where(~LATELY | FRIDAYS).ffill()),
    "bills": ("payouts", fund(0.001, 0.004)),
    "paid in mid-month": ("payouts", fund(0.01, 0.004, np.roll(MONTH_STARTS, 10))),
    "paid quarterly": ("payouts", fund(0.02, 0.01, MONTH_STARTS & (DAYS.month % 3 == 0))),
    "bonds": ("payouts", fund(0.2, 0.004)),
    "a savings plan": ("deposits", A * 1.1 ** np.cumsum(MONTH_STARTS)),
    "swapped, then sorted": ("swapped_dates", A.rename(swapped).sort_index()[: DAYS[-1]]),
    "a day early": ("day_out", A.shift(-1, freq="D")),
    "a day late": ("day_out", A.shift(1, freq="D")),
    "a row late": ("day_out", (SOUND["B"] * A**0.3).shift(1)),
    "false last price": ("last_price", A * np.where(DAYS[-1] == DAYS, 0.78, 1)),
    "false last price of a bond fund": ("last_price", A**0.1 * np.where(DAYS[-1] == DAYS, 1.04, 1)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_and_can_be_accepted(fault):
    kind, prices = FAULTS[fault]
    assert kind in kinds(prices)
    accepted = findings(market(quotes(prices), accept=[{"asset": "A", "kind": kind}]))
    assert {finding.action for finding in accepted if finding.kind == kind} == {"accepted"}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_daily_run_sees_what_a_backfill_sees(fault):
    own = quotes(FAULTS[fault][1])
    whole = market(own)
    first_seen = [np.datetime64(finding.known_on) for finding in findings(whole)][:2]
    for day in [*own.dates[30::90], *first_seen, *(day - 1 for day in first_seen)]:
        daily, backfill = (
            [replace(finding, last_date=None) for finding in findings(one, day.item())]
            for one in (market(own, through=day), whole)
        )
        assert daily == backfill


@pytest.mark.parametrize(
    "prices",
    [
        A,
        (A / 20).round(2),
        (A / SOUND["B"]).shift(-1, freq="D")[::-1].set_axis(DAYS - pd.Timedelta(days=1)),
        generated_prices(600, freq="D", seed=1)["A"],
        (SOUND["B"].shift(1) ** 0.6 * generated_prices(600, seed=2)["A"]),
    ],
    ids=["share", "coarse ticks", "Sunday to Thursday", "all week", "Tokyo after New York"],
)
def test_sound_prices_have_no_finding(prices):
    assert kinds(prices) == set()


def test_cash_that_accrues_is_not_interpolated():
    assert kinds(pd.Series(100 * 1.0002 ** np.arange(len(DAYS)), DAYS)) == {"pegged"}


def test_a_last_price_is_in_doubt_only_while_it_is_the_last():
    fallen = market(quotes(A * np.where(DAYS[-2] <= DAYS, 0.78, 1)))
    assert [finding.kind for finding in findings(fallen, DAYS[-2].date())] == ["last_price"]
    assert findings(fallen) == []


def test_a_listed_payout_is_named_only_if_the_price_falls_by_it():
    stated = (Adjustment(DAYS[400].date(), "payout", 1.08, "Distribution"),)
    (finding,) = findings(market(quotes(A / np.where(DAYS[400] <= DAYS, 1.08, 1), adjustments=stated)))
    assert (finding.kind, "Distribution" in finding.message) == ("payouts", True)
    assert kinds(A, adjustments=stated) == set()


def rate_kinds(rates, base, quote):
    listing = Listing("rate", quote, quotes(rates, quote), base)
    held = Market(MarketData([Listing("price", "A", quotes(A), base), listing]))
    return {found.kind for found in held.findings(held.series("A", quote), DAYS[0].date(), DAYS[-1].date())}


FLOAT = (SOUND["B"] / 100) ** 0.4


@pytest.mark.parametrize(
    ("rates", "base", "quote", "expected"),
    [
        ((0.00075 * FLOAT).round(4), "KRW", "USD", {"rounded_rate"}),
        ((1.2 * FLOAT).round(2), "EUR", "USD", {"rounded_rate"}),
        (1 / (0.0067 * FLOAT).round(4), "USD", "JPY", {"rounded_rate"}),
        ((0.00075 * FLOAT).round(8), "KRW", "USD", set()),
        ((1.2 * FLOAT).round(4), "EUR", "USD", set()),
        (1.2 * FLOAT, "USD", "EUR", {"inverted_rate"}),
        (150 * FLOAT, "JPY", "CHF", {"inverted_rate"}),
        (0.13 * FLOAT, "USD", "HKD", {"inverted_rate"}),
        (1.1 * FLOAT, "USD", "CHF", set()),
    ],
)
def test_rates(rates, base, quote, expected):
    assert rate_kinds(rates, base, quote) == expected
