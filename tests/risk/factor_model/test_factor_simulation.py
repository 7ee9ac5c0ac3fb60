"""A tolerance on a volatility is three standard errors of an estimate that leans on its last 100 days."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tailwatch.risk.factor_model import plain, simulation
from tailwatch.risk.factor_model.conditional import ConditionalSimulator
from tailwatch.risk.marginals.spec import MarginalSpec
from tests.risk.factor_model.markets import SEED, coin, drawn, named, normal, series, simulator, stocks

ESTIMATE = 0.2


@pytest.fixture(scope="module")
def market():
    """With a lagged market, a smoothed price, a twin, a young series, a rate and a weekend."""
    moves = stocks(6)
    return [
        *named(moves),
        series("east", 0.8 * np.roll(moves.mean(axis=0), 1) + 0.01 * normal(3)),
        series("smooth", lfilter([0.005], [1, -0.5], normal(4))),
        series("twin", (moves[0] + 0.001 * normal(5))[-300:]),
        series("rate", 50 * normal(6), kind="difference"),
        coin("coin", 7),
    ]


@pytest.fixture(scope="module")
def fitted(market):
    return simulator(market)


def test_the_kernel_against_its_plain_twin(market):
    fitted, days = simulator(market, move_bound=0.03), np.arange(1, 7)
    fitted._parameters[1, :5] = 0.0, 0.1, -0.05, 0.9, 1  # an EGARCH
    group = fitted.group(fitted.series_rows, days)
    expected = plain.simulate(group, fitted.model.copula.nu, fitted.step_numbers(days), 1500, SEED)
    paths = fitted.simulate(days.tolist(), 1500, SEED)
    assert (np.abs(paths.log_returns - expected) < 1e-3 * expected[-1].std(axis=1, keepdims=True)).all()
    assert paths.bounded_counts[:7].all() and paths.bounded_counts[9] == 0  # a difference has no bound
    assert not paths.log_returns[1, :10].any() and paths.log_returns[1, 10].std() > 0.02  # the weekend


def test_any_rows_and_paths_can_be_drawn_again(fitted, monkeypatch):
    whole = fitted.simulate([3, 6], 2500, SEED).log_returns
    rows, picked = np.array([8, 6]), np.arange(3, 2500, 2)
    assert np.array_equal(fitted.draw(rows, [6], picked, SEED).log_returns[0], whole[1, rows][:, picked])
    monkeypatch.setattr(simulation, "MAX_MOVES_PER_STAGE", 1)
    monkeypatch.setattr(simulation, "ROWS_AT_ONCE", 4)
    assert np.array_equal(
        np.concatenate(list(fitted.simulate_in_stages([3, 6], 2500, SEED, 2))), whole[:, :, 2000:]
    )


def test_followers_change_no_other_series_paths():
    leaders, index = named(stocks(6)), series("index", 0.01 * normal(0), follower=True)
    alone, one = drawn(simulator(leaders), 2, 1000), drawn(simulator([*leaders, index]), 2, 1000)
    more = [
        coin("a coin", 1, follower=True),
        *leaders,
        index,
        series("copy", leaders[0].moves, follower=True),
    ]
    many = drawn(simulator(more), 4, 1000)  # the coin adds the weekend's two steps
    assert np.array_equal(one[:6], alone) and np.array_equal(many[1:8], one)
    np.testing.assert_allclose(many[8], alone[0], atol=1e-7)


def test_a_series_alone_has_its_own_fitted_distribution():
    fitted = simulator(named([0.01 * np.random.default_rng(1).standard_t(4, 1000)], kind="log"))
    (marginal,), levels = fitted.model.marginals, np.array([0.001, 0.01, 0.1, 0.5, 0.99])
    scale = fitted.model.decomposition.loadings.values[0] * marginal.dynamics.next_sigma
    mean = marginal.distribution.quantile((np.arange(100_000) + 0.5) / 100_000).mean()
    reached = marginal.distribution.cdf(np.quantile(drawn(fitted, paths=400_000), levels) / scale + mean)
    assert (np.abs(reached - levels) < 4 * np.sqrt(levels * (1 - levels) / 400_000)).all()


def test_paths_are_as_good_as_independent(fitted):
    """The standard errors that are reported take them to be."""
    samples = np.array(
        [fitted.simulate([3], 2000, type(SEED)(1, day)).log_returns[0, 0] for day in range(150)]
    )
    below = (samples < np.quantile(samples, 0.05)).mean(axis=1)
    assert below.std() / np.sqrt(0.05 * 0.95 / 2000) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("follower", [False, True])
def test_a_hedge_with_the_index_leaves_the_specific_risk(follower):
    moves = drawn(simulator([*named(stocks(30)), series("index", 0.01 * normal(0), follower=follower)]))
    assert (moves[:30].mean(axis=0) - moves[30]).std() == pytest.approx(0.015 / 30**0.5, rel=ESTIMATE)


@pytest.mark.parametrize("follower", [False, True])
def test_a_hedge_with_the_books_own_basket_leaves_only_what_is_not_hedged(follower):
    own = stocks(30)
    moves = drawn(simulator([*named(own), series("basket", own.mean(axis=0), follower=follower)]))
    assert (moves[:30].mean(axis=0) - moves[30]).std() < 1e-3 * moves[30].std()


def test_a_young_twin_keeps_its_hedge(fitted):
    moves = drawn(fitted, 3)
    assert (moves[0] - moves[8]).std() == pytest.approx(0.001, rel=ESTIMATE)


def test_a_sector_too_small_for_a_factor_keeps_its_correlation():
    own = stocks(80)
    own[:2] += 0.015 * normal(9)
    fitted = simulator(named(own))
    assert fitted.model.decomposition.factor_count == 1
    implied = fitted.model.correlation(np.arange(2))[0, 1]
    assert implied == pytest.approx(3.25 / 5.5, abs=0.15)
    assert np.corrcoef(drawn(fitted)[:2])[0, 1] == pytest.approx(implied, abs=0.03)


def test_identical_constant_and_tiny_series():
    rate = 5e-4 * normal(1)
    moves = drawn(
        simulator(named([rate, rate, 0 * rate, 1e-6 * rate + 1e-10 * normal(2)], kind="difference")), 5
    )
    np.testing.assert_allclose(moves[0], moves[1], atol=1e-9)
    assert not moves[2].any() and (moves[3] - 1e-6 * moves[0]).std() == pytest.approx(
        5**0.5 * 1e-10, rel=ESTIMATE
    )
    assert not drawn(simulator(named([0 * rate]))).any()


def test_lagged_responses_give_the_right_risk_over_twenty_days(fitted):
    moves, market_variance = drawn(fitted, 28), 1e-4 + 0.015**2 / 6
    together = np.sqrt(19 * 1.8**2 * market_variance + market_variance + 20e-4)
    assert (moves[:6].mean(axis=0) + moves[6]).std() == pytest.approx(together, rel=0.12)
    smooth = 0.005 * np.linalg.norm(2 - 0.5 ** np.arange(20))
    assert moves[7].std() == pytest.approx(smooth, rel=ESTIMATE)


def test_no_gain_is_expected_unless_it_is_asked_for():
    market = named(0.004 + 2 * stocks(3))
    gains = np.expm1(drawn(simulator(market), 20, 50_000))
    assert (np.abs(gains.mean(axis=1)) < 4 * gains.std(axis=1) / 50_000**0.5).all()
    carried = drawn(simulator(market, uses_sample_mean=True), 20).mean(axis=1)
    np.testing.assert_allclose(carried, [20 * one.moves.mean() for one in market], atol=0.005)


@pytest.mark.parametrize(
    "spec", [MarginalSpec(tails="parametric"), MarginalSpec(volatility="garch", tails="empirical")]
)
def test_other_marginals(spec):
    assert drawn(simulator(named(stocks(4)), spec)).std() == pytest.approx(0.018, rel=0.1)


@pytest.mark.parametrize(("shock", "widest"), [(-0.01, 1.1), (-0.5, 3.3)])
def test_given_a_shock_the_others_follow_by_their_betas(shock, widest):
    fitted = simulator([*named(stocks(30)), series("index", 0.01 * normal(0), follower=True)])
    moves = ConditionalSimulator.of(fitted, {30: shock}, 1, 20_000, SEED).moves(fitted.series_rows)
    assert (moves[30] == np.float32(shock)).all()
    assert moves[:30].mean() == pytest.approx(shock, rel=0.1)
    assert 0.85 < moves[:30].std(axis=1).mean() / 0.015 < widest


def test_common_random_numbers_reorder_another_days_pool_and_keep_its_days():
    own = named(stocks(4))
    before = simulator([type(s)(s.name, s.dates[:-1], s.moves[:-1]) for s in own]).model.copula
    after = simulator(own).model.copula
    aligned = before.with_common_random_numbers(after)
    assert np.array_equal(aligned.counts, before.counts)
    assert np.mean(aligned.days[aligned.pool] == after.days[after.pool]) > 0.75
