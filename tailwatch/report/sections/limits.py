"""This module shows how much of each of a portfolio's limits is used, and the alerts that were raised."""

from collections.abc import Iterator

import pandas as pd

from tailwatch.config.limits import MEASURES
from tailwatch.monitoring.figures import Row
from tailwatch.report.day import DayView
from tailwatch.report.elements import Answer, Bar, Element, Line
from tailwatch.report.reading import LatestForecast
from tailwatch.report.sections import rules
from tailwatch.report.sections.rules import Check
from tailwatch.report.tables import Cell, Table, Tone, meters, names, numbers, sentences, words
from tailwatch.report.wording import capitalised, day, money, number, percent, text
from tailwatch.wording import counted

MAX_ALERTS = 15
MAX_ON_CARD = 3
_QUESTION = "Is a limit broken?"
_SAME_LIMIT = ["model", "limit_name", "in_money", "threshold"]
STATES: dict[str, tuple[str, Tone]] = {
    "ok": ("Within", "good"),
    "warning": ("Close", "warn"),
    "breached": ("Breached", "bad"),
    "unknown": ("Cannot tell", "unknown"),
}


def checks(forecast: LatestForecast) -> list[Check]:
    """Return a check for each of the portfolio's limits and rules, under any model, most serious first."""
    return sorted(
        [*map(check_of, forecast.limit_uses), *rules.checks(forecast)], key=lambda check: check.urgency
    )


def check_of(use: Row) -> Check:
    """Return the check that a row of the view `limit_uses` stands for."""
    short_name = f"the {MEASURES[use['measure']]} limit"
    if use["tag"] or use["measure"] == "stress_loss":
        short_name = f"the limit on {use['group_name'] or use['tag'] or 'stress loss'}"
    formatted = money if use["in_money"] else percent
    return Check(
        capitalised(use["limit_name"]),
        short_name,
        formatted(use["figure"]),
        formatted(use["threshold"]),
        use["utilisation"],
        STATES[use["state"]][1],
        text(use["notes"]),
        bool(use["former_base"]),
    )


def breach_answer(forecast: LatestForecast) -> Answer:
    """Return the card on whether any limit or rule is breached, with bars for the most serious ones."""
    if not (found := checks(forecast)):
        lines = [Line(_how_to_set(forecast)), *_new_alerts(forecast)]
        return Answer(_QUESTION, "No limit is set", lines, tone="unknown", link="limits")
    broken, unknown = ([check for check in found if check.tone == tone] for tone in ("bad", "unknown"))
    measured = [check for check in found if check.used is not None]
    lines = [Line(check.line.text, "warn") for check in unknown[:1]]
    rebased = [check for check in measured if check.on_former_base]
    lines += [Line(f"{check.name}: {check.remark}", "warn") for check in rebased[:1]]
    bars = [Bar(one.name, one.used or 0, one.figures, limited=True) for one in measured[:MAX_ON_CARD]]
    used, tone = f"{max((one.used or 0 for one in measured), default=0):z.0%} is used", found[0].tone
    if broken:
        headline = f"Yes: {broken[0].short_name if len(broken) == 1 else f'{len(broken)} of {len(found)}'}"
    elif unknown:
        headline, tone = "Cannot tell", "unknown"
    elif tone == "warn":
        headline = f"No, but close: {found[0].used:.0%} is used"
    else:
        headline = f"No: at most {used}" if len(found) > 1 else f"No: {used}"
    return Answer(_QUESTION, headline, [*lines, *_new_alerts(forecast)], tone=tone, bars=bars, link="limits")


def table(forecast: LatestForecast, max_rows: int | None) -> list[Element]:
    """Tabulate the `max_rows` most serious limits with their last year's record, or say how to set one."""
    if not forecast.limit_uses:
        return [Line(f"No limit is set. {_how_to_set(forecast)}")]
    return [uses_table(forecast, max_rows, forecast.portfolio_rows("limit_records"))]


def uses_table(forecast: DayView, max_rows: int | None, records: pd.DataFrame | None = None) -> Table:
    """Tabulate the use of the day's limits, the most serious first.

    `records`, if given, has each limit's numbers of days tested and days breached.
    """
    uses = sorted(forecast.limit_uses, key=lambda use: check_of(use).urgency)
    several_models = any(use["model"] != forecast.model for use in uses)
    has_record = records is not None and (records["days_tested"] > 1).any()
    days = records.set_index(_SAME_LIMIT).to_dict("index") if records is not None and has_record else {}

    def row(use: Row) -> tuple[str, ...]:
        check, record = check_of(use), days.get(tuple(use[key] for key in _SAME_LIMIT), {})
        return (
            *(check.name, use["model"] if several_models else ""),
            Cell(STATES[use["state"]][0], tone=check.tone),
            *(check.figure, check.threshold),
            *(number(use[share], "z.0%") for share in ("utilisation", "warning_level")),
            *(number(record.get(count), ",") for count in ("days_broken", "days_tested")),
            check.remark,
        )

    columns = names("Limit on") | words("Model", "State") | numbers("Figure", "Limit") | meters("Used")
    columns |= numbers("Warns from", "Days breached", "Days tested") | sentences("Remarks")
    remarks = ["Days are counted over the last year."] if days else []
    remarks += [f"The {max_rows} most used of {len(uses):,}."] if max_rows and len(uses) > max_rows else []
    return Table(f"Limits on {day(forecast.as_of)}", columns, [*map(row, uses[:max_rows])], " ".join(remarks))


def alerts(forecast: LatestForecast) -> list[Element]:
    """Tabulate the portfolio's latest alerts and their delivery, or say that there has been none."""
    raised = forecast.portfolio_rows("alerts")
    if raised.empty:
        return [Line("No alert has been raised. They come from the daily refresh:", command="tailwatch run")]
    rows = [(day(row.as_of), row.message, row.delivery) for row in raised.head(MAX_ALERTS).itertuples()]
    more = f"The latest {MAX_ALERTS} of {len(raised):,}; the view alerts has all."
    columns = words("Day") | sentences("What happened") | words("Delivery")
    return [Table("Alerts", columns, rows, more if len(raised) > MAX_ALERTS else "")]


def _how_to_set(forecast: LatestForecast) -> str:
    return f"To set one, add var or es under [limits.{forecast.portfolio}] in the settings."


def _new_alerts(forecast: LatestForecast) -> Iterator[Line]:
    if count := int((forecast.portfolio_rows("alerts")["as_of"] >= forecast.as_of).sum()):
        yield Line(f"{counted(count, 'alert')} since the forecast before; see Alerts.", "warn")
