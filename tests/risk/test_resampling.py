import numpy as np
import pytest

from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.spec import MarginalSpec
from tailwatch.risk.resampling import (
    rebuild_returns,
    resample_dates,
    shift_by_estimation_error,
    with_state_filtered_from,
)
from tests.projects import generated_prices

RETURNS = np.diff(np.log(generated_prices(800)["A"].to_numpy()))
FACTOR = np.abs(np.append(RETURNS, 0.01)) + 0.02 * np.random.default_rng(0).random(800)


@pytest.mark.parametrize(
    ("spec", "factor"),
    [
        (MarginalSpec(), None),
        (MarginalSpec(mean="ar1"), None),
        (MarginalSpec(volatility="egarch"), None),
        (MarginalSpec(), FACTOR),
    ],
)
def test_the_recursion_retraces_the_fit(spec, factor):
    fit = fit_marginal(RETURNS, spec, factor)
    assert fit.status == "ok"
    assert factor is None or fit.factor_coefficient > 0
    np.testing.assert_allclose(rebuild_returns(fit, fit.residuals, factor)[300:], RETURNS[300:], atol=1e-6)
    again = with_state_filtered_from(fit, RETURNS, factor).dynamics
    assert again.next_sigma == pytest.approx(fit.dynamics.next_sigma, rel=1e-6)
    assert again.next_mean == pytest.approx(fit.dynamics.next_mean)


def test_the_state_comes_from_the_actual_returns():
    fit = fit_marginal(RETURNS, MarginalSpec())
    model, crash = fit.dynamics, -0.1
    variance = model.omega + (model.alpha + model.gamma) * (crash - model.mu) ** 2
    variance += model.beta * fit.sigmas[-1] ** 2
    after_crash = with_state_filtered_from(fit, np.append(RETURNS[:-1], crash))
    assert after_crash.dynamics.next_sigma == pytest.approx(np.sqrt(variance), rel=1e-6)


@pytest.mark.parametrize("gap", [1, 50, 200])
def test_overlapping_windows_keep_their_overlap(gap):
    """The means of two windows of n that are `gap` apart differ with a variance of 2 * gap / n^2."""
    rng, n = np.random.default_rng(gap), 200
    values, day = rng.normal(size=n + gap), np.arange(n + gap)
    present = np.column_stack([day < n, day >= gap])
    draws = np.array([resample_dates(present, rng) for _ in range(600)])
    assert (present[draws] | ~present).all()
    change = values[draws[:, gap:]].mean(axis=1) - values[draws[:, :n]].mean(axis=1)
    assert change.std() == pytest.approx(np.sqrt(2 * gap) / n, rel=0.2)


def test_moving_correlations_keep_their_state():
    def pair(rho):
        return np.array([[1, rho], [rho, 1]])

    moving = Copula("t", pair(0.8), nu=10, long_run=pair(0.4), persistence=0.9)
    shifted = shift_by_estimation_error(moving, Copula("t", pair(0.4), nu=5), Copula("t", pair(0.45), nu=4))
    assert (shifted.correlation[0, 1], shifted.long_run[0, 1]) == pytest.approx((0.85, 0.45))
    assert shifted.nu == pytest.approx(1 / 0.15)
