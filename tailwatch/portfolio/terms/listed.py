"""This module adds to a statement the terms of its contracts, or the reason why a line has none."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

from tailwatch.portfolio.matching import Matcher
from tailwatch.portfolio.position import StatedHoldings
from tailwatch.portfolio.terms import bonds, derivatives, forwards
from tailwatch.portfolio.terms.reading import LineReading, Terms, Unusable

_READERS: dict[str, Callable[[LineReading], Terms]] = {
    "bond": bonds.debt_terms,
    "floater": bonds.debt_terms,
    "future": derivatives.future_terms,
    "option": derivatives.option_terms,
    "forward": forwards.forward_terms,
    "fx_forward": forwards.forward_terms,
}


def with_listed_terms(statement: StatedHoldings, matcher: Matcher, home: str | None) -> StatedHoldings:
    """Return the statement with the terms of each line that says enough to be priced.

    Terms have the keys of an `[instruments.NAME]` table, and those declared in the settings overrule the
    file's. A line that cannot be priced gets a reason instead. `home` is the portfolio's currency.
    """
    terms, reasons, lines, diagnostics = {}, {}, dict(statement.lines), list(statement.diagnostics)
    for name, line in statement.lines.items():
        declared = matcher.instruments.get(name, {})
        kind = declared.get("type", line.kind)
        if name in statement.cash or not (kind in _READERS or line.unmodelled):
            continue
        reading = LineReading(name, line, declared, matcher, home, statement.dated or date.max)
        try:
            listed = _terms_of(reading, kind)
        except Unusable as reason:
            reasons[name] = str(reason)
            continue
        if listed.get("type") == "option" and statement.dated:
            listed["strike_date"] = statement.since
        if "price" in listed and "price" not in declared and statement.dated:
            listed["price_date"] = statement.since
        terms[name], lines[name] = listed | dict(reading.declared), reading.line
        diagnostics += reading.diagnostics
    return replace(statement, terms=terms, reasons=reasons, lines=lines, diagnostics=tuple(diagnostics))


def _terms_of(reading: LineReading, kind: str) -> Terms:
    """Return the terms of a line that is to be priced as a `kind`, or raise Unusable."""
    if what := reading.line.unmodelled:
        if "type" not in reading.declared:
            return bonds.by_own_prices(reading, f"it is {what}, which is not modelled")
        message = f"It is {what}, but is valued as the {kind} that the settings declare."
        reading.warn("stand_in", message, "Check that this stand-in has at least the same risk.")
    elif (what := str(reading.line.details.get("may_be", ""))) and "type" not in reading.declared:
        message = f"Its name suggests {what}, but it is valued as a plain {kind}."
        reading.warn("stand_in", message, f'If that is right, declare type = "{kind}" under [instruments].')
    return _READERS[kind](reading) if kind in _READERS else {}
