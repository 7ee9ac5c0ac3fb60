"""A portfolio's risk before and after trades, on the same scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.analysis.trial import Trial
from tailwatch.errors import InputError
from tailwatch.forecast.recipe import Recipe
from tailwatch.forecast.supplement import Levels, by_horizon
from tailwatch.portfolio.counterparts import name_for
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import revalue
from tailwatch.portfolio.trades import Trade
from tailwatch.risk.arrays import Vector
from tailwatch.risk.simulation.trades import Baseline

_ACTIVE = ("active_var", "active_es", "tracking_error")


@dataclass(frozen=True, eq=False)
class Traded:
    trial: Trial
    after: Holdings
    risk: pd.DataFrame  # a row for each level
    trades: pd.DataFrame  # and for each name


def try_trades(
    portfolio: Portfolio, recipe: Recipe, day: date, trades: Sequence[Trade], levels: Levels
) -> Traded:
    if not trades:
        raise InputError("Name a trade, such as AAPL=100 or AAPL=-2%, or give a file of them with --file.")
    trades = [trade._replace(asset=name_for(portfolio, trade.asset, day)) for trade in trades]
    names, horizons = {trade.asset for trade in trades}, by_horizon(levels)
    trial = Trial(portfolio, recipe, day, names, list(horizons), portfolio.settings.benchmark)
    held, changes = trial.holdings, trial.weights_of(trades)
    trial.note_old_closes(names)
    traded = sorted(map(trial.row_of, names))
    change, rows = replace(held, weights=changes).only(traded), []
    for horizon, confidences in horizons.items():
        moves, drawn = trial.simulated.moves(horizon), not trial.simulated.is_exact(horizon)
        before = trial.simulated.returns(horizon)
        after, published = before + revalue(change, moves).returns(), trial.published(horizon)
        other = None if trial.benchmark is None else revalue(trial.benchmark, moves).returns()
        for confidence in confidences:
            row = Baseline(before, confidence, drawn, published).change_to(after)._asdict()
            for name in ("var_before", "var_after", "var_change"):
                row[name.replace("var", "var_amount")] = row[name] * (held.value or np.nan)
            row |= _active(before, after, other, confidence, drawn)
            rows.append({"horizon_days": horizon, "confidence": confidence} | row)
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
    return Traded(
        trial, replace(held, weights=held.weights + changes), trial.frame(rows), trial.frame(listed)
    )


def _active(
    before: Vector, after: Vector, benchmark: Vector | None, confidence: float, drawn: bool
) -> dict[str, Any]:
    figures = [np.nan] * 6
    if benchmark is not None:
        before, after = before - benchmark, after - benchmark
        change = Baseline(before, confidence, drawn).change_to(after)
        figures = [change.var_before, change.var_after, change.es_before, change.es_after]
        figures += [before.std(ddof=1), after.std(ddof=1)]
    columns = (f"{name}_{when}" for name in _ACTIVE for when in ("before", "after"))
    return dict(zip(columns, figures, strict=True))
