import numpy as np
import pytest
from scipy.stats import norm

from tailwatch.errors import InputError
from tailwatch.risk.backtests.recalibration import MAX_FACTOR, recalibration_factors


def test_matches_the_plain_daily_recursion():
    realized = np.random.default_rng(0).standard_t(4, 800)
    realized[::17] = np.nan
    k, expected = 0.0, []
    for r in realized:
        expected.append(np.exp(k))
        if not np.isnan(r):
            k += 0.02 * ((-r > 2.5 * np.exp(k)) - 0.01)
    factors = recalibration_factors(np.full(800, 2.5), realized, np.arange(800) + 1, 0.99)
    np.testing.assert_allclose(factors, expected, rtol=1e-12)


@pytest.mark.parametrize(("confidence", "days"), [(0.95, 1), (0.99, 1), (0.95, 10)])
def test_finds_the_factor_that_repairs_a_low_var(confidence, days):
    walk = np.random.default_rng(1).standard_normal((12_000 + days, 20)).cumsum(axis=0)
    realized = (walk[days:] - walk[:-days]) / np.sqrt(days)
    var = np.full(realized.shape, norm.ppf(confidence) / 1.3)
    factors = recalibration_factors(var, realized, np.arange(12_000) + days, confidence)
    assert factors[8000:].mean() == pytest.approx(1.3, rel=0.03)


def test_a_prefix_and_a_single_column_give_the_same_factors():
    rng = np.random.default_rng(2)
    realized, var = rng.standard_normal((300, 3)), np.ones((300, 3))
    known = np.arange(300)[:, None] + rng.integers(1, 12, (300, 3))
    whole = recalibration_factors(var, realized, known, 0.95)
    so_far = np.where(known[:120, 1] < 120, realized[:120, 1], np.nan)
    part = recalibration_factors(var[:120, 1], so_far, np.minimum(known[:120, 1], 120), 0.95)
    np.testing.assert_array_equal(part, whole[:120, 1])


def test_is_bounded_and_ignores_a_var_that_cannot_be_scaled():
    var = np.tile([0.01, -0.01], (500, 1))
    factors = recalibration_factors(var, -np.ones((500, 2)), np.arange(500) + 1, 0.99)
    np.testing.assert_allclose(factors[-1], [MAX_FACTOR, 1])


def test_refuses_to_look_ahead():
    with pytest.raises(InputError, match="own outcome"):
        recalibration_factors(np.ones(3), np.zeros(3), np.arange(3), 0.99)
