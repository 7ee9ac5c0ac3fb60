"""What `tailwatch var` makes of prices that mislead."""

import numpy as np
import pytest

from tests.projects import generated_prices, tailwatch

PRICES = generated_prices()


@pytest.fixture
def var(tmp_path):
    def run(frame, *arguments):
        frame.to_csv(tmp_path / "prices.csv")
        quick = ("--paths", 5000, "--horizons", 1, "--model", "method=historical", "--format", "csv")
        return tailwatch("var", tmp_path / "prices.csv", *quick, *arguments)

    return run


def quoted_in(**units):
    scaled = PRICES[list(units)] * [100 if unit == "GBp" else 1 for unit in units.values()]
    long = scaled.melt(var_name="Ticker", value_name="Close", ignore_index=False)
    return long.assign(Currency=long["Ticker"].map(units))


def test_pence_and_pounds_add_up_without_rates(var):
    mixed, plain = (
        var(frame, "--quantities", "A=10,B=20").frame() for frame in (quoted_in(A="GBp", B="GBP"), PRICES)
    )
    np.testing.assert_allclose(mixed["var_amount"], plain["var_amount"], rtol=1e-5)


def test_other_currencies_are_never_added_up(var):
    refused = var(quoted_in(A="JPY", B="USD"), "--quantities", "A=10,B=20")
    assert refused.code == 2
    assert "JPY and USD" in refused.err


def test_a_level_beyond_the_past_days_is_named(var):
    warnings = var(PRICES, "--confidence", "0.99,0.999").ok().err
    assert "250 days cannot give a confidence level of 99.9%" in warnings
    assert "99%" not in warnings


@pytest.mark.parametrize(("weights", "named"), [("A=0.5,B=0.5", True), ("A=0.001,B=0.999", False)])
def test_a_large_last_move_is_named_where_it_matters(var, weights, named):
    prices = PRICES.copy()
    prices.iloc[-1, 0] = 0.88 * prices.iloc[-2, 0]
    assert (
        "A: An unusually large last move of -12.0%" in var(prices, "--weights", weights).ok().err
    ) == named
