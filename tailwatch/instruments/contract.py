"""This module defines the base of instruments that have a pricer, which is calibrated to their own price."""

from collections.abc import Container
from datetime import date
from functools import lru_cache
from typing import Any, ClassVar, Self

from pydantic import ValidationInfo, field_validator
from scipy.optimize import brentq

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.instrument import Instrument
from tailwatch.instruments.marking import MAX_USUAL_RATE, Marking
from tailwatch.market.quality.window import LONG_WEEKEND_DAYS
from tailwatch.risk.arrays import Vector


class Contract(Instrument):
    """A Contract is an instrument that is priced from market data, and calibrated to any own price.

    Its own price is its market quote, from the terms or from a price series of its name. Calibration sets one
    term, such as a spread or a volatility, so that the pricer reproduces that price.
    """

    rate_keys: ClassVar[tuple[str, ...]] = ()  # the terms that are fractions a year, not percent

    price: float | None = None  # the contract's own price, as it is quoted
    price_date: date | None = None  # without it, the price holds on every day

    @field_validator("*")
    @classmethod
    def _check_rate_is_a_fraction(cls, given: Any, info: ValidationInfo) -> Any:
        if info.field_name in cls.rate_keys and abs(given or 0) >= 1:
            raise ValueError(f"{given:g} means {given:.0%} a year: write {given:g}% as {given / 100:g}")
        return given

    def __hash__(self) -> int:
        return hash(self.terms)  # pydantic's own hash fails on a subclass with a list or a dict

    def marked(self, marking: Marking) -> Self:
        """Return the contract with the day's market terms filled in, calibrated to its latest own price.

        A price from an earlier day is calibrated in that day's market, and the result is rolled forward.
        """
        for key in self.rate_keys:
            if abs(rate := getattr(self, key) or 0.0) > MAX_USUAL_RATE:
                marking.warn("terms", f"{key} = {rate:g} means {rate:.0%} a year", "Write 4% as 0.04.")
        prepared = self.with_market_terms(marking)
        quote = marking.own_price(prepared.price, prepared.price_date)
        if quote is None:
            return prepared.replace(price=None, price_date=None).mark_without_price(marking)
        day, price = quote
        if day == marking.day:
            return prepared.calibrate(price, marking).replace(price=price, price_date=day)
        if (marking.day - day).days > LONG_WEEKEND_DAYS:
            message = "this is its last own price; its value has since moved with its risk factors"
            marking.warn("own_price", message, "Bring its prices up to date.", day)
        earlier = marking.on(day, self.risk_factors(), self.last_required_date)
        then = self.with_market_terms(earlier).calibrate(price, earlier)
        rolled = prepared.roll_calibration(then, earlier.today, marking.today)
        return rolled.replace(price=price, price_date=day)

    def with_market_terms(self, marking: Marking) -> Self:
        """Return the contract with the terms that the market sets before calibration, such as a fixing."""
        return self

    def mark_without_price(self, marking: Marking) -> Self:
        """Return the contract ready for pricing on a day by which it has no own price to calibrate to."""
        return self

    def calibrate(self, price: float, marking: Marking) -> Self:
        """Return the contract with the spread, basis or volatility at which its quoted price is `price`."""
        raise NotImplementedError

    def roll_calibration(self, then: Self, earlier: Scenarios, today: Scenarios) -> Self:
        """Return the contract with an earlier day's calibration carried forward to `today`.

        `then` is the same contract as it was calibrated in the market `earlier`.
        """
        raise NotImplementedError

    def value_from_quote(self, price: float, scenarios: Scenarios) -> Vector:
        """Return one unit's value plus the cash paid, if it is quoted at `price` on the valuation date."""
        raise NotImplementedError

    def is_quoted(self, traded: Container[str]) -> bool:
        """Return whether the contract's price is simply its risk factor's level, with no pricer between.

        `traded` names the price series that are known to hold traded prices of such a contract.
        """
        return False

    def solve_for(self, key: str, target: float, today: Scenarios, low: float, high: float) -> Self | None:
        """Return the contract with the term `key` set so that one unit's value is `target`.

        The term is sought between `low` and `high`. The result is None if that range brackets no solution.
        """
        own = {factor.name for factor in self.risk_factors()}  # other prices would bloat the cache's key
        levels = tuple((f, level) for f, level in today.levels.items() if f.kind != "price" or f.name in own)
        root = _implied_term(self.replace(**{key: low}), key, target, today.as_of, levels, low, high)
        return None if root is None else self.replace(**{key: root})


@lru_cache(maxsize=4096)
def _implied_term(
    contract: Contract,
    key: str,
    target: float,
    day: date,
    levels: tuple[tuple[RiskFactor, float], ...],
    low: float,
    high: float,
) -> float | None:
    """Return the term `key`, between `low` and `high`, at which the contract's value is `target`, or None.

    The result is cached, since one price is solved for on each day that it stays the latest, and for each
    outcome.
    """
    today = Scenarios(day, dict(levels))

    def error(trial: float) -> float:
        return contract.replace(**{key: trial}).value(today)[0] - target

    return float(brentq(error, low, high, xtol=1e-13)) if error(low) * error(high) < 0 else None
