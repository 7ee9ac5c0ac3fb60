"""What bonds, floaters and swaps share: a schedule, a curve, and a price per 100 without accrued interest."""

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
# Distressed debt goes beyond these, and so does a price in the wrong unit.
_USUAL_SPREADS, _WIDEST_SPREADS = (-0.03, 0.3), (-1.0, 50.0)
_CREDIT_SPREAD = 0.003
_NO_CREDIT_SPREAD = warning(
    "no_credit_spread",
    "No series moves its credit spread, so that risk is left out.",
    'Add a [spreads.NAME] table, and give the instrument spread = "NAME".',
)


class RateContract(Contract):
    # The key that its own price decides.
    implied_key: ClassVar[str] = "z_spread"

    maturity: date
    start: date | None = None  # of interest, if the first period is short or still to come
    frequency: Frequency = 2
    day_count: DayCount = "act/act"
    end_of_month: bool = True  # a maturity on a month's last day puts every payment on one
    curve: str | None = None

    @field_validator("day_count", "floating_day_count", mode="before", check_fields=False)
    @classmethod
    def _usual_spelling(cls, given: Any) -> Any:
        if isinstance(given, str):
            given = given.lower()
            for spelt, usual in _SPELLINGS.items():
                given = given.replace(spelt, usual)
        return given

    @model_validator(mode="after")
    def _starts_before_it_ends(self) -> Self:
        if self.start and self.start >= self.maturity:
            raise ValueError(f"start {self.start} is not before maturity {self.maturity}")
        return self

    @property
    def ends(self) -> date:
        return self.maturity

    @property
    def schedule(self) -> CouponSchedule:
        return CouponSchedule(self.maturity, self.frequency, self.day_count, self.start, self.end_of_month)

    @abstractmethod
    def accrued(self, scenarios: Scenarios) -> Vector | float: ...

    def is_expired(self, day: date) -> bool:
        return day >= self.maturity

    def resolve(self, links: ReferenceData) -> Self:
        currency = self.currency or links.currency
        return self.replace(currency=currency, curve=links.curve(self.curve, currency))

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return (RiskFactor(str(self.curve), "curve"),)

    def value_from_quote(self, price: float, scenarios: Scenarios) -> Vector:
        return np.atleast_1d(price / 100 + self.accrued(scenarios) + self.cash_paid(scenarios))

    def calibrate(self, price: float, marking: Marking) -> Self:
        worth = float(self.value_from_quote(price, marking.today)[0])
        fitted = self.solved(self.implied_key, worth, marking.today, *_USUAL_SPREADS)
        if fitted:
            return fitted
        fitted = self.solved(self.implied_key, worth, marking.today, *_WIDEST_SPREADS)
        quoted = f"its price of {price:g} on {marking.day}"
        remedy = "A price is per 100 of face value, without accrued interest: check it, and the terms."
        if fitted is None:
            raise InputError(f"{marking.name}: no spread explains {quoted}.\n{remedy}")
        spread = getattr(fitted, self.implied_key)
        marking.warn("implied", f"{quoted} means a spread of {spread * 1e4:,.0f} bp", remedy)
        return fitted

    def roll_calibration(self, then: Self, earlier: Scenarios, today: Scenarios) -> Self:
        return self.replace(**{self.implied_key: getattr(then, self.implied_key)})

    def fixing_of(self, leg: FloatingLeg, marking: Marking) -> float | None:
        """That of the running period, from the curve of its first day unless it is given."""
        if leg.fixing is not None or (period := leg.running(marking.day)) is None:
            return leg.fixing
        try:
            then = marking.on(period.start, self.risk_factors(), self.last_required_date)
            return float(leg.fixed_in(then.today, period)[0])
        except InputError as error:
            raise InputError(
                f"{marking.name}: {error}\nOr give the rate that is running: fixing = 0.04."
            ) from None


class Debt(RateContract):
    """Its quantity is face value."""

    spread: str | None = None  # a [spreads.NAME] table, whose level and moves are added to the zero rates
    z_spread: float = 0.0  # a constant that is added too

    def resolve(self, links: ReferenceData) -> Self:
        if self.spread:
            links.require("spreads", "spread", self.spread)
        return super().resolve(links)

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        return (*super().risk_factors(), *([RiskFactor(self.spread, "spread")] if self.spread else []))

    def marked(self, marking: Marking) -> Self:
        marked = super().marked(marking)
        if self.spread is None and marked.z_spread > _CREDIT_SPREAD:
            marking.tell(_NO_CREDIT_SPREAD)
        return marked
