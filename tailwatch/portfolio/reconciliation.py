"""This module checks positions against their holdings file, to catch one that has been misread.

Our values are compared with the file's, which shows a wrong face value, multiplier or minor unit. The file's
currencies are compared with those of the settings. Successive statements are compared for changes that look
like slips rather than trades.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from itertools import compress
from typing import NamedTuple

from tailwatch.config.quality import QualitySettings
from tailwatch.config.validation import inline_toml
from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.instruments.fx_forward import FxForward
from tailwatch.instruments.option import Option
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import Finding, FindingRecorder
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.marking import history_of, mark_positions
from tailwatch.portfolio.matching import Matcher
from tailwatch.portfolio.position import Position, StatedHoldings
from tailwatch.wording import first_few, some

# Ratios of the larger value to the smaller. Another day's price gives a small one, a wrong unit a large one.
WARNING_RATIO = 1.1
STOP_RATIO_IF_INCONSISTENT = 4  # the file's own quantity and price do not give its value either
STOP_RATIO_WITHOUT_PRICE = 8
STOP_RATIO = 30
MATERIAL_SHARE = 0.001  # a difference below this share of the gross value is ignored
# Two valuations of a forward at different hours of one day may differ by this share of its notional.
_FORWARD_TOLERANCE = 0.02
JUMP_SHARE = 0.05  # a position's jump must exceed this share of the gross value
JUMP_RATIO = 5  # and change its size by at least this factor
_MAX_LISTED = 8


class _Difference(NamedTuple):
    """A _Difference is our value of one position and the file's, both in the portfolio's currency."""

    name: str
    line: StatementLine
    ours: float
    theirs: float
    is_option: bool

    @property
    def ratio(self) -> float:
        return _ratio(self.ours, self.theirs)

    def __str__(self) -> str:
        return f"comes to {self.ours:,.0f}, against {self.theirs:,.0f} in the file"


def reconcile(
    values: Mapping[str, float],
    positions: Sequence[Position],
    statement: StatedHoldings,
    rate: Callable[[str], float],
    strict: bool,
) -> list[Diagnostic]:
    """Return a warning for each position whose value differs from the holdings file's.

    `values` are ours, by name, in the portfolio's currency. `rate` gives the price of another currency in
    that one, or NaN. A difference too large to be a matter of price raises InputError, if `strict` or if the
    file says that the line is a bond.
    """
    differences, options = [], _values_of_options(positions, statement, rate)
    for name, ours in {**values, **options}.items():
        line = statement.lines[name]
        if stated := _stated_values(line, rate):
            theirs = min(stated, key=lambda value: _ratio(ours, value))
            differences.append(_Difference(name, line, ours, theirs, name in options))
    gross = min(sum(abs(one.ours) for one in differences), sum(abs(one.theirs) for one in differences))
    differences = [
        one
        for one in differences
        if one.ratio > WARNING_RATIO and abs(one.ours - one.theirs) > MATERIAL_SHARE * gross
    ]
    differences.sort(key=lambda one: -abs(one.ours - one.theirs))
    wrong = [one for one in differences if one.ratio >= _stop_ratio(one) and (strict or _is_bond(one.line))]
    if wrong:
        listed = first_few((f"  {one.name} {one}: {_cause(one)}" for one in wrong), _MAX_LISTED, "  and {}")
        raise InputError(
            "Our values do not agree with those of the holdings file:\n" + "\n".join(listed) + "\n"
            'If ours are right, set holdings = { file = "...", reconcile = false } (or pass --no-reconcile).'
        )
    remedy = (
        "Check that these are the right prices, of the same day, and not adjusted for later splits or "
        "dividends."
    )
    return [warning("value_differs", f"The position {one}.", remedy, subject=one.name) for one in differences]


def _values_of_options(
    positions: Sequence[Position], statement: StatedHoldings, rate: Callable[[str], float]
) -> dict[str, float]:
    """Return the options' values at the file's own prices, by name, in the portfolio's currency.

    Only a wrong multiplier, unit or currency can then make them differ from the file's values.
    """
    values = {
        p.name: p.amount * option.point_value * statement.lines[p.name].price * rate(option.currency or "")
        for p in positions
        if isinstance(option := p.instrument, Option)
        and p.name in statement.lines
        and p.name not in statement.in_money
    }
    return {name: value for name, value in values.items() if abs(value) > 0}


def _stated_values(line: StatementLine, rate: Callable[[str], float]) -> list[float]:
    """Return each value that a line may have in the portfolio's currency, as few files name its currency."""
    if not abs(line.value) > 0:
        return []
    if not line.value_currency:
        values = [line.value, line.value * rate(line.currency)]
    elif math.isnan(converted := line.value * rate(line.value_currency)):
        values = [line.value, line.local_value * rate(line.currency)]
    else:
        values = [converted]
    return [value for value in values if abs(value) > 0]


def _ratio(first: float, second: float) -> float:
    """Return the larger of two absolute amounts over the smaller, or infinity if either is 0."""
    return max(abs(first / second), abs(second / first)) if first and second else math.inf


def _internal_ratio(line: StatementLine) -> float:
    """Return the ratio, at least 1, by which a line's quantity times price differs from its own value."""
    value = line.value if math.isnan(line.local_value) else line.local_value
    product = line.quantity * line.price
    return min(_ratio(product, value), _ratio(product / major_unit(line.currency)[1], value))


def _is_bond(line: StatementLine) -> bool:
    return line.kind == "bond" and not line.presumed


def _stop_ratio(difference: _Difference) -> float:
    """Return the ratio between our value and the file's from which a difference is an error."""
    if difference.is_option:  # its last trade may be far from the price at which it is valued
        return STOP_RATIO_WITHOUT_PRICE
    line = difference.line
    if line.kind != "security":
        return WARNING_RATIO
    if not line.price > 0:
        return STOP_RATIO_WITHOUT_PRICE
    foreign = line.currency not in ("", line.value_currency) and math.isnan(line.local_value)
    inconsistent = _internal_ratio(line) >= STOP_RATIO_IF_INCONSISTENT and not foreign
    return STOP_RATIO_IF_INCONSISTENT if inconsistent else STOP_RATIO


def _cause(difference: _Difference) -> str:
    """Return the likeliest cause of a difference and its remedy, as text for the error."""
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
    if ratio < 1 and not _internal_ratio(line) < WARNING_RATIO:
        return f"is it a contract for about {1 / ratio:.3g} units? Then define it under [instruments]."
    return "are the prices of another security, in another currency, or adjusted for a later split?"


def undeclared_currencies(
    statement: StatedHoldings,
    positions: Sequence[Position],
    matcher: Matcher,
    strict: bool,
    prices: Mapping[str, float],
    rate: Callable[[str], float],
) -> list[Diagnostic]:
    """Return a warning for each position that the file lists as foreign, but whose prices have no currency.

    Such a value can agree with the file's, and yet must not be added to the others. If `strict` and there is
    an exchange rate, InputError is raised instead, unless every such position is a spot holding whose price
    in `prices` seems to be converted already.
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
        f'currency = "{code}", or by asset, currencies = {{ {inline_toml(quotes.asset)} = "{code}" }}.'
    )
    if strict and matcher.has_rate(code):
        lines = [(statement.lines[name], prices.get(name, math.nan)) for name in foreign]
        local = (abs(ours - one.price) < abs(ours - one.price * rate(one.currency)) for one, ours in lines)
        if any(position.terms for position in positions if position.name in foreign) or any(local):
            raise InputError(f"{cause}.\n{remedy}")
    message = (
        "The holdings file lists the position in another currency, but its prices declare none, so they "
        f"count as {home}, with no exchange risk."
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
    """Return a warning for each currency forward that the file lists in the foreign currency that it sells.

    A forward's quantity is read as the amount bought, so one in the sold currency would reverse a hedge. If
    `strict`, InputError is raised where our value on `day` and the file's clearly have opposite signs.
    """
    warnings, home = [], matcher.currency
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
            held = mark_positions([position], history_of([position], matcher.market, day), day, 1.0, home)
            ours, notional = float(held.market_values[0]), abs(float(held.weights[0]))
            theirs = line.value * rate(line.value_currency)
        if ours * theirs < 0 and abs(ours - theirs) > _FORWARD_TOLERANCE * notional and strict:
            raise InputError(
                f"{position.name} {cause} It comes to {ours:,.0f}, against {theirs:,.0f} in the file.\n"
                f"{remedy}\n"
                'If ours is right, set holdings = { file = "...", reconcile = false }.'
            )
        warnings.append(warning("forward_direction", f"The forward {cause}", remedy, subject=position.name))
    return warnings


def position_jumps(before: Holdings, after: Holdings, since: date, quality: QualitySettings) -> list[Finding]:
    """Return a finding for each large change of a position that no other position or cash pays for.

    `before` and `after` are the holdings on either side of the statement dated `since`. A position may
    multiply, shrink, change sign, appear or vanish. A derivative costs little or nothing, so it may come and
    go freely, and only other derivatives can offset a change in its size.
    """
    old, new, contracts = _sizes(before), _sizes(after), _contracts(before) | _contracts(after)
    changes = {name: new.get(name, 0.0) - old.get(name, 0.0) for name in sorted(old.keys() | new.keys())}
    gross, findings = sum(map(abs, old.values())), []
    contracts_change = sum(change for name, change in changes.items() if name in contracts)
    funded_change = sum(changes.values()) - contracts_change
    for name in changes:
        was, now = old.get(name, 0.0), new.get(name, 0.0)
        ordinary = 1 / JUMP_RATIO < now / was < JUMP_RATIO if was and now else name in contracts
        unmatched = contracts_change if name in contracts else funded_change
        if ordinary or abs(now - was) <= JUMP_SHARE * gross or unmatched / (now - was) < 0.5:
            continue
        change = "vanishes" if not now else "appears" if not was else f"is {now / was:.3g} times what it was"
        record = FindingRecorder(name, quality)
        record.add(
            "position_jump",
            since,
            f"the position {change}: a change of {abs(now - was) / gross:.0%} of the gross value, which no "
            "other position or cash pays for",
            "Check the holdings file. If it is right:\n" + remedies.accept(name, "position_jump", since),
        )
        findings += record.findings
    return findings


def _contracts(holdings: Holdings) -> set[str]:
    """Return the names of the positions whose size is a notional rather than their value."""
    return set(compress(holdings.names, holdings.prices != holdings.sizes))


def _sizes(holdings: Holdings) -> dict[str, float]:
    """Return each position's signed size by name: in money for quantities, and else as its weight."""
    in_units = holdings.positions[0].unit == "quantity"
    sizes = holdings.weights * ((holdings.value or 1) if in_units else 1)
    return dict(zip(holdings.names, sizes.tolist(), strict=True))
