import numpy as np
import pytest

from tailwatch import InputError
from tailwatch.risk.factor_model import lags
from tailwatch.risk.factor_model.common_factors import rotate_to_varimax, weighted_least_squares
from tailwatch.risk.factor_model.decomposition import decompose
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.spec import MarginalSpec
from tests.risk.factor_model.markets import DAYS, named, normal, series, simulator, stocks


@pytest.mark.parametrize("groups", [0, 1, 3])
def test_the_number_of_factors_is_that_of_the_market(groups):
    moves = normal(1, 24) + (normal(2, groups).repeat(24 // groups, axis=0) if groups else 0)
    assert decompose(named(0.01 * moves)).factor_count == groups


def test_each_group_gets_a_factor_that_rises_with_it_the_largest_first():
    moves = normal(1, 18) + np.repeat(normal(2, 2), [6, 12], axis=0)
    loadings = simulator(named(moves, kind="difference")).model.factor_loadings()
    assert loadings[6:, 0].min() > 0.8 and loadings[:6, 1].min() > 0.8
    assert np.abs(loadings[6:, 1]).max() < 0.2 and np.abs(loadings[:6, 0]).max() < 0.2


def test_signs_and_order_survive_the_last_digit_and_the_order_of_the_series():
    common = normal(3, 2)  # two pairs that move against each other, so that no sum settles a sign
    moves = 0.01 * (np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]) @ common + 0.3 * normal(4, 4))
    first = simulator(named(moves)).model.factor_loadings()
    for seed in range(3):
        again = simulator(named(moves * (1 + 1e-15 * normal(seed, 4)))[::-1]).model.factor_loadings()
        np.testing.assert_allclose(again[::-1], first, atol=1e-9)


def test_more_series_than_days():
    parts = decompose(named(stocks(150)[:, :120]))
    assert (parts.factor_count, len(parts.components)) == (1, 151)


def test_the_components_add_up_to_each_series():
    moves = stocks(8)
    moves = np.vstack([moves, moves[0] + 1e-4 * normal(5), moves[1]])
    parts = decompose(named(moves))
    rebuilt = parts.loadings.dot(np.array([component.history.moves for component in parts.components]))
    np.testing.assert_allclose(rebuilt[:10], moves - moves.mean(axis=1, keepdims=True), atol=1e-12)


def test_one_series_jump_stays_out_of_the_factor():
    moves = stocks(8)
    moves[0, -30] = 0.8
    assert np.abs(decompose(named(moves)).components[0].history.moves).max() < 4.5


def test_a_huge_move_has_bounded_influence_but_stays_in_the_tail():
    variance, moves = 1.0, normal(6)
    for day in range(DAYS):
        moves[day] *= variance**0.5
        variance = 0.05 + 0.1 * moves[day] ** 2 + 0.85 * variance
    fits = [fit_marginal(np.append(moves, jump), MarginalSpec("zero"), robust=True) for jump in (15, 30)]
    assert fits[1].dynamics.next_sigma == pytest.approx(fits[0].dynamics.next_sigma, rel=0.05)
    assert fits[1].dynamics.next_sigma < 3 and fits[1].residuals[-1] > 15


def test_a_follower_without_a_shared_history_is_refused():
    with pytest.raises(InputError, match="late has 40 moves"):
        decompose([*named(stocks(3)), series("late", normal(1)[:40], follower=True)])


def test_least_squares_against_numpy():
    x, y, weights = normal(1, 3), normal(2), np.exp(normal(3))
    levels = np.cumsum(np.pad(np.vstack([x, x[0] - x[1]]), ((0, 0), (1, 0))), axis=1)
    slopes, left = weighted_least_squares(np.arange(DAYS + 1), y, levels, np.append(0, weights))
    design = np.vstack([x, np.ones(DAYS)]) * np.sqrt(weights)
    expected = np.linalg.lstsq(design.T, y * np.sqrt(weights))[0][:3]
    np.testing.assert_allclose(slopes, [*expected, 0], atol=1e-10)
    np.testing.assert_allclose(left, y - expected @ x - (y - expected @ x).mean(), atol=1e-10)


def test_varimax_against_the_plain_iteration():
    start = np.linalg.qr(np.eye(3).repeat(4, axis=0) @ normal(1, 3)[:, :3] + 0.2 * normal(2, 12)[:, :3])[0]
    plain, ours = start, start.T.copy()
    for _ in range(500):
        u, _, v = np.linalg.svd(start.T @ (plain**3 - plain * (plain**2).mean(axis=0)))
        plain = start @ u @ v
    rotate_to_varimax(ours)
    np.testing.assert_allclose(np.abs(ours @ plain).max(axis=1), 1, atol=1e-9)


def test_predictors_and_their_t_ratios_against_plain_sums():
    days, moves, driver = np.array([1, 2, 5, 6]), np.array([1.0, 2.0, 4.0]), np.arange(7.0) ** 2
    terms = lags.lagged_regressors(days, moves, np.cumsum(driver)[None])
    np.testing.assert_allclose(terms, [[0, 1, 2, 4], [0, 0.2, 0.56, 1.248], [1, 4 + 9 + 16, 25, 36]])
    products = terms[:, :-1] * moves / 4
    expected = products.sum(axis=1) / np.linalg.norm(products, axis=1)
    np.testing.assert_allclose(lags.t_ratios(terms, moves, np.full(3, 2.0)), expected)
