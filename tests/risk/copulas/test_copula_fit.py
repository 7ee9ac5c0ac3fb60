import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailwatch.errors import InputError
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.copulas.fit import OverlapError, fit_copula
from tailwatch.risk.copulas.likelihood import NormalScores, joint_loglik, pairwise_loglik
from tailwatch.risk.copulas.ranks import doubled_ranks, kendall_tau
from tailwatch.risk.copulas.spec import CopulaSpec
from tests.risk.correlated import correlated


def sample(dates, size):
    return correlated(0.4 + 0.6 * np.eye(size), dates, nu=5)


def near(truth, standard_error):
    """Each standard error is the estimate's spread over 15 to 30 other samples of that size."""
    return pytest.approx(truth, abs=3 * standard_error)


@pytest.mark.parametrize("dates", [63, 64, 256, 300, 1024, 20_000])
@pytest.mark.parametrize("decimals", [1, 12])
def test_tau_matches_scipy_with_ties_and_gaps(dates, decimals):
    x = sample(dates, 2).round(decimals)
    if decimals == 1:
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
    assert (fit.nu, fit.mean_correlation) == (near(5, 0.28), near(0.4, 0.011))
    assert fit.aic_t < fit.aic_gaussian


@pytest.mark.parametrize("dynamics", ["constant", "dcc", "market-dcc"])
def test_nu_survives_a_duplicate(dynamics):
    fit = fit_copula(sample(2000, 5)[:, [0, 0, 1, 2, 3, 4]], CopulaSpec(dynamics=dynamics))
    assert fit.repaired
    assert fit.correlation[0, 1] > 0.9999
    assert fit.nu == near(5, 0.42)


@pytest.mark.parametrize(
    ("as_of", "n_obs", "rhos", "loglik", "common"),
    [
        ("2017-08-24", 742, [0.189, 0.233, 0.372], 78.63, 0.265),
        ("2018-08-24", 743, [0.190, 0.217, 0.342], 68.52, 0.250),
    ],
)
def test_reference_copula(reference_data, as_of, n_obs, rhos, loglik, common):
    prices = pd.read_csv(reference_data / "papers/bmw_tesla_facebook.csv", index_col=0)
    columns = {}
    for row in pd.read_csv(reference_data / "papers/fgarch_reference.csv").itertuples():
        if row.as_of == as_of:
            returns = np.log(prices[row.asset].loc[row.first_date : as_of].dropna()).diff().dropna()
            variances = [row.omega + (row.alpha + row.beta) * (returns**2).mean()]
            for value in returns.iloc[:-1]:
                variances.append(row.omega + row.alpha * value**2 + row.beta * variances[-1])
            columns[row.asset] = returns / np.sqrt(variances)
    x = pd.DataFrame(columns).sort_index().to_numpy()
    fit = fit_copula(x, CopulaSpec(estimator="likelihood"))
    assert fit.n_obs == n_obs
    assert fit.correlation[np.triu_indices(3, 1)] == pytest.approx(rhos, abs=0.01)
    assert fit.loglik == pytest.approx(loglik, abs=0.3)
    one = fit_copula(x, CopulaSpec(estimator="likelihood", structure="common"))
    assert one.mean_correlation == pytest.approx(common, abs=0.005)


def test_dcc_recovery():
    rng, target = np.random.default_rng(0), 0.4 + 0.6 * np.eye(8)
    q, rows = target, []
    for _ in range(3000):
        z = np.linalg.cholesky(q) @ rng.normal(size=8) / np.sqrt(np.diag(q))
        q = 0.02 * target + 0.04 * np.outer(z, z) + 0.94 * q
        rows.append(z)
    fit = fit_copula(np.array(rows), CopulaSpec(family="gaussian", dynamics="dcc"))
    assert (fit.dcc_alpha, fit.dcc_beta) == pytest.approx((0.04, 0.94), abs=0.012)
    assert np.abs(fit.correlation - q / np.sqrt(np.outer(np.diag(q), np.diag(q)))).mean() < 0.04


@pytest.mark.parametrize("nu", [None, 2.5, 30.0])
def test_pairwise_likelihood_of_two_assets_is_the_joint_one(nu):
    scores = NormalScores.from_uniforms(stats.t.cdf(sample(3000, 2), 5))
    pairwise = pairwise_loglik(scores, np.array([[0, 1]]), np.array([0.6]))(nu)
    assert pairwise == pytest.approx(joint_loglik(scores, 0.6 + 0.4 * np.eye(2))(nu))


@pytest.mark.parametrize("dynamics", ["constant", "dcc", "market-dcc"])
def test_many_assets_without_a_complete_row(dynamics):
    x = sample(400, 200)
    x[np.random.default_rng(0).random(x.shape) < 0.05] = np.nan
    fit = fit_copula(x, CopulaSpec(dynamics=dynamics))
    assert (fit.n_obs, fit.repaired) == (0, True)
    assert (fit.nu, fit.mean_correlation) == (near(5, 0.49), near(0.4, 0.031))
    assert np.linalg.eigvalsh(fit.correlation)[0] > 0


def test_young_asset_leaves_other_pairs_alone():
    x = sample(500, 3)
    whole = fit_copula(x, CopulaSpec())
    x[:400, 2] = np.nan
    assert fit_copula(x, CopulaSpec()).correlation[0, 1] == whole.correlation[0, 1]
    x[:490, 2] = np.nan
    with pytest.raises(OverlapError, match="0 and 2"):
        fit_copula(x, CopulaSpec())


def test_ewma_follows_the_recursion():
    x, q = sample(200, 2), np.zeros((2, 2))
    for row in x:
        q = 0.94 * q + 0.06 * np.outer(row, row)
    fit = fit_copula(x, CopulaSpec(family="gaussian", dynamics="ewma"))
    assert fit.mean_correlation == pytest.approx(q[0, 1] / np.sqrt(q[0, 0] * q[1, 1]))
    with pytest.raises(InputError, match="gaussian"):
        CopulaSpec(dynamics="ewma")


def test_tail_dependence_of_the_cauchy_copula():
    assert Copula("t", 0.5 + 0.5 * np.eye(2), nu=1).tail_dependence == pytest.approx(
        1 - np.sqrt((1 - 0.5) / 2)
    )


@pytest.mark.parametrize("nu", [2.2, 4.4, 17.0, 95.0])
def test_tabulated_t_quantiles_match_scipy(nu):
    uniforms = np.linspace(1e-4, 1 - 1e-4, 500)[:, None]
    np.testing.assert_allclose(
        NormalScores.from_uniforms(uniforms).t_quantiles(nu), stats.t.ppf(uniforms, nu), rtol=1e-4
    )


def test_uniforms_from_the_true_margins_give_the_same_copula_as_ranks():
    x = sample(3000, 3)
    x[::50, 0] = np.nan
    spec = CopulaSpec(estimator="likelihood")
    ranked, given = fit_copula(x, spec), fit_copula(x, spec, stats.t.cdf(x, 5))
    assert given.correlation == near(ranked.correlation, 0.0053)
    assert given.nu == near(5, 0.34)


def test_aic_prefers_the_gaussian_copula_on_its_own_data():
    x = correlated(0.4 + 0.6 * np.eye(6), 3000)
    fit = fit_copula(x, CopulaSpec())
    assert fit.aic_gaussian < fit.aic_t
