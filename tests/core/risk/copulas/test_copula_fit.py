import numpy as np
import pytest
from scipy import stats

from tailwatch.risk.copulas.fit import fit_copula
from tailwatch.risk.copulas.ranks import doubled_ranks, kendall_tau
from tailwatch.risk.copulas.spec import CopulaSpec


def sample(dates, size):
    return stats.multivariate_t(shape=0.4 + 0.6 * np.eye(size), df=5, seed=0).rvs(dates)


def test_tau_matches_scipy_with_ties_and_gaps():
    x = sample(300, 2).round(1)
    x[:40, 0] = x[::7, 1] = np.nan
    assert kendall_tau(doubled_ranks(x))[0, 1] == pytest.approx(stats.kendalltau(*x.T, nan_policy="omit")[0])


@pytest.mark.parametrize("estimator", ["kendall", "likelihood", "fixed-point"])
def test_recovery_and_loglik(estimator):
    x = sample(3000, 4)
    fit = fit_copula(x, CopulaSpec(estimator=estimator))
    q = stats.t.ppf(stats.rankdata(x, axis=0) / 3001, fit.nu)
    peer = (
        stats.multivariate_t(shape=fit.correlation, df=fit.nu).logpdf(q).sum()
        - stats.t.logpdf(q, fit.nu).sum()
    )
    assert fit.loglik == pytest.approx(peer, abs=0.05)
    assert (fit.nu, fit.mean_correlation) == pytest.approx((5, 0.4), rel=0.15)
    assert fit.aic_t < fit.aic_gaussian


@pytest.mark.parametrize("dynamics", ["constant", "dcc"])
def test_nu_survives_a_duplicate(dynamics):
    fit = fit_copula(sample(2000, 5)[:, [0, 0, 1, 2, 3, 4]], CopulaSpec(dynamics=dynamics))
    assert fit.repaired
    assert fit.correlation[0, 1] > 0.99
    assert fit.nu == pytest.approx(5, rel=0.25)
