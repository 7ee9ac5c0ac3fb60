"""This module turns the moves that a shock names, such as curve:USD=+100bp, into changes of risk factors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailwatch.config.scenarios import Move
from tailwatch.config.term_structures import TermKind, years_in
from tailwatch.config.validation import suggestion
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.instruments.option import Option
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.position import currency_of

EVERY = "*"
TWIST_TENORS = ("2Y", "10Y")
# A price series that has a currency's name, and lies this close to its rate, is that currency.
_RATE_TOLERANCE = 0.02
_PRICES = ("price", "points", "proxy")

Changes = dict[RiskFactor, float]  # simple returns, or differences


@dataclass(frozen=True, eq=False)
class ShockedFactors:
    """ShockedFactors are the changes that a shock makes to risk factors, as simple returns or differences."""

    holdings: Holdings  # in these, an option with no volatility series already has its shocked volatility
    changes: Changes  # the changes in the risk factors of what is held
    elsewhere: Changes  # the changes in other risk factors, which a model can condition on
    idle: list[Move]  # the moves that affect nothing that is held
    foreign: dict[str, RiskFactor]  # the exchange rate of each price held that is quoted in another currency


def shock_factors(moves: Sequence[Move], holdings: Holdings, market: Market, hold: bool) -> ShockedFactors:
    """Return the changes that `moves` make to the holdings' risk factors, and to any others they name.

    A move of one name overrules a move of all ("*"), and a move of one tenor that of its curve. A twist adds
    to either. With `hold`, the holdings' other risk factors get a change of 0; otherwise they are left out.
    """
    resolver = _ShockResolver(holdings, market)
    named: Changes = {}
    idle = []
    for move in sorted(moves, key=lambda m: (m.kind == "twist", EVERY not in m.target, m.target.count(":"))):
        changes, before = dict(resolver.changes_of(move)), holdings
        for factor, change in changes.items():
            named[factor] = change + (named.get(factor, 0.0) if move.kind == "twist" else 0.0)
        holdings = resolver.with_shocked_options(move, holdings)
        if holdings is before and not any(resolver.implied(changes, hold=True).values()) and move.size:
            idle.append(move)
    changes = resolver.implied(named, hold)
    reached = {(factor.name, factor.kind) for factor in changes}
    reached |= {(factor.name, "fx") for factor in changes if resolver.is_currency(factor)}
    elsewhere = {
        factor: change for factor, change in named.items() if (factor.name, factor.kind) not in reached
    }
    codes = {f.name: resolver.foreign_currency(f.name) for f in resolver.held if f.kind == "price"}
    foreign = {name: resolver.rate(code) for name, code in codes.items() if code}
    return ShockedFactors(holdings, changes, elsewhere, idle, foreign)


class _ShockResolver:
    """A _ShockResolver finds the risk factors that a move's target stands for, given what is held."""

    def __init__(self, holdings: Holdings, market: Market) -> None:
        self.holdings, self.market, self.day = holdings, market, holdings.today.as_of
        named = {factor for position in holdings.positions for factor in position.instrument.risk_factors()}
        self.held = [f for f in holdings.today.levels if not f.is_flat_curve or f in named]
        declared = (currency_of(position.instrument, market) for position in holdings.positions)
        self.currency = holdings.currency or next(filter(None, declared), None)
        self.home = self.currency and major_unit(self.currency)[0]

    def implied(self, named: Changes, hold: bool) -> Changes:
        """Return the changes of the held risk factors that follow from the `named` changes.

        A price in the portfolio's currency is its local price times the exchange rate, so any two of these
        give the third. With `hold`, whatever is not named stays still.
        """
        changes = {factor: named[factor] for factor in self.held if factor in named}
        for factor in (factor for factor in self.held if factor.kind == "price"):
            foreign, converted = self.foreign_currency(factor.name), self._converted(factor.name)
            own, total = named.get(RiskFactor(factor.name)), named.get(converted)
            rate = named.get(self.rate(foreign), 0.0 if hold else None) if foreign else 0.0
            if self.is_currency(factor) and own is None:
                own = named.get(self.rate(factor.name))
            if total is None and rate is not None and (own is not None or hold):
                total = (1 + (own or 0.0)) * (1 + rate) - 1 if rate else own or 0.0
            if total is not None and factor == converted:
                changes[factor] = total
            elif total is not None and rate is not None:
                changes[factor] = (1 + total) / (1 + rate) - 1
        return dict.fromkeys(self.held if hold else (), 0.0) | changes

    def is_currency(self, factor: RiskFactor) -> bool:
        """Return whether a price is really an exchange rate, such as the column USD of the ECB's file."""
        if (
            factor.kind != "price"
            or not self.home
            or len(factor.name) != 3
            or self.foreign_currency(factor.name)
        ):
            return False
        try:
            return abs(self._level(factor) / self._level(self.rate(factor.name)) - 1) < _RATE_TOLERANCE
        except InputError:
            return False

    def changes_of(self, move: Move) -> Iterator[tuple[RiskFactor, float]]:
        """Yield each risk factor that a move names, with its simple return or difference."""
        name = move.target.partition(":")[2]
        if not move.kind or move.target in self.market.data.prices:
            factors = self._prices(move.target, converted=True)
        elif move.kind == "price":
            factors = self._prices(name, converted=False)
        elif move.kind == "fx":
            factors = self._rates(name)
        elif move.kind == "twist":
            yield from self._twisted(name, move.size)
            return
        else:
            factors = self._tenors(move.kind, *name.split(":", 1))  # type: ignore[arg-type]
        for factor in factors:
            if move.kind == "fx" and name == self.home:
                yield factor, 1 / (1 + _change(move, factor, 1 / self._level(factor))) - 1
            else:
                yield factor, _change(move, factor, self._level(factor))

    def with_shocked_options(self, move: Move, holdings: Holdings) -> Holdings:
        """Return the holdings with a volatility move applied to the options that have no such series.

        The positions' prices stay as they were, so that revaluing them shows the gain. If no option is
        affected, the same object is returned.
        """
        name, positions = move.target.partition(":")[2], list(holdings.positions)
        options = self._options_at_own_volatility(name) if move.kind == "vol" else {}
        for index, option in options.items():
            change = _change(move, RiskFactor(name, "vol"), option.volatility_of_returns(holdings.today))
            shocked = option.replace(volatility=(option.volatility or 0.0) * (1 + change))
            positions[index] = positions[index]._replace(instrument=shocked)
        return replace(holdings, positions=positions) if options else holdings

    def _options_at_own_volatility(self, name: str) -> dict[int, Option]:
        """Return the options on `name` that have one volatility and no series of them, by position."""
        return {
            index: option
            for index, position in enumerate(self.holdings.positions)
            if isinstance(option := position.instrument, Option)
            and option.volatility
            and not option.volatilities
            and name in (EVERY, option.underlying)
        }

    def _prices(self, name: str, converted: bool) -> list[RiskFactor]:
        """Return the price factors that `name` stands for, in the portfolio's currency if `converted`."""
        held = [f for f in self.held if f.kind in _PRICES and name in (EVERY, f.name)]
        if name == EVERY:
            held = [factor for factor in held if not self.is_currency(factor)]
        elif not held and name in self.holdings.names:
            position = self.holdings.positions[self.holdings.names.index(name)]
            labels = dict.fromkeys(factor._replace(tenor="").label for factor in position.factors)
            remedy = f"Shock those: {', '.join(labels)}." if labels else "It has none."
            raise InputError(f"{name} is valued from its risk factors. {remedy}")
        elif not held:
            if name not in self.market.data.prices and name in self._currencies():
                raise InputError(f"There are no prices for {name}. For the currency, write fx:{name}.")
            held = [RiskFactor(name)]
        price = self._converted if converted else RiskFactor
        return [price(factor.name) if factor.kind == "price" else factor for factor in held]

    def _rates(self, code: str) -> list[RiskFactor]:
        """Return the exchange rates that fx:`code` moves: all those held, for "*" or the home currency."""
        if code in (EVERY, self.home):
            return [self.rate(foreign) for foreign in sorted(self._currencies())]
        if not self.home:
            raise InputError(f'To shock fx:{code}, give the portfolio and its prices a currency = "...".')
        return [self.rate(major_unit(code)[0])]

    def _currencies(self) -> set[str]:
        """Return the codes of the foreign currencies that the holdings are exposed to."""
        prices = [factor for factor in self.held if factor.kind == "price"]
        foreign = {
            factor.name if self.is_currency(factor) else self.foreign_currency(factor.name)
            for factor in prices
        }
        return {factor.name for factor in self.held if factor.kind == "fx"} | set(filter(None, foreign))

    def _tenors(self, kind: TermKind, name: str, tenor: str = "") -> list[RiskFactor]:
        """Return the risk factors of a curve, spread or volatility: at one `tenor`, or else at all."""
        market, tenor = self.market, tenor.upper()
        if name == EVERY:
            return [factor for factor in self.held if factor.kind == kind and tenor in ("", factor.tenor)]
        known = {*market.term_structures(kind), *(market.curves if kind == "curve" else ())}
        if name not in known:
            if kind == "vol" and self._options_at_own_volatility(name) and not tenor:
                return []
            raise InputError(f"The settings have no {kind}:{name}. {suggestion(name, known)}")
        if kind == "curve" and market.curves[name].rate is not None:
            tenors = [""]
        else:
            tenors = list(market.term_structure(kind, name).tenors_on(self.day))
        if tenor and tenor not in tenors:
            listed = f"It has {', '.join(tenors)}." if any(tenors) else f"It has none: write {kind}:{name}."
            raise InputError(f"{kind}:{name} has no tenor {tenor} on {self.day}. {listed}")
        return [RiskFactor(name, kind, tenor=one) for one in tenors if tenor in ("", one)]

    def _twisted(self, target: str, size: float) -> Iterator[tuple[RiskFactor, float]]:
        """Yield each tenor of a curve with its change in a twist of `size`.

        The short end falls by half of `size` and the long end rises by half, with a straight line between.
        """
        name, *ends = target.split(":")
        try:
            short, long = (years_in(tenor.upper()) for tenor in ends or TWIST_TENORS)
        except (ValueError, TypeError, KeyError):
            short = long = 0.0
        if not (short and long and short < long):
            raise InputError(f"twist:{target}: name a short and a long tenor, as in twist:{name}:2Y:30Y.")
        for factor in self._tenors("curve", name):
            if factor.tenor:
                yield factor, size * float(np.interp(years_in(factor.tenor), [short, long], [-0.5, 0.5]))
            elif name != EVERY:
                raise InputError(f"curve:{name} is one flat rate, which cannot twist. Give it a file.")

    def foreign_currency(self, asset: str) -> str | None:
        """Return the currency that an asset is quoted in, or None if it is unknown or the portfolio's."""
        quoted = self.market.listing(asset).currency
        code = quoted and major_unit(quoted)[0]
        return code if self.home and code != self.home else None

    def _converted(self, asset: str) -> RiskFactor:
        """Return the risk factor of an asset's price in the portfolio's currency."""
        same = not self.currency or self.market.listing(asset).currency in (None, self.currency)
        return RiskFactor(asset) if same else RiskFactor(asset, "price", str(self.currency))

    def rate(self, code: str) -> RiskFactor:
        """Return the risk factor of a foreign currency's price in the portfolio's currency."""
        return RiskFactor(code, "fx", str(self.home))

    def _level(self, factor: RiskFactor) -> float:
        levels = self.holdings.today.levels
        return (
            levels[factor] if factor in levels else History(self.market, [factor]).levels_on(self.day)[factor]
        )


def _change(move: Move, factor: RiskFactor, level: float) -> float:
    """Return a move from `level` as a simple return if the risk factor is in logs, else as a difference."""
    if move.unit == "plain" and factor.kind != "points":
        return move.size
    if move.unit == "points":
        difference = move.size / 100 if factor.kind == "vol" else move.size
    else:
        difference = level * (move.size - 1) if move.unit == "times" else abs(level) * move.size
    if factor.in_logs and difference <= -level:
        raise InputError(
            f"{move} takes {factor.label} from {level:.6g} to zero or below. Use a smaller move."
        )
    return difference / level if factor.in_logs else difference
