from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.marginal import GarchDynamics
from tailwatch.risk.stress.conditional import draw_conditional
from tests.risk.correlated import correlated

CORRELATION = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
MEAN, SIGMA = np.array([0.001, 0, -0.002]), np.array([0.01, 0.02, 0.03])
DYNAMICS = [GarchDynamics(0, 0, 0, 0, 0, 0, mean, sigma) for mean, sigma in zip(MEAN, SIGMA, strict=True)]
GAUSSIAN = Copula("gaussian", CORRELATION)


def distributions(distribution):
    return [
        SimpleNamespace(quantile=distribution.ppf, upper_quantile=distribution.isf, cdf=distribution.cdf)
    ] * 3


NORMAL = distributions(stats.norm)


@pytest.mark.parametrize("shocks", [{1: -0.07}, {2: 0.05, 0: -0.03}])
def test_gaussian_closed_form(shocks):
    fixed, moves = list(shocks), np.array(list(shocks.values()))
    covariance = CORRELATION * np.outer(SIGMA, SIGMA)
    precision = np.linalg.inv(covariance[np.ix_(fixed, fixed)])
    slopes, surprise = covariance[:, fixed] @ precision, moves - MEAN[fixed]
    drawn = draw_conditional(GAUSSIAN, DYNAMICS, NORMAL, shocks, 100_000, seed=1)
    np.testing.assert_allclose(drawn.log_returns.mean(axis=1), MEAN + slopes @ surprise, atol=3e-4)
    expected = covariance - slopes @ covariance[fixed]
    np.testing.assert_allclose(np.cov(drawn.log_returns), expected, rtol=0.02, atol=1e-12)
    assert drawn.joint_probability == pytest.approx(
        stats.chi2.sf(surprise @ precision @ surprise, len(fixed))
    )


def test_t_copula_against_brute_force():
    joint = correlated(CORRELATION, 1_500_000, nu=4, seed=2)
    kept = stats.norm.ppf(stats.t.cdf(joint[np.abs(joint[:, 1] + 2.5) < 0.06], 4))
    move = SIGMA[1] * stats.norm.ppf(stats.t.cdf(-2.5, 4))
    drawn = draw_conditional(Copula("t", CORRELATION, nu=4), DYNAMICS, NORMAL, {1: move}, 40_000, seed=1)
    for asset in (0, 2):
        residuals = (drawn.log_returns[asset] - MEAN[asset]) / SIGMA[asset]
        assert stats.ks_2samp(residuals, kept[:, asset]).pvalue > 0.01
    assert drawn.joint_probability == pytest.approx(2 * stats.t.cdf(-2.5, 4))


def test_independent_assets_ignore_the_shock_and_draws_are_seeded_and_bounded():
    copula = Copula("independent", CORRELATION)
    down, up = (draw_conditional(copula, DYNAMICS, NORMAL, {0: m}, 20_000, 3, 0.04) for m in (-0.05, 0.05))
    np.testing.assert_array_equal(down.log_returns[1:], up.log_returns[1:])
    assert (down.log_returns[0] == -0.05).all()
    assert np.abs(down.log_returns[1:]).max() == 0.04
    assert down.bounded_share == pytest.approx(stats.norm.sf(2) + stats.norm.sf(4 / 3), abs=0.005)


@pytest.mark.parametrize(("distribution", "move"), [(stats.uniform(-2, 4), -0.05), (stats.norm, 0.5)])
def test_a_shock_beyond_the_support_gets_no_number(distribution, move):
    drawn = draw_conditional(GAUSSIAN, DYNAMICS, distributions(distribution), {1: move}, 10, seed=1)
    assert (drawn.log_returns, drawn.joint_probability, *drawn.sigmas) == (None, 0, move / SIGMA[1])


def test_all_assets_may_be_fixed():
    drawn = draw_conditional(GAUSSIAN, DYNAMICS, NORMAL, {0: 0.01, 1: 0.02, 2: 0.03}, 1, seed=1)
    assert drawn.log_returns.tolist() == [[0.01], [0.02], [0.03]]
