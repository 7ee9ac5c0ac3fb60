import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tailwatch.errors import InputError
from tailwatch.risk.simulation import plain
from tailwatch.risk.simulation.model import HistoricalShocks, PathModel
from tailwatch.risk.simulation.paths import PathSimulator, Seed, enumerate_history
from tests.books import measure
from tests.risk.simulation.models import EGARCH, GJR, constant, mixed_model, normal_model, run

WEIGHTS = np.array([0.5, -0.3, 0.2, 0.0, 0.4, 0.1])


@pytest.mark.parametrize("family", ["t", "gaussian", "independent", "historical"])
@pytest.mark.parametrize("bound", [1.0, 0.05])
def test_kernel_agrees_with_its_twin(family, bound):
    active = np.ones((10, 6), bool)
    active[[0, 4, 5], :2] = False
    model = mixed_model(family, move_bound=bound, active=active)
    fast, slow = (
        run(model, [2, 10], 2500),
        plain.simulate(model, [2, 10], plain.kernel_draws(model, 2500, Seed(1, 0))),
    )
    assert_allclose(fast.log_returns, slow.log_returns, atol=1e-4)
    assert_allclose(
        fast.bounded_counts, slow.bounded_counts, atol=1
    )  # a move on the bound itself may round either way
    assert_array_equal(fast.move_counts, [17500] * 2 + [25000] * 4)
    ours, theirs = (measure([each], 1, WEIGHTS, [0.95, 0.99]) for each in (fast, slow))
    assert_allclose([ours.var, ours.es], [theirs.var, theirs.es], rtol=1e-3)


def test_results_ignore_grouping_threads_and_other_horizons():
    simulator, seed = PathSimulator.prepare(mixed_model()), Seed(3, 9)
    whole = simulator.simulate([7, 3], 5321, seed)
    copy = pickle.loads(pickle.dumps(simulator))
    with ThreadPoolExecutor(3) as pool:
        groups = [range(1), range(1, 4), range(4, 6)]
        pieces = list(pool.map(lambda blocks: copy.simulate([3], 5321, seed, blocks), groups))
    assert_array_equal(np.concatenate([each.log_returns[0] for each in pieces], axis=1), whole.log_returns[1])
    together = vars(measure([whole], 1, WEIGHTS, [0.95, 0.99]))
    for name, value in vars(measure(pieces, 0, WEIGHTS, [0.95, 0.99])).items():
        assert_array_equal(value, together[name])


def test_variance_follows_the_garch_term_structure():
    dynamics = replace(GJR, mu=0, phi=0, next_mean=0)
    daily = [dynamics.next_sigma**2]
    for _ in range(39):
        daily.append(dynamics.intercept + (dynamics.alpha + dynamics.gamma / 2 + dynamics.beta) * daily[-1])
    squares = run(normal_model([dynamics]), range(1, 41), 200_000).log_returns[:, 0].astype(float) ** 2
    assert np.all(np.abs(squares.mean(axis=1) - np.cumsum(daily)) < 4 * stats.sem(squares, axis=1))


def test_t_copula_has_its_tau_and_joint_tail():
    z = run(normal_model([constant(0.01)] * 2, nu=4.0), [1], 1_000_000).log_returns[0] / 0.01
    assert stats.kendalltau(*z[:, :100_000]).statistic == pytest.approx(1 / 3, abs=0.008)
    assert stats.kstest(z[1], "norm").pvalue > 0.001
    joint = stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=4)
    expected = 1e6 * joint.cdf([stats.t.ppf(0.01, 4)] * 2, maxpts=100_000, random_state=0)
    assert abs((z < stats.norm.ppf(0.01)).all(axis=0).sum() - expected) < 4 * np.sqrt(expected)


def test_bound_binds_as_often_as_it_should():
    paths = run(normal_model([constant(0.1)], move_bound=0.2), [1], 100_500)
    assert paths.bounded_counts[0] == (np.abs(paths.log_returns) == np.float32(0.2)).sum()
    assert paths.bounded_counts[0] / paths.move_counts[0] == pytest.approx(2 * stats.norm.sf(2), abs=0.003)


def test_a_shut_market_stands_still():
    shocks, active = HistoricalShocks(np.array([[-2.0, -2.0]])), np.array([[1, 1], [0, 0], [1, 1]], bool)
    paused = run(PathModel((GJR, EGARCH), shocks, active=active), [1, 2, 3], 10)
    assert_array_equal(paused.log_returns, run(PathModel((GJR, EGARCH), shocks), [1, 1, 2], 10).log_returns)


def test_history_is_enumerated_exactly_and_drawn_evenly():
    model = PathModel((constant(0.01),), HistoricalShocks(np.array([[1.0], [-2.0], [300.0]])))
    exact = enumerate_history(model)
    assert_allclose(exact.log_returns[0, 0], [0.01, -0.02, 1.0])
    assert (exact.bounded_counts[0], exact.move_counts[0]) == (1, 3)
    values, counts = np.unique(run(model, [1], 30_000).log_returns, return_counts=True)
    assert_allclose(values, [-0.02, 0.01, 1.0], rtol=1e-6)
    assert stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run(mixed_model(), [0], 10), "Horizons"),
        (lambda: run(mixed_model(), [1], 10, blocks=range(2)), "blocks"),
        (lambda: run(mixed_model(active=np.ones((2, 6), bool)), [3], 10), "covers 2 steps"),
        (lambda: run(normal_model([GJR] * 3, rho=-0.9), [1], 10), "positive definite"),
        (lambda: normal_model([replace(GJR, beta=np.nan)]), "finite dynamics"),
        (lambda: HistoricalShocks(np.array([[np.nan]])), "every asset"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("steps", [1, 2, 4, 5])
def test_preparing_for_fewer_steps_changes_no_path(steps):
    model = mixed_model()
    short = PathSimulator.prepare(model, steps)
    assert_array_equal(
        short.simulate([steps], 500, Seed(1, 0)).log_returns, run(model, [steps], 500).log_returns
    )
    with pytest.raises(InputError, match="prepared for"):
        short.simulate([steps + 1], 500, Seed(1, 0))
