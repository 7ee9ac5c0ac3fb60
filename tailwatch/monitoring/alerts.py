"""This module decides which alerts a portfolio's forecasts, outcomes, failures, limits and rules raise."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import pandas as pd

from tailwatch.analysis.profit import describe_sources
from tailwatch.config.limits import ACTIVE_MEASURES, Limits, Mandate
from tailwatch.config.operations import Schedule
from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.factors.history import MAX_CLOSURE_DAYS
from tailwatch.forecast.digests import digest
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.monitoring.due_dates import LatePrices
from tailwatch.monitoring.feeds import ending_calendars
from tailwatch.monitoring.figures import Row
from tailwatch.monitoring.limits import Limit, LimitUse, check_limits
from tailwatch.monitoring.rules import TEST_NAMES, RuleTest, format_test_figure, is_overdue
from tailwatch.monitoring.verdicts import Verdict
from tailwatch.risk.backtests.coverage import ZONES, traffic_light
from tailwatch.wording import BASES, level

# One broken file can stop hundreds of assets at once; the view `findings` has them all.
MAX_FINDING_ALERTS = 5
# These kinds of finding let a forecast go on, but still raise an alert. Each maps to the alert's kind.
_ALERTING_WARNINGS = {"stale": "late_prices", "position_jump": "position_jump"}


@dataclass(frozen=True)
class Alert:
    """An Alert is one event to tell the user of. A rerun gives it the same `alert_id`, so it is sent once."""

    alert_id: str
    as_of: date
    portfolio: str
    model: str | None
    kind: str
    message: str
    value: float | None = None
    threshold: float | None = None

    @property
    def repeats_a_warning(self) -> bool:
        """Tell whether the alert only carries one of the day's warnings to the channels."""
        return self.kind in _ALERTING_WARNINGS.values()


@dataclass(frozen=True)
class MonitoredRisk:
    """A MonitoredRisk names the model, horizon and confidence of the VaR that a portfolio's alerts watch."""

    portfolio: str
    limits: Limits
    model: str
    horizon_days: int
    confidence: float

    def alert(
        self, kind: str, day: date, identity: object, text: str, value: float | None, threshold: float
    ) -> Alert:
        """Return an alert on this VaR, with the portfolio, day and model added to `text`.

        `identity` tells the event from others of its kind, and must leave out figures that a rerun could
        move.
        """
        alert_id = digest(kind, self.portfolio, self.model, self.confidence, identity)
        message = f"Portfolio {self.portfolio}, {day}: {text} (model {self.model})."
        return Alert(alert_id, day, self.portfolio, self.model, kind, message, value, threshold)

    def var_name(self, horizon_days: int | None = None) -> str:
        return f"{horizon_days or self.horizon_days}-day {level(self.confidence)} VaR"


def monitored_risks(settings: Settings) -> list[MonitoredRisk]:
    """Return the VaR to watch for each portfolio, or raise InputError for a limit that cannot be tested."""
    risks, simulation = [], settings.simulation
    for name in settings.portfolios:
        check_limits(settings, name)
        limits = settings.first_limits(name)
        horizon, confidence = limits.level(simulation)
        horizon = horizon if horizon in simulation.horizons else simulation.horizons[0]
        confidence = confidence if confidence in simulation.confidence else simulation.confidence[-1]
        risks.append(
            MonitoredRisk(name, limits, limits.model or next(iter(settings.models)), horizon, confidence)
        )
    return risks


def var_jump_alerts(monitored: MonitoredRisk, risk: pd.DataFrame, days: Collection[date]) -> Iterator[Alert]:
    """Yield an alert for each of `days` on which VaR rose or fell by more than the factor 1 + `jump`.

    `risk` has a row for each forecast of the watched VaR. A fall counts too, since positions may have gone
    missing. VaR in money is tested first, since a fraction also moves with the portfolio's value.
    """
    factor = 1 + monitored.limits.jump
    rows = risk.sort_values("as_of").to_dict("records")
    for before, after in pairwise(rows):
        day = after["as_of"]
        recent = (day - before["as_of"]).days <= MAX_CLOSURE_DAYS
        if not (day in days and recent and before["settings_hash"] == after["settings_hash"]):
            continue
        for column, style in ("var_amount", ",.0f"), ("var", ".2%"):
            then, now = before.get(column, 0), after.get(column, 0)
            if then > 0 and (now / then < 1 / factor or now / then > factor):
                text = (
                    f"the {monitored.var_name()} {'rose' if now > then else 'fell'} to {now:{style}} "
                    f"from {then:{style}} on {before['as_of']}"
                )
                if column != "var":
                    text += f", or as a fraction to {after['var']:.2%} from {before['var']:.2%}"
                threshold = factor if now > then else 1 / factor
                yield monitored.alert(
                    "var_jump", day, (day, monitored.horizon_days), text, now / then, threshold
                )
                break


def base_change_alerts(
    monitored: MonitoredRisk, risk: pd.DataFrame, days: Collection[date]
) -> Iterator[Alert]:
    """Yield an alert for each of `days` on which fractions changed their base, as from net to gross value.

    `risk` has a row for each forecast, with the columns of the view `bases`.
    """
    for row in risk[risk["as_of"].isin(days)].dropna(subset=["base", "previous_base"]).to_dict("records"):
        if row["base"] != row["previous_base"]:
            text = (
                f"fractions are now of {BASES[row['base']]}, {row['value']:,.0f}, and were of "
                f"{BASES[row['previous_base']]}, {row['previous_value']:,.0f}"
            )
            if row["base"] == "gross":
                text += ". The net value is not positive: check the holdings, or set `nav` or `value`"
            yield monitored.alert(
                "base_change", row["as_of"], row["as_of"], text, row["value"], row["previous_value"]
            )


def breach_alerts(
    monitored: MonitoredRisk,
    outcomes: pd.DataFrame,
    days: Collection[date],
    profit_of: Callable[[date], pd.DataFrame],
) -> Iterator[Alert]:
    """Yield an alert for each loss beyond its VaR whose horizon ended on one of `days`.

    `outcomes` has the settled rows of the view `outcomes` at the shortest horizon, oldest first.
    `profit_of` gives the parts of the outcome of a forecast's day, as `describe_sources` takes them.
    """
    for row in outcomes[outcomes["breach"] & outcomes["target_date"].isin(days)].itertuples():
        loss, figure = -row.realized_return, monitored.var_name(row.horizon_days)
        text = f"it lost {loss:.2%}, beyond the {figure} of {row.var:.2%} forecast on {row.as_of}"
        if sources := describe_sources(profit_of(row.as_of)):
            text += f": {sources}"
        if row.provisional:
            text += "; that is provisional, since a small position has no price yet"
        yield monitored.alert("breach", row.target_date, (row.as_of, row.horizon_days), text, loss, row.var)


def traffic_light_alerts(
    monitored: MonitoredRisk, outcomes: pd.DataFrame, days: Collection[date]
) -> Iterator[Alert]:
    """Yield an alert for each of `days` on which the Basel traffic light is amber or red.

    The alerts of one colour share an id until the light is green again, so only the first is sent. `outcomes`
    has the settled one-day rows of the view `outcomes` under one `settings_hash`, oldest first.
    """
    light = traffic_light(outcomes["breach"].to_numpy(dtype=bool), 1 - monitored.confidence)
    if light is None:
        return
    left_green = None
    ends = outcomes["target_date"].iloc[light.window - 1 :]
    for day, zone, count in zip(ends, light.zones.tolist(), light.counts.tolist(), strict=True):
        left_green = (left_green or day) if zone else None
        if zone and day in days:
            text = (
                f"the traffic light is {ZONES[zone]}, with {count} breaches of the "
                f"{monitored.var_name(1)} in {light.window} days; it left green on {left_green}"
            )
            identity = (outcomes["settings_hash"].iloc[0], left_green, zone)
            threshold = (light.amber_from, light.red_from)[zone - 1]
            yield monitored.alert("traffic_light", day, identity, text, count, threshold)


def calendar_alerts(schedule: Schedule, day: date) -> Iterator[Alert]:
    """Yield an alert for each trading calendar whose known holidays run out soon after `day`, or have."""
    with suppress(InputError):  # an unknown calendar is a scheduled run's to report
        for notice in ending_calendars(schedule, day):
            yield Alert(digest("calendar_ending", notice), day, "(all)", None, "calendar_ending", notice)


def warning_alerts(plans: Iterable[Plan]) -> Iterator[Alert]:
    """Yield an alert for each stale price or position jump that the plans warn of, up to a few for each."""
    for plan in plans:
        day, portfolio = plan.key.as_of, plan.key.portfolio
        for kind, alerted_as in _ALERTING_WARNINGS.items():
            warned = [found for found in plan.findings if (found.kind, found.action) == (kind, "warn")]
            for found in warned[:MAX_FINDING_ALERTS]:
                seen = f"{found.asset} on {found.date}: {found.message}"
                message = f"Portfolio {portfolio}, {day}: {seen}.\n{found.remedy}"
                alert_id = digest(kind, portfolio, found.asset, found.date)
                yield Alert(alert_id, day, portfolio, None, alerted_as, message)


def failure_alerts(failures: Iterable[Failure]) -> Iterator[Alert]:
    """Yield one alert for each portfolio that failed, and one each for the first findings that stopped it."""
    by_portfolio: dict[str, list[Failure]] = {}
    for failure in sorted(failures, key=lambda failure: failure.key):
        by_portfolio.setdefault(failure.key.portfolio, []).append(failure)
    for portfolio, failed in by_portfolio.items():
        last, day = failed[-1], failed[-1].key.as_of
        # More of the late prices arriving is not news; another cause of failure on the same day is.
        kind, cause = ("late_prices", "") if isinstance(last, LatePrices) else ("run_failed", last.message)
        since = f" on days since {failed[0].key.as_of}" if failed[0].key.as_of < day else ""
        message = f"Portfolio {portfolio}, {day}: the refresh failed{since}. {last.message}"
        yield Alert(digest(kind, portfolio, day, cause), day, portfolio, None, kind, message)
        stops = {(f.asset, f.kind, f.date): f for one in failed for f in one.findings if f.action == "stop"}
        for identity in sorted(stops)[:MAX_FINDING_ALERTS]:
            found = stops[identity]
            message = (
                f"Portfolio {portfolio}, {day}: stopped by {found.kind} in {found.asset} on {found.date}: "
                f"{found.message}.\n{found.remedy}"
            )
            yield Alert(digest("finding", portfolio, identity), day, portfolio, None, "finding", message)


def limit_alerts(
    portfolio: str, day: date, uses: Iterable[LimitUse], before: Iterable[Row]
) -> Iterator[Alert]:
    """Yield an alert for each limit that is breached or unknown, and one when a limit first comes near.

    `before` are the rows of the view `limit_uses` on the last earlier day that has any.
    """
    already_near = {_limit_identity(row) for row in before if row["state"] in ("warning", "breached")}
    for use in uses:
        limit, row = use.limit, use.row()
        kind, style = _limit_alert_kind(limit), ",.0f" if limit.in_money else ".2%"
        figure, threshold = f"the {limit} is {use.figure:{style}}", f"its limit of {limit.threshold:{style}}"
        if use.state == "breached":
            text = f"{figure}, above {threshold}"
        elif use.state == "unknown":
            text = f"the {limit} cannot be checked against {threshold}"
        elif use.state == "warning" and _limit_identity(row) not in already_near:
            kind, text = "limit_warning", f"{figure}, {use.utilisation:.0%} of {threshold}"
        else:
            continue
        key = limit.measure + ("_amount" if limit.in_money else "")
        subject = filter(None, (limit.tag, limit.group, row["scenario"]))
        event = (day, limit.horizon_days, key, limit.threshold, *subject)
        alert_id = digest(kind, portfolio, limit.model, limit.confidence, event)
        message = f"Portfolio {portfolio}, {day}: {text} (model {limit.model}). {use.note or ''}".strip()
        yield Alert(alert_id, day, portfolio, limit.model, kind, message, row["figure"], limit.threshold)


def _limit_alert_kind(limit: Limit) -> str:
    if limit.tag:
        return "group_limit"
    return (
        "active_limit" if limit.measure in ACTIVE_MEASURES else f"{limit.measure.removesuffix('_loss')}_limit"
    )


def _limit_identity(row: Row) -> tuple[object, ...]:
    """Return the columns of a `limit_uses` row that identify its limit from one day to the next."""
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
    alerted: dict[str, set[str]] = defaultdict(set)  # by test, the kinds of alert of the present breach
    in_breach: dict[str, int] = {}
    for verdict in verdicts:
        portfolio, day = verdict.portfolio, verdict.day.as_of
        for test in verdict.rules:
            for kind, text in _rule_event(mandate, test, in_breach.get(test.test, 0)):
                alert_id = digest(kind, portfolio, mandate.rules, test.test, day)
                if kind not in alerted[test.test] and day in days and alert_id not in raised:
                    message = f"Portfolio {portfolio}, {day}, under {mandate.rules}: {text}"
                    yield Alert(
                        alert_id, day, portfolio, mandate.model, kind, message, test.figure, test.threshold
                    )
                if day in days or alert_id in raised:
                    alerted[test.test].add(kind)
            if test.passed:
                alerted[test.test].clear()
            in_breach[test.test] = test.days_in_breach


def _rule_event(mandate: Mandate, test: RuleTest, lasted_before: int) -> Iterator[tuple[str, str]]:
    """Yield the kind and text of the alert that a rule's test calls for, if any.

    `lasted_before` is the number of days that the test had been in breach on the previous tested day.
    """
    if test.threshold is None:
        return
    name, limit = TEST_NAMES[test.test], format_test_figure(test.test, test.threshold)
    if test.passed is None or test.figure is None:
        if test.test != "overshootings":
            yield "rule_unknown", f"the test of the {name} has no result. {test.notes or ''}".strip()
        return
    name = f"count of {name}" if test.test == "overshootings" else name
    figure = f"the {name} is {format_test_figure(test.test, test.figure)}"
    if test.passed:
        if lasted_before:
            yield "rule_cured", f"{figure}, and within its limit of {limit} again."
    elif is_overdue(mandate, test.test, test.days_in_breach):
        since = f"since {test.breach_since}, {test.days_in_breach} business days"
        yield "rule_overdue", f"{figure}, and has been above its limit of {limit} {since}. {test.due}"
    else:
        yield "rule_breach", f"{figure}, above its limit of {limit}. {test.due}"
