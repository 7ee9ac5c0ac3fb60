"""For each position or candidate on its own, the trade that lowers risk most."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.analysis.trial import Trial
from tailwatch.diagnostics import Diagnostic, note
from tailwatch.forecast.diagnosis import of_fit, of_inputs, placed
from tailwatch.forecast.recipe import ModelSpec
from tailwatch.portfolio.counterparts import name_for
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import revalue
from tailwatch.risk.simulation.trades import PreTradeRisk, min_es_hedge

MAX_HEDGE = 10.0  # times the portfolio's value


def find_hedges(
    portfolio: Portfolio, recipe: ModelSpec, day: date, names: Sequence[str], horizon: int, confidence: float
) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """Return a row for each of `names`, or else each position, the best first; and the diagnostics."""
    names = [name_for(portfolio, name, day) for name in names]
    trial = Trial(portfolio, recipe, day, names, [horizon])
    held, simulated, rows = trial.holdings, trial.simulated, []
    before, pnl = simulated.returns(horizon), revalue(held, simulated.moves(horizon))
    baseline = PreTradeRisk(before, confidence, not simulated.is_exact(horizon), trial.published(horizon))
    for row in sorted(set(map(trial.row_of, names or held.names))):
        candidate = pnl.unit_returns(range(row, row + 1))[0].astype(np.float64)
        weight = min_es_hedge(before, candidate, confidence, MAX_HEDGE)
        one = trial.weight_of_one(row, trial.unit)
        rows.append(
            {"asset": held.positions[row].name, "horizon_days": horizon, "confidence": confidence}
            | {"unit": trial.unit, "held": held.weights[row] / one, "trade": weight / one}
            | {"trade_weight": weight, "trade_amount": weight * (held.value or np.nan)}
            | baseline.change_to(before + weight * candidate)._asdict()
        )
    trial.note_old_closes(set(names or held.names))
    found = trial.frame(rows).sort_values(["es_change", "asset"], ignore_index=True)
    message = f"The trade stops at {MAX_HEDGE:g} times the portfolio's value."
    capped = [
        note("hedge_capped", message, subject=name)
        for name in found["asset"][found["trade_weight"].abs() == MAX_HEDGE]
    ]
    of_day = [*portfolio.setting_doubts, *of_inputs(trial.plan), *of_fit(trial.before.fitted)]
    return found, [*placed(of_day, portfolio.name, trial.plan.holdings), *trial.diagnostics, *capped]
