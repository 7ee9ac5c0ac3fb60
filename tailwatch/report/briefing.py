"""This module chooses what `tailwatch run` and `tailwatch var` print of a day's results."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from tailwatch.day.result import DayResult
from tailwatch.report.day import DayView
from tailwatch.report.elements import Element, Heading, Line
from tailwatch.report.sections import benchmark, groups, limits, outlook, positions, rules, scenarios
from tailwatch.report.tables import Table
from tailwatch.report.wording import day

MAX_GROUPS = 12  # of one tag
MAX_LIMITS = 15  # exceeded if more limits than this are close, breached or unknown


def heading(portfolio: str, model: str, as_of: pd.Timestamp) -> Heading:
    return Heading(f"Portfolio {portfolio}, model {model}, as of {day(as_of)}", "")


def briefing(results: Sequence[DayResult], in_full: bool) -> Iterator[Element]:
    """Yield each result's VaR and ES, and each portfolio's limits and rules after its first result.

    If `in_full` is set, the positions, groups, active risk and stress scenarios follow.
    """
    seen = set()
    for view in map(DayView, results):
        is_first = view.portfolio not in seen
        seen.add(view.portfolio)
        yield heading(view.portfolio, view.model, view.as_of)
        facts = view.valuation(with_rates=in_full), view.estimated_shares()
        yield from map(Line, filter(None, facts))
        yield replace(outlook.levels(view), title="", caption="")
        if is_first and view.limit_uses:
            n_not_ok = sum(use["state"] != "ok" for use in view.limit_uses)
            yield limits.uses_table(view, max(n_not_ok, MAX_LIMITS))
        if is_first and len(view.result.compliance):
            yield replace(rules.tests_table(view.result.compliance), caption="")
        if in_full:
            yield from _breakdown(view)
            if is_first and len(view.result.stress_scenarios):
                yield from scenarios.table(view.result.stress_scenarios)


def verdict_lines(result: DayResult) -> list[str]:
    """Return a sentence for each limit or rule that is close, breached or unknown, to go with csv or json."""
    checks = [*map(limits.check_of, DayView(result).limit_uses), *rules.checks_of(result.compliance)]
    return [f"Portfolio {result.portfolio}: {check.line.text}" for check in checks if check.tone != "good"]


def _breakdown(view: DayView) -> Iterator[Table]:
    """Return the tables of risk by position, by group and against the benchmark, at the first level."""
    level = view.levels[0]
    elements = [
        *(positions.contributions(view, level) if len(view.assets) > 1 else ()),
        *groups.by_tag(view, level, MAX_GROUPS, wide=False),
        *benchmark.tables(view, level, positions.MAX_IN_TABLE),
    ]
    return (one for one in elements if isinstance(one, Table))
