"""This module tests a portfolio's days against its limits and fund rules, for every command alike."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.market.calendars import Dates
from tailwatch.monitoring.figures import DayFigures
from tailwatch.monitoring.limits import LimitUse, judge_limits
from tailwatch.monitoring.rules import Overshootings, RuleTest, judge_rules
from tailwatch.portfolio.portfolio import Portfolio


@dataclass(frozen=True, eq=False)
class PastDays:
    """PastDays are what a verdict must know of a portfolio's record: earlier bases, breaches and losses."""

    figures: Sequence[DayFigures] = ()  # oldest first
    overshootings: Overshootings = field(default_factory=lambda: Overshootings(np.array([], "M8[D]"), []))


@dataclass(frozen=True, eq=False)
class Verdict:
    """A Verdict is how one portfolio stands on one day against its limits and its rules."""

    portfolio: str
    day: DayFigures
    limits: Sequence[LimitUse]
    rules: Sequence[RuleTest] = ()
    rules_model: str = ""

    @property
    def limit_rows(self) -> list[dict[str, Any]]:
        """The day's rows of the table `limit_uses`."""
        return [
            self._key(use.limit.model) | {"limit_number": number} | use.row()
            for number, use in enumerate(self.limits, 1)
        ]

    @property
    def rule_rows(self) -> list[dict[str, Any]]:
        """The day's rows of the table `compliance`."""
        figures = self.day.by_model.get(self.rules_model)
        rules = figures and figures.rule_figures and figures.rule_figures["rules"]
        return [self._key(self.rules_model) | {"rules": rules} | test.row() for test in self.rules]

    def _key(self, model: str) -> dict[str, Any]:
        figures = self.day.by_model.get(model)
        fingerprint = figures.fingerprint if figures else "none"
        return {
            "as_of": self.day.as_of,
            "portfolio": self.portfolio,
            "model": model,
            "fingerprint": fingerprint,
        }


def judge_days(
    settings: Settings, portfolio: Portfolio, record: PastDays, limit_days: Collection[date]
) -> list[Verdict]:
    """Return a verdict for each day of the record, oldest first.

    The rules are tested on every day, since a day that is filled in or corrected affects later ones. Limits
    are judged only on `limit_days`, so that the other days keep the limits that they had.
    """

    def days_between(first: date, last: date) -> Dates:
        with suppress(InputError):  # holdings that cannot be read fail their own forecast
            return portfolio.days_between(first, last)
        return np.array([], "M8[D]")

    name, mandate = portfolio.name, settings.mandate(portfolio.name)
    tests = judge_rules(mandate, record.figures, record.overshootings, days_between) if mandate else {}
    return [
        Verdict(
            name,
            day,
            judge_limits(settings, name, day) if day.as_of in limit_days else (),
            tests.get(day.as_of, ()),
            mandate.model if mandate else "",
        )
        for day in record.figures
    ]
