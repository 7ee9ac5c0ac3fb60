"""What stands beside a stored forecast's figures: its value, exchange rates, estimated shares and limits."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from tailwatch.config.settings import Settings
from tailwatch.monitoring.alert_rules import monitored_risks
from tailwatch.monitoring.limits import LimitUse, limit_uses
from tailwatch.warehouse.records.selected import read_view
from tailwatch.warehouse.snapshot import Snapshot


@dataclass(frozen=True)
class Standing:
    forecast: dict[str, Any]  # its row of `forecasts`
    exchange_rates: dict[str, float]
    limits: list[tuple[str, LimitUse]]  # each with the name of its figure


def standings(snapshot: Snapshot, settings: Settings, keys: pd.DataFrame) -> dict[tuple[str, str], Standing]:
    """By portfolio and model. `keys` has the columns as_of, portfolio and model."""
    views = ("forecasts", "exchange_rates", "risk", "bases")
    forecasts, rates, risk, bases = (read_view(snapshot, view, keys) for view in views)
    risk, found = risk[risk["asset"].isna()].merge(bases), {}
    for row in forecasts.to_dict("records"):
        own = rates[(rates["portfolio"] == row["portfolio"]) & (rates["model"] == row["model"])]
        found[row["portfolio"], row["model"]] = Standing(
            row, dict(zip(own["currency"], own["rate"], strict=True)), []
        )
    for monitored in monitored_risks(settings):
        series = {
            name: getattr(monitored, name) for name in ("portfolio", "model", "horizon_days", "confidence")
        }
        for row in risk.merge(pd.DataFrame([series])).to_dict("records"):
            uses = [(monitored.figure(use.measure), use) for use in limit_uses(monitored.limits, row)]
            found[monitored.portfolio, monitored.model].limits.extend(uses)
    return found
