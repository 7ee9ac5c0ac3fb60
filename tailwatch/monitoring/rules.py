"""This module tests a fund against UCITS or SEC Rule 18f-4, day by day.

It says what passes, how long a breach has lasted, and what action is then due. It also summarises a period,
as annual reports and Form N-PORT ask.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from tailwatch.config.limits import BACKTEST_DAYS, CONFIDENCE, Mandate
from tailwatch.market.calendars import Dates
from tailwatch.monitoring.figures import Base, DayFigures, Row
from tailwatch.wording import counted

# The last 250 outcomes must lie within this many calendar days: a record of every fifth day is not a year's.
BACKTEST_SPAN = 400
REPORT_WITHIN = timedelta(30)  # Rule 18f-4's deadline for follow-up, from the start of a breach
# Equality passes, also where single precision leaves twice an index a hair above 2.
_ROUNDING = 1e-6
TEST_NAMES = {
    "absolute_var": "20-day 99% VaR",
    "relative_var": "VaR over the reference's",
    "overshootings": f"overshootings in {BACKTEST_DAYS} days",
    "leverage": "leverage",
    "derivatives_exposure": "derivatives exposure",
}
FIGURE_NAMES = TEST_NAMES | {
    "var": "20-day 99% VaR",
    "reference_var": "the reference's VaR",
    "var_ratio": "VaR over the reference's",
    "utilisation": "use of the limit",
}
# Each VaR test has these figures in a periodic report, from these columns of `compliance`.
_REPORTED = {
    "absolute_var": {"var": "figure", "utilisation": "utilisation"},
    "relative_var": {
        "var": "var",
        "reference_var": "reference_var",
        "var_ratio": "figure",
        "utilisation": "utilisation",
    },
}


@dataclass(frozen=True, eq=False)
class Overshootings:
    """Overshootings record whether each known one-day loss exceeded its 99% VaR.

    `days` are the dates on which the outcomes ended, oldest first, and `overshot` has a flag for each.
    So has `modelled`, which is true of an outcome that came wholly or partly from our own pricers.
    """

    days: Dates
    overshot: Sequence[bool]
    modelled: Sequence[bool] = ()
    remarks_from: date = date.max  # the first day whose test says how many are modelled

    def up_to(self, day: date) -> tuple[int, int, bool | None]:
        """Return the count of overshootings in the last 250 outcomes up to `day`, with two details.

        The second item is the number of outcomes that were counted, which may be fewer. The third says
        whether `day` itself overshot, and is None if it has no outcome.
        """
        start, end = self.days.searchsorted(np.datetime64(day) - np.array([BACKTEST_SPAN, 0]), side="right")
        start = max(start, end - BACKTEST_DAYS)
        today = bool(self.overshot[end - 1]) if end and self.days[end - 1] == np.datetime64(day) else None
        return int(np.sum(self.overshot[start:end])), int(end - start), today

    def count_modelled(self, day: date, known: int) -> int:
        """Return how many of the last `known` outcomes up to `day` are to be remarked on as modelled."""
        end = int(self.days.searchsorted(np.datetime64(day), side="right"))
        return int(np.sum(self.modelled[end - known : end])) if day >= self.remarks_from else 0


@dataclass(frozen=True)
class RuleTest:
    """A RuleTest is one test of a fund's rules on one day. Its fields are columns of `compliance`."""

    test: str  # a key of TEST_NAMES
    figure: float | None
    threshold: float | None = None
    notes: str | None = None
    may_pass: bool = True  # False where a figure within the threshold still proves nothing
    var: float | None = None
    reference: str | None = None
    reference_var: float | None = None
    overshot: bool | None = None
    breach_since: date | None = None
    days_in_breach: int = 0
    due: str | None = None  # what the rules require of the fund during a breach

    @property
    def passed(self) -> bool | None:
        """Tell whether the figure is within its threshold; None if it is unknown, or a pass is in doubt."""
        if self.figure is None or self.threshold is None:
            return None
        return False if self.figure > self.threshold * (1 + _ROUNDING) else self.may_pass or None

    @property
    def utilisation(self) -> float | None:
        return self.figure / self.threshold if self.figure is not None and self.threshold else None

    def row(self) -> dict[str, Any]:
        stored = {name: value for name, value in vars(self).items() if name != "may_pass"}
        return stored | {"utilisation": self.utilisation, "passed": self.passed}


def judge_rules(
    mandate: Mandate,
    days: Sequence[DayFigures],
    overshootings: Overshootings,
    days_between: Callable[[date, date], Dates],
) -> dict[date, list[RuleTest]]:
    """Return the tests of each day that has figures under this mandate. `days` are oldest first.

    A breach lasts until a day passes: one with no figure, or with no forecast, cures nothing. Its length is
    counted in weekdays, among the tested days and those that `days_between` gives for the portfolio.
    """
    judged, since, last_days = dict[date, list[RuleTest]](), dict[str, date](), dict[date, date]()
    for day in days:
        figures = day.by_model.get(mandate.model)
        if not (figures and (row := figures.rule_figures) and _is_under(mandate, row)):
            continue
        tests = _tests(mandate, day.as_of, row, figures.base, overshootings)
        for test in tests:
            if test.passed:
                since.pop(test.test, None)
            elif test.passed is False:
                since.setdefault(test.test, day.as_of)
        judged[day.as_of] = [replace(test, breach_since=since.get(test.test)) for test in tests]
        last_days |= dict.fromkeys(
            (test.breach_since for test in judged[day.as_of] if test.breach_since), day.as_of
        )
    # Only a breach needs the days between forecasts, and finding those reads their statements.
    spells = [days_between(first, last) for first, last in last_days.items()]
    counted_days = np.unique(np.concatenate([np.array(list(judged), "M8[D]"), *spells]))
    business_days = counted_days[np.is_busday(counted_days)]
    return {
        day: [_with_duration(mandate, test, day, business_days) for test in tests]
        for day, tests in judged.items()
    }


def format_test_figure(test: str, figure: float) -> str:
    """Return a test's figure as text: a whole number for overshootings, and else a percentage."""
    return f"{figure:.0f}" if test == "overshootings" else f"{figure:.2%}"


def is_overdue(mandate: Mandate, test: str, days_in_breach: int) -> bool:
    """Return whether a breach has outlasted the business days that the rules allow for curing it.

    `days_in_breach` includes the day on which the breach was found, and the days allowed start after that
    one.
    """
    allowed = mandate.regime.days_to_cure
    return test != "overshootings" and allowed is not None and days_in_breach > allowed


def _is_under(mandate: Mandate, row: Row) -> bool:
    """Return whether a row of `rule_figures` was computed under the mandate's rules and reference."""
    return (row["rules"], row["reference"]) == (mandate.rules, mandate.reference)


def _tests(mandate: Mandate, day: date, row: Row, base: Base, overshootings: Overshootings) -> list[RuleTest]:
    """Return the tests of one day, from its row of `rule_figures`, without the length of any breach."""
    leverage = RuleTest("leverage", row["leverage"])
    exposure = RuleTest("derivatives_exposure", row["derivatives_exposure"], notes=row["exposure_notes"])
    if mandate.var_test == "none":
        return [leverage, _on_a_steady_base(replace(exposure, threshold=mandate.regime.exposure_limit), base)]
    count, known, today = overshootings.up_to(day)
    full, most = known == BACKTEST_DAYS, mandate.regime.most_overshootings
    too_few = None if full else f"Outcomes cover {known} of the last {BACKTEST_DAYS} days: backfill more."
    modelled = overshootings.count_modelled(day, known)
    doubt = f"Outcomes that are partly or wholly modelled, for want of a market price: {modelled} of {known}."
    notes = _joined(too_few, doubt if modelled else None)
    backtest = RuleTest("overshootings", float(count), most, notes, may_pass=full, overshot=today)
    return [_on_a_steady_base(_var_test(mandate, row), base), backtest, leverage, exposure]


def _var_test(mandate: Mandate, row: Row) -> RuleTest:
    figure = row["var"]
    if mandate.var_test == "relative" and figure is not None:
        figure = figure / row["reference_var"] if (row["reference_var"] or 0) > 0 else None
    details = {key: row[key] for key in ("var", "reference", "reference_var")}
    notes = _joined(row["notes"], mandate.note)
    return RuleTest(f"{mandate.var_test}_var", figure, mandate.var_limit, notes, **details)


def _on_a_steady_base(test: RuleTest, base: Base) -> RuleTest:
    """Return the test, with its pass withheld if that may be due only to an enlarged base.

    The rules speak of net assets. So nothing passes as a fraction of the gross value, or if it would fail on
    the value before a jump in the holdings.
    """
    if not test.passed or test.figure is None or test.threshold is None or base.value is None:
        return test
    former = base.former_value()
    if base.kind == "gross" or (former and test.figure * base.value / former > test.threshold):
        why = "is the gross one" if base.kind == "gross" else f"leapt from {former:,.0f}"
        doubt = f"The value of {base.value:,.0f} {why}: check the holdings, or set `nav`."
        return replace(test, notes=_joined(test.notes, doubt), may_pass=False)
    return test


def _with_duration(mandate: Mandate, test: RuleTest, day: date, business_days: Dates) -> RuleTest:
    """Return the test with the business days that its breach has lasted by `day`, and the action due."""
    if (since := test.breach_since) is None:
        return test
    start, end = business_days.searchsorted(np.array([since, day + timedelta(1)], "M8[D]"))
    lasted = max(int(end - start), 1)
    return replace(test, days_in_breach=lasted, due=_action_due(mandate, test.test, since, lasted))


def _joined(*notes: str | None) -> str | None:
    return "\n".join(filter(None, notes)) or None


def _action_due(mandate: Mandate, test: str, since: date, lasted: int) -> str:
    """Return the action that the rules require for a breach since `since`, of `lasted` business days."""
    regime = mandate.regime
    if test == "overshootings":
        return (
            "Tell senior management each quarter, and the regulator each half-year where it asks. A correct "
            f"model has this result in {chance_of_too_many(regime.most_overshootings or 0):.2%} of years."
        )
    if regime.days_to_cure is None:
        return "Come back within the limit."
    if not is_overdue(mandate, test, lasted):
        left = counted(regime.days_to_cure + 1 - lasted, "more business day")
        return f"Come back within the limit promptly. After {left} the board must be told."
    if test == "derivatives_exposure":
        return (
            f"Tell the board in writing, and either reduce the exposure by {since + REPORT_WITHIN} or adopt "
            "the full programme with a VaR test."
        )
    return (
        "Give the board a written plan, analyse the cause, and file Form N-RN. A second written report to "
        f"the board is due by {since + REPORT_WITHIN}."
    )


def chance_of_too_many(most: int) -> float:
    """Return the probability that a correct 99% VaR has more than `most` overshootings in 250 days."""
    return float(bdtrc(most, BACKTEST_DAYS, 1 - CONFIDENCE))


def periodic_figures(compliance: pd.DataFrame) -> pd.DataFrame:
    """Return the lowest, highest, average and median of each rule figure over rows of the view `compliance`.

    The result has a row for each portfolio, set of rules and `figure`: var, reference_var, var_ratio,
    utilisation, leverage, derivatives_exposure or overshootings. `days_over` counts the days beyond the limit
    or, for overshootings, the days whose loss was beyond the VaR.
    """
    rows = []
    for (portfolio, rules, test), tests in compliance.groupby(["portfolio", "rules", "test"], sort=False):
        over = tests["overshot"].eq(True) if test == "overshootings" else tests["passed"].eq(False)
        for name, column in _REPORTED.get(test, {test: "figure"}).items():
            values = tests.set_index("as_of")[column].dropna().astype(float)
            if values.empty:
                continue
            limited = column == "figure" and (test == "overshootings" or tests["threshold"].notna().any())
            period = {"first_date": values.index.min(), "last_date": values.index.max(), "days": len(values)}
            spread = {"lowest": values.min(), "highest": values.max(), "average": values.mean()}
            rest = {"median": values.median(), "days_over": over.sum() if limited else math.nan}
            rows.append({"portfolio": portfolio, "rules": rules, "figure": name} | period | spread | rest)
    return pd.DataFrame(rows)
