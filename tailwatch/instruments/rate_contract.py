"""This module defines what bonds, floaters and swaps share: a schedule, a curve and a clean price per 100."""

from abc import abstractmethod
from datetime import date
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import field_validator, model_validator

from tailwatch.diagnostics import warning
from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.contract import Contract
from tailwatch.instruments.legs import CouponSchedule, FloatingLeg, Frequency
from tailwatch.instruments.marking import Marking, ReferenceData
from tailwatch.pricing.schedules import DayCount
from tailwatch.risk.arrays import Vector

_SPELLINGS = {"actual": "act", " ": "", "icma": "", "isma": "", "bondbasis": "", "fixed": "", "365f": "365"}
# The ranges in which a spread is sought. Distressed debt, or a price in the wrong unit, is beyond the first.
_USUAL_SPREADS, _WIDEST_SPREADS = (-0.03, 0.3), (-1.0, 50.0)
_MIN_CREDIT_SPREAD = 0.003  # a wider z-spread is taken as a sign of credit risk
_NO_CREDIT_SPREAD = warning(
    "no_credit_spread",
    "No series moves its credit spread, so that risk is left out.",
    'Add a [spreads.NAME] table, and give the instrument spread = "NAME".',
)


class RateContract(Contract):
    """A RateContract pays interest on a schedule, and is priced on a curve. One unit is a notional of 1.

    Its own price is quoted per 100, without accrued interest.
    """

    implied_key: ClassVar[str] = "z_spread"  # the term that is calibrated to the contract's own price

    maturity: date
    start: date | None = None  # the day from which interest runs, if the first period is short or to come
    frequency: Frequency = 2
    day_count: DayCount = "act/act"
    end_of_month: bool = True  # a maturity on a month's last day puts every payment on one
    curve: str | None = None

    @field_validator("day_count", "floating_day_count", mode="before", check_fields=False)
    @classmethod
    def _normalise_day_count(cls, given: Any) -> Any:
        if isinstance(given, str):
            given = given.lower()
            for spelt, usual in _SPELLINGS.items():
                given = given.replace(spelt, usual)
        return given

    @model_validator(mode="after")
    def _check_dates(self) -> Self:
        if self.start and self.start >= self.maturity:
            raise ValueError(f"start {self.start} is not before maturity {self.maturity}")
        return self

    @property
    def end_date(self) -> date:
        return self.maturity

    @property
    def schedule(self) -> CouponSchedule:
        return CouponSchedule(self.maturity, self.frequency, self.day_count, self.start, self.end_of_month)

    @abstractmethod
    def accrued(self, scenarios: Scenarios) -> Vector | float:
        """Return the interest accrued on a notional of 1 by the valuation date."""

    def is_expired(self, day: date) -> bool:
        return day >= self.maturity

    def resolve(self, refs: ReferenceData) -> Self:
        currency = self.currency or refs.currency
        return self.replace(currency=currency, curve=refs.curve(self.curve, currency))

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return (RiskFactor(str(self.curve), "curve"),)

    def value_from_quote(self, price: float, scenarios: Scenarios) -> Vector:
        return np.atleast_1d(price / 100 + self.accrued(scenarios) + self.cash_paid(scenarios))

    def calibrate(self, price: float, marking: Marking) -> Self:
        target = float(self.value_from_quote(price, marking.today)[0])
        calibrated = self.solve_for(self.implied_key, target, marking.today, *_USUAL_SPREADS)
        if calibrated:
            return calibrated
        calibrated = self.solve_for(self.implied_key, target, marking.today, *_WIDEST_SPREADS)
        quoted = f"its price of {price:g} on {marking.day}"
        remedy = "A price is per 100 of face value, without accrued interest: check it, and the terms."
        if calibrated is None:
            raise InputError(f"{marking.name}: no spread explains {quoted}.\n{remedy}")
        spread = getattr(calibrated, self.implied_key)
        marking.warn("implied", f"{quoted} means a spread of {spread * 1e4:,.0f} bp", remedy)
        return calibrated

    def roll_calibration(self, then: Self, earlier: Scenarios, today: Scenarios) -> Self:
        return self.replace(**{self.implied_key: getattr(then, self.implied_key)})

    def current_fixing(self, leg: FloatingLeg, marking: Marking) -> float | None:
        """Return the floating rate of the leg's current period, or None if no period has begun.

        Unless the terms give the rate, it is read from the curve of the period's first day.
        """
        if leg.fixing is not None or (period := leg.current_period(marking.day)) is None:
            return leg.fixing
        try:
            then = marking.on(period.start, self.risk_factors(), self.last_required_date)
            return float(leg.fixing_from_curve(then.today, period)[0])
        except InputError as error:
            raise InputError(
                f"{marking.name}: {error}\nOr give the rate that is running: fixing = 0.04."
            ) from None


class Debt(RateContract):
    """A Debt is a bond or floater, discounted at a spread over its curve. Its quantity is face value."""

    spread: str | None = None  # a [spreads.NAME] table, whose level and moves are added to the zero rates
    z_spread: float = 0.0  # a constant that is also added to the zero rates, as a fraction a year

    def resolve(self, refs: ReferenceData) -> Self:
        if self.spread:
            refs.require("spreads", "spread", self.spread)
        return super().resolve(refs)

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return (*super().risk_factors(), *([RiskFactor(self.spread, "spread")] if self.spread else []))

    def marked(self, marking: Marking) -> Self:
        marked = super().marked(marking)
        if self.spread is None and marked.z_spread > _MIN_CREDIT_SPREAD:
            marking.report(_NO_CREDIT_SPREAD)
        return marked
