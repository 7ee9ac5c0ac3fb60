"""Our values against the holdings file's: one check that catches face values, multipliers and pence.

The currencies of a holdings file against those of the settings. If `strict`, a clash is refused.

Changes between two statements that look like slips rather than trades.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from itertools import compress
from typing import NamedTuple

from tailwatch.config.quality import QualitySettings
from tailwatch.config.validation import inline
from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.instruments.fx_forward import FxForward
from tailwatch.instruments.option import Option
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import Finding, Recorder
from tailwatch.portfolio.holdings import Holdings, factors_of
from tailwatch.portfolio.marking import alive_on, holdings_of
from tailwatch.portfolio.matching import Matcher
from tailwatch.portfolio.position import Position, StatedHoldings
from tailwatch.wording import first_few, some

# As ratios of the larger value to the smaller. Prices differ by their day and by adjustments; units by more.
NOTED = 1.1
STOPPED_IF_COUNTED_OTHERWISE = 4  # the file's own quantity and price do not give its value either
STOPPED_WITHOUT_PRICE = 8
STOPPED = 30
MATERIAL_SHARE = 0.001
_MAX_LISTED = 8


class _Difference(NamedTuple):
    name: str
    line: StatementLine
    ours: float
    theirs: float
    is_option: bool

    @property
    def factor(self) -> float:
        return _apart(self.ours, self.theirs)

    def __str__(self) -> str:
        return f"comes to {self.ours:,.0f}, against {self.theirs:,.0f} in the file"


def reconcile(
    values: Mapping[str, float],
    positions: Sequence[Position],
    statement: StatedHoldings,
    rate: Callable[[str], float],
    strict: bool,
) -> list[Diagnostic]:
    """Return a warning for each value that differs from the file's. If `strict`, refuse the impossible ones.

    `values` are in the portfolio's currency. `rate` turns another into that, and is NaN if it cannot.
    """
    differences, options = [], _values_of_options(positions, statement, rate)
    for name, ours in {**values, **options}.items():
        line = statement.lines[name]
        if stated := _stated(line, rate):
            theirs = min(stated, key=lambda value: _apart(ours, value))
            differences.append(_Difference(name, line, ours, theirs, name in options))
    gross = min(sum(abs(one.ours) for one in differences), sum(abs(one.theirs) for one in differences))
    differences = [
        one
        for one in differences
        if one.factor > NOTED and abs(one.ours - one.theirs) > MATERIAL_SHARE * gross
    ]
    differences.sort(key=lambda one: -abs(one.ours - one.theirs))
    if wrong := [one for one in differences if one.factor >= _limit(one) and (strict or _is_bond(one.line))]:
        listed = first_few((f"  {one.name} {one}: {_cause(one)}" for one in wrong), _MAX_LISTED, "  and {}")
        raise InputError(
            "Our values do not agree with those of the holdings file:\n" + "\n".join(listed) + "\n"
            'If ours are right, set holdings = { file = "...", reconcile = false } (or pass --no-reconcile).'
        )
    remedy = (
        "Check that these are the right prices, of the same day, and not adjusted for later splits or "
        "dividends."
    )
    return [warning("value_differs", f"It {one}.", remedy, subject=one.name) for one in differences]


def _values_of_options(
    positions: Sequence[Position], statement: StatedHoldings, rate: Callable[[str], float]
) -> dict[str, float]:
    """At the file's own prices, so that only a wrong multiplier, unit or currency makes them differ."""
    values = {
        p.name: p.amount * option.point_value * statement.lines[p.name].price * rate(option.currency or "")
        for p in positions
        if isinstance(option := p.instrument, Option)
        and p.name in statement.lines
        and p.name not in statement.in_money
    }
    return {name: value for name, value in values.items() if abs(value) > 0}


def _stated(line: StatementLine, rate: Callable[[str], float]) -> list[float]:
    """What the file's value could be in the portfolio's currency, since few files say which theirs is."""
    if not abs(line.value) > 0:
        return []
    if not line.value_currency:
        values = [line.value, line.value * rate(line.currency)]
    elif math.isnan(converted := line.value * rate(line.value_currency)):
        values = [line.value, line.local_value * rate(line.currency)]
    else:
        values = [converted]
    return [value for value in values if abs(value) > 0]


def _apart(first: float, second: float) -> float:
    return max(abs(first / second), abs(second / first)) if first and second else math.inf


def _own_factor(line: StatementLine) -> float:
    """How far the file's quantity and price are from its own value."""
    value = line.value if math.isnan(line.local_value) else line.local_value
    product = line.quantity * line.price
    return min(_apart(product, value), _apart(product / major_unit(line.currency)[1], value))


def _is_bond(line: StatementLine) -> bool:
    return line.kind == "bond" and not line.presumed


def _limit(difference: _Difference) -> float:
    if difference.is_option:  # its last trade may be far from the price at which it is valued
        return STOPPED_WITHOUT_PRICE
    line = difference.line
    if line.kind != "security":
        return NOTED
    if not line.price > 0:
        return STOPPED_WITHOUT_PRICE
    foreign = line.currency not in ("", line.value_currency) and math.isnan(line.local_value)
    return (
        STOPPED_IF_COUNTED_OTHERWISE
        if _own_factor(line) >= STOPPED_IF_COUNTED_OTHERWISE and not foreign
        else STOPPED
    )


def _cause(difference: _Difference) -> str:
    line, ratio = difference.line, abs(difference.ours / difference.theirs)
    declare = f'currencies = {{ "{difference.name}" = "{{}}" }} in its [[prices]]'
    if difference.is_option:
        return "give its multiplier under [instruments], and quote_unit = 0.01 if its price is in cents."
    if line.kind == "bond":
        return "it looks like a bond, whose quantity is a face value. Define it under [instruments]."
    if 60 < ratio < 160 and line.currency in ("", "GBP", "GBX"):
        pence = declare.replace("{}", "GBX")
        return f"are its prices in pence? Then set {pence}. A bond belongs under [instruments]."
    if line.currency and line.currency != line.value_currency and ratio > 1:
        return f"are its prices in {line.currency}? Then set {declare.replace('{}', line.currency)}."
    if ratio < 1 and not _own_factor(line) < NOTED:
        return f"is it a contract for about {1 / ratio:.3g} units? Then define it under [instruments]."
    return "are the prices of another security, in another currency, or adjusted for a later split?"


# Of a forward's notional: how far two valuations of one day may differ by their hour.
_FIXINGS_APART = 0.02


def undeclared_currencies(
    statement: StatedHoldings,
    positions: Sequence[Position],
    matcher: Matcher,
    strict: bool,
    prices: Mapping[str, float],
    rate: Callable[[str], float],
) -> list[Diagnostic]:
    """Values that are each in their own currency agree with ours, and yet must not be added up.

    A spot holding's `prices` may have been converted already, unless the file's own price shows otherwise.
    """
    home = matcher.home(statement.lines.values())
    foreign = {
        position.name: (line.currency, listing.quotes)
        for position in positions
        if (line := statement.lines.get(position.name)) and position.instrument.currency in (None, home)
        if line.currency and major_unit(line.currency)[0] != home
        for factor in position.instrument.risk_factors()
        if factor.kind == "price" and (listing := matcher.market.data.prices.get(factor.name))
        if not listing.currency
    }
    if not foreign:
        return []
    named = some((f"{name} ({code})" for name, (code, _) in foreign.items()), 5)
    cause = f"The file has {named} in another currency, but the prices declare none"
    code, quotes = next(iter(foreign.values()))
    remedy = (
        f"Give the [[prices]] of {quotes.asset}, and any others, their currency: "
        f'currency = "{code}", or by asset, currencies = {{ {inline(quotes.asset)} = "{code}" }}.'
    )
    if strict and matcher.has_rate(code):
        lines = [(statement.lines[name], prices.get(name, math.nan)) for name in foreign]
        local = (abs(ours - one.price) < abs(ours - one.price * rate(one.currency)) for one, ours in lines)
        if any(position.terms for position in positions if position.name in foreign) or any(local):
            raise InputError(f"{cause}.\n{remedy}")
    message = (
        f"The holdings file has it in another currency, but the prices declare none, so they count as "
        f"{home}, with no exchange risk."
    )
    remedy += f' That needs [[rates]] too. For prices that are already converted, give "{home}".'
    return [warning("undeclared_currency", message, remedy, subject=name) for name in foreign]


def reversed_forwards(
    statement: StatedHoldings,
    positions: Sequence[Position],
    matcher: Matcher,
    strict: bool,
    day: date,
    rate: Callable[[str], float],
) -> list[Diagnostic]:
    """A quantity in the currency that is sold, taken for the amount bought, turns a hedge round."""
    doubts, home = [], matcher.currency
    for position in positions:
        forward, line = position.instrument, statement.lines.get(position.name)
        if not (isinstance(forward, FxForward) and line and line.currency == forward.sell != home):
            continue
        cause = (
            f"is taken to {'buy' if position.amount > 0 else 'sell'} "
            f"{abs(position.amount):,.0f} {forward.buy}, but the file lists it in {forward.sell}."
        )
        remedy = (
            f'If its quantity is in {forward.sell}, set buy = "{forward.sell}", sell = "{forward.buy}" '
            f"and rate = {1 / forward.rate:.8g}."
        )
        ours = theirs = notional = 0.0
        with suppress(InputError):  # the statement may be older than the rates
            history = History(matcher.market, factors_of(alive_on(day, [position], matcher.market)))
            held = holdings_of([position], history, day, 1.0, home)
            ours, notional = float(held.market_values[0]), abs(float(held.weights[0]))
            theirs = line.value * rate(line.value_currency)
        if ours * theirs < 0 and abs(ours - theirs) > _FIXINGS_APART * notional and strict:
            raise InputError(
                f"{position.name} {cause} It comes to {ours:,.0f}, against {theirs:,.0f} in the file.\n"
                f"{remedy}\n"
                'If ours is right, set holdings = { file = "...", reconcile = false }.'
            )
        doubts.append(warning("forward_direction", f"It {cause}", remedy, subject=position.name))
    return doubts


LARGE_SHARE = 0.05  # of all that was held
LARGE_RATIO = 5


def position_jumps(before: Holdings, after: Holdings, since: date, quality: QualitySettings) -> list[Finding]:
    """Large positions that multiply, shrink, turn round, appear or vanish, with no trade to match.

    A contract such as a future costs nothing, so it may come and go, and only other contracts match it.
    """
    old, new, contracts = _sizes(before), _sizes(after), _contracts(before) | _contracts(after)
    changes = {name: new.get(name, 0.0) - old.get(name, 0.0) for name in sorted(old.keys() | new.keys())}
    gross, findings = sum(map(abs, old.values())), []
    of_contracts = sum(change for name, change in changes.items() if name in contracts)
    of_the_rest = sum(changes.values()) - of_contracts
    for name in changes:
        was, now = old.get(name, 0.0), new.get(name, 0.0)
        ordinary = 1 / LARGE_RATIO < now / was < LARGE_RATIO if was and now else name in contracts
        unmatched = of_contracts if name in contracts else of_the_rest
        if ordinary or abs(now - was) <= LARGE_SHARE * gross or unmatched / (now - was) < 0.5:
            continue
        change = "vanishes" if not now else "appears" if not was else f"is {now / was:.3g} times what it was"
        record = Recorder(name, quality)
        record.add(
            "position_jump",
            since,
            f"the position {change}: a change of {abs(now - was) / gross:.0%} of all that was held, which no "
            "other position or cash pays for",
            "Check the holdings file. If it is right:\n" + remedies.accept(name, "position_jump", since),
        )
        findings += record.findings
    return findings


def _contracts(holdings: Holdings) -> set[str]:
    return set(compress(holdings.names, holdings.prices != holdings.sizes))


def _sizes(holdings: Holdings) -> dict[str, float]:
    in_units = holdings.positions[0].unit == "quantity"
    sizes = holdings.weights * ((holdings.value or 1) if in_units else 1)
    return dict(zip(holdings.names, sizes.tolist(), strict=True))
