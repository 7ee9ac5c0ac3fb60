"""What stands beside a stored forecast's figures: its value, groups, benchmark, limits and the like."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from tailwatch.config.settings import Settings
from tailwatch.warehouse.records.selected import read_view
from tailwatch.warehouse.snapshot import Snapshot

_VIEWS = ("exchange_rates", "limit_uses", "compliance", "group_risk", "active_risk", "active_contributions")


@dataclass(frozen=True)
class Standing:
    forecast: dict[str, Any]  # its row of `forecasts`
    exchange_rates: dict[str, float]
    limits: pd.DataFrame  # its rows of `limit_uses`
    compliance: pd.DataFrame
    scenarios: pd.DataFrame  # those of `stress_scenarios` that are chosen, with the first model
    group_risk: pd.DataFrame
    active_risk: pd.DataFrame
    active_contributions: pd.DataFrame


def standings(snapshot: Snapshot, settings: Settings, keys: pd.DataFrame) -> dict[tuple[str, str], Standing]:
    """By portfolio and model. `keys` has the columns as_of, portfolio and model."""
    views = [read_view(snapshot, view, keys) for view in _VIEWS]
    scenarios, found = snapshot.sql("FROM stress_scenarios SEMI JOIN shown USING (as_of, portfolio)"), {}
    for row in read_view(snapshot, "forecasts", keys).to_dict("records"):
        name, model = row["portfolio"], row["model"]
        rates, limits, tests, groups, active, parts = (
            own[(own["portfolio"] == name) & (own["model"] == model)] for own in views
        )
        chosen = settings.chosen_scenarios(name) if model == next(iter(settings.models)) else {}
        found[name, model] = Standing(
            row,
            dict(zip(rates["currency"], rates["rate"], strict=True)),
            limits if settings.limits.get(name) else limits[:0],
            tests if settings.mandate(name) else tests[:0],
            scenarios[(scenarios["portfolio"] == name) & scenarios["scenario"].isin(list(chosen))],
            groups,
            active if settings.portfolios[name].benchmark else active[:0],
            parts,
        )
    return found
