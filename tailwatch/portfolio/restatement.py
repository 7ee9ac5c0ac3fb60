"""Whether the holdings and terms of a stored forecast are still those that the inputs give."""

from collections.abc import Mapping
from datetime import date

from tailwatch.errors import InputError
from tailwatch.portfolio.marking import instruments_of, same_terms
from tailwatch.portfolio.portfolio import Portfolio


def still_held(
    portfolio: Portfolio,
    day: date,
    amounts: Mapping[str, float],
    in_units: bool,
    terms: Mapping[str, str | None] | None = None,
) -> bool:
    """Whether the statements say that just this was held on `day`, and on these `terms` if given."""
    try:
        statement = portfolio.statement_on(day)
    except InputError:
        return True  # until the file can be read again, which its own forecast asks for
    if (statement.unit == "quantity") != in_units:
        return False
    try:
        alive = [
            position for position in portfolio.positions_on(day) if not position.instrument.is_expired(day)
        ]
    except InputError:
        return statement.amounts == amounts
    return {position.name: position.amount for position in alive} == amounts and all(
        same_terms(p.terms, terms[p.name], portfolio.terms.get(p.name, {})) for p in alive if terms
    )


def has_terms(portfolio: Portfolio, name: str, stored: str | None) -> bool:
    """Whether a declared instrument still has these."""
    try:
        declared = instruments_of([name], portfolio.terms, portfolio.market, portfolio.settings.currency)
    except InputError:
        return True  # its forecast fails, and says why
    return same_terms(declared[name].terms, stored, portfolio.terms[name])
