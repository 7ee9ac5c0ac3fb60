import numpy as np
import pytest

from tailwatch.risk.stress.conditional import WIDENING, moves_by_regression


def test_the_centre_is_least_squares_on_the_days_that_both_have_and_a_twin_counts_once():
    market, own = np.random.default_rng(0).standard_normal((2, 1000)) * 0.01
    stock = np.where(np.arange(1000) % 50, 1.5 * market + own, np.nan)
    moves = moves_by_regression(np.column_stack([market, market, stock]), {0: -0.2, 1: -0.2})
    known = np.isfinite(stock)
    assert moves.mean(axis=1) == pytest.approx(
        [-0.2, -0.2, -0.2 * np.polyfit(market[known], stock[known], 1)[0]]
    )
    # The slopes of single years add about 0.2 / sqrt(250) to it.
    assert WIDENING * 0.009 < moves[2].std() < WIDENING * 0.01 + 0.2 / 250**0.5


def test_the_range_covers_both_sides_of_a_relation_that_changed_its_sign():
    rates = np.random.default_rng(0).standard_normal(1000)
    moves = moves_by_regression(np.column_stack([rates, rates * np.repeat([1, -1], 500)]), {0: 20.0})
    low, high = np.quantile(moves[1], [0.05, 0.95])
    assert low < -20 and high > 20
