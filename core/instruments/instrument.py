"""What every instrument can say. It knows its terms, and nothing of data or of how much is held."""

import json
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

from tailwatch.config.section import Section
from tailwatch.config.sources import Currency
from tailwatch.config.validation import suggestion, validate
from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.plugins import subclasses
from tailwatch.risk.arrays import Vector


class Instrument(Section):
    """A subclass's fields are the keys of its `[instruments.NAME]` table.

    Amounts are for one unit, in the instrument's own currency, with one for each scenario.
    """

    type: ClassVar[str]
    # Its value is the product of its factors' levels, so their simple returns are all that revaluing takes.
    is_spot: ClassVar[bool] = False

    currency: Currency | None = None  # by default its underlying's, or else the portfolio's

    @abstractmethod
    def risk_factors(self) -> tuple[RiskFactor, ...]: ...

    @abstractmethod
    def value(self, scenarios: Scenarios) -> Vector: ...

    def cash_paid(self, scenarios: Scenarios) -> Vector | float:
        """To the holder, after `scenarios.as_of` and up to each scenario's date."""
        return 0.0

    def size(self, today: Scenarios) -> float:
        """What its weight and its own VaR refer to: its value, or the notional of a contract with none."""
        return float(self.value(today)[0])

    @cached_property
    def terms(self) -> str | None:
        """As they are stored and fingerprinted. Defaults are left out, so a new key redoes nothing."""
        terms = {"type": self.type} | self.model_dump(mode="json", exclude_defaults=True)
        return json.dumps(terms, sort_keys=True)


def instrument_of(name: str, terms: Mapping[str, Any]) -> Instrument:
    terms, types = dict(terms), subclasses(Instrument, "type")  # type: ignore[type-abstract]
    if (wanted := str(terms.pop("type", ""))) not in types:
        raise InputError(f'instruments.{name}: type = "{wanted}" is unknown. {suggestion(wanted, types)}')
    return validate(types[wanted], terms, f"instruments.{name}")
