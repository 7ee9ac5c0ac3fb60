"""An alert for each day above a limit, and one when a limit comes near."""

from collections.abc import Iterable, Iterator
from datetime import date

from tailwatch.config.limits import ACTIVE
from tailwatch.forecast.digests import digest
from tailwatch.monitoring.alert_rules import Alert
from tailwatch.monitoring.limits import Limit, LimitUse, Row


def limit_alerts(
    portfolio: str, day: date, uses: Iterable[LimitUse], before: Iterable[Row]
) -> Iterator[Alert]:
    """`before` are the rows of `limit_uses` of the last day that has any."""
    near = {_identity(row) for row in before if row["state"] in ("warning", "breached")}
    for use in uses:
        limit, row = use.limit, use.row()
        kind, style = _kind(limit), ",.0f" if limit.in_money else ".2%"
        figure, threshold = f"the {limit} is {use.figure:{style}}", f"its limit of {limit.threshold:{style}}"
        if use.state == "breached":
            text = f"{figure}, above {threshold}"
        elif use.state == "unknown":
            text = f"the {limit} cannot be checked against {threshold}"
        elif use.state == "warning" and _identity(row) not in near:
            kind, text = "limit_warning", f"{figure}, {use.utilisation:.0%} of {threshold}"
        else:
            continue
        key = limit.measure + ("_amount" if limit.in_money else "")
        whose = filter(None, (limit.tag, limit.group, row["scenario"]))
        event = (day, limit.horizon_days, key, limit.threshold, *whose)
        alert_id = digest(kind, portfolio, limit.model, limit.confidence, event)
        message = f"Portfolio {portfolio}, {day}: {text} (model {limit.model}). {use.note or ''}".strip()
        yield Alert(alert_id, day, portfolio, limit.model, kind, message, row["figure"], limit.threshold)


def _kind(limit: Limit) -> str:
    if limit.tag:
        return "group_limit"
    return "active_limit" if limit.measure in ACTIVE else f"{limit.measure.removesuffix('_loss')}_limit"


def _identity(row: Row) -> tuple[object, ...]:
    keys = ("model", "measure", "horizon_days", "confidence", "tag", "group_name", "threshold")
    return tuple(row[key] for key in keys)
