"""The step of the daily refresh that says why VaR changed."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from tailwatch.analysis.var_attribution import Pair, replan
from tailwatch.application.comparisons import previous_day, stored_forecast, stored_variants
from tailwatch.application.runs import Run
from tailwatch.errors import InputError
from tailwatch.forecast.fit_cache import FitCache
from tailwatch.forecast.plan import Plan
from tailwatch.market.market import Market
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.tasks.calling import call
from tailwatch.tasks.comparison import commit_changes, explain_change
from tailwatch.warehouse.snapshot import Snapshot

logger = logging.getLogger(__name__)


def explain_latest_change(
    run: Run, market: Market, portfolios: Sequence[Portfolio], plans: Sequence[Plan]
) -> None:
    """Store the split of each plan's VaR against the previous stored forecast, at the shortest horizon.

    Plans that are not stored, or have nothing before them, are passed over.
    """
    if not run.warehouse.exists:
        return
    by_name = {portfolio.name: portfolio for portfolio in portfolios}
    results: list[tuple[str, pd.DataFrame]] = []
    fits = FitCache()
    with run.warehouse.snapshot() as snapshot:
        for plan in plans:
            try:
                pair = _with_previous(snapshot, market, by_name[plan.key.portfolio], plan)
                if pair and pair.horizons[0] not in stored_variants(snapshot, "var_changes", pair):
                    results.append(("var_changes", call(explain_change, pair, pair.horizons[:1], fits)))
            except InputError as error:
                logger.warning(
                    "The change in the VaR of %s, model %s, is not split by cause, since the previous "
                    "forecast cannot be made again: %s",
                    plan.key.portfolio,
                    plan.key.model,
                    str(error).splitlines()[0],
                )
    if results:
        call(commit_changes, run, results)


def _with_previous(snapshot: Snapshot, market: Market, portfolio: Portfolio, plan: Plan) -> Pair | None:
    if (day := previous_day(snapshot, plan.key)) is None:
        return None
    then, now = stored_forecast(snapshot, replace(plan.key, as_of=day)), stored_forecast(snapshot, plan.key)
    if not then or not now or now.fingerprint != plan.fingerprint or then.var.keys().isdisjoint(now.var):
        return None
    return Pair(replan(portfolio, market, plan.recipe, then), plan, then, now)
