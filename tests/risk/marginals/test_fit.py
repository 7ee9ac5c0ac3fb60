import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500
from arch.univariate import SkewStudent
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from tailwatch.errors import InputError
from tailwatch.risk.marginals import fit, native
from tailwatch.risk.marginals import garch_kernel as kernel
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.marginal import variance_forecast
from tailwatch.risk.marginals.spec import MarginalSpec

RETURNS = np.log(sp500.load()["Adj Close"]).diff()["2006":"2009"].to_numpy()
THETA = np.array([0.03, -0.1, 0.05, 0.02, 0.15, 0.85, 0.12, 0.15, -0.2])


def simulated(days, factor=None, seed=0):
    """AR(1)-GJR with skewed t innovations, and optionally an outside series in the variance."""
    shocks = SkewStudent().ppf(np.random.default_rng(seed).random(days), [7.0, -0.15])
    variance, last, returns = 1e-4, 0.0, []
    for day, z in enumerate(shocks):
        last = 3e-4 + 0.1 * last + math.sqrt(variance) * z
        returns.append(last)
        variance = 5e-6 + ((0.04 + 0.08 * (z < 0)) * z * z + 0.86) * variance
        variance += 0 if factor is None else 2e-5 * factor[day + 1]
    return np.array(returns)


def returns_from_shocks(marginal, shocks):
    """The returns that standardised `shocks` would have given, from the window's first variance on."""
    model, variance = marginal.dynamics, float(marginal.sigmas[0]) ** 2
    last, returns = model.mu / (1 - model.phi), []
    for z in shocks.tolist():
        last = model.mu + model.phi * last + math.sqrt(variance) * z
        returns.append(last)
        if model.in_logs:
            news = model.alpha * (abs(z) - math.sqrt(2 / math.pi)) + model.gamma * z
            variance = math.exp(min(model.intercept + news + model.beta * math.log(variance), 0.0))
        else:
            variance = (
                model.intercept + ((model.alpha + model.gamma * (z < 0)) * z * z + model.beta) * variance
            )
    return np.array(returns)


def plain_log_likelihood(theta, data):
    mu, phi, omega, up, down, beta, omega_high, eta, skew = theta
    y, lag, x = data
    e = (y - mu - phi * lag)[:-1]
    intercept = omega + (omega_high - omega) * x
    h = [intercept[0] + ((up + down) / 2 + beta) * np.mean(e**2)]
    for t, shock in enumerate(e[:-1]):
        h.append(intercept[t + 1] + (down if shock < 0 else up) * shock**2 + beta * h[-1])
    if eta == 0:
        return -0.5 * np.sum(np.log(2 * np.pi * np.array(h)) + e**2 / h)
    return SkewStudent().loglikelihood([1 / eta, skew], e, np.array(h))


@pytest.mark.parametrize("eta", [0.15, 0.0])
def test_the_kernel_equals_its_plain_twin_and_that_twins_slope(eta):
    scaled = RETURNS[:302] / RETURNS.std()
    data = np.array([scaled[1:], scaled[:-1], np.linspace(0, 1, 301)])
    theta, work, slope = THETA.copy(), np.zeros((kernel.WORK_ROWS, 301)), np.zeros(kernel.SIZE)
    theta[kernel.ETA] = eta
    assert kernel.log_likelihood(theta, data, work) == pytest.approx(
        plain_log_likelihood(theta, data), abs=1e-9
    )
    kernel.gradient(theta, data, work, slope)
    steps = 1e-6 * np.eye(kernel.SIZE)[: kernel.SIZE if eta else kernel.ETA]
    expected = [
        (plain_log_likelihood(theta + s, data) - plain_log_likelihood(theta - s, data)) / 2e-6 for s in steps
    ]
    np.testing.assert_allclose(slope[: len(steps)], expected, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("engine", ["native", "arch"])
def test_the_dem_gbp_benchmark_to_four_digits(reference_data, engine):
    returns = pd.read_csv(reference_data / "benchmarks" / "dem2gbp.csv").iloc[:, 0].to_numpy(float)
    marginal = fit_marginal(returns, MarginalSpec(volatility="garch", innovations="normal", engine=engine))
    model = marginal.dynamics
    assert (model.omega, model.alpha, model.beta) == pytest.approx((0.0107613, 0.153134, 0.805974), rel=5e-5)
    assert marginal.loglik == pytest.approx(-1106.608, abs=1e-3)
    # arch cannot let the starting variance move with the mean, so there mu has four decimals, not digits.
    assert model.mu == pytest.approx(-0.00619041, abs=5e-8 if engine == "native" else 5e-5)


def test_the_fits_of_fgarch(reference_data):
    prices = pd.read_csv(reference_data / "papers" / "bmw_tesla_facebook.csv", index_col=0)
    for row in pd.read_csv(reference_data / "papers" / "fgarch_reference.csv").itertuples():
        returns = np.diff(np.log(prices[row.asset][row.first_date : row.as_of].dropna()))
        marginal = fit_marginal(returns, MarginalSpec("zero", "garch", "skew-t", "parametric"))
        explosive = row.alpha + row.beta >= 1
        assert marginal.loglik == pytest.approx(row.loglik, abs=0.2 if explosive else 0.01)
        assert (marginal.status, marginal.persistence_at_bound) == ("ok", explosive)
        assert (marginal.long_run_variance is None) == explosive


@pytest.mark.parametrize("mean", ["zero", "constant", "ar1"])
@pytest.mark.parametrize("volatility", ["garch", "gjr"])
@pytest.mark.parametrize("innovations", ["normal", "t", "skew-t"])
def test_the_engines_agree(mean, volatility, innovations):
    spec = MarginalSpec(mean, volatility, innovations)
    ours, theirs = fit_marginal(RETURNS, spec), fit_marginal(RETURNS, replace(spec, engine="arch"))
    assert (ours.status, ours.engine, theirs.status, theirs.engine) == ("ok", "native", "ok", "arch")
    assert ours.loglik == pytest.approx(theirs.loglik, abs=0.01)
    assert ours.dynamics.next_sigma == pytest.approx(theirs.dynamics.next_sigma, rel=2e-3)
    np.testing.assert_allclose(ours.residuals, theirs.residuals, atol=0.01)


def test_simulated_parameters_are_recovered():
    marginal = fit_marginal(simulated(50_000), MarginalSpec(mean="ar1"))
    model = marginal.dynamics
    assert (model.phi, model.alpha, model.gamma, model.beta) == pytest.approx(
        (0.1, 0.04, 0.08, 0.86), abs=0.015
    )
    assert (model.mu, model.omega, marginal.nu, marginal.skew) == pytest.approx(
        (3e-4, 5e-6, 7, -0.15), rel=0.2
    )


def test_a_factors_effect_is_recovered_in_any_units_and_either_direction():
    factor = (1 + np.sin(np.arange(30_001) / 40)) / 2
    returns = simulated(30_000, factor)
    rising, falling = (fit_marginal(returns, MarginalSpec("ar1"), x) for x in (factor, 7 - 100 * factor))
    assert rising.factor_coefficient == pytest.approx(2e-5, rel=0.2)
    assert falling.factor_coefficient == pytest.approx(-rising.factor_coefficient / 100, rel=1e-3)
    assert falling.dynamics.intercept == pytest.approx(rising.dynamics.intercept, rel=1e-3)
    assert falling.dynamics.next_sigma == pytest.approx(rising.dynamics.next_sigma, rel=1e-4)


@pytest.mark.parametrize("volatility", ["gjr", "egarch", "ewma"])
def test_the_reported_recursion_rebuilds_the_returns_and_the_next_variance(volatility):
    marginal = fit_marginal(RETURNS, MarginalSpec(volatility=volatility))
    assert (marginal.status, marginal.volatility) == ("ok", volatility)
    rebuilt = returns_from_shocks(marginal, np.append(marginal.residuals, 1.0))
    np.testing.assert_allclose(rebuilt[:-1], RETURNS, atol=1e-8)
    assert rebuilt[-1] == pytest.approx(marginal.dynamics.next_mean + marginal.dynamics.next_sigma)


def test_the_term_structure_is_the_mean_of_simulated_variances():
    marginal = fit_marginal(RETURNS, MarginalSpec(tails="parametric"))
    model, rng = marginal.dynamics, np.random.default_rng(0)
    variances = np.full(100_000, model.next_sigma**2)
    for _ in range(9):
        z = SkewStudent(seed=rng).simulate([marginal.nu, marginal.skew])(len(variances))
        variances = model.omega + ((model.alpha + model.gamma * (z < 0)) * z * z + model.beta) * variances
    assert variance_forecast(marginal, 10)[[0, 9]] == pytest.approx(
        [model.next_sigma**2, variances.mean()], 0.01
    )


def test_ljung_box_equals_statsmodels():
    marginal = fit_marginal(RETURNS, MarginalSpec())
    expected = [acorr_ljungbox(marginal.residuals**power, [10])["lb_pvalue"].item() for power in (1, 2)]
    assert [marginal.ljung_box_p, marginal.ljung_box_squared_p] == pytest.approx(expected)


def test_a_stale_series_falls_back_and_says_why():
    stale = np.where(np.random.default_rng(0).random(len(RETURNS)) < 0.7, 0, RETURNS)
    marginal = fit_marginal(stale, MarginalSpec())
    assert (marginal.status, marginal.nu) == ("fallback_garch", None)
    assert "used normal GARCH" in marginal.note
    assert marginal.residuals.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("broken", "spec", "status"),
    [
        (["fit_native"], MarginalSpec(), "fallback_arch"),
        (["fit_with_arch"], MarginalSpec(engine="arch"), "fallback_native"),
        (["fit_with_arch"], MarginalSpec(volatility="egarch"), "fallback_gjr"),
        (["fit_native", "fit_with_arch"], MarginalSpec(), "fallback_ewma"),
    ],
)
def test_a_search_that_fails_takes_the_next_fallback(monkeypatch, broken, spec, status):
    sound = fit_marginal(RETURNS, spec)
    for name in broken:
        engine = getattr(fit, name)
        monkeypatch.setattr(fit, name, lambda *given, engine=engine: engine(*given)._replace(converged=False))
    marginal = fit_marginal(RETURNS, spec)
    assert (marginal.status, "did not converge" in marginal.note) == (status, True)
    assert marginal.dynamics.next_sigma == pytest.approx(sound.dynamics.next_sigma, rel=0.3)


@pytest.mark.parametrize("converged", [True, False])
def test_a_degenerate_optimum_is_not_searched_for_again_by_the_other_engine(monkeypatch, converged):
    sound = native.fit_native(RETURNS, MarginalSpec())
    estimates = [sound._replace(residuals=100 * sound.residuals, converged=converged), sound]
    monkeypatch.setattr(fit, "fit_native", lambda *given: estimates.pop(0))
    assert fit_marginal(RETURNS, MarginalSpec()).status == "fallback_garch"


@pytest.mark.parametrize(
    ("returns", "cause"),
    [
        (np.full(300, 0.001), "constant"),
        (RETURNS[:20], "too few"),
        (np.append(RETURNS, np.nan), "not finite"),
    ],
)
def test_unusable_returns_are_refused(returns, cause):
    with pytest.raises(InputError, match=cause):
        fit_marginal(returns, MarginalSpec())


def test_tails_of_tied_residuals_fall_back_to_their_own_law():
    rare = np.where(np.arange(len(RETURNS)) % 25 == 0, RETURNS, 0)
    marginal = fit_marginal(rare, MarginalSpec(volatility="ewma"))
    assert (marginal.status, marginal.lower_tail) == ("fallback_empirical", None)
    assert marginal.distribution.quantile(np.array([1e-9])) == pytest.approx(marginal.residuals.min())


@pytest.mark.parametrize(
    "spec", [MarginalSpec(), MarginalSpec("ar1", "garch", "t"), MarginalSpec("zero", innovations="normal")]
)
def test_a_search_from_the_core_finds_the_peak_of_a_fresh_one(spec):
    history = np.log(sp500.load()["Adj Close"]).diff().dropna().to_numpy()
    for end in range(1000, len(history), 250):
        window = history[end - 1000 : end]
        warm, fresh = fit_marginal(window, spec, core=slice(30, 965)), fit_marginal(window, spec)
        assert warm.loglik == pytest.approx(fresh.loglik, abs=1e-6)
        assert warm.dynamics.next_sigma == pytest.approx(fresh.dynamics.next_sigma, rel=1e-4)


def test_a_fit_from_the_core_is_the_same_whatever_was_fitted_before():
    def second_day():
        return fit_marginal(RETURNS[1:], MarginalSpec(), core=slice(19, 899)).dynamics

    native._warm_start.cache_clear()
    alone = second_day()
    native._warm_start.cache_clear()
    fit_marginal(RETURNS[:-1], MarginalSpec(), core=slice(20, 900))
    assert second_day() == alone
    assert native._warm_start.cache_info().hits == 1


def test_a_frozen_core_is_no_start():
    returns = np.concatenate([RETURNS[:60], np.zeros(500), RETURNS[60:120]])
    warm, fresh = (fit_marginal(returns, MarginalSpec(), core=core) for core in (slice(60, 560), None))
    assert warm.dynamics == fresh.dynamics


def test_a_robust_tail_never_ends_and_is_the_best_with_its_shape():
    returns = np.random.default_rng(0).uniform(-0.02, 0.02, 1000)
    marginal = fit_marginal(returns, MarginalSpec(), robust=True)
    tail = marginal.upper_tail
    excesses = marginal.residuals[marginal.residuals > tail.threshold] - tail.threshold
    _, _, scale = stats.genpareto.fit(excesses, f0=tail.shape, floc=0)
    assert fit_marginal(returns, MarginalSpec()).upper_tail.shape < 0
    assert tail.shape == fit.ROBUST_SHAPE_BOUNDS[0]
    assert tail.scale == pytest.approx(scale, rel=1e-3)
