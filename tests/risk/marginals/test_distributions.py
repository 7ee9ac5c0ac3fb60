import numpy as np
import pandas as pd
import pytest
from arch.univariate import SkewStudent
from scipy import stats

from tailwatch.risk.marginals.distributions import Empirical, Normal, SkewT, break_ties, with_pareto_tails
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.marginal import evt_var_and_es
from tailwatch.risk.marginals.pareto import MAX_SHAPE, ParetoTail, tail_plot
from tailwatch.risk.marginals.spec import MarginalSpec

SAMPLE = np.sort(np.random.default_rng(0).standard_t(5, 1000))
TIED = np.where(np.abs(SAMPLE) < 0.5, 0, SAMPLE)
LEVELS = np.linspace(0.001, 0.999, 999)


def excesses(shape, count=100, seed=0):
    return np.sort(stats.genpareto.rvs(shape, scale=0.6, size=count, random_state=seed))


def test_the_danish_fire_losses(reference_data):
    losses = np.sort(pd.read_csv(reference_data / "benchmarks" / "danish.csv")["loss"])
    tail = ParetoTail.fit(losses[losses > 10] - 10, 10, 109 / len(losses))
    assert (tail.n_excesses, tail.shape, tail.scale) == pytest.approx((109, 0.49699, 6.9755), rel=2e-5)


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.2, 0.6])
def test_the_pareto_fit_and_its_closed_forms_equal_scipys(shape):
    sample = excesses(shape)
    tail = ParetoTail.fit(sample, 1.0, 0.1)
    fitted, _, scale = stats.genpareto.fit(sample, floc=0)
    assert (tail.shape, tail.scale) == pytest.approx((fitted, scale), abs=2e-4)
    distribution = stats.genpareto(tail.shape, 1.0, tail.scale)
    assert tail.quantile(0.01) == pytest.approx(distribution.isf(0.1))
    assert tail.survival(2.0) == pytest.approx(0.1 * distribution.sf(2.0))


def test_a_tail_with_no_mean_is_held_at_the_bound_with_the_best_scale_there():
    tail = ParetoTail.fit(excesses(2.0), 0, 0.1)
    assert tail.shape == MAX_SHAPE
    assert tail.scale == pytest.approx(
        stats.genpareto.fit(excesses(2.0), MAX_SHAPE, f0=MAX_SHAPE, floc=0)[2], 1e-3
    )


@pytest.mark.parametrize("shape", [-0.2, 0.1, 0.4])
def test_the_goodness_of_fit_has_about_its_size_and_rejects_a_hump(shape):
    rng = np.random.default_rng(0)
    samples = np.sort(stats.genpareto.rvs(shape, size=(2000, 100), random_state=rng))
    p = np.array([ParetoTail.fit(sample, 0, 0.1).fit_p for sample in samples])
    assert (p < 0.05).mean() == pytest.approx(0.05, abs=0.015)
    assert (p < 0.5).mean() == pytest.approx(0.5, abs=0.05)
    assert ParetoTail.fit(np.sort(rng.gamma(5, size=100)), 0, 0.1).fit_p < 0.01


def test_the_skewed_t_equals_archs():
    distribution = SkewT(4.5, -0.3)
    np.testing.assert_allclose(
        distribution.quantile(LEVELS), SkewStudent().ppf(LEVELS, [4.5, -0.3]), atol=1e-9
    )


@pytest.mark.parametrize(
    "distribution",
    [
        Normal(),
        SkewT(3, 0.4),
        Empirical(break_ties(TIED)),
        with_pareto_tails(SAMPLE, 0.1, None),
        with_pareto_tails(TIED, 0.1, 1.65),
    ],
)
def test_each_law_is_invertible_even_with_ties(distribution):
    values = distribution.quantile(LEVELS)
    assert (np.diff(values) > 0).all()
    np.testing.assert_allclose(distribution.cdf(values), LEVELS, atol=1e-8)
    np.testing.assert_allclose(distribution.upper_quantile(1 - LEVELS), values, atol=1e-9)


def test_the_tails_join_the_body_and_follow_their_formula():
    distribution = with_pareto_tails(SAMPLE, 0.1, None)
    np.testing.assert_allclose(distribution.quantile(np.array([0.1 - 1e-12, 0.1 + 1e-12])), SAMPLE[100])
    tiny = np.array([1e-3, 1e-12])
    np.testing.assert_allclose(distribution.quantile(tiny), -distribution.lower.quantile(tiny))
    np.testing.assert_allclose(distribution.upper_quantile(tiny), distribution.upper.quantile(tiny))
    assert with_pareto_tails(SAMPLE, 0.1, 1.65).upper.n_excesses == (1.65 * SAMPLE.std() < SAMPLE).sum()


@pytest.mark.parametrize("side", [-1, 1])
def test_closed_form_risk_equals_the_integral_over_the_tail(side):
    marginal = fit_marginal(np.random.default_rng(1).permutation(SAMPLE) / 100, MarginalSpec())
    levels = 0.01 * (1 - np.arange(200_000) / 200_000)
    z = marginal.distribution.upper_quantile(levels) if side > 0 else marginal.distribution.quantile(levels)
    losses = side * np.expm1(marginal.dynamics.next_mean + marginal.dynamics.next_sigma * z)
    assert evt_var_and_es(marginal, 0.99, side > 0) == pytest.approx((losses[0], losses.mean()), rel=1e-3)
    assert evt_var_and_es(marginal, 0.8, side > 0) is None


def test_mean_excess_and_hill_on_a_pure_pareto_law():
    plot = tail_plot(((np.arange(100_000) + 0.5) / 100_000) ** -0.25)
    assert plot.hill[5000] == pytest.approx(0.25, rel=1e-3)
    assert plot.mean_excess[5000] == pytest.approx(plot.thresholds[5000] / 3, rel=2e-3)
