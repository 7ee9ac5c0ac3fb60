from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.backtest_power import simulated_forecasts
from tailwatch.risk.backtests import coverage, losses, shortfall
from tailwatch.risk.backtests.coverage import dynamic_quantile, traffic_light
from tailwatch.risk.backtests.density import berkowitz, berkowitz_tail


def figures(evidence):
    return evidence.statistic, evidence.p_value


def test_known_answers():
    rate, independent = coverage.kupiec(57, 1043, 0.05), coverage.independence(np.array([[932, 53], [53, 4]]))
    assert figures(rate) == pytest.approx((0.46147, 0.49694), abs=5e-6)
    assert figures(independent) == pytest.approx((0.25866, 0.61104), abs=5e-6)
    assert figures(coverage.kupiec(0, 250, 0.01)) == pytest.approx((5.025168, 0.024982), abs=5e-7)
    joint = coverage.conditional_coverage(rate, independent)
    assert joint.p_value == pytest.approx(np.exp(-(0.46147 + 0.25866) / 2), abs=1e-5)


@pytest.mark.parametrize(("count", "side"), [(0, "less"), (1, "less"), (7, "greater")])
def test_exact_binomial_against_scipy(count, side):
    one_sided = stats.binomtest(count, 250, 0.01, alternative=side).pvalue
    assert coverage.exact_binomial(count, 250, 0.01).p_value == pytest.approx(2 * one_sided)


def test_no_transition_crosses_a_gap():
    breaches, follows = np.array([0, 1, 1, 1, 0], bool), np.array([0, 1, 0, 1, 1], bool)
    assert coverage.transitions(breaches, follows).tolist() == [[0, 1], [1, 1]]


def test_basel_zones():
    light = traffic_light(np.arange(260) >= 250, 0.01)
    assert light.zones.tolist() == [0] * 5 + [1] * 5 + [2]
    assert (light.latest, light.amber_from, light.red_from) == ("red", 5, 10)
    assert light.shares == {"green": 5 / 11, "amber": 5 / 11, "red": 1 / 11}
    assert traffic_light(np.zeros(250, bool), 0.0001).latest == "green"
    assert traffic_light(np.zeros(249, bool), 0.01) is None


def test_dynamic_quantile_equals_the_plain_regression():
    rng = np.random.default_rng(0)
    breaches, follows, var = rng.random(400) < 0.3, rng.random(400) < 0.9, rng.random(400)
    lags = [
        [i >= k and breaches[i - k] and follows[i - k + 1 : i + 1].all() for i in range(400)]
        for k in range(1, 5)
    ]
    design = np.column_stack([np.ones(400), var, *lags])
    fitted = design @ np.linalg.lstsq(design, breaches - 0.25)[0]
    assert dynamic_quantile(breaches, var, follows, 0.25).statistic == pytest.approx(fitted @ fitted / 0.1875)


def test_acerbi_szekely_against_simulation_from_the_true_law():
    rng = np.random.default_rng(1)
    series = simulated_forecasts(rng, 500, 0.975)
    z1, z2 = shortfall.acerbi_szekely(series)
    losses_drawn = series.volatility * rng.standard_t(5, (5000, 500))
    hits = losses_drawn > series.var
    totals = (hits * losses_drawn / series.es).sum(axis=1)
    assert z1.p_value == pytest.approx(np.mean(1 - totals / hits.sum(axis=1) <= z1.statistic), abs=0.03)
    assert z2.p_value == pytest.approx(np.mean(1 - totals / 12.5 <= z2.statistic), abs=0.03)


def test_tail_shape_is_read_from_the_forecasts_not_the_outcomes():
    series = simulated_forecasts(np.random.default_rng(2), 3000, 0.975, "thin tail")
    levels = np.array([0.001, 0.005, 0.01, 0.025, 0.5])
    grid = series.volatility[:, None] * stats.t.ppf(levels, 200)
    with_grid = replace(series, pit=None, quantiles=grid, quantile_levels=levels)
    # A normal tail at this depth has a slightly negative shape; the outcomes' is about 0.15.
    assert shortfall.forecast_tail_shape(series) == pytest.approx(-0.09, abs=0.04)
    assert shortfall.forecast_tail_shape(with_grid) == pytest.approx(-0.09, abs=0.04)


def test_berkowitz_against_general_optimisation():
    z = np.random.default_rng(3).normal(0.1, 1.2, 400)
    cut, lagged = stats.norm.ppf(0.05), np.append(0, z[:-1])

    def full(p):
        return -stats.norm.logpdf(z, p[0] + p[2] * lagged, np.exp(p[1])).sum()

    def tail(p):
        distribution = p[0], np.exp(p[1])
        return -stats.norm.logpdf(z[z < cut], *distribution).sum() - np.sum(z >= cut) * stats.norm.logsf(
            cut, *distribution
        )

    pit = stats.norm.cdf(z)
    for ours, cost, free in [
        (berkowitz(pit, np.ones(400, bool)), full, 3),
        (berkowitz_tail(pit, 0.05), tail, 2),
    ]:
        ratio = 2 * (cost(np.zeros(free)) - optimize.minimize(cost, np.zeros(free)).fun)
        assert figures(ours) == pytest.approx((ratio, stats.chi2.sf(ratio, free)), rel=1e-5)


def test_losses_are_least_at_the_true_var_and_es():
    returns = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    var = optimize.minimize_scalar(lambda v: losses.pinball_loss(returns, v, 0.025).mean()).x
    both = optimize.minimize(
        lambda p: losses.fissler_ziegel_loss(returns, *p, 0.025).mean(), [1.5, 3], method="Nelder-Mead"
    )
    assert (var, *both.x) == pytest.approx((1.96, 1.96, 2.338), abs=2e-3)


def test_diebold_mariano_against_statsmodels():
    from statsmodels.regression.linear_model import OLS

    difference = np.convolve(np.random.default_rng(4).normal(0.05, 1, 504), np.ones(5), "valid")
    peer = OLS(difference, np.ones(500)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 8, "use_correction": True}, use_t=True
    )
    ours = losses.diebold_mariano(difference, np.zeros(500))
    assert figures(ours) == pytest.approx((peer.tvalues[0], peer.pvalues[0]))


def test_confidence_set_copes_with_copies_and_constant_differences():
    loss = np.random.default_rng(5).random(100)
    assert losses.confidence_set_p_values(np.column_stack([loss + 1, loss, loss])).tolist() == [0, 1, 1]
