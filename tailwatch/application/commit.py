"""One commit of forecasts, with the prices behind them and the outcomes and alerts that follow from those."""

from collections.abc import Sequence
from datetime import date

from tailwatch.application import corrections
from tailwatch.application.active_outcomes import settle_active_outcomes
from tailwatch.application.alerts import raise_alerts
from tailwatch.application.compliance import judge_compliance
from tailwatch.application.limits import judge_limits
from tailwatch.application.outcomes import settle_outcomes
from tailwatch.application.recalibration import recalibrate
from tailwatch.application.runs import Run
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.forecast.results import ForecastRows, Rows
from tailwatch.monitoring.alert_rules import Alert
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.warehouse.records.forecasts import store_forecasts
from tailwatch.warehouse.records.market import prices_fingerprint, renew_stored_returns, store_market
from tailwatch.warehouse.records.studies import store_studies

_LAST_STORED = """SELECT max(date) AS last FROM history.observations
    SEMI JOIN latest.series USING (kind, name, unit, version) WHERE kind IN ('price', 'curve')"""


def commit_forecasts(
    run: Run,
    portfolios: Sequence[Portfolio],
    through: date,
    batches: Sequence[ForecastRows],
    alert_on: Sequence[Plan | Failure] | None = None,
    covered: tuple[date, date] | None = None,
    studies: Sequence[Rows] = (),
) -> list[Alert]:
    """Prices after `through` are neither stored nor used. Returns the alerts that are new.

    A run's first commit stores the prices. Outcomes wait for its last one, unless prices were revised:
    stored outcomes must never disagree with stored prices. With `alert_on`, the alerts of those days and of
    the failures are in the same commit, so that no crash can keep a result and lose its alert.
    `covered` is the period that the run was asked for. `studies` are stress tests, which limits may read.
    """
    market, finished, revised = portfolios[0].market, run.status != "unfinished", False
    with run.transaction() as transaction:
        if not run.prices_fingerprint:
            run.prices_fingerprint = prices_fingerprint(market, through)
            if any(portfolio.source for portfolio in portfolios):
                renew_stored_returns(transaction, market)
            revised = store_market(transaction, market, through)
        store_forecasts(transaction, batches)
        store_studies(transaction, studies)
        if revised:
            corrections.withdraw_vanished_days(transaction)
            last_stored = transaction.sql(_LAST_STORED)["last"].iloc[0].date()
            settle_outcomes(transaction, market, last_stored, again=True)
            corrections.retract_vanished_outcomes(transaction)
        elif finished:
            settle_outcomes(transaction, market, through)
        if revised or finished:
            recalibrate(transaction)
            settle_active_outcomes(transaction, market, last_stored if revised else through, revised)
        failures = [failure for batch in batches for failure in batch.failed]
        if finished:
            failed = {failure.key.portfolio for failure in failures}
            for portfolio in portfolios:
                if covered and portfolio.name not in failed:
                    corrections.clear_undated_failures(transaction, portfolio, *covered)
                corrections.mark_restated(transaction, portfolio, list(run.settings.models))
                corrections.mark_new_terms(transaction, portfolio, list(run.settings.models))
                corrections.mark_corrected_nav(transaction, portfolio, list(run.settings.models))
            corrections.warn_of_outdated(transaction)
        judged: list[Alert] = []
        refreshed = [item.key for item in alert_on or () if isinstance(item, Plan)]
        for portfolio in portfolios if finished else ():
            days = {key.as_of for key in refreshed if key.portfolio == portfolio.name}
            judged += judge_limits(transaction, run, portfolio.name, days)
            judged += judge_compliance(transaction, run.settings, portfolio, days)
        return [] if alert_on is None else raise_alerts(transaction, run, alert_on, failures, judged)
