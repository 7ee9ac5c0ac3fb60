"""This module prices a European or American call or put on a stock, an index, a future or a currency."""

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
from tailwatch.instruments.instrument import referenced_instrument
from tailwatch.instruments.marking import Marking, ReferenceData
from tailwatch.market.calendars import years_before
from tailwatch.market.currency_codes import major_unit
from tailwatch.pricing.options import VanillaOption
from tailwatch.risk.arrays import Vector

_MAX_LIFE_YEARS = 3  # the longest that a listed option runs
_VOLATILITY_BOUNDS = (0.001, 10.0)  # the range in which an implied volatility is sought
_MAX_VOLATILITY = 5.0  # a larger one in the terms was written in percent
_FAR_STRIKE = 1.9  # a strike that differs from the spot price by this factor raises a warning
_MIN_SIZE = 1e-9  # the size of a worthless option, as a fraction of its notional
_RECENT_RETURNS = 60  # the daily returns behind a fallback volatility


class Option(Derivative):
    """An Option is a call or put that is settled in cash, on the underlying's close of the day of expiry.

    It is priced by Black-Scholes, or by Bachelier if the underlying can pass through zero.
    """

    type = "option"

    underlying: str  # a price series, a currency, or a future among the instruments
    right: Literal["call", "put"]
    strike: float
    expiry: date
    exercise: Literal["european", "american"] = "european"
    forward: str | None = None  # the price series of the forward to its expiry, instead of a dividend yield
    volatility: float | None = Field(default=None, gt=0)  # today's; in points a year if `through_zero`
    volatilities: str | None = None  # the table that moves it; by default its underlying's
    strike_date: date | None = None  # a day on which strike and multiplier were as given, for splits
    future: Future | None = None  # the terms of an underlying future

    @field_validator("right", "exercise", mode="before")
    @classmethod
    def _normalise_spelling(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        return {"c": "call", "p": "put"}.get(given.lower(), given.lower())

    @model_validator(mode="after")
    def _check_one_source_of_carry(self) -> Self:
        if self.forward and self.dividend_yield is not None:
            raise ValueError("give dividend_yield or forward, not both")
        return self

    @property
    def on_future(self) -> bool:
        """Return whether the underlying's price is a futures or forward price, which has no cost of carry."""
        return bool(self.future) or self.through_zero or self.forward == self.underlying

    @property
    def foreign(self) -> str | None:
        return self.future.foreign if self.future else super().foreign

    @property
    def last_required_date(self) -> date | None:
        return self.future.last_required_date or self.expiry if self.future else self.expiry

    def resolve(self, refs: ReferenceData) -> Self:
        if self.future or self.underlying in refs.terms:
            future = self.future or referenced_instrument(self.underlying, refs, Future)
            if future.expiry and future.expiry < self.expiry:
                raise refs.error(f"it expires after its future {self.underlying}: check the dates.")
            resolved = self.replace(future=future, currency=future.currency, through_zero=future.through_zero)
            unit = future.quote_unit if self.quote_unit == 1 else self.quote_unit
            resolved = resolved.replace(multiplier=self.multiplier or future.multiplier, quote_unit=unit)
        else:
            resolved = self.resolve_underlying(refs)
            priced_in = None if resolved.foreign else refs.market.listing(resolved.underlying).currency
            if priced_in and major_unit(priced_in)[0] != major_unit(str(resolved.currency))[0]:
                problem = f"{self.underlying} is priced in {priced_in}, and a quanto is not modelled"
                raise refs.error(f"{problem}: remove currency.")
            if any(rolls.asset == self.underlying for rolls in refs.market.quality.rolls):
                resolved = resolved.replace(forward=self.forward or self.underlying)
        if resolved.carries_foreign_rate():
            refs.curve(None, resolved.foreign)
        if self.forward:
            refs.market.listing(self.forward)
        if not resolved.through_zero and (self.strike <= 0 or (self.volatility or 0) > _MAX_VOLATILITY):
            raise refs.error("the strike must be above zero, and a volatility of 25% is written as 0.25.")
        curve = refs.curve(self.curve, resolved.currency)
        return resolved.replace(curve=curve, volatilities=resolved._volatility_table(refs))

    def _volatility_table(self, refs: ReferenceData) -> str | None:
        """Return the name of the `[volatilities.NAME]` table that moves the option's volatility, or None."""
        if self.volatilities:
            refs.require("volatilities", "vol", self.volatilities)
            return self.volatilities
        contract = self.future or self
        names = (self.underlying, contract.underlying, contract.foreign, f"{contract.foreign}{self.currency}")
        return next((name for name in names if name in refs.market.term_structures("vol")), None)

    def risk_factors(self) -> tuple[RiskFactor, ...]:
        underlying = self.future.risk_factors() if self.future else (self.underlying_factor,)
        volatility = [RiskFactor(self.volatilities, "vol")] if self.volatilities else []
        return (*underlying, *self.curve_factors(), *volatility)

    def carries_foreign_rate(self) -> bool:
        return not self.future and super().carries_foreign_rate()

    def spot(self, scenarios: Scenarios) -> Vector:
        return self.future.quote(scenarios) if self.future else super().spot(scenarios)

    def value(self, scenarios: Scenarios) -> Vector:
        """Return the value of one contract in each scenario. From the day of expiry on, it is the payoff."""
        scenarios = self.settlement_scenarios(scenarios)
        return self.point_value * self._price(scenarios, self.spot(scenarios))

    def value_from_quote(self, price: float, scenarios: Scenarios) -> Vector:
        return np.array([self.point_value * price])

    def size(self, today: Scenarios) -> float:
        """Return the value of one contract, or a tiny share of its notional if it is worthless."""
        return max(float(self.value(today)[0]), _MIN_SIZE * self.notional(today))

    def notional(self, today: Scenarios) -> float:
        return self.point_value * float(abs(self.spot(today)[0]) or abs(self.strike) or 1.0)

    def exposure(self, today: Scenarios) -> float:
        """Return the notional of one contract times its delta, in money."""
        step = 1e-4 * self.notional(today) / self.point_value
        down, up = np.broadcast_to(self._price(today, self.spot(today) + np.array([-step, step])), 2)
        return self.notional(today) * float(up - down) / (2 * step)

    def volatility_of_returns(self, today: Scenarios) -> float:
        """Return the option's volatility as a fraction a year, converted if it is stated in points."""
        return (self.volatility or 0.0) / self._volatility_scale(today)

    def unmodelled_sensitivities(self, today: Scenarios) -> list[tuple[str, str, float]]:
        """Return one contract's vega per point of volatility, if no risk factor moves its volatility."""
        if self.volatilities or not self.volatility:
            return []
        down, up = (self.replace(volatility=self.volatility * by).value(today)[0] for by in (0.999, 1.001))
        slope = (up - down) / (0.002 * self.volatility_of_returns(today))
        return [(f"vol:{self.underlying}", "vega", slope / 100)]

    def with_market_terms(self, marking: Marking) -> Self:
        prepared = super().with_market_terms(marking)
        if self.future:
            prepared = prepared.replace(future=self.future.marked(marking.for_name(self.underlying)))
        if not (self.on_future or self.foreign):
            prepared = prepared._adjusted_for_splits(marking)._with_dividend_yield(marking)
        spot = float(prepared.spot(marking.today)[0])
        if not self.through_zero and not 1 / _FAR_STRIKE < prepared.strike / spot < _FAR_STRIKE:
            message = f"its strike of {prepared.strike:g} is far from the underlying's {spot:.6g}"
            marking.warn("terms", message, "Check its unit, and declare any split in [[quality.splits]].")
        if self.volatilities is None:
            message = "nothing moves its volatility, which can understate its risk many times over"
            remedy = f'Add [volatilities.{self.underlying}], or borrow another\'s with volatilities = "NAME".'
            marking.warn("fixed_volatility", message, remedy)
        return prepared

    def mark_without_price(self, marking: Marking) -> Self:
        if self.volatility is None and self.volatilities is None:
            raise InputError(
                f"{marking.name} has no volatility. Add a [volatilities.{self.underlying}] table, a "
                f"price series named {marking.name}, or volatility = 0.2 in its terms."
            )
        return self.replace(volatility=self.volatility or self._fallback_volatility(marking))

    def calibrate(self, price: float, marking: Marking) -> Self:
        low, high = (self._volatility_scale(marking.today) * bound for bound in _VOLATILITY_BOUNDS)
        calibrated = self.solve_for("volatility", self.point_value * price, marking.today, low, high)
        if calibrated:
            return calibrated
        calibrated = self.replace(volatility=self.volatility or self._fallback_volatility(marking))
        if self.expiry > marking.day:
            marking.warn(
                "implied",
                f"no volatility explains its price of {price:g} on {marking.day}, so "
                f"{calibrated.volatility:.4g} stands in, at which it is worth "
                f"{calibrated.value(marking.today)[0] / self.point_value:.6g}",
                "Check the price, which is for one unit of the underlying, and dividend_yield or forward.",
            )
        return calibrated

    def roll_calibration(self, then: Self, earlier: Scenarios, today: Scenarios) -> Self:
        market_change = (self._market_volatility(today) / self._market_volatility(earlier))[0]
        return self.replace(volatility=float((then.volatility or 0) * market_change))

    def _price(self, scenarios: Scenarios, spot: Vector) -> Vector:
        """Return the option's price for one unit of the underlying in each scenario, at the prices `spot`."""
        years = self.years_left(scenarios)
        vanilla = VanillaOption(
            1.0 if self.right == "call" else -1.0, self.strike, years, self.exercise == "american"
        )
        if years == 0:
            return vanilla.payoff(spot)
        # The option's volatility keeps its ratio to the market's, and so its place on the smile.
        ratio = (self.volatility or math.nan) / self._market_volatility(scenarios.today)
        volatility = self._market_volatility(scenarios) * ratio
        rate, income = self.rates(scenarios)
        if self.through_zero:
            return vanilla.bachelier_price(spot, volatility, rate)
        return vanilla.black_scholes_price(spot, volatility, rate, rate if self.on_future else income)

    def _market_volatility(self, scenarios: Scenarios) -> Vector:
        """Return the market's implied volatility to expiry by scenario, or 1 if the option names none."""
        if not self.volatilities:
            return np.ones(1)
        return scenarios.volatility(self.volatilities, self.years_left(scenarios))

    def _volatility_scale(self, today: Scenarios) -> float:
        """Return the factor from a volatility of returns to the option's own, which is 1 unless in points."""
        return max((abs(self.spot(today)[0]) + abs(self.strike)) / 2, 1.0) if self.through_zero else 1.0

    def _fallback_volatility(self, marking: Marking) -> float:
        """Return the volatility to use if none is stated or implied: the market's, or else the realised."""
        if self.volatilities:
            return float(self._market_volatility(marking.today)[0]) * self._volatility_scale(marking.today)
        factor = self.future.risk_factors()[0] if self.future else self.underlying_factor
        if factor.kind == "curve":
            raise InputError(
                f"No volatility explains the price of {marking.name}. Check it, or give volatility."
            )
        return marking.recent_volatility(factor, _RECENT_RETURNS)

    def _adjusted_for_splits(self, marking: Marking) -> Self:
        """Return the option with its strike and multiplier restated in today's shares."""
        shares = _split_ratio(marking, self.underlying, self.strike, self.strike_date, self.expiry)
        if shares == 1:
            return self
        return self.replace(strike=self.strike / shares, multiplier=(self.multiplier or 1.0) * shares)

    def _with_dividend_yield(self, marking: Marking) -> Self:
        """Return the option with the dividend yield that its `forward` series implies, if it names one."""
        if self.forward is None and self.dividend_yield is None:
            marking.report(note("no_dividend_yield", "No dividend_yield is given, so it is taken to be 0."))
        if self.forward is None or self.expiry <= marking.day:
            return self
        quote = marking.for_name(self.forward).own_price(None, None)
        if quote is None or quote[1] <= 0:
            raise InputError(
                f"{marking.name}: its forward {self.forward} has no usable price by {marking.day}."
            )
        then = marking.today
        if quote[0] != marking.day:
            then = marking.on(quote[0], self.risk_factors(), self.last_required_date).today
            marking.report(
                note("old_carry", "The forward has no price on this day, so its last carry stands.")
            )
        carry = math.log(quote[1] / self.spot(then)[0]) / self.years_left(then)
        return self.replace(dividend_yield=float(self.rates(then)[0][0]) - carry)


def _split_ratio(
    marking: Marking, underlying: str, strike: float, stated: date | None, expiry: date
) -> float:
    """Return how many of today's shares equal one share of the time at which an option's strike was set.

    `stated` is a day on which the strike was as given. Without it, the strike is taken to predate a split if
    it is nearer to the price in old shares than to that in new ones, both at the split and today. That is a
    guess, so it raises a warning.
    """
    series, day = marking.market.series(underlying), marking.day
    if stated:
        return series.shares_on(day) / series.shares_on(stated)
    first, last = max(series.last_row(years_before(expiry, _MAX_LIFE_YEARS)), 0), series.last_row(day)
    quoted = series.reviewed.quoted[first : last + 1]
    counts = series.reviewed.per_share[first : last + 1] / quoted
    shares, splits = 1.0, (abs(counts[1:] / counts[:-1] - 1) > 1e-9).nonzero()[0] + 1
    for row in splits[::-1]:
        ratio, prices = counts[row] / counts[row - 1], (quoted[row] / shares, quoted[-1])
        predates = all(
            abs(math.log(strike / shares / ratio / p)) < abs(math.log(strike / shares / p)) for p in prices
        )
        split = series.dates[first + row].item()
        marking.warn(
            "terms",
            f"its strike is taken to be from {'before' if predates else 'after'} the split of {split}",
            f"Give a day on which its strike and multiplier were as stated, as in strike_date = {split}.",
            split,
        )
        if not predates:
            break
        shares *= float(ratio)
    return shares
