"""This module defines the interface of every instrument, and builds an instrument from its terms."""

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

InstrumentType = TypeVar("InstrumentType", bound="Instrument")


class Instrument(SettingsTable):
    """An Instrument is a set of frozen terms that can be valued in any scenarios of its risk factors.

    A subclass's fields are the keys of its `[instruments.NAME]` table. An instrument holds no market data and
    no quantity. Its amounts are for one unit, in its own currency. An array of them is (scenarios,), or (1,)
    if all scenarios agree. An argument `today` is the single scenario in which nothing has moved.
    """

    type: ClassVar[str]
    # True if the value is `multiple` times the risk factors' levels. Their simple returns then give its P&L.
    is_spot: ClassVar[bool] = False

    currency: Currency | None = None  # by default its underlying's, or else the portfolio's

    @abstractmethod
    def risk_factors(self) -> tuple[RiskFactor, ...]:
        """Return the risk factors on which the instrument's value depends."""

    @abstractmethod
    def value(self, scenarios: Scenarios) -> Vector:
        """Return the value of one unit in each scenario, including any accrued interest."""

    @property
    def multiple(self) -> float:
        """Return the constant that turns the risk factors' levels into the value, if `is_spot` is set."""
        return 1.0

    def cash_paid(self, scenarios: Scenarios) -> Vector | float:
        """Return the cash that one unit pays its holder after `scenarios.as_of`, up to the valuation date."""
        return 0.0

    def notional(self, today: Scenarios) -> float | None:
        """Return the money that one unit of a derivative is written on, or None for an outright holding."""
        return None

    def size(self, today: Scenarios) -> float:
        """Return the money that one unit's weight and own VaR refer to: any notional, or else the value."""
        return self.notional(today) or float(self.value(today)[0])

    def exposure(self, today: Scenarios) -> float:
        """Return the holding of the underlying, in money, to which one unit is equivalent."""
        return self.size(today)

    def unmodelled_sensitivities(self, today: Scenarios) -> list[tuple[str, str, float]]:
        """Return one unit's sensitivities to inputs that no risk factor moves, as (name, measure, amount)."""
        return []

    @property
    def foreign(self) -> str | None:
        """Return the code of the currency that is the instrument's underlying, or None if it has no such."""
        return None

    @property
    def end_date(self) -> date | None:
        """Return the date of the instrument's maturity, expiry or settlement, or None if it has none."""
        return None

    @property
    def last_required_date(self) -> date | None:
        """Return the last date to which pricing needs a rate or a volatility, or None if there is no end."""
        return self.end_date

    def is_expired(self, day: date) -> bool:
        """Return whether the instrument has ended by `day`, and so is no longer held on it."""
        return self.end_date is not None and day > self.end_date

    def fixing_dates(self, after: date) -> list[date]:
        """Return the dates on which the market fixes a payment, such as an expiry or a rate's reset.

        Pricing may call `scenarios.on` only for these dates. Those up to `after` may be left out.
        """
        return []

    def resolve(self, refs: ReferenceData) -> Self:
        """Return the instrument with the names in its terms checked and its defaults filled in.

        These are the terms that are stored.
        """
        return self

    def marked(self, marking: Marking) -> Self:
        """Return the instrument with the terms that one day's market decides, such as a rate's fixing."""
        return self

    def replace(self, **terms: Any) -> Self:
        """Return a copy of the instrument with these terms changed. They are not validated."""
        changed = self.model_copy(update=terms)
        vars(changed).pop("terms", None)  # the copy must not keep the cached JSON
        return changed

    @cached_property
    def terms(self) -> str | None:
        """Return the terms as the JSON that is stored and hashed.

        Defaults are left out, so that adding a key to an instrument changes no stored fingerprint.
        """
        terms = {"type": self.type} | self.model_dump(mode="json", exclude_defaults=True)
        return json.dumps(terms, sort_keys=True)


def parse_instrument(name: str, terms: Mapping[str, Any]) -> Instrument:
    """Return the instrument that `terms` describe, of the class that their key `type` names.

    Unusable terms raise an InputError that refers to the instrument as `name`.
    """
    for unreadable in (term for term in terms.values() if isinstance(term, InputError)):
        raise InputError(str(unreadable))  # a cell of a terms file
    terms, types = dict(terms), subclasses(Instrument, "type")  # type: ignore[type-abstract]
    if (wanted := str(terms.pop("type", ""))) not in types:
        raise InputError(f'instruments.{name}: type = "{wanted}" is unknown. {suggestion(wanted, types)}')
    return validate(types[wanted], terms, f"instruments.{name}")


def referenced_instrument(name: str, refs: ReferenceData, kind: type[InstrumentType]) -> InstrumentType:
    """Return the resolved instrument `name`, to which another's terms refer. It must be of class `kind`."""
    named = parse_instrument(name, refs.terms[name]) if name in refs.terms else None
    if not isinstance(named, kind):
        known = [other for other, terms in refs.terms.items() if terms.get("type") == kind.type]
        raise refs.error(f"{name} is not a {kind.type} among the instruments. {suggestion(name, known)}")
    return named.resolve(replace(refs, name=name))
