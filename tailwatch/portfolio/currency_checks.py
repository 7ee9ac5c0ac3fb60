"""The currencies of a holdings file against those of the settings. If `strict`, a clash is refused."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date

from tailwatch.config.spelling import inline
from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.instruments.fx_forward import FxForward
from tailwatch.market.currency_codes import major_unit
from tailwatch.portfolio.holdings import factors_of
from tailwatch.portfolio.marking import alive_on, holdings_of
from tailwatch.portfolio.matching import Matcher
from tailwatch.portfolio.position import Position
from tailwatch.portfolio.statement import StatedHoldings
from tailwatch.wording import some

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
