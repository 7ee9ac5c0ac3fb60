import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.pipeline import FAN_PATHS, daily_returns
from tailwatch.portfolio import revalue as revaluing
from tailwatch.portfolio.revalue import revalue, revalue_together
from tailwatch.risk.simulation import paths
from tests.books import factors_named, monte_carlo_of, spot_holdings
from tests.risk.simulation.models import mixed_model

WEIGHTS = np.array([0.5, -0.3, 0.2, 0.0, 0.4, 0.1])


@pytest.mark.parametrize("simulated", [False, True])
def test_pnl_is_the_same_however_positions_and_scenarios_are_grouped(simulated, monkeypatch):
    logs = np.random.default_rng(0).normal(0, 0.1, (6, 50)).astype(np.float32)
    returns = np.expm1(logs.astype(float))
    moves = FactorMoves(
        factors_named(range(6)), np.hsplit(logs if simulated else returns, [20]), 0, simulated
    )
    monkeypatch.setattr(revaluing, "_VALUES_AT_ONCE", 200)
    held, chosen = spot_holdings(WEIGHTS, value=2e6), np.array([3, 19, 20, 49])
    assert_allclose(revalue(held, moves).returns(), WEIGHTS @ returns, atol=5e-8)
    assert_allclose(
        revalue(held, moves).in_scenarios(chosen).returns(), WEIGHTS @ returns[:, chosen], atol=1e-7
    )
    together = revalue_together([held, held.restricted_to(set(moves.factors[:2]))], moves)
    assert_allclose(together, [WEIGHTS @ returns, WEIGHTS[:2] @ returns[:2]], atol=1e-7)


def test_the_fan_is_the_portfolio_on_the_first_paths_whatever_the_stride(monkeypatch):
    monte_carlo = monte_carlo_of(mixed_model(), 5, FAN_PATHS + 1500)
    logs = monte_carlo.simulator.simulate(range(1, 6), FAN_PATHS, monte_carlo.seed).log_returns
    monkeypatch.setattr(paths, "MAX_MOVES_PER_STAGE", 12_000)
    assert_allclose(daily_returns(spot_holdings(WEIGHTS), monte_carlo), WEIGHTS @ np.expm1(logs), atol=2e-7)
