"""This module turns a statement into holdings, and undoes the habits of bookkeeping that would mislead.

Books list a forward as two legs, carry a future at a value, and keep accrued interest apart from its bonds.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from tailwatch.diagnostics import Diagnostic, note
from tailwatch.market.holdings.statement import Statement, StatementLine, total_of
from tailwatch.portfolio.matching import CASH, OTHER_LEG, Matcher
from tailwatch.portfolio.position import StatedHoldings
from tailwatch.portfolio.statement_checks import TOTAL_TOLERANCE, gap_to, line_warnings, stated_sums
from tailwatch.portfolio.terms.bonds import accrued_interest
from tailwatch.portfolio.terms.forwards import (
    currency_of_quantity,
    is_leg,
    is_valued_whole,
    join_legs,
    join_swap_legs,
)
from tailwatch.portfolio.terms.listed import with_listed_terms
from tailwatch.portfolio.terms.reading import agree

_MAX_REMAINDER = 0.1  # of the gross value; a larger lone leg is no mere remainder
_OTHER_NET_ASSETS = re.compile(r"(?i)other (net )?assets|net other assets")
_RECEIVABLE = re.compile(
    rf"(?i)accrued (interest|income)|(interest|income) (receivable|accru)|{_OTHER_NET_ASSETS.pattern[4:]}"
)


def stated_holdings(listed: Statement, matcher: Matcher) -> StatedHoldings:
    """Return what a statement says is held, with its lines matched and its contracts' terms read."""
    home, day = matcher.home(listed.lines), listed.date or date.max
    lines, carried = _with_carried_futures(
        _with_dirty_values_marked(listed.lines, listed.total), listed.total
    )
    lines, closed = list(join_legs(join_swap_legs(lines), matcher, home, day)), list[Diagnostic]()
    if home and any(line.kind == "forward" for line in lines):
        gap = gap_to(listed.total, stated_sums(listed.lines, lambda _: 1.0))
        adds_up = abs(gap) <= TOTAL_TOLERANCE * abs(listed.total)
        lines, closed = _with_closed_forwards_as_cash(lines, adds_up, matcher, home, day)
    held = matcher.match_statement(replace(listed, lines=tuple(lines)))
    held = with_listed_terms(held, matcher, matcher.home(held.lines.values()))
    held = _without_interest_counted_twice(replace(held, listed=listed.lines))
    return replace(held, diagnostics=(*held.diagnostics, *line_warnings(held), *carried, *closed))


def _with_carried_futures(
    lines: Sequence[StatementLine], total: float
) -> tuple[list[StatementLine], list[Diagnostic]]:
    """Return the lines with the value at which the books carry each future moved into cash, and a note.

    A future has no value of its own. Where the `total` or the weights show that the books count one, as its
    notional or its unpaid gain, that value is money which the fund is owed or owes.
    """
    carried = [
        line for line in lines if line.kind == "future" and line.unit == "quantity" and abs(line.value) > 0
    ]
    whole, amount = total_of(lines, "value"), total_of(carried, "value")
    if math.isnan(total) and carried and abs(weights := total_of(lines, "weight")) > 0:
        total = whole / weights
    with_them, without = (
        min(abs(total - part - more) for more in (0, total_of(lines, "accrued")))
        for part in (whole, whole - amount)
    )
    if not (carried and with_them < without / 2 and with_them < 10 * TOTAL_TOLERANCE * abs(total)):
        return list(lines), []
    kept = [
        replace(line, value=0.0, local_value=math.nan) if any(line is one for one in carried) else line
        for line in lines
    ]
    currency = carried[0].value_currency
    margin = StatementLine("Futures margin", amount, "money", "cash", value=amount, value_currency=currency)
    message = "The file's total counts a value for the future, so that value is added to cash."
    return [*kept, margin], [note("carried_futures", message, subject=line.key) for line in carried]


def _with_closed_forwards_as_cash(
    lines: Sequence[StatementLine], adds_up: bool, matcher: Matcher, home: str, day: date
) -> tuple[list[StatementLine], list[Diagnostic]]:
    """Return the lines with what remains of forwards that offset each other as cash, and a note of it.

    That is the gain on a line whose amount is nil, or a leg with no partner. Such a leg may also be half of a
    contract, so it counts only if the statement `adds_up` to its total, which shows that nothing is lost.
    """
    kept, diagnostics, gross = [], [], sum(abs(line.value) for line in lines if abs(line.value) > 0)
    for line in lines:
        is_open = line.kind != "forward" or OTHER_LEG in line.identifiers or not abs(line.value) > 0
        currency = currency_of_quantity(line) or ""
        is_lone_leg = (
            adds_up
            and not is_open
            and is_leg(line, matcher)
            and not matcher.match_name(line)
            and is_valued_whole(line, line.quantity * matcher.market.rate_on(currency or home, home, day))
        )
        if is_open or not (line.amount == 0 or (is_lone_leg and abs(line.value) < _MAX_REMAINDER * gross)):
            kept.append(line)
            continue
        cash = StatementLine("Closed forwards", line.value, "money", "cash", value=line.value)
        if line.amount:
            cash = replace(cash, amount=line.amount, unit="quantity", quantity=line.amount, currency=currency)
        kept.append(replace(cash, value_currency=line.value_currency))
        diagnostics.append(
            note("closed_forward", "The forward is closed out, so it counts as cash.", subject=line.key)
        )
    return kept, diagnostics


def _with_dirty_values_marked(lines: Sequence[StatementLine], total: float) -> list[StatementLine]:
    """Return the lines, saying of each bond with no price whether its value includes its accrued interest.

    The `total` shows that: it is the sum of the values with or without the column of accrued interest.
    """
    values, accrued = total_of(lines, "value"), total_of(lines, "accrued")
    if not (accrued and min(abs(total - values), abs(total - values - accrued)) < abs(accrued) / 10):
        return list(lines)
    dirty = abs(total - values) < abs(accrued) / 10 and not any(map(_is_receivable, lines))
    return [
        replace(line, details={"dirty": dirty, **line.details})
        if line.kind == "bond" and not line.price > 0
        else line
        for line in lines
    ]


def _without_interest_counted_twice(statement: StatedHoldings) -> StatedHoldings:
    """Return the statement less the cash that only stands for its bonds' accrued interest.

    Our values include that interest. Books that value bonds without it carry it as a receivable, or among
    their other net assets.
    """
    listed = statement.listed
    receivables = list(filter(_is_receivable, listed))
    currencies = {line.value_currency for line in receivables}
    balances = [n for n in statement.cash if statement.lines[n].currency in ("", *currencies) or n == CASH]
    balances = balances or [name for name in statement.cash if len(statement.cash) == 1]
    if not (receivables and balances and statement.dated):
        return statement
    values, accrued = total_of(listed, "value"), total_of(listed, "accrued")
    if accrued and not abs(statement.total - values) < abs(accrued) / 10:
        return statement  # the total counts the column as well, so the receivable is other income
    interest = 0.0
    for name, terms in statement.terms.items():
        line = statement.lines[name]
        if (
            line.unit == "quantity"
            and abs(line.value) > 0
            and (accrued := accrued_interest(terms, statement.since))
        ):
            clean = line.quantity * terms.get("price", math.nan) / 100
            local = line.value if math.isnan(line.local_value) else line.local_value
            interest += (
                line.value * accrued * line.quantity / clean if agree(clean, local, accrued / 2) else 0.0
            )
    if not any(_OTHER_NET_ASSETS.search(line.name) for line in receivables):
        interest = min(interest, total_of(receivables, "value"))
    if not interest > 0:
        return statement
    cash = statement.lines[name := min(balances)]
    less = {key: getattr(cash, key) - interest for key in ("amount", "value", "local_value")}
    message = f"The bonds' values include {interest:,.0f} of accrued interest, so that is taken out of cash."
    return replace(
        statement,
        amounts={**statement.amounts, name: less["amount"]},
        lines={**statement.lines, name: replace(cash, **less)},
        diagnostics=(*statement.diagnostics, note("accrued_in_cash", message)),
    )


def _is_receivable(line: StatementLine) -> bool:
    return line.kind == "cash" and _RECEIVABLE.search(line.name) is not None
