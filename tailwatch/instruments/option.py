"""A European or American call or put on a stock, an index, a future or a currency.

Which declared splits came after an option's strike was set.
"""

import math
from datetime import date
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from tailwatch.diagnostics import note
from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.derivative import Derivative
from tailwatch.instruments.future import Future
from tailwatch.instruments.instrument import linked_instrument
from tailwatch.instruments.marking import Marking, ReferenceData
from tailwatch.market.calendars import years_before
from tailwatch.market.currency_codes import major_unit
from tailwatch.pricing.options import VanillaOption
from tailwatch.risk.arrays import Vector

# Listed options run for up to three years.
_LONGEST_LIFE = 3


def shares_per_old_one(
    marking: Marking, underlying: str, strike: float, stated: date | None, expiry: date
) -> float:
    """Today's shares for each that the terms count.

    With no date `stated`, a strike is from before a split if it is nearer to the price in old shares than to
    that in new ones, both at the split and today. That is a guess, and is reported.
    """
    series, day = marking.market.series(underlying), marking.day
    if stated:
        return series.shares_on(day) / series.shares_on(stated)
    first, last = max(series.last_row(years_before(expiry, _LONGEST_LIFE)), 0), series.last_row(day)
    quoted = series.reviewed.quoted[first : last + 1]
    counts = series.reviewed.per_share[first : last + 1] / quoted
    shares, splits = 1.0, (abs(counts[1:] / counts[:-1] - 1) > 1e-9).nonzero()[0] + 1
    for row in splits[::-1]:
        ratio, prices = counts[row] / counts[row - 1], (quoted[row] / shares, quoted[-1])
        older = all(
            abs(math.log(strike / shares / ratio / p)) < abs(math.log(strike / shares / p)) for p in prices
        )
        split = series.dates[first + row].item()
        marking.warn(
            "terms",
            f"its strike is taken to be from {'before' if older else 'after'} the split of {split}",
            f"Give a day on which its strike and multiplier were as stated, as in strike_date = {split}.",
            split,
        )
        if not older:
            break
        shares *= float(ratio)
    return shares


_VOLATILITIES = (0.001, 10.0)
_FAR_STRIKE = 1.9
# The least size of an option that is worth nothing, as a share of its notional.
_LEAST_SIZE = 1e-9
_RECENT_RETURNS = 60


class Option(Derivative):
    """It is settled in cash, on the underlying's close of the day of expiry."""

    type = "option"

    underlying: str  # also a future among the instruments
    right: Literal["call", "put"]
    strike: float
    expiry: date
    exercise: Literal["european", "american"] = "european"
    forward: str | None = None  # the price series of the forward to its expiry, instead of a dividend yield
    volatility: float | None = Field(default=None, gt=0)  # today's; in points a year if `through_zero`
    volatilities: str | None = None  # the table that moves it; by default its underlying's
    strike_date: date | None = None  # on which strike and multiplier were as given, if a split is declared
    future: Future | None = None  # the terms of an underlying future

    @field_validator("right", "exercise", mode="before")
    @classmethod
    def _any_case(cls, given: Any) -> Any:
        return (
            {"c": "call", "p": "put"}.get(given.lower(), given.lower()) if isinstance(given, str) else given
        )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.forward and self.dividend_yield is not None:
            raise ValueError("give dividend_yield or forward, not both")
        return self

    @property
    def on_future(self) -> bool:
        return bool(self.future) or self.through_zero or self.forward == self.underlying

    @property
    def foreign(self) -> str | None:
        return self.future.foreign if self.future else super().foreign

    @property
    def last_required_date(self) -> date | None:
        return self.future.last_required_date or self.expiry if self.future else self.expiry

    def resolve(self, links: ReferenceData) -> Self:
        if self.future or self.underlying in links.terms:
            future = self.future or linked_instrument(self.underlying, links, Future)
            if future.expiry and future.expiry < self.expiry:
                raise links.error(f"it expires after its future {self.underlying}: check the dates.")
            linked = self.replace(future=future, currency=future.currency, through_zero=future.through_zero)
            unit = future.quote_unit if self.quote_unit == 1 else self.quote_unit
            linked = linked.replace(multiplier=self.multiplier or future.multiplier, quote_unit=unit)
        else:
            linked = self.with_underlying(links)
            its = None if linked.foreign else links.market.listing(linked.underlying).currency
            if its and major_unit(its)[0] != major_unit(str(linked.currency))[0]:
                raise links.error(
                    f"{self.underlying} is priced in {its}, and a quanto is not modelled: remove currency."
                )
            if any(rolls.asset == self.underlying for rolls in links.market.quality.rolls):
                linked = linked.replace(forward=self.forward or self.underlying)
        if linked.carries_foreign_rate():
            links.curve(None, linked.foreign)
        if self.forward:
            links.market.listing(self.forward)
        if not linked.through_zero and (self.strike <= 0 or (self.volatility or 0) > _VOLATILITIES[1] / 2):
            raise links.error("the strike must be above zero, and a volatility of 25% is written as 0.25.")
        return linked.replace(
            curve=links.curve(self.curve, linked.currency), volatilities=linked._table(links)
        )

    def _table(self, links: ReferenceData) -> str | None:
        if self.volatilities:
            links.require("volatilities", "vol", self.volatilities)
            return self.volatilities
        beneath = self.future or self
        names = (self.underlying, beneath.underlying, beneath.foreign, f"{beneath.foreign}{self.currency}")
        return next((name for name in names if name in links.market.term_structures("vol")), None)

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        beneath = self.future.risk_factors() if self.future else (self.underlying_factor,)
        return (
            *beneath,
            *self.curve_factors(),
            *([RiskFactor(self.volatilities, "vol")] if self.volatilities else []),
        )

    def carries_foreign_rate(self) -> bool:
        return not self.future and super().carries_foreign_rate()

    def spot(self, scenarios: Scenarios) -> Vector:
        return self.future.quote(scenarios) if self.future else super().spot(scenarios)

    def value(self, scenarios: Scenarios) -> Vector:
        """The payoff from the day of expiry on."""
        scenarios = self.settling(scenarios)
        return self.point_value * self._price(scenarios, self.spot(scenarios))

    def value_from_quote(self, price: float, scenarios: Scenarios) -> Vector:
        return np.array([self.point_value * price])

    def size(self, today: Scenarios) -> float:
        return max(float(self.value(today)[0]), _LEAST_SIZE * self.notional(today))

    def notional(self, today: Scenarios) -> float:
        return self.point_value * float(abs(self.spot(today)[0]) or abs(self.strike) or 1.0)

    def exposure(self, today: Scenarios) -> float:
        """Its notional times its delta."""
        step = 1e-4 * self.notional(today) / self.point_value
        down, up = np.broadcast_to(self._price(today, self.spot(today) + np.array([-step, step])), 2)
        return self.notional(today) * float(up - down) / (2 * step)

    def volatility_of_returns(self, today: Scenarios) -> float:
        return (self.volatility or 0.0) / self._scale(today)

    def unmodelled(self, today: Scenarios) -> list[tuple[str, str, float]]:
        if self.volatilities or not self.volatility:
            return []
        down, up = (self.replace(volatility=self.volatility * by).value(today)[0] for by in (0.999, 1.001))
        slope = (up - down) / (0.002 * self.volatility_of_returns(today))
        return [(f"vol:{self.underlying}", "vega", slope / 100)]

    def prepared(self, marking: Marking) -> Self:
        ready = super().prepared(marking)
        if self.future:
            ready = ready.replace(future=self.future.marked(marking.of(self.underlying)))
        if not (self.on_future or self.foreign):
            ready = ready._after_splits(marking)._with_income(marking)
        spot = float(ready.spot(marking.today)[0])
        if not self.through_zero and not 1 / _FAR_STRIKE < ready.strike / spot < _FAR_STRIKE:
            message = f"its strike of {ready.strike:g} is far from the underlying's {spot:.6g}"
            marking.warn("terms", message, "Check its unit, and declare any split in [[quality.splits]].")
        if self.volatilities is None:
            message = "nothing moves its volatility, which can understate its risk many times over"
            remedy = f'Add [volatilities.{self.underlying}], or borrow another\'s with volatilities = "NAME".'
            marking.warn("fixed_volatility", message, remedy)
        return ready

    def without_price(self, marking: Marking) -> Self:
        if self.volatility is None and self.volatilities is None:
            raise InputError(
                f"{marking.name} has no volatility. Add a [volatilities.{self.underlying}] table, a "
                f"price series named {marking.name}, or volatility = 0.2 in its terms."
            )
        return self.replace(volatility=self.volatility or self._stand_in(marking))

    def calibrate(self, price: float, marking: Marking) -> Self:
        low, high = (self._scale(marking.today) * bound for bound in _VOLATILITIES)
        fitted = self.solved("volatility", self.point_value * price, marking.today, low, high)
        if fitted:
            return fitted
        fitted = self.replace(volatility=self.volatility or self._stand_in(marking))
        if self.expiry > marking.day:
            marking.warn(
                "implied",
                f"no volatility explains its price of {price:g} on {marking.day}, so "
                f"{fitted.volatility:.4g} stands in, at which it is worth "
                f"{fitted.value(marking.today)[0] / self.point_value:.6g}",
                "Check the price, which is for one unit of the underlying, and dividend_yield or forward.",
            )
        return fitted

    def roll_calibration(self, then: Self, earlier: Scenarios, today: Scenarios) -> Self:
        return self.replace(
            volatility=float((then.volatility or 0) * (self._market(today) / self._market(earlier))[0])
        )

    def _price(self, scenarios: Scenarios, spot: Vector) -> Vector:
        years = self.years_left(scenarios)
        vanilla = VanillaOption(
            1.0 if self.right == "call" else -1.0, self.strike, years, self.exercise == "american"
        )
        if years == 0:
            return vanilla.payoff(spot)
        # It keeps its ratio to the market's volatility, and so its place on the smile.
        volatility = self._market(scenarios) * ((self.volatility or math.nan) / self._market(scenarios.today))
        rate, income = self.rates(scenarios)
        if self.through_zero:
            return vanilla.bachelier_price(spot, volatility, rate)
        return vanilla.black_scholes_price(spot, volatility, rate, rate if self.on_future else income)

    def _market(self, scenarios: Scenarios) -> Vector:
        return (
            scenarios.volatility(self.volatilities, self.years_left(scenarios))
            if self.volatilities
            else np.ones(1)
        )

    def _scale(self, today: Scenarios) -> float:
        """Turns a volatility of returns into its own kind."""
        return max((abs(self.spot(today)[0]) + abs(self.strike)) / 2, 1.0) if self.through_zero else 1.0

    def _stand_in(self, marking: Marking) -> float:
        """The market's volatility, or else the underlying's recent one."""
        if self.volatilities:
            return float(self._market(marking.today)[0]) * self._scale(marking.today)
        factor = self.future.risk_factors()[0] if self.future else self.underlying_factor
        if factor.kind == "curve":
            raise InputError(
                f"No volatility explains the price of {marking.name}. Check it, or give volatility."
            )
        return marking.recent_volatility(factor, _RECENT_RETURNS)

    def _after_splits(self, marking: Marking) -> Self:
        shares = shares_per_old_one(marking, self.underlying, self.strike, self.strike_date, self.expiry)
        return (
            self
            if shares == 1
            else self.replace(strike=self.strike / shares, multiplier=(self.multiplier or 1.0) * shares)
        )

    def _with_income(self, marking: Marking) -> Self:
        if self.forward is None and self.dividend_yield is None:
            marking.tell(note("no_dividend_yield", "No dividend_yield is given, so it is taken to be 0."))
        if self.forward is None or self.expiry <= marking.day:
            return self
        quote = marking.of(self.forward).own_price(None, None)
        if quote is None or quote[1] <= 0:
            raise InputError(
                f"{marking.name}: its forward {self.forward} has no usable price by {marking.day}."
            )
        then = marking.today
        if quote[0] != marking.day:
            then = marking.on(quote[0], self.risk_factors(), self.last_required_date).today
        if quote[0] != marking.day:
            marking.tell(note("old_carry", "The forward has no price on this day, so its last carry stands."))
        carry = math.log(quote[1] / self.spot(then)[0]) / self.years_left(then)
        return self.replace(dividend_yield=float(self.rates(then)[0][0]) - carry)
