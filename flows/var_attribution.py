"""The step of the daily refresh that says why VaR changed."""

import logging
from collections.abc import Sequence

from tailwatch.application.comparisons import ComparisonRows, pair_with_previous, stored_variants
from tailwatch.application.runs import Run
from tailwatch.diagnostics import log, warning
from tailwatch.errors import InputError
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.plan import Plan
from tailwatch.market.market import Market
from tailwatch.tasks.analysis import explain_change
from tailwatch.tasks.calling import call
from tailwatch.tasks.storing import commit_comparisons

logger = logging.getLogger(__name__)


def explain_latest_change(run: Run, market: Market, plans: Sequence[Plan]) -> None:
    """Store the split of each plan's VaR against the previous stored forecast, at the shortest horizon."""
    if not run.warehouse.exists:
        return
    results, fits = [], FitCache()
    with run.warehouse.snapshot() as snapshot:
        for plan in plans:
            try:
                pair = pair_with_previous(snapshot, market, plan)
                if pair and pair.horizons[0] not in stored_variants(snapshot, "var_changes", pair.identity):
                    changes = call(explain_change, pair, pair.horizons[:1], fits)
                    results.append(ComparisonRows(var_changes=changes))
            except InputError as error:
                message = (
                    f"The change in the VaR of {plan.key.portfolio}, model {plan.key.model}, is not split by "
                    f"cause, since the previous forecast cannot be made again: {str(error).splitlines()[0]}"
                )
                log(logger, warning("change_not_explained", message))
    if results:
        call(commit_comparisons, run, results)
