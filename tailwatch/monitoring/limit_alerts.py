"""Raises the alerts on a portfolio's limits and on the tests of its rules."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date

from tailwatch.config.limits import ACTIVE
from tailwatch.config.rules import Mandate
from tailwatch.forecast.digests import digest
from tailwatch.monitoring.alert_rules import Alert
from tailwatch.monitoring.figures import Row
from tailwatch.monitoring.limits import Limit, LimitUse
from tailwatch.monitoring.rules import TEST_NAMES, RuleTest, in_words, is_overdue
from tailwatch.monitoring.verdicts import Verdict


def limit_alerts(
    portfolio: str, day: date, uses: Iterable[LimitUse], before: Iterable[Row]
) -> Iterator[Alert]:
    """Yield an alert for each limit that is breached or unknown, and one when a limit first comes near.

    `before` are the rows of `limit_uses` of the last earlier day that has any.
    """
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


def rule_alerts(
    mandate: Mandate, verdicts: Sequence[Verdict], days: Collection[date], raised: Collection[str]
) -> Iterator[Alert]:
    """Yield the alerts of `days`: when a rule is breached, when that must be reported, and when it is cured.

    `verdicts` are those of the whole record, and `raised` the ids of the alerts so far. An alert is known by
    the day on which it was raised, and stands for all the days of its breach. So a backfill that shows a
    breach to have begun earlier does not make it news again.
    """
    told: dict[str, set[str]] = defaultdict(set)  # by test, the kinds of alert of the present breach
    in_breach: dict[str, int] = {}
    for verdict in verdicts:
        portfolio, day = verdict.portfolio, verdict.day.as_of
        for test in verdict.rules:
            for kind, text in _news(mandate, test, in_breach.get(test.test, 0)):
                alert_id = digest(kind, portfolio, mandate.rules, test.test, day)
                if kind not in told[test.test] and day in days and alert_id not in raised:
                    message = f"Portfolio {portfolio}, {day}, under {mandate.rules}: {text}"
                    yield Alert(
                        alert_id, day, portfolio, mandate.model, kind, message, test.figure, test.threshold
                    )
                if day in days or alert_id in raised:
                    told[test.test].add(kind)
            if test.passed:
                told[test.test].clear()
            in_breach[test.test] = test.days_in_breach


def _news(mandate: Mandate, test: RuleTest, lasted_before: int) -> Iterator[tuple[str, str]]:
    """Yield the kind and text of the alert that this test's state calls for, if any."""
    if test.threshold is None:
        return
    name, limit = TEST_NAMES[test.test], in_words(test.test, test.threshold)
    if test.passed is None or test.figure is None:
        if test.test != "overshootings":
            yield "rule_unknown", f"the test of the {name} has no result. {test.notes or ''}".strip()
        return
    name = f"count of {name}" if test.test == "overshootings" else name
    figure = f"the {name} is {in_words(test.test, test.figure)}"
    if test.passed:
        if lasted_before:
            yield "rule_cured", f"{figure}, and within its limit of {limit} again."
    elif is_overdue(mandate, test.test, test.days_in_breach):
        since = f"since {test.breach_since}, {test.days_in_breach} business days"
        yield "rule_overdue", f"{figure}, and has been above its limit of {limit} {since}. {test.due}"
    else:
        yield "rule_breach", f"{figure}, above its limit of {limit}. {test.due}"
