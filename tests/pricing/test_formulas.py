"""The compiled loops against plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy.special import ndtr

from tailwatch.pricing.curve import ZeroCurve
from tailwatch.pricing.kernels import black


@pytest.mark.parametrize("tenors", [[1.0], [0.25, 2.0, 10.0, 30.0]])
@pytest.mark.parametrize(("shift", "error"), [(0.03, 1e-12), (0.15, 1e-6)])
def test_both_ways_of_discounting(tenors, shift, error):
    random, nodes = np.random.default_rng(1), np.array(tenors)
    today = random.uniform(-0.01, 0.06, len(nodes))
    curve = ZeroCurve(nodes, today[:, None] + random.uniform(-shift, shift, (len(nodes), 700)), today)
    for times in (np.array([0.1]), np.arange(0.25, 8, 0.5), np.arange(1.0, 51)):
        amounts, inside = random.uniform(0, 1, len(times)), times.clip(nodes[0], nodes[-1])
        rates = np.array([np.interp(inside, nodes, nodes * own) / inside for own in curve.rates.T])
        plain = np.exp(-rates * times) @ amounts
        assert curve.present_value(times, amounts) == pytest.approx(plain, rel=1e-13)
        assert curve.present_value_by_expansion(times, amounts) == pytest.approx(plain, rel=error)


@pytest.mark.parametrize("sign", [-1.0, 1.0])
def test_blacks_formula(sign):
    moneyness, deviation = (
        grid.ravel() for grid in np.meshgrid(np.linspace(-3, 3, 61), np.geomspace(1e-9, 5, 40))
    )
    upper = moneyness / deviation + deviation / 2
    plain = sign * (np.exp(moneyness) * ndtr(sign * upper) - ndtr(sign * (upper - deviation)))
    assert black(sign, moneyness, deviation) == pytest.approx(plain, abs=1e-13, rel=0)
    assert np.isnan(black(sign, np.array([np.nan]), np.ones(1))).all()
