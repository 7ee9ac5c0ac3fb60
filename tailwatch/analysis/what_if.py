"""A portfolio's risk before and after trades, on the same scenarios."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.trial import Trial
from tailwatch.forecast.supplement import Levels, by_horizon
from tailwatch.portfolio.revalue import revalue
from tailwatch.risk.arrays import Vector
from tailwatch.risk.simulation.trades import PreTradeRisk

_ACTIVE = ("active_var", "active_es", "tracking_error")


def paired_risk(trial: Trial, changes: Vector, levels: Levels) -> pd.DataFrame:
    """Return a row for each level, with the risk before and after adding `changes` to the weights."""
    held, rows = trial.holdings, []
    change = replace(held, weights=changes).only(np.flatnonzero(changes).tolist())
    for horizon, confidences in by_horizon(levels).items():
        moves, drawn = trial.simulated.moves(horizon), not trial.simulated.is_exact(horizon)
        before = trial.simulated.returns(horizon)
        after, published = before + revalue(change, moves).returns(), trial.published(horizon)
        other = None if trial.benchmark is None else revalue(trial.benchmark, moves).returns()
        for confidence in confidences:
            row = PreTradeRisk(before, confidence, drawn, published).change_to(after)._asdict()
            for name in ("var_before", "var_after", "var_change"):
                row[name.replace("var", "var_amount")] = row[name] * (held.value or np.nan)
            row |= _active(before, after, other, confidence, drawn)
            rows.append({"horizon_days": horizon, "confidence": confidence} | row)
    return trial.frame(rows)


def listed_trades(trial: Trial, names: Collection[str], changes: Vector) -> pd.DataFrame:
    """Return a row for each traded name, with what is held and traded, in units and as weights."""
    held, traded = trial.holdings, sorted(map(trial.row_of, names))
    listed = [
        {"asset": held.positions[row].name, "unit": trial.unit}
        | {
            "held": held.weights[row] / (one := trial.weight_of_one(row, trial.unit)),
            "trade": changes[row] / one,
        }
        | {"weight_before": held.weights[row], "weight_after": held.weights[row] + changes[row]}
        | {"trade_amount": changes[row] * (held.value or np.nan)}
        for row in traded
    ]
    return trial.frame(listed)


def _active(
    before: Vector, after: Vector, benchmark: Vector | None, confidence: float, drawn: bool
) -> dict[str, Any]:
    figures = [np.nan] * 6
    if benchmark is not None:
        before, after = before - benchmark, after - benchmark
        change = PreTradeRisk(before, confidence, drawn).change_to(after)
        figures = [change.var_before, change.var_after, change.es_before, change.es_after]
        figures += [before.std(ddof=1), after.std(ddof=1)]
    columns = (f"{name}_{when}" for name in _ACTIVE for when in ("before", "after"))
    return dict(zip(columns, figures, strict=True))
