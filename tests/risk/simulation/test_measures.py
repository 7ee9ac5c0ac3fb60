import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from tailwatch.errors import InputError
from tailwatch.risk.simulation.distribution import QUANTILE_LEVELS, probability_transform
from tailwatch.risk.simulation.paths import Paths, PathSimulator, Seed
from tests.books import measure
from tests.risk.simulation.models import common, constant, mixed_model, normal_model, run


def scenarios(returns):
    return [Paths(np.float32(np.log1p(returns))[None, None], np.zeros(1), np.zeros(1))]


@pytest.mark.parametrize(
    ("count", "confidence", "var", "es"),
    [
        (1000, 0.99, 990, 995.5),
        (100, 0.975, 98, (100 + 99 + 49) / 2.5),
        (100, 0.999, 100, 100),
        (100, 0.9, 90, 95.5),
    ],
)
def test_var_and_es_conventions(count, confidence, var, es):
    losses = np.random.default_rng(0).permutation(count) + 1
    result = measure(scenarios(-losses / 1e4), 0, [1.0], [confidence])
    assert_allclose([*result.var, *result.component_var], var / 1e4, rtol=1e-6)
    assert_allclose([*result.es, *result.component_es], es / 1e4, rtol=1e-6)
    assert_allclose(result.expected_return, -losses.mean() / 1e4, rtol=1e-6)
    assert_allclose(result.volatility, losses.std(ddof=1) / 1e4, rtol=1e-6)
    assert_allclose(
        result.quantiles[0], np.quantile(-losses / 1e4, QUANTILE_LEVELS, method="weibull"), rtol=1e-6
    )


@pytest.mark.parametrize(("weights", "rho"), [([0.5, 0.3, 0.2], 0.4), ([2.0, -1.0, 0.1], 0.95)])
def test_gaussian_closed_form(weights, rho):
    sigma, weights = np.array([1e-5, 2e-5, 3e-5]), np.array(weights)  # so small that exp is linear
    result = measure([run(normal_model([*map(constant, sigma)], rho), [4], 400_000)], 0, weights, [0.99])
    covariance, z = 4 * common(3, rho) * np.outer(sigma, sigma), stats.norm.ppf(0.99)
    total, shortfall = np.sqrt(weights @ covariance @ weights), stats.norm.pdf(z) / 0.01
    spread = np.r_[total, 2 * sigma][:, None]
    assert np.all(np.abs(result.var - z * spread) < 4 * result.var_se)
    assert np.all(np.abs(result.es - shortfall * spread) < 4 * result.es_se)
    shares = weights * (covariance @ weights) / total
    noise = 4 * np.abs(weights) * 2 * sigma / np.sqrt(4000)  # four errors of a mean over 1% of the paths
    assert np.all(np.abs(result.component_var[:, 0] - z * shares) < noise + 4 * result.var_se[0])
    assert np.all(np.abs(result.component_es[:, 0] - shortfall * shares) < noise + 4 * result.es_se[0])
    assert_allclose(result.undiversified_var, z * 2 * np.abs(weights) @ sigma, rtol=0.01)


def test_a_short_loses_on_the_upper_tail():
    result = measure([run(normal_model([constant(0.2)]), [1], 200_000)], 0, [-2.0], [0.99])
    assert abs(result.var[1, 0] - np.expm1(0.2 * stats.norm.ppf(0.99))) < 4 * result.var_se[1, 0]
    assert_allclose([result.var[0], result.es[0]], [2 * result.var[1], 2 * result.es[1]], rtol=1e-12)


@pytest.mark.parametrize("paths", [100, 20_000])
@pytest.mark.parametrize("family", ["t", "historical"])
@pytest.mark.parametrize("weights", [[1, -1, 0.5, 0, -0.5, 0.2], [0] * 6])
def test_components_add_up(paths, family, weights):
    result = measure([run(mixed_model(family), [1], paths)], 0, weights, [0.5, 0.975, 0.999])
    assert_allclose(result.component_var.sum(axis=0), result.var[0], rtol=0, atol=1e-12)
    assert_allclose(result.component_es.sum(axis=0), result.es[0], rtol=0, atol=1e-12)


def test_standard_errors_match_the_spread_over_seeds():
    simulator = PathSimulator.prepare(mixed_model())
    runs = [
        measure([simulator.simulate([2], 10_000, Seed(s, 0))], 0, np.ones(6), [0.95, 0.99])
        for s in range(400)
    ]
    for name in "var", "es":
        stated = np.sqrt(np.mean([getattr(each, f"{name}_se") ** 2 for each in runs], axis=0))
        assert_allclose(stated, np.std([getattr(each, name) for each in runs], axis=0), rtol=0.15)


@pytest.mark.parametrize(
    ("returns", "weights", "confidence", "message"),
    [([0, np.nan], [1], 0.9, "not finite"), ([0, 1], [1], 99, "between")],
)
def test_bad_input_is_refused(returns, weights, confidence, message):
    with pytest.raises(InputError, match=message):
        measure(scenarios(returns), 0, weights, [confidence])


def transform(quantiles, realized):
    return probability_transform(np.tile(quantiles, (len(realized), 1)), np.array(realized))


def test_probability_transform_recovers_the_law():
    x = np.linspace(-3.5, 3.5, 101)
    assert_allclose(transform(special.ndtri(QUANTILE_LEVELS), x), special.ndtr(x), rtol=1e-9)
    assert_allclose(transform(stats.t.ppf(QUANTILE_LEVELS, 4), 3 * x), stats.t.cdf(3 * x, 4), rtol=0.05)
    laplace = transform(stats.laplace.ppf(QUANTILE_LEVELS), [-15, 15])
    assert_allclose([laplace[0], 1 - laplace[1]], stats.laplace.cdf(-15), rtol=1e-6)


def test_probability_transform_with_ties_and_gaps():
    assert_allclose(transform(0 * QUANTILE_LEVELS, [-1, 0, 1, np.nan]), [1e-12, 0.5, 1 - 1e-12, np.nan])
    tied_ends = np.clip(special.ndtri(QUANTILE_LEVELS), -2, 2)
    assert np.all(np.diff(transform(tied_ends, np.arange(-16, 17) / 4)) > 0)
