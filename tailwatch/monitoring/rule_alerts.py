"""One alert when a rule is breached, one when that must be reported, and one when it is cured."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date

from tailwatch.config.rules import BACKTEST_DAYS, Mandate
from tailwatch.forecast.digests import digest
from tailwatch.monitoring.alert_rules import Alert
from tailwatch.monitoring.limits import Row
from tailwatch.monitoring.rules import is_overdue

TEST_NAMES = {
    "absolute_var": "20-day 99% VaR",
    "relative_var": "VaR over the reference's",
    "overshootings": f"overshootings in {BACKTEST_DAYS} days",
    "leverage": "leverage",
    "derivatives_exposure": "derivatives exposure",
}


def in_words(test: str, figure: float) -> str:
    return f"{figure:.0f}" if test == "overshootings" else f"{figure:.2%}"


def rule_alerts(
    mandate: Mandate, compliance: Sequence[Row], days: Collection[date], raised: Collection[str]
) -> Iterator[Alert]:
    """Of `days`, from all that `judge_rules` gave. `raised` are the ids of the alerts so far.

    An alert is known by the day on which it was raised, and stands for all the days of its spell. So a
    backfill that shows a breach to have begun earlier does not make it news again.
    """
    told: dict[str, set[str]] = defaultdict(set)  # by test, the kinds of alert of the present spell
    in_breach: dict[str, int] = {}
    for row in compliance:
        test, day = row["test"], row["as_of"]
        news = dict(_news(mandate, row, in_breach.get(test, 0)))
        for kind, text in news.items():
            alert_id = digest(kind, row["portfolio"], row["rules"], test, day)
            if kind not in told[test] and day in days and alert_id not in raised:
                message = f"Portfolio {row['portfolio']}, {day}, under {row['rules']}: {text}"
                figures = row["figure"], row["threshold"]
                yield Alert(alert_id, day, row["portfolio"], row["model"], kind, message, *figures)
            if day in days or alert_id in raised:
                told[test].add(kind)
        if row["passed"]:
            told[test].clear()
        in_breach[test] = row["days_in_breach"]


def _news(mandate: Mandate, row: Row, lasted_before: int) -> Iterator[tuple[str, str]]:
    test, lasted = row["test"], row["days_in_breach"]
    if row["threshold"] is None:
        return
    name, limit = TEST_NAMES[test], in_words(test, row["threshold"])
    if row["passed"] is None:
        if test != "overshootings":
            yield "rule_unknown", f"the test of the {name} has no result. {row['notes'] or ''}".strip()
        return
    figure = f"the {'count of ' if test == 'overshootings' else ''}{name} is {in_words(test, row['figure'])}"
    if row["passed"]:
        if lasted_before:
            yield "rule_cured", f"{figure}, and within its limit of {limit} again."
    elif is_overdue(mandate, test, lasted):
        since = f"since {row['breach_since']}, {lasted} business days"
        yield "rule_overdue", f"{figure}, and has been above its limit of {limit} {since}. {row['due']}"
    else:
        yield "rule_breach", f"{figure}, above its limit of {limit}. {row['due']}"
