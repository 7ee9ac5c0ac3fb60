"""Our values against the holdings file's: one check that catches face values, multipliers and pence."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.instruments.option import Option
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.portfolio.position import Position
from tailwatch.portfolio.statement import StatedHoldings
from tailwatch.wording import first_few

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
