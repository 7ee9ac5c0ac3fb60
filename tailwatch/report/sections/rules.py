"""This module shows a fund's UCITS or Rule 18f-4 tests: the latest, the year's breaches and its figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tailwatch.monitoring.rules import FIGURE_NAMES, TEST_NAMES, format_test_figure, periodic_figures
from tailwatch.report.elements import MILD_TO_GRAVE, Chart, Element, Heading, Line
from tailwatch.report.figures import history
from tailwatch.report.reading import LatestForecast
from tailwatch.report.tables import Cell, Table, Tone, meters, numbers, sentences, words
from tailwatch.report.wording import capitalised, day, number, percent, text
from tailwatch.wording import counted

_TITLES = {"ucits": "UCITS", "18f-4": "Rule 18f-4"}
_RESULTS: dict[Tone, str] = {"good": "Passed", "bad": "Breached", "unknown": "Cannot tell"}


@dataclass(frozen=True)
class Check:
    """A Check is the state of one limit or one test of a fund's rules, with its figures already formatted."""

    name: str
    short_name: str  # for a headline
    figure: str
    threshold: str
    used: float | None  # the figure as a fraction of the threshold; None if there is no result
    tone: Tone
    remark: str = ""
    on_former_base: bool = False  # True if the figure is a fraction of an earlier, smaller portfolio value

    @property
    def urgency(self) -> tuple[int, float]:
        """Return a sort key that puts the most serious check first, and then the most used."""
        return -MILD_TO_GRAVE.index(self.tone), -(self.used or 0)

    @property
    def figures(self) -> str:
        return f"{self.figure} of {self.threshold}"

    @property
    def line(self) -> Line:
        """Return a sentence that sets the figure against its limit, or says that there is no result."""
        state = {"bad": "above", "warn": "close to", "good": "within"}.get(self.tone)
        result = f"is {self.figure}, {state} its limit of {self.threshold}" if state else "has no result"
        return Line(f"{self.name} {result}. {self.remark}".strip(), self.tone)


def last_years_tests(forecast: LatestForecast) -> pd.DataFrame:
    """Return the portfolio's last year of rows of `compliance`, or none if it has since dropped its rules."""
    rows = forecast.portfolio_rows("compliance")
    applied_then = forecast.reader.scope.as_of and (rows["as_of"] >= forecast.as_of).any()
    return rows if forecast.settings.get("rules") or applied_then else rows[:0]


def checks(forecast: LatestForecast) -> Iterator[Check]:
    """Yield a check for each test with a limit on the last tested day, and one more if that day is old."""
    tests, rules = _latest(last_years_tests(forecast)), forecast.settings.get("rules")
    if rules and not (tests["as_of"] >= forecast.as_of).any():
        remark = f"The rules were not tested on {day(forecast.as_of)}: {forecast.run_command}"
        yield Check(_TITLES[rules], "", "", "", None, "unknown", remark)
    yield from checks_of(tests)


def checks_of(tests: pd.DataFrame) -> Iterator[Check]:
    """Yield a check for each row of the view `compliance` that has a limit.

    The count of VaR overshootings is included only if it fails, since it has no result in a fund's first
    year.
    """
    for test in tests.dropna(subset="threshold").itertuples() if len(tests) else ():
        if test.test != "overshootings" or _tone(test) == "bad":
            yield Check(
                f"{_TITLES[test.rules]}: {TEST_NAMES[test.test]}",
                f"a test of {_TITLES[test.rules]}",
                _figure(test.test, test.figure),
                _figure(test.test, test.threshold),
                None if pd.isna(test.utilisation) else test.utilisation,
                _tone(test),
                _breach_remark(test) or " ".join(text(test.notes).splitlines()),
            )


def elements(forecast: LatestForecast) -> list[Element]:
    """Return the latest tests and the last year's charts, figures and breaches, or say how to get them."""
    if (year := last_years_tests(forecast)).empty:
        if forecast.settings.get("rules"):
            return [Line("The rules have not been tested.", command=forecast.run_command)]
        return [Line('No rules are set. For their tests, give the portfolio rules = "ucits" or "18f-4".')]
    if year["as_of"].nunique() == 1:
        wanted = "For the lowest, highest, average and median figures of a period:"
        return [tests_table(year), Line(wanted, command="tailwatch backfill --from DATE --to DATE")]
    return [tests_table(_latest(year)), *_charts(year), _periodic_table(year), *_breach_table(year)]


def compliance_elements(compliance: pd.DataFrame) -> Iterator[Element]:
    """Yield each portfolio's latest tests and its periodic figures, from rows of the view `compliance`."""
    for portfolio, rows in compliance.groupby("portfolio", sort=False):
        yield Heading(f"Portfolio {portfolio}, as of {day(rows['as_of'].max())}", "")
        yield tests_table(_latest(rows))
        if rows["as_of"].nunique() > 1:
            yield _periodic_table(rows)


def tests_table(tests: pd.DataFrame) -> Table:
    """Return the table of one portfolio's rows of `compliance` on one day."""
    rows = []
    for test in sorted(tests.itertuples(), key=lambda test: list(TEST_NAMES).index(test.test)):
        remarks = [_breach_remark(test), *text(test.notes).splitlines()]
        if pd.notna(test.var) and pd.notna(test.reference_var):
            remarks.insert(
                1, f"VaR is {percent(test.var)}, and that of {test.reference} {percent(test.reference_var)}."
            )
        rows.append(
            (
                capitalised(TEST_NAMES[test.test]),
                "Reported" if pd.isna(test.threshold) else Cell(_RESULTS[_tone(test)], tone=_tone(test)),
                *(_figure(test.test, value) for value in (test.figure, test.threshold)),
                *(number(test.utilisation, ".0%"), number(test.days_in_breach or None, ",")),
                "\n".join(filter(None, remarks)),
            )
        )
    columns = (
        words("Test", "Result") | numbers("Figure", "Limit") | meters("Used") | numbers("Days in breach")
    )
    caption = (
        "The VaR is at 99% over 20 days, with no expected gain. These are figures, and no opinion on legal "
        "compliance."
    )
    title = f"The tests of {_TITLES[tests['rules'].iloc[0]]} on {day(tests['as_of'].iloc[0])}"
    return Table(title, columns | sentences("Remarks, and what falls due"), rows, caption)


def _periodic_table(year: pd.DataFrame) -> Table:
    """Return the figures for periodic reports, from one portfolio's rows of `compliance` over a period."""
    figures = periodic_figures(year)
    rows = [
        (
            capitalised(FIGURE_NAMES[row.figure]),
            *(percent(one) for one in (row.lowest, row.highest, row.average, row.median)),
            number(row.days_over, ",.0f"),
        )
        for row in figures[figures["figure"] != "overshootings"].itertuples()
    ]
    first, last = day(year["as_of"].min()), day(year["as_of"].max())
    caption = f"Over the {year['as_of'].nunique():,} days that are stored from {first} to {last}."
    for count in figures.loc[figures["figure"] == "overshootings", "days_over"]:
        caption += f" The loss exceeded the one-day 99% VaR on {count:.0f} of them."
    columns = words("Figure") | numbers("Lowest", "Highest", "Average", "Median", "Days over")
    return Table("For the periodic reports", columns, rows, caption, "half")


def _charts(year: pd.DataFrame) -> Iterator[Chart]:
    """Yield a chart over the year of each test that has a limit, except for the count of overshootings."""
    for test in _latest(year).dropna(subset="threshold")["test"]:
        if test != "overshootings":
            name = capitalised(TEST_NAMES[test])
            yield Chart(f"{name}, against its limit", history.against_limit(name, year[year["test"] == test]))


def _breach_table(year: pd.DataFrame) -> Iterator[Table]:
    """Yield a table of each period in which a test was in breach, newest first, if there was any."""
    rows = [
        (
            *(capitalised(TEST_NAMES[test]), day(since)),
            "still open" if spell["as_of"].max() == year["as_of"].max() else day(spell["as_of"].max()),
            *(number(spell["days_in_breach"].max(), ","), _figure(test, spell["figure"].max())),
        )
        for (since, test), spell in year.groupby(["breach_since", "test"])
    ]
    if rows:
        columns = words("Test", "First day", "Last day") | numbers("Business days", "Highest")
        yield Table("Breaches in that period", columns, rows[::-1])


def _latest(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["as_of"] == rows["as_of"].max()]


def _figure(test: str, value: float) -> str:
    return "" if pd.isna(value) else Cell(format_test_figure(test, value), float(value))


def _tone(test: Any) -> Tone:
    return "unknown" if pd.isna(test.passed) else "good" if test.passed else "bad"


def _breach_remark(test: Any) -> str:
    """Return since when a row of `compliance` has been in breach and what falls due; empty if it is not."""
    if pd.isna(test.breach_since):
        return ""
    lasted = counted(test.days_in_breach, "business day")
    return f"In breach since {day(test.breach_since)}, {lasted}. {text(test.due)}".strip()
