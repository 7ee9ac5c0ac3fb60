"""This module judges stored days against their limits and regulatory rules, and stores the verdicts.

For a day that is not stored, it reads the earlier days that a verdict depends on.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from tailwatch.analysis.outcomes import realized_returns
from tailwatch.config.limits import CONFIDENCE
from tailwatch.config.settings import Settings
from tailwatch.forecast.digests import STATEMENT_REVISION
from tailwatch.monitoring.alerts import Alert, limit_alerts, rule_alerts
from tailwatch.monitoring.figures import Row
from tailwatch.monitoring.limits import limits_of
from tailwatch.monitoring.rules import Overshootings
from tailwatch.monitoring.verdicts import PastDays, Verdict, judge_days
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.statement_prices import StatementPrices
from tailwatch.warehouse.records.forecasts import stored_holdings
from tailwatch.warehouse.records.results import read_figures, store_verdicts
from tailwatch.warehouse.snapshot import Snapshot, Transaction
from tailwatch.warehouse.warehouse import Warehouse

_OWN = "portfolio = $portfolio AND model = $model"
# A day that was stored before the rules were set counts too, if that level was simulated.
_ONE_DAY_VAR = f"""
    SELECT as_of, portfolio, model, made.commit_id, coalesce(risk_var, one_day_var) AS var,
        target_date, realized_return, source
    FROM (FROM latest.forecasts WHERE {_OWN} AND fingerprint != '' AND as_of < $through) AS made
    LEFT JOIN (
        SELECT as_of, var AS risk_var FROM risk
        WHERE {_OWN} AND asset IS NULL AND horizon_days = 1 AND confidence = {CONFIDENCE}
    ) USING (as_of)
    LEFT JOIN (SELECT as_of, one_day_var FROM rule_figures WHERE {_OWN}) USING (as_of)
    LEFT JOIN (
        SELECT as_of, fingerprint, target_date, realized_return, source FROM latest.realized
        WHERE {_OWN} AND asset IS NULL AND horizon_days = 1
    ) USING (as_of, fingerprint)
    WHERE coalesce(risk_var, one_day_var) IS NOT NULL
"""
# The stored tests of the days before this keep the notes that an earlier revision gave them.
_FIRST_AT_STATED_PRICES = f"""
    SELECT coalesce(min(as_of) FILTER (revision >= {STATEMENT_REVISION}), max(as_of) + 1) AS day
    FROM forecasts WHERE {_OWN}
"""
_LAST_DAY_IF_UNJUDGED = """
    FROM (SELECT max(as_of) AS as_of FROM forecasts WHERE portfolio = $portfolio)
    ANTI JOIN (FROM limit_uses WHERE portfolio = $portfolio) USING (as_of) WHERE as_of IS NOT NULL
"""
_USES_OF_THE_DAY_BEFORE = """
    FROM limit_uses WHERE portfolio = $portfolio AND as_of < $first QUALIFY as_of = max(as_of) OVER ()
"""
# Rows cannot be deleted, so a day's limits are dropped by storing them under no forecast's fingerprint.
_USES_AS_REMOVED = """
    SELECT * EXCLUDE (run_id), 'removed' AS fingerprint FROM limit_uses
    WHERE portfolio = $portfolio AND as_of IN (SELECT unnest($days))
"""


def past_days(settings: Settings, portfolio: Portfolio, day: date) -> PastDays:
    """Return the stored figures and VaR breaches before `day` that the portfolio's limits and rules need."""
    warehouse, mandate = Warehouse(settings.warehouse), settings.mandate(portfolio.name)
    if not (warehouse.exists and (mandate or limits_of(settings, portfolio.name))):
        return PastDays()
    with warehouse.snapshot() as snapshot:
        stored = read_figures(snapshot, portfolio.name, for_rules=bool(mandate))
        earlier = [one for one in stored if one.as_of < day]
        if mandate:
            return PastDays(earlier, _overshootings(snapshot, portfolio, mandate.model, day))
    return PastDays(earlier)


def judge_stored_days(
    transaction: Transaction,
    settings: Settings,
    portfolio: Portfolio,
    scenarios: Mapping[date, Sequence[Row]],
    alert_days: Collection[date],
    finished: bool,
) -> list[Alert]:
    """Store how a portfolio stands against its limits and rules, and return the alerts for `alert_days`.

    Limits are judged on each day in `scenarios`, which holds the stress results that this run found for it.
    The rules wait until the run is `finished`, since only then are the outcomes settled.
    """
    name, limit_days = portfolio.name, set(scenarios)
    mandate = settings.mandate(name) if finished else None
    if not limits_of(settings, name):
        if alert_days:
            removed = transaction.records(_USES_AS_REMOVED, portfolio=name, days=sorted(alert_days))
            store_verdicts(transaction, "limit_uses", name, removed)
        limit_days = set()
    elif finished:
        limit_days |= {row["as_of"] for row in transaction.records(_LAST_DAY_IF_UNJUDGED, portfolio=name)}
    if not (limit_days or mandate):
        return []
    stored = read_figures(transaction, name, limit_days, for_rules=bool(mandate))
    record = PastDays([replace(day, stress_scenarios=scenarios.get(day.as_of, ())) for day in stored])
    if mandate and stored:
        found = _overshootings(transaction, portfolio, mandate.model, stored[-1].as_of)
        record = replace(record, overshootings=found)
    verdicts = judge_days(settings, portfolio, record, limit_days)
    alerts = list(_limit_alerts(transaction, [one for one in verdicts if one.day.as_of in alert_days]))
    if mandate and alert_days:
        raised = transaction.sql("SELECT alert_id FROM history.alerts WHERE kind LIKE 'rule%'")["alert_id"]
        alerts += rule_alerts(mandate, verdicts, alert_days, set(raised))
    store_verdicts(transaction, "limit_uses", name, (row for one in verdicts for row in one.limit_rows))
    store_verdicts(transaction, "compliance", name, (row for one in verdicts for row in one.rule_rows))
    return alerts


def _limit_alerts(snapshot: Snapshot, verdicts: Sequence[Verdict]) -> Iterator[Alert]:
    """Yield the alerts on limits for days in date order, comparing each day's use with the day before."""
    if not (verdicts and verdicts[0].limits):
        return
    name, first = verdicts[0].portfolio, verdicts[0].day.as_of
    before = snapshot.records(_USES_OF_THE_DAY_BEFORE, portfolio=name, first=first)
    for verdict in verdicts:
        yield from limit_alerts(name, verdict.day.as_of, verdict.limits, before)
        before = verdict.limit_rows


def _overshootings(snapshot: Snapshot, portfolio: Portfolio, model: str, through: date) -> Overshootings:
    """Return whether each stored day's loss exceeded its one-day VaR, for the outcomes known by `through`."""
    rows = snapshot.sql(_ONE_DAY_VAR, {"portfolio": portfolio.name, "model": model, "through": through})
    # An outcome is stored only for a simulated horizon, and only once a run has seen the next day's prices.
    if len(unsettled := rows[rows["target_date"].isna()]):
        prices = StatementPrices(portfolio) if portfolio.source else None
        found = realized_returns(portfolio.market, stored_holdings(snapshot, unsettled), 1, through, prices)
        if len(found):
            rows = pd.concat([rows, unsettled[["as_of", "var"]].merge(found[found["asset"].isna()])])
    rows = rows.dropna(subset="realized_return").sort_values("as_of")
    overshot = -rows["realized_return"] > rows["var"]
    modelled, first = rows["source"].isin(["model", "mixed"]), None
    if portfolio.source:
        first = snapshot.records(_FIRST_AT_STATED_PRICES, portfolio=portfolio.name, model=model)[0]["day"]
    return Overshootings(
        rows["target_date"].to_numpy("M8[D]"), overshot.to_numpy(), modelled.to_numpy(), first or date.max
    )
