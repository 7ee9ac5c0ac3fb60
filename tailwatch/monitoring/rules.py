"""The tests of a portfolio's rules day by day: what passes, for how long it has not, and what falls due."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np
from scipy.special import bdtrc

from tailwatch.config.rules import BACKTEST_DAYS, CONFIDENCE, Mandate
from tailwatch.market.calendars import Dates
from tailwatch.monitoring.limits import Row, former_base
from tailwatch.wording import counted

# The last 250 outcomes must lie within this many calendar days: a record of every fifth day is not a year's.
BACKTEST_SPAN = 400
REPORT_WITHIN = timedelta(30)
# Equality passes, also where single precision leaves twice an index a hair above 2.
_ROUNDING = 1e-6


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

    @property
    def utilisation(self) -> float | None:
        return self.figure / self.threshold if self.figure is not None and self.threshold else None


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
                "utilisation": test.utilisation,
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


def limited_test(mandate: Mandate, row: Row) -> Test:
    """Of the VaR; or, for a fund that takes no such test, of its derivatives exposure."""
    if mandate.var_test == "none":
        return _on_a_steady_base(_exposure(row, mandate.regime.exposure_limit), row)
    figure, details = row["var"], {key: row[key] for key in ("var", "reference", "reference_var")}
    if mandate.var_test == "relative" and figure is not None:
        figure = figure / row["reference_var"] if (row["reference_var"] or 0) > 0 else None
    name, notes = f"{mandate.var_test}_var", [row["notes"], mandate.note]
    return _on_a_steady_base(Test(name, figure, mandate.var_limit, notes, details=details), row)


def _tests(mandate: Mandate, row: Row, overshootings: Overshootings) -> list[Test]:
    limited, leverage = limited_test(mandate, row), Test("leverage", row["leverage"])
    if mandate.var_test == "none":
        return [leverage, limited]
    count, known, today = overshootings.up_to(row["as_of"])
    full, most = known == BACKTEST_DAYS, mandate.regime.most_overshootings
    few = None if full else f"Outcomes cover {known} of the last {BACKTEST_DAYS} days: backfill more."
    backtest = Test("overshootings", float(count), most, [few], full, {"overshot": today})
    return [limited, backtest, leverage, _exposure(row)]


def _exposure(row: Row, limit: float | None = None) -> Test:
    return Test("derivatives_exposure", row["derivatives_exposure"], limit, [row["exposure_notes"]])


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
