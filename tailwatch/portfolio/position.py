"""A position, and the risk factors that it brings to a portfolio's currency.

What the settings or a file say is held from a date on.
"""

import json
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import Any, Literal, NamedTuple

from tailwatch.diagnostics import Diagnostic
from tailwatch.factors.history import counted_in
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.instrument import Instrument
from tailwatch.instruments.spot import Spot
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.files.words import is_currency
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.market.market import Market
from tailwatch.risk.arrays import Vector

Unit = Literal["quantity", "weight"]


class Position(NamedTuple):
    name: str
    instrument: Instrument
    amount: float
    unit: Unit
    factors: tuple[RiskFactor, ...]  # the instrument's, then `fx`
    fx: RiskFactor | None = None
    scale: float = 1.0  # pounds to a penny
    declared: Instrument | None = None  # before it was marked to a day's market

    @property
    def terms(self) -> str | None:
        return (self.declared or self.instrument).terms

    @property
    def marks(self) -> str | None:
        """The terms that the day's market decided, as JSON."""
        if self.declared is None:
            return None
        declared, marked = (json.loads(each.terms or "{}") for each in (self.declared, self.instrument))
        marks = {key: value for key, value in marked.items() if declared.get(key) != value}
        return json.dumps(marks) if marks else None

    @property
    def crosses(self) -> bool:
        """Whether it exchanges two currencies, neither of which is the portfolio's."""
        return self.fx is not None and self.instrument.foreign not in (None, self.fx.currency)

    def exchange_rate(self, scenarios: Scenarios) -> Vector | float:
        """From the instrument's currency to the portfolio's."""
        return self.scale * scenarios.level(self.fx) if self.fx else self.scale


def positions_of(
    amounts: Mapping[str, float],
    unit: Unit,
    instruments: Mapping[str, Instrument],
    currency: str | None,
    market: Market,
    beside: Set[RiskFactor] = frozenset(),
) -> tuple[Position, ...]:
    """In order of name. A name that is not among `instruments` is a spot holding of that price series.

    A foreign price is converted first and modelled as one series, unless an instrument names that price
    or its currency. Then price and exchange rate are modelled apart, so that both positions share them.
    Positions that are set `beside` a portfolio's risk factors share those in the same way.
    """

    def position(name: str, instrument: Instrument) -> Position:
        own = currency_of(instrument, market)
        factors = counted_in(currency or own, instrument.risk_factors())
        if currency is None or own in (None, currency):
            return Position(name, instrument, amounts[name], unit, factors)
        (foreign, parts), (home, home_parts) = major_unit(str(own)), major_unit(currency)
        fx = None if foreign == home else RiskFactor(foreign, "fx", home)
        factors = tuple(dict.fromkeys((*factors, *filter(None, [fx]))))
        return Position(name, instrument, amounts[name], unit, factors, fx, home_parts / parts)

    held = {name: position(name, instruments[name]) for name in amounts if name in instruments}
    shared = {factor for each in held.values() for factor in each.factors} | beside
    for name in sorted(amounts.keys() - instruments.keys()):
        held[name] = apart = position(name, _spot(RiskFactor(name)))
        converted = RiskFactor(name, "price", str(currency))
        if (apart.fx or apart.scale != 1) and (converted in beside or shared.isdisjoint(apart.factors)):
            held[name] = Position(name, _spot(converted), amounts[name], unit, (converted,))
    return tuple(held[name] for name in sorted(held))


def currency_of(instrument: Instrument, market: Market) -> str | None:
    """None where nothing declares one."""
    prices = (factor for factor in instrument.risk_factors() if factor.kind == "price")
    quoted_in = (factor.currency or market.listing(factor.name).currency for factor in prices)
    return instrument.currency or next(quoted_in, None)


def currency_exposed_to(position: Position, market: Market, home: str | None) -> str | None:
    """The foreign currency that it moves with, or else the one that it is priced in; in whole units."""
    prices = market.data.prices
    foreign = (factor.name for factor in position.factors if factor.kind == "fx")
    listings = (prices[factor.name] for factor in position.factors if factor.name in prices)
    # An inverted exchange rate is the price of that currency.
    quoted = (one.name if one.inverted and is_currency(one.name) else one.currency for one in listings)
    code = next(filter(None, (*foreign, position.instrument.currency, *quoted, home)), None)
    return code and major_unit(code)[0]


@cache
def _spot(price: RiskFactor) -> Spot:
    return Spot(price=price)


@dataclass(frozen=True, eq=False)
class StatedHoldings:
    """Names are those of the prices and instruments. One that matches neither stays as the file has it."""

    since: date  # date.min if it is not dated
    amounts: Mapping[str, float]
    unit: Unit
    diagnostics: tuple[Diagnostic, ...] = ()
    lines: Mapping[str, StatementLine] = field(
        default_factory=dict
    )  # of a holdings file, with its terms and tags
    cash: frozenset[str] = frozenset()  # each is a currency's code, or "cash" for the portfolio's own
    # The names whose amounts are money and not yet quantities, with its currency, or "" for the portfolio's.
    in_money: Mapping[str, str] = field(default_factory=dict)
    terms: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # that its lines give or complete

    def dated_or(self, day: date) -> date:
        """The day whose prices its values are of. One with no date is as true on each `day`."""
        return day if self.since == date.min else self.since
