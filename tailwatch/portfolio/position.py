"""This module defines a position, and chooses the risk factors that value it in a portfolio's currency."""

import json
import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import Any, Literal, NamedTuple

from tailwatch.diagnostics import Diagnostic
from tailwatch.factors.history import against_home_currency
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
    """A Position is a named amount of one instrument, as a quantity or as a weight. A short is negative."""

    name: str
    instrument: Instrument
    amount: float
    unit: Unit
    factors: tuple[RiskFactor, ...]  # the instrument's risk factors, then `fx`
    fx: RiskFactor | None = None  # the exchange rate into the portfolio's currency, if one is needed
    scale: float = 1.0  # converts minor units: 0.01 for a price in pence
    declared: Instrument | None = None  # the instrument before it was marked to a day's market
    converted_from: str = ""  # the currency of a spot price that is modelled after conversion

    @property
    def terms(self) -> str | None:
        """The instrument's terms as JSON, before marking to market. A plain spot holding has None."""
        return (self.declared or self.instrument).terms

    @property
    def marks(self) -> str | None:
        """The terms that marking to market set, such as an implied volatility, as JSON, or else None."""
        if self.declared is None:
            return None
        declared, marked = (json.loads(each.terms or "{}") for each in (self.declared, self.instrument))
        marks = {key: value for key, value in marked.items() if declared.get(key) != value}
        return json.dumps(marks) if marks else None

    @property
    def is_cross_currency(self) -> bool:
        """Tell whether the position exchanges two currencies, neither of which is the portfolio's."""
        return self.fx is not None and self.instrument.foreign not in (None, self.fx.currency)

    def exchange_rate(self, scenarios: Scenarios) -> Vector | float:
        """Return the price of the instrument's currency in the portfolio's, as (scenarios,) or a constant."""
        return self.scale * scenarios.level(self.fx) if self.fx else self.scale


def build_positions(
    amounts: Mapping[str, float],
    unit: Unit,
    instruments: Mapping[str, Instrument],
    currency: str | None,
    market: Market,
    existing_factors: Set[RiskFactor] = frozenset(),
) -> tuple[Position, ...]:
    """Return a position for each of `amounts`, in order of name, valued in `currency`.

    A name that is not among `instruments` is a spot holding of the price series of that name. A foreign price
    is converted first and modelled as one series, unless an instrument depends on that price or its currency.
    Then price and exchange rate are modelled apart, so that both positions share them. `existing_factors` are
    the risk factors of a portfolio that these positions are compared with, and are shared in the same way.
    """

    def position(name: str, instrument: Instrument) -> Position:
        priced_in = currency_of(instrument, market)
        factors = against_home_currency(currency or priced_in, instrument.risk_factors())
        if currency is None or priced_in in (None, currency):
            return Position(name, instrument, amounts[name], unit, factors)
        (foreign, parts), (home, home_parts) = major_unit(str(priced_in)), major_unit(currency)
        fx = None if foreign == home else RiskFactor(foreign, "fx", home)
        factors = tuple(dict.fromkeys((*factors, *filter(None, [fx]))))
        return Position(name, instrument, amounts[name], unit, factors, fx, home_parts / parts)

    held = {name: position(name, instruments[name]) for name in amounts if name in instruments}
    shared = {factor for each in held.values() for factor in each.factors} | existing_factors
    for name in sorted(amounts.keys() - instruments.keys()):
        held[name] = unconverted = position(name, _spot(RiskFactor(name)))
        converted = RiskFactor(name, "price", str(currency))
        is_foreign = unconverted.fx or unconverted.scale != 1
        if is_foreign and (converted in existing_factors or shared.isdisjoint(unconverted.factors)):
            code = unconverted.fx.name if unconverted.fx else ""
            held[name] = Position(
                name, _spot(converted), amounts[name], unit, (converted,), converted_from=code
            )
    return tuple(held[name] for name in sorted(held))


def currency_of(instrument: Instrument, market: Market) -> str | None:
    """Return an instrument's currency, or else that of its underlying price, or None if neither has one."""
    prices = (factor for factor in instrument.risk_factors() if factor.kind == "price")
    quoted_in = (factor.currency or market.listing(factor.name).currency for factor in prices)
    return instrument.currency or next(quoted_in, None)


def currency_exposed_to(position: Position, market: Market, home: str | None) -> str | None:
    """Return the code of the foreign currency that a position moves with, or else the one it is priced in.

    The default is `home`, the portfolio's currency. A minor unit gives its major one, so GBX gives GBP.
    """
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
    """StatedHoldings are the amounts that the settings or a holdings file say are held from a date on.

    Every mapping is by position name, which is that of the matching price series or instrument. A line that
    matches neither keeps the name that the file gives it.
    """

    since: date  # date.min if it is not dated
    amounts: Mapping[str, float]
    unit: Unit
    diagnostics: tuple[Diagnostic, ...] = ()
    lines: Mapping[str, StatementLine] = field(default_factory=dict)  # empty without a holdings file
    cash: frozenset[str] = frozenset()  # each is a currency's code, or "cash" for the portfolio's own
    # The names whose amounts are money and not yet quantities, with its currency, or "" for the portfolio's.
    in_money: Mapping[str, str] = field(default_factory=dict)
    terms: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # as the file gives them
    reasons: Mapping[str, str] = field(default_factory=dict)  # why a contract's line gives no terms
    listed: Sequence[StatementLine] = ()  # the file's lines before matching, with any that are left out
    left_out: Sequence[StatementLine] = ()  # by an alias
    total: float = math.nan  # the net value that the file states

    @property
    def dated(self) -> date | None:
        """The statement's date, or None if it has none."""
        return None if self.since == date.min else self.since

    def valuation_date(self, day: date) -> date:
        """Return the date that the stated values refer to: the statement's, or `day` if it has none."""
        return self.dated or day
