"""This module raises a run's alerts from the figures in its open transaction, and stores them."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta

from tailwatch.application.runs import Run
from tailwatch.factors.history import MAX_CLOSURE_DAYS
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.monitoring.alerts import (
    Alert,
    MonitoredRisk,
    base_change_alerts,
    breach_alerts,
    calendar_alerts,
    failure_alerts,
    monitored_risks,
    traffic_light_alerts,
    var_jump_alerts,
    warning_alerts,
)
from tailwatch.warehouse.records.alerts import store_alerts
from tailwatch.warehouse.records.track_records import method_changes
from tailwatch.warehouse.snapshot import Snapshot, Transaction

_WATCHED = "asset IS NULL AND portfolio = $portfolio AND model = $model AND confidence = $confidence"
_RISK = f"""
    SELECT as_of, var, es, var_amount, es_amount, settings_hash, bases.* EXCLUDE (as_of, portfolio, model)
    FROM risk JOIN bases USING (as_of, portfolio, model)
    WHERE {_WATCHED} AND horizon_days = $horizon AND as_of BETWEEN $first AND $last ORDER BY as_of
"""
_OUTCOMES = f"""
    SELECT as_of, target_date, horizon_days, var, realized_return, breach, provisional, settings_hash
    FROM outcomes WHERE {_WATCHED} AND horizon_days = $horizon AND breach IS NOT NULL AND target_date <= $last
    ORDER BY as_of
"""
_SERIES = "portfolio = $portfolio AND model = $model AND horizon_days = $horizon"
_SETTLED = f"""
    SELECT DISTINCT target_date FROM history.realized
    WHERE run_id = $run AND {_SERIES} AND target_date >= $first
    UNION
    SELECT target_date FROM history.realized WHERE {_SERIES} AND asset IS NULL
    QUALIFY run_id = $run AND revision IS NOT NULL
        AND realized_return < lag(realized_return) OVER (PARTITION BY as_of, fingerprint ORDER BY commit_id)
"""
_BY_CAUSE = "SELECT asset, cause, fraction FROM pnl_explain WHERE portfolio = $portfolio AND as_of = $day"
_BY_POSITION = f"""
    SELECT asset, NULL AS cause, abs(weight) * realized_return AS fraction
    FROM latest.realized JOIN positions USING (as_of, portfolio, model, asset)
    WHERE {_SERIES} AND as_of = $day
"""


def raise_alerts(
    transaction: Transaction,
    run: Run,
    planned: Sequence[Plan | Failure],
    failures: Sequence[Failure],
    judged: Sequence[Alert] = (),
) -> list[Alert]:
    """Store the alerts that a run calls for, and return those that no earlier run has raised.

    They cover `failures`, and the warnings, jumps in VaR, breaches and traffic lights of the days in
    `planned`. `judged` are the alerts on limits and rules, which the caller has already found.
    """
    settings, keys = run.settings, [item.key for item in planned]
    alerts = [
        *judged,
        *failure_alerts(failures),
        *warning_alerts(item for item in planned if isinstance(item, Plan)),
    ]
    for watch in monitored_risks(settings) if keys else ():
        series = (watch.portfolio, watch.model)
        if days := {key.as_of for key in keys if (key.portfolio, key.model) == series}:
            alerts += _risk_alerts(transaction, run.run_id, watch, days, settings.simulation.horizons[0])
    if keys and settings.schedule:
        alerts += calendar_alerts(settings.schedule, max(key.as_of for key in keys))
    return store_alerts(transaction, alerts, settings.alerts.channels if settings.alerts else ())


def _risk_alerts(
    snapshot: Snapshot, run_id: str, watch: MonitoredRisk, days: Collection[date], shortest: int
) -> Iterator[Alert]:
    """Yield the alerts on jumps, changes of base, breaches and traffic lights for one watched VaR.

    They concern `days`, and breaches are counted at the `shortest` horizon, in days. An outcome can be
    settled late, when a closed market reopens, so recent outcomes that this run settled are checked too.
    So is any older one that a late or corrected statement has made worse.
    """
    key = {"portfolio": watch.portfolio, "model": watch.model, "confidence": watch.confidence}
    key |= {"last": max(days)}
    first = min(days) - timedelta(MAX_CLOSURE_DAYS)
    risk = snapshot.arrow(_RISK, key | {"horizon": watch.horizon_days, "first": first}).to_pandas()
    outcomes = snapshot.arrow(_OUTCOMES, key | {"horizon": shortest}).to_pandas()
    stored = {"portfolio": watch.portfolio, "model": watch.model, "horizon": shortest}
    settled = snapshot.arrow(_SETTLED, stored | {"run": run_id, "first": first})
    outcome_days = {*days, *settled["target_date"].to_pylist()}
    yield from var_jump_alerts(watch, risk, days)
    yield from base_change_alerts(watch, risk, days)
    query, given = (_BY_CAUSE, {"portfolio": watch.portfolio}) if shortest == 1 else (_BY_POSITION, stored)
    yield from breach_alerts(
        watch, outcomes, outcome_days, lambda day: snapshot.sql(query, {**given, "day": day})
    )
    if shortest == 1 and len(risk):
        # The traffic light counts across a change of the default method, so both records get the older hash.
        series = (watch.portfolio, watch.model)
        changes = (one for one in method_changes(snapshot) if (one.portfolio, one.model) == series)
        older = {one.later_hash: one.former_hash for one in changes if one.later_hash != one.former_hash}
        outcomes, risk = outcomes.replace({"settings_hash": older}), risk.replace({"settings_hash": older})
        current = outcomes["settings_hash"] == risk["settings_hash"].iloc[-1]
        yield from traffic_light_alerts(watch, outcomes[current], outcome_days)
