from datetime import date

import pytest

from tailwatch.config.limits import Mandate
from tailwatch.monitoring.rule_figures import exposure_under
from tests.instruments import desk

NAV, NEXT_YEAR = 10_000_000, date(2024, 11, 14)


def exposure(rules, terms, quantities, hedges=()):
    """In money: leverage and derivatives exposure."""
    on = desk.market(
        {"INDEX": 3000, "BUND": 120, "BMW": 100},
        curves=dict.fromkeys(("USD", "EUR", "GBP"), 0.0),
        rates={"EUR": 0.8, "GBP": 0.5},
        currencies={"INDEX": "USD", "BUND": "USD", "BMW": "EUR"},
    )
    holdings = desk.portfolio(on, terms, quantities, value=NAV).holdings_on(desk.TODAY)
    found = exposure_under(Mandate(rules, "m", "none", None, hedges=hedges), holdings, on)
    return [found.leverage * NAV, found.derivatives * NAV]


def test_ten_bond_futures_of_100_000_at_120_percent_commit_1_200_000():
    future = {"type": "future", "underlying": "BUND", "multiplier": 100_000, "quote_unit": 0.01}
    assert exposure("ucits", {"F": future}, {"F": -10}) == pytest.approx([1_200_000, 1_200_000])


def test_100_index_puts_of_size_10_at_3000_with_a_delta_of_a_half_commit_1_500_000():
    strike = 3000 * 2.718281828459045 ** (0.2**2 / 2)  # d1 is zero
    put = {"type": "option", "underlying": "INDEX", "right": "put", "strike": strike, "expiry": NEXT_YEAR}
    terms = {"P": put | {"multiplier": 10, "volatility": 0.2}}
    assert exposure("ucits", terms, {"P": 100}) == pytest.approx([3_000_000, 1_500_000])
    assert exposure("18f-4", terms, {"P": 100, "INDEX": -100}) == pytest.approx([3_000_000, 3_300_000])


def test_a_contract_between_two_foreign_currencies_commits_both_legs():
    forward = {"type": "fx_forward", "buy": "EUR", "sell": "GBP", "rate": 0.625, "settlement": NEXT_YEAR}
    for terms in forward, {"type": "future", "underlying": "EUR", "currency": "GBP"}:
        assert exposure("ucits", {"F": terms}, {"F": 800}) == pytest.approx([1000, 2000])


@pytest.mark.parametrize(
    ("rules", "dollars_bought", "counted"),
    [("18f-4", 1375, 0), ("18f-4", 1400, 1400), ("18f-4", -500, 500), ("ucits", 1400, 150)],
)
def test_a_currency_hedge_counts_for_less_only_against_what_is_held(rules, dollars_bought, counted):
    forward = {"type": "fx_forward", "buy": "USD", "sell": "EUR", "rate": 0.8, "settlement": NEXT_YEAR}
    found = exposure(rules, {"F": forward}, {"F": dollars_bought, "BMW": 10}, hedges=("F",))
    assert found == pytest.approx([abs(dollars_bought), counted], abs=1e-6)
