"""The tests of a portfolio's rules day by day: what passes, for how long it has not, and what falls due."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from tailwatch.config.rules import BACKTEST_DAYS, CONFIDENCE, Mandate
from tailwatch.market.calendars import Dates
from tailwatch.monitoring.limits import former_base
from tailwatch.wording import counted

# The last 250 outcomes must lie within this many calendar days: a record of every fifth day is not a year's.
BACKTEST_SPAN = 400
REPORT_WITHIN = timedelta(30)
# Equality passes, also where single precision leaves twice an index a hair above 2.
_ROUNDING = 1e-6

Row = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Overshootings:
    """Each known one-day outcome, by the day on which it ended, oldest first."""

    days: Dates
    overshot: Sequence[bool]

    def up_to(self, day: date) -> tuple[int, int, bool | None]:
        """How many there were, among how many outcomes, and whether `day` had one."""
        start, end = self.days.searchsorted(np.datetime64(day) - np.array([BACKTEST_SPAN, 0]), side="right")
        start = max(start, end - BACKTEST_DAYS)
        today = bool(self.overshot[end - 1]) if end and self.days[end - 1] == np.datetime64(day) else None
        return int(np.sum(self.overshot[start:end])), int(end - start), today


@dataclass
class Test:
    name: str
    figure: float | None
    threshold: float | None = None
    notes: list[str | None] = field(default_factory=list)
    may_pass: bool = True
    details: Row = field(default_factory=dict)

    @property
    def passed(self) -> bool | None:
        if self.figure is None or self.threshold is None:
            return None
        return False if self.figure > self.threshold * (1 + _ROUNDING) else self.may_pass or None


def judge_rules(
    mandate: Mandate, figures: Sequence[Row], overshootings: Overshootings, days: Dates
) -> Iterator[dict[str, Any]]:
    """Rows of `compliance`. `figures` are those of `rule_figures` and `bases`, oldest first.

    A breach lasts until a day passes: one with no figure, or with no forecast, cures nothing. It is counted
    in the weekdays among the portfolio's `days`.
    """
    business_days, since = days[np.is_busday(days)], dict[str, date]()
    for row in figures:
        day = row["as_of"]
        for test in _tests(mandate, row, overshootings):
            if test.passed:
                since.pop(test.name, None)
            elif test.passed is False:
                since.setdefault(test.name, day)
            lasted, first = 0, since.get(test.name)
            if first:
                start, end = business_days.searchsorted(np.array([first, day + timedelta(1)], "M8[D]"))
                lasted = max(int(end - start), 1)
            yield {
                **{key: row[key] for key in ("as_of", "portfolio", "model", "rules", "fingerprint")},
                "test": test.name,
                "figure": test.figure,
                "threshold": test.threshold,
                "utilisation": test.figure / test.threshold
                if test.figure is not None and test.threshold
                else None,
                "passed": test.passed,
                "breach_since": first,
                "days_in_breach": lasted,
                "due": first and _due(mandate, test.name, first, lasted),
                "notes": "\n".join(filter(None, test.notes)) or None,
                **{key: test.details.get(key) for key in ("var", "reference", "reference_var", "overshot")},
            }


def is_overdue(mandate: Mandate, test: str, days_in_breach: int) -> bool:
    """The days to cure are those after the one on which the breach was found."""
    allowed = mandate.regime.days_to_cure
    return test != "overshootings" and allowed is not None and days_in_breach > allowed


def _tests(mandate: Mandate, row: Row, overshootings: Overshootings) -> Iterator[Test]:
    regime, tested = mandate.regime, mandate.var_test != "none"
    var, reference_var, notes = row["var"], row["reference_var"], [row["notes"], mandate.note]
    details = {key: row[key] for key in ("var", "reference", "reference_var")}
    if mandate.var_test == "relative":
        ratio = var / reference_var if var is not None and (reference_var or 0) > 0 else None
        yield _on_a_steady_base(Test("relative_var", ratio, mandate.var_limit, notes, details=details), row)
    elif tested:
        yield _on_a_steady_base(Test("absolute_var", var, mandate.var_limit, notes, details=details), row)
    if tested:
        count, known, today = overshootings.up_to(row["as_of"])
        full = known == BACKTEST_DAYS
        few = (
            None if full else f"Only {known} of the last {BACKTEST_DAYS} days have an outcome: backfill more."
        )
        yield Test("overshootings", float(count), regime.most_overshootings, [few], full, {"overshot": today})
    yield Test("leverage", row["leverage"])
    limit = None if tested else regime.exposure_limit
    yield _on_a_steady_base(
        Test("derivatives_exposure", row["derivatives_exposure"], limit, [row["exposure_notes"]]), row
    )


def _on_a_steady_base(test: Test, row: Row) -> Test:
    """The rules speak of net assets, so nothing passes on the gross value, or because the holdings leapt."""
    former = former_base(row)
    if not test.passed or test.figure is None or test.threshold is None:
        return test
    if row["base"] == "gross" or (former and test.figure * row["value"] / former > test.threshold):
        why = "is the gross one" if row["base"] == "gross" else f"leapt from {former:,.0f}"
        test.notes.append(f"The value of {row['value']:,.0f} {why}: check the holdings, or set `nav`.")
        test.may_pass = False
    return test


def _due(mandate: Mandate, test: str, since: date, lasted: int) -> str:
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
    return float(bdtrc(most, BACKTEST_DAYS, 1 - CONFIDENCE))


def periodic_figures(compliance: pd.DataFrame) -> pd.DataFrame:
    """What annual reports and Form N-PORT ask for, over whatever days of that view are given.

    A row for each portfolio and `figure`: var, reference_var, var_ratio, utilisation, leverage,
    derivatives_exposure and overshootings. `days_over` counts the days beyond the limit; for overshootings,
    the days whose loss was beyond the VaR.
    """
    rows = []
    for (portfolio, rules, test), own in compliance.groupby(["portfolio", "rules", "test"], sort=False):
        over = own["overshot"].eq(True) if test == "overshootings" else own["passed"].eq(False)
        for name, column in _REPORTED.get(test, {test: "figure"}).items():
            values = own.set_index("as_of")[column].dropna().astype(float)
            if values.empty:
                continue
            limited = column == "figure" and (test == "overshootings" or own["threshold"].notna().any())
            period = {"first_date": values.index.min(), "last_date": values.index.max(), "days": len(values)}
            spread = {"lowest": values.min(), "highest": values.max(), "average": values.mean()}
            rest = {"median": values.median(), "days_over": over.sum() if limited else math.nan}
            rows.append({"portfolio": portfolio, "rules": rules, "figure": name} | period | spread | rest)
    return pd.DataFrame(rows)


_REPORTED = {
    "absolute_var": {"var": "figure", "utilisation": "utilisation"},
    "relative_var": {
        "var": "var",
        "reference_var": "reference_var",
        "var_ratio": "figure",
        "utilisation": "utilisation",
    },
}
