import numpy as np
import pandas as pd
import pytest
from scipy.stats import t

from tailwatch.errors import InputError
from tailwatch.risk.stress.response import StudentNoise, fit_noise, loess
from tailwatch.risk.stress.reverse import estimation_intervals, reverse_stress

PAPER_NOISE = StudentNoise(3, 0.01)
CHANCES = np.array([0.95, 0.5, 0.05])


@pytest.fixture(scope="module")
def microsoft(reference_data):
    prices = pd.read_csv(reference_data / "papers/microsoft_sp500.csv", index_col=0, parse_dates=True)
    weekly = np.log(prices.loc["2015-02-13":"2020-02-14"].resample("W").last()).diff().dropna()
    return weekly.MSFT.to_numpy(), weekly.SP500.to_numpy(), weekly.MSFT.quantile(0.05)


def market(slope, rows=1000, scale=0.01):
    rng = np.random.default_rng(0)
    factor = rng.normal(0, 0.025, rows)
    return slope * factor + scale * rng.standard_t(3, rows), factor


def column(result, name):
    return np.array([getattr(scenario, name) for scenario in result.scenarios])


def error_and_coverage(result, chains):
    exact = column(result, "exact_move")
    covered = (column(result, "low") <= exact) & (exact <= column(result, "high"))
    squares = (column(result, "move") - exact) ** 2
    return np.sqrt(squares.reshape(-1, chains).mean(axis=1)), covered.reshape(-1, chains).mean(axis=1)


def test_labrijis_regression_and_loess(microsoft):
    result = reverse_stress(*microsoft, steps=1)
    fit = result.logistic
    assert (fit.slope, fit.intercept, fit.loglik) == pytest.approx((98.710, 4.058, -30.890), abs=5e-4)
    assert (result.n_obs, result.correlation, result.tau) == pytest.approx((261, 0.7437, 0.0269), abs=5e-5)
    fitted = loess(microsoft[1], microsoft[0], np.array([-0.04, 0, 0.02]))
    np.testing.assert_allclose(fitted, [-0.039969, 0.001331, 0.029726], atol=5e-7)


def test_labrijis_roots_errors_and_coverage(microsoft):
    result = reverse_stress(*microsoft, np.repeat(CHANCES, 1000), noise=PAPER_NOISE, steps=1000)
    np.testing.assert_allclose(
        column(result, "exact_move")[::1000], [-0.05734, -0.03778, -0.01545], atol=1e-5
    )
    error, coverage = error_and_coverage(result, 1000)
    # The reference has two digits at most, and a sampling error of its own.
    np.testing.assert_allclose(error, [0.0013, 0.0004, 0.0015], rtol=0.1, atol=5e-5)
    assert (coverage >= 0.95 - 2 * np.sqrt(0.05 * 0.95 / 1000)).all()


def test_without_noise_every_chain_finds_the_median_root(microsoft):
    result = reverse_stress(*microsoft, noise="none")
    np.testing.assert_allclose(column(result, "move"), -0.03778, atol=2e-4)


def test_loess_reproduces_a_parabola():
    x, at = market(1)[1], np.array([-0.05, 0.0, 0.03])
    np.testing.assert_allclose(loess(x, 1 + x - 9 * x**2, at), 1 + at - 9 * at**2)


@pytest.mark.parametrize("slope", [1.2, -1.2])
def test_chains_reach_the_closed_form_roots_in_either_direction(slope):
    response, factor = market(slope)
    chances = np.repeat(CHANCES, 300)
    result = reverse_stress(response, factor, -0.04, chances, shape="linear", noise=PAPER_NOISE, steps=1000)
    fitted_slope, intercept = np.polyfit(factor, response, 1)
    roots = (-0.04 - intercept - 0.01 * t.ppf(chances, 3)) / fitted_slope
    np.testing.assert_allclose(column(result, "exact_move"), roots, atol=1e-10)
    error, coverage = error_and_coverage(result, 300)
    assert (error < 0.002).all()
    assert (coverage >= 0.95 - 2 * np.sqrt(0.05 * 0.95 / 300)).all()


def test_fitted_noise_and_loess_recover_the_truth():
    result = reverse_stress(*market(1.2, rows=3000), -0.04, CHANCES)
    assert (result.noise.df, result.noise.scale) == pytest.approx((3, 0.01), rel=0.15)
    assert result.warnings == ()
    np.testing.assert_allclose(column(result, "move"), (-0.04 - 0.01 * t.ppf(CHANCES, 3)) / 1.2, atol=0.003)


def test_noise_that_does_not_fit_is_reported():
    result = reverse_stress(*market(1.2), -0.04, shape="linear", noise=StudentNoise(3, 0.03), steps=1)
    assert "fits the residuals poorly" in result.warnings[0]


@pytest.mark.parametrize("scale", [0, 1e-5])
def test_perfect_separation_still_gives_the_root(scale):
    result = reverse_stress(*market(2, 200, scale), -0.05, shape="linear", steps=1000)
    assert "separates" in result.warnings[0]
    np.testing.assert_allclose(column(result, "move"), -0.025, atol=2e-4)


def test_a_loss_never_seen_is_flagged_and_one_out_of_reach_has_no_answer():
    response, factor = market(1.2, 300)
    result = reverse_stress(response, factor, -0.18, [0.5], shape="linear")
    assert "0 of 300" in result.warnings[0]
    assert "outside observed range" in result.scenarios[0].caveats
    assert result.scenarios[0].move == pytest.approx(-0.15, abs=0.01)
    (scenario,) = reverse_stress(response, factor, -0.9, [0.5], shape="linear", steps=10).scenarios
    assert (scenario.move, scenario.caveats) == (None, ("no root",))


def test_a_response_that_turns_back_is_flagged():
    response, factor = market(0.6, 400, 0.002)
    result = reverse_stress(response - 20 * factor**2, factor, -0.015, [0.5], steps=500)
    assert "several roots" in result.scenarios[0].caveats


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (market(0), "could be chance"),
        (market(1, rows=20), "longer window"),
        ((np.zeros(50), np.arange(50.0)), "stale"),
        ((np.full(50, np.nan), np.arange(50.0)), "none missing"),
        ((np.arange(50.0), np.maximum(np.arange(50.0), 45)), "too few distinct"),
    ],
)
def test_data_that_cannot_answer_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        reverse_stress(*data, -0.02)


def test_noise_fit_against_scipy():
    residuals = market(0)[0]
    df, _, scale = t.fit(residuals, floc=0)
    noise = fit_noise(residuals)
    assert (noise.df, noise.scale) == pytest.approx((df, scale), rel=1e-3)


def test_estimation_interval_matches_the_delta_method():
    factor, errors = np.random.default_rng(0).normal(0, [[0.025], [0.01]], (2, 500))
    response = 1.2 * factor + errors
    result = reverse_stress(response, factor, -0.04, [0.5], shape="linear", noise="none", steps=1)
    ((low, high),) = estimation_intervals(response, factor, result, draws=1000)
    error = 0.01 / 1.2 * np.sqrt((1 + (0.04 / 1.2 / 0.025) ** 2) / 500)
    assert high - low == pytest.approx(2 * 1.96 * error, rel=0.2)
    assert low < result.scenarios[0].exact_move < high
