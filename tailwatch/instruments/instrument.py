"""What every instrument can say. It knows its terms, and nothing of data or of how much is held."""

import json
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

from tailwatch.config.sources import Currency
from tailwatch.config.validation import SettingsTable, suggestion, validate
from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.marking import Marking, ReferenceData
from tailwatch.plugins import subclasses
from tailwatch.risk.arrays import Vector


class Instrument(SettingsTable):
    """A subclass's fields are the keys of its `[instruments.NAME]` table.

    Amounts are for one unit, in the instrument's own currency, with one for each scenario.
    """

    type: ClassVar[str]
    # Its value is `multiple` times its factors' levels, so their simple returns are all that revaluing takes.
    is_spot: ClassVar[bool] = False

    currency: Currency | None = None  # by default its underlying's, or else the portfolio's

    @abstractmethod
    def risk_factors(self) -> tuple[RiskFactor, ...]: ...

    @abstractmethod
    def value(self, scenarios: Scenarios) -> Vector: ...

    @property
    def multiple(self) -> float:
        return 1.0

    def cash_paid(self, scenarios: Scenarios) -> Vector | float:
        """To the holder, after `scenarios.as_of` and up to each scenario's date."""
        return 0.0

    def notional(self, today: Scenarios) -> float | None:
        """What a derivative is written on, in money. None for what is held outright."""
        return None

    def size(self, today: Scenarios) -> float:
        """What its weight and its own VaR refer to: its value, or the notional of a contract with none."""
        return self.notional(today) or float(self.value(today)[0])

    def exposure(self, today: Scenarios) -> float:
        """The holding of its underlying that it amounts to."""
        return self.size(today)

    def unmodelled(self, today: Scenarios) -> list[tuple[str, str, float]]:
        """Sensitivities to what is no risk factor: its name, the measure and the amount."""
        return []

    @property
    def foreign(self) -> str | None:
        """The currency that underlies it, if one does."""
        return None

    @property
    def ends(self) -> date | None:
        """Its maturity, expiry or settlement."""
        return None

    @property
    def last_required_date(self) -> date | None:
        """The last date for which it needs a rate or a volatility."""
        return self.ends

    def is_expired(self, day: date) -> bool:
        return self.ends is not None and day > self.ends

    def fixing_dates(self, after: date) -> list[date]:
        """The days for which it asks for `scenarios.on`, such as an expiry or the fixing of a rate."""
        return []

    def resolve(self, links: ReferenceData) -> Self:
        """With the names and defaults in its terms resolved. This is what is stored."""
        return self

    def marked(self, marking: Marking) -> Self:
        """With what one day's market decides, such as a fixing or an implied volatility."""
        return self

    def replace(self, **terms: Any) -> Self:
        changed = self.model_copy(update=terms)
        vars(changed).pop("terms", None)
        return changed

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


Kind = TypeVar("Kind", bound=Instrument)


def linked_instrument(name: str, links: ReferenceData, kind: type[Kind]) -> Kind:
    """The one that another's terms name."""
    if not isinstance(named := name in links.terms and instrument_of(name, links.terms[name]), kind):
        known = [other for other, terms in links.terms.items() if terms.get("type") == kind.type]
        raise links.error(f"{name} is not a {kind.type} among the instruments. {suggestion(name, known)}")
    return named.resolve(replace(links, name=name))
