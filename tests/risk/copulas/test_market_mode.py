import numpy as np
import pytest

from tailwatch.risk.copulas.copula import unit_diagonal
from tailwatch.risk.copulas.dcc import fit_market_mode
from tailwatch.risk.copulas.fit import fit_copula
from tailwatch.risk.copulas.spec import CopulaSpec
from tests.risk.correlated import correlated

SIZE = 12
TARGET = 0.3 + 0.7 * np.eye(SIZE)
DIRECTION = np.full(SIZE, SIZE**-0.5)
MARKET_DCC = CopulaSpec(dynamics="market-dcc")


def calm(dates):
    return correlated(TARGET, dates)


def with_leverage(dates):
    """Scores whose common move has a GJR variance, and that variance on each date and the next."""
    scores, variances = calm(dates), [1.0]
    for row in scores:
        move = row @ DIRECTION * variances[-1] ** 0.5
        row += (move - row @ DIRECTION) * DIRECTION
        shock = move**2 / (DIRECTION @ TARGET @ DIRECTION)
        variances.append(0.04 + 0.12 * (move < 0) * shock + 0.9 * variances[-1])
    return scores, np.array(variances)


def stretched(matrix, variance):
    stretch = np.eye(SIZE) + (variance**0.5 - 1) * np.outer(DIRECTION, DIRECTION)
    return unit_diagonal(stretch @ matrix @ stretch)


def test_the_variance_of_the_common_move_is_recovered():
    scores, variances = with_leverage(4000)
    market = fit_market_mode(scores, TARGET)
    assert market.direction == pytest.approx(DIRECTION)
    assert market.persistence == pytest.approx(0.96, abs=3 * 0.0056)  # its spread over 30 samples
    assert np.abs(np.log(market.variances / variances)).mean() < 0.1
    assert np.corrcoef(market.variances, variances)[0, 1] > 0.97


def test_matrix_and_pairs_follow_the_formula():
    market = fit_market_mode(with_leverage(500)[0], TARGET)
    other = np.corrcoef(calm(40).T)
    assert market.next_day(other) == pytest.approx(stretched(other, market.variances[-1]))
    path = np.full((1, 500), 0.3)
    market.apply_to_pairs(path, np.array([[2, 7]]))
    assert path[0] == pytest.approx([stretched(TARGET, h)[2, 7] for h in market.variances[:-1]])


def test_a_joint_fall_raises_correlations_more_than_a_joint_rise():
    scores = with_leverage(2000)[0]
    fall, rise = (fit_copula(np.vstack([scores, np.full(SIZE, move)]), MARKET_DCC) for move in (-2.5, 2.5))
    assert fall.market_variance > 1.5 * rise.market_variance
    assert fall.mean_correlation > rise.mean_correlation + 0.05
    assert fall.correlation_after(256) == pytest.approx(fall.long_run, abs=0.01)
    assert fall.aic_t < fit_copula(np.vstack([scores, np.full(SIZE, -2.5)]), CopulaSpec(dynamics="dcc")).aic_t


def test_steady_correlations_are_left_nearly_alone():
    fit = fit_copula(calm(3000), MARKET_DCC)
    assert fit.mean_correlation == pytest.approx(0.3, abs=3 * 0.009)  # its spread over 30 samples


def test_a_date_on_which_one_asset_trades_is_no_market_day():
    scores = with_leverage(600)[0]
    weekend = np.full((2, SIZE), np.nan)
    weekend[:, 0] = -3
    whole = fit_market_mode(scores, TARGET).variances
    with_weekend = fit_market_mode(np.vstack([scores[:590], weekend, scores[590:]]), TARGET).variances
    assert np.delete(with_weekend, [590, 591]) == pytest.approx(whole, rel=1e-4)


def test_too_few_dates_fall_back_to_plain_dcc_and_say_so():
    scores = calm(80)
    fit, plain = fit_copula(scores, MARKET_DCC), fit_copula(scores, CopulaSpec(dynamics="dcc"))
    assert fit.market_variance is None
    assert "plain DCC was used" in fit.note
    assert np.array_equal(fit.correlation, plain.correlation)


def test_the_order_of_the_assets_and_their_sign_do_not_matter():
    scores, flip = with_leverage(1000)[0], np.r_[-1, np.ones(SIZE - 1)]
    usual = fit_market_mode(scores, TARGET).variances
    assert fit_market_mode(scores[:, ::-1], TARGET).variances == pytest.approx(usual, rel=1e-4)
    assert fit_market_mode(scores * flip, TARGET * np.outer(flip, flip)).variances == pytest.approx(
        usual, rel=1e-4
    )
