"""What the terminal shows of a day's result, from the sections that the page and the workbook have too."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from tailwatch.day.result import DayResult
from tailwatch.report.day import ShownDay
from tailwatch.report.elements import Element, Heading, Line, Table
from tailwatch.report.sections import benchmark, groups, limits, outlook, positions, rules, scenarios
from tailwatch.report.wording import day

MAX_GROUPS = 12  # of one tag
MAX_LIMITS = 15  # besides those that are not in order


def heading(portfolio: str, model: str, as_of: pd.Timestamp) -> Heading:
    return Heading(f"Portfolio {portfolio}, model {model}, as of {day(as_of)}", "")


def briefing(results: Sequence[DayResult], in_full: bool) -> Iterator[Element]:
    """Yield each result's VaR and ES, and each portfolio's limits and rules after its first result.

    If `in_full`, its positions, groups, active risk and scenarios follow.
    """
    seen = set()
    for shown in map(ShownDay, results):
        is_first = shown.portfolio not in seen
        seen.add(shown.portfolio)
        yield heading(shown.portfolio, shown.model, shown.as_of)
        facts = shown.valuation(with_rates=in_full), shown.estimated_shares()
        yield from map(Line, filter(None, facts))
        yield replace(outlook.levels(shown), title="", caption="")
        if is_first and shown.limit_uses:
            needy = sum(use["state"] != "ok" for use in shown.limit_uses)
            yield limits.uses_table(shown, max(needy, MAX_LIMITS))
        if is_first and len(shown.result.compliance):
            yield replace(rules.tests_table(shown.result.compliance), caption="")
        if in_full:
            yield from _breakdown(shown)
            if is_first and len(shown.result.stress_scenarios):
                yield from scenarios.table(shown.result.stress_scenarios)


def verdict_lines(result: DayResult) -> list[str]:
    """Return a sentence for each limit or rule that is not in order, for where no table is printed."""
    checks = [*map(limits.check_of, ShownDay(result).limit_uses), *rules.checks_of(result.compliance)]
    return [f"Portfolio {result.portfolio}: {check.line.text}" for check in checks if check.tone != "good"]


def _breakdown(shown: ShownDay) -> Iterator[Table]:
    level = shown.levels[0]
    elements = [
        *(positions.contributions(shown, level) if len(shown.assets) > 1 else ()),
        *groups.by_tag(shown, level, MAX_GROUPS, wide=False),
        *benchmark.tables(shown, level, positions.MAX_IN_TABLE),
    ]
    return (one for one in elements if isinstance(one, Table))
