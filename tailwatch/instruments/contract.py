"""What instruments with a pricer share: they name market data, may end, and take their level from a price."""

from collections.abc import Container
from datetime import date
from functools import lru_cache
from typing import Any, ClassVar, Self

from pydantic import ValidationInfo, field_validator
from scipy.optimize import brentq

from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.instrument import Instrument
from tailwatch.instruments.marking import USUAL_RATE, Marking
from tailwatch.market.quality.window import LONG_WEEKEND_DAYS
from tailwatch.risk.arrays import Vector


class Contract(Instrument):
    """Marking fills in the terms that the day's market decides, such as a fixing or an implied volatility."""

    rate_keys: ClassVar[tuple[str, ...]] = ()  # fractions a year, which are easily written in percent

    price: float | None = None  # its own, as it is quoted. A price series of its name comes first
    price_date: date | None = None  # without it, the price holds on every day

    @field_validator("*")
    @classmethod
    def _rates_are_fractions(cls, given: Any, info: ValidationInfo) -> Any:
        if info.field_name in cls.rate_keys and abs(given or 0) >= 1:
            raise ValueError(f"{given:g} means {given:.0%} a year: write {given:g}% as {given / 100:g}")
        return given

    def __hash__(self) -> int:
        return hash(self.terms)  # which a subclass's lists and tables have too

    def marked(self, marking: Marking) -> Self:
        for key in self.rate_keys:
            if abs(rate := getattr(self, key) or 0.0) > USUAL_RATE:
                marking.warn("terms", f"{key} = {rate:g} means {rate:.0%} a year", "Write 4% as 0.04.")
        ready = self.prepared(marking)
        quote = marking.own_price(ready.price, ready.price_date)
        if quote is None:
            return ready.replace(price=None, price_date=None).without_price(marking)
        day, price = quote
        if day == marking.day:
            return ready.calibrate(price, marking).replace(price=price, price_date=day)
        if (marking.day - day).days > LONG_WEEKEND_DAYS:
            message = "this is its last own price; its value has since moved with its risk factors"
            marking.warn("own_price", message, "Bring its prices up to date.", day)
        earlier = marking.on(day, self.risk_factors(), self.last_required_date)
        then = self.prepared(earlier).calibrate(price, earlier)
        return ready.roll_calibration(then, earlier.today, marking.today).replace(price=price, price_date=day)

    def prepared(self, marking: Marking) -> Self:
        """With all that the day decides, apart from its own price."""
        return self

    def without_price(self, marking: Marking) -> Self:
        return self

    def calibrate(self, price: float, marking: Marking) -> Self:
        """With the spread, basis or volatility at which it has that price."""
        raise NotImplementedError

    def roll_calibration(self, then: Self, earlier: Scenarios, today: Scenarios) -> Self:
        """With what `at_price` found on an earlier day."""
        raise NotImplementedError

    def value_from_quote(self, price: float, scenarios: Scenarios) -> Vector:
        """`value` plus `cash_paid`, if this is its own price on the scenarios' day."""
        raise NotImplementedError

    def is_quoted(self, own: Container[str]) -> bool:
        """Whether its price is that of one of the series in `own`."""
        return False

    def solved(self, key: str, worth: float, today: Scenarios, low: float, high: float) -> Self | None:
        """With the `key` between `low` and `high` that gives it that value; None if there is none."""
        own = {factor.name for factor in self.risk_factors()}  # a large book's other prices would be kept too
        levels = tuple((f, level) for f, level in today.levels.items() if f.kind != "price" or f.name in own)
        root = _root(self.replace(**{key: low}), key, worth, today.as_of, levels, low, high)
        return None if root is None else self.replace(**{key: root})


@lru_cache(maxsize=4096)
def _root(
    contract: Contract,
    key: str,
    worth: float,
    day: date,
    levels: tuple[tuple[RiskFactor, float], ...],
    low: float,
    high: float,
) -> float | None:
    """Kept, since a price is solved again for each day that it stands, and for each outcome."""
    today = Scenarios(day, dict(levels))

    def error(trial: float) -> float:
        return contract.replace(**{key: trial}).value(today)[0] - worth

    return float(brentq(error, low, high, xtol=1e-13)) if error(low) * error(high) < 0 else None
