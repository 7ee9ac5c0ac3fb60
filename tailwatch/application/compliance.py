"""Holds each portfolio's stored figures against its rules."""

from collections.abc import Collection
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.analysis.outcomes import realized_returns
from tailwatch.config.rules import CONFIDENCE
from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.monitoring.alert_rules import Alert
from tailwatch.monitoring.rule_alerts import rule_alerts
from tailwatch.monitoring.rules import Overshootings, judge_rules
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.warehouse.records.forecasts import stored_holdings
from tailwatch.warehouse.records.judgements import read_rows, store_judgements
from tailwatch.warehouse.snapshot import Snapshot
from tailwatch.warehouse.transaction import Transaction

_OWN = "portfolio = $portfolio AND model = $model"
_FIGURES = f"""
    SELECT figures.*, fingerprint, bases.* EXCLUDE (as_of, portfolio, model)
    FROM rule_figures AS figures
    JOIN forecasts USING (as_of, portfolio, model) JOIN bases USING (as_of, portfolio, model)
    WHERE {_OWN} AND rules = $rules AND reference IS NOT DISTINCT FROM $reference ORDER BY as_of
"""
# A day that was stored before the rules were set counts too, if that level was simulated.
_ONE_DAY = f"""
    SELECT as_of, portfolio, model, made.commit_id, coalesce(risk_var, one_day_var) AS var,
        simulated IS NOT NULL AS simulated, target_date, realized_return
    FROM (FROM latest.forecasts WHERE {_OWN} AND fingerprint != '') AS made
    LEFT JOIN (
        SELECT as_of, true AS simulated, max(var) FILTER (confidence = {CONFIDENCE}) AS risk_var FROM risk
        WHERE {_OWN} AND asset IS NULL AND horizon_days = 1 GROUP BY as_of
    ) USING (as_of)
    LEFT JOIN (SELECT as_of, one_day_var FROM rule_figures WHERE {_OWN}) USING (as_of)
    LEFT JOIN (
        SELECT as_of, fingerprint, target_date, realized_return FROM latest.realized
        WHERE {_OWN} AND asset IS NULL AND horizon_days = 1
    ) USING (as_of, fingerprint)
    WHERE coalesce(risk_var, one_day_var) IS NOT NULL
"""


def judge_compliance(
    transaction: Transaction, settings: Settings, portfolio: Portfolio, alert_days: Collection[date]
) -> list[Alert]:
    """Every stored day is judged again, since a day that is filled in or corrected tells on later ones."""
    if (mandate := settings.mandate(portfolio.name)) is None:
        return []
    own = {"portfolio": portfolio.name, "model": mandate.model}
    if not (
        figures := read_rows(transaction, _FIGURES, **own, rules=mandate.rules, reference=mandate.reference)
    ):
        return []
    overshootings = _overshootings(transaction, portfolio, mandate.model, figures[-1]["as_of"])
    days = np.array([row["as_of"] for row in figures], "M8[D]")
    rows = list(judge_rules(mandate, figures, overshootings, days))
    # Only a breach counts the days between forecasts, and finding those reads their statements.
    if breaches := {row["breach_since"]: row["as_of"] for row in rows if row["breach_since"]}:
        with suppress(InputError):  # holdings that cannot be read fail their own forecast
            days = np.union1d(days, np.concatenate([portfolio.days_between(*s) for s in breaches.items()]))
        rows = list(judge_rules(mandate, figures, overshootings, days))
    store_judgements(transaction, "compliance", portfolio.name, rows)
    if not alert_days:
        return []
    raised = transaction.sql("SELECT alert_id FROM history.alerts WHERE kind LIKE 'rule%'")["alert_id"]
    return list(rule_alerts(mandate, rows, alert_days, set(raised)))


def _overshootings(snapshot: Snapshot, portfolio: Portfolio, model: str, through: date) -> Overshootings:
    rows = snapshot.sql(_ONE_DAY, {"portfolio": portfolio.name, "model": model})
    if len(lacking := rows[~rows["simulated"]]):  # outcomes are stored only for the simulated horizons
        found = realized_returns(portfolio.market, stored_holdings(snapshot, lacking), 1, through)
        if len(found):
            rows = pd.concat([rows, lacking[["as_of", "var"]].merge(found[found["asset"].isna()])])
    rows = rows.dropna(subset="realized_return").sort_values("as_of")
    overshot = -rows["realized_return"] > rows["var"]
    return Overshootings(rows["target_date"].to_numpy("M8[D]"), overshot.to_numpy())
