import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from tailwatch.risk.simulation import kernels
from tailwatch.risk.simulation.paths import Seed
from tailwatch.risk.simulation.plain import kernel_draws
from tailwatch.risk.simulation.tables import mixing_table, residual_tables
from tests.risk.simulation.models import Distribution, constant, normal_model, run

N = kernels.BLOCK_PATHS
TAILS = np.geomspace(1.1e-10, 0.499, N)


def read(table, reach, x):
    out = np.empty(N, np.float32)
    kernels.look_up(
        table, np.float32(reach), np.float32(x), np.ones(N, np.float32), np.empty(N, np.uint32), out
    )
    return out


def test_each_lane_is_numpys_sfc64():
    lanes, words = np.empty(3 * N + 1, np.uint64), np.empty(2 * N, np.uint32)
    kernels.seed_lanes(Seed(1, 2).key(), 3, lanes)
    peer = np.random.SFC64()
    peer.state = peer.state | {"state": {"state": lanes[[17, N + 17, 2 * N + 17, 3 * N]]}}
    for expected in peer.random_raw(50):
        kernels.next_words(lanes, words)
        assert int(words[17]) << 32 | int(words[N + 17]) == expected


def test_normals_have_the_exact_radius_far_into_the_tail():
    top = np.geomspace(1, 2**39.9, N).astype(np.uint64) - 1
    words = top << 24 | np.random.default_rng(0).integers(2**24, size=N, dtype=np.uint64)
    out = np.empty(2 * N, np.float32)
    kernels.normal_pair(np.concatenate([words >> 32, words]).astype(np.uint32), out)
    assert_allclose(np.hypot(out[:N], out[N:]), np.sqrt(-2 * np.log((top + 0.5) / 2**40)), rtol=2e-6)


def test_normals_fill_fine_bins_and_tails():
    z = run(normal_model([constant(0.01)] * 4, rho=0), [1], 2_000_000).log_returns.ravel() / 0.01
    edges = np.r_[-np.inf, np.linspace(-4.4, 4.4, 177), np.inf]
    assert stats.chisquare(np.histogram(z, edges)[0], len(z) * np.diff(special.ndtr(edges))).pvalue > 0.001


def test_streams_are_uncorrelated_across_assets_steps_paths_blocks_days_and_seeds():
    model, rows = normal_model([constant(0.01)] * 3), []
    for seed in Seed(1, 1), Seed(1, 2), Seed(2, 1):
        draws = kernel_draws(model, 101_000, seed)
        for z in next(draws), next(draws):
            rows += [*z[:, :-N], z[0, 1 : 1 - N], z[0, N:]]
    for values in np.array(rows), np.square(rows):
        assert np.abs(np.corrcoef(values) - np.eye(len(rows))).max() < 4.5 / np.sqrt(100_000)


@pytest.mark.parametrize("nu", [2.1, 4, 10, 30, 200, None])
def test_residual_tables_hold_in_both_tails(nu):
    distributions = [Distribution(), Distribution(2.5), Distribution(5, 0.7)]
    tables, reach = residual_tables(distributions, nu)
    x = special.ndtri(TAILS) if nu is None else special.stdtrit(nu, TAILS)
    for distribution, table in zip(distributions, tables, strict=True):
        assert_allclose(read(table, reach, x), distribution.quantile(TAILS), rtol=1e-3, atol=1e-5)
        assert_allclose(read(table, reach, -x), distribution.upper_quantile(TAILS), rtol=1e-3, atol=1e-5)
        assert_allclose(read(table, reach, np.full(N, -np.inf)), distribution.quantile(1e-10), rtol=1e-3)


@pytest.mark.parametrize("nu", [2.1, 4, 30, 200])
def test_mixing_table_is_the_chi_square(nu):
    x = special.ndtri(TAILS)
    assert_allclose(read(*mixing_table(nu), x), np.sqrt(nu / stats.chi2.isf(TAILS, nu)), rtol=2e-3)
    assert_allclose(read(*mixing_table(nu), -x), np.sqrt(nu / stats.chi2.ppf(TAILS, nu)), rtol=2e-3)


def test_simple_returns_keep_their_precision():
    logs = np.float32(np.outer([1, -1], np.geomspace(1e-9, 79, N)))
    held, book = logs.copy(), np.zeros(N)
    kernels.to_simple_returns(held, np.ones(2, bool))
    kernels.add_weighted_positions(held, np.array([0.0, -2.0]), book)
    assert_allclose(held, np.expm1(logs.astype(float)) * [[1], [-1]], rtol=3e-7)
    assert_array_equal(book, 2 * held[1])


def test_an_empirical_law_is_followed_through_its_kinks():
    ordered = np.sort(np.random.default_rng(0).standard_normal(1000))

    class Empirical:
        def quantile(self, p):
            return np.interp(p, np.linspace(0, 1, 1000), ordered)

        def upper_quantile(self, q):
            return self.quantile(1 - q)

    tables, reach = residual_tables([Empirical()], 8.0)
    p = np.linspace(0.1, 0.9, N)
    error = np.abs(read(tables[0], reach, special.stdtrit(8, p)) - Empirical().quantile(p))
    assert error.max() < 0.01
    assert error.mean() < 0.001
