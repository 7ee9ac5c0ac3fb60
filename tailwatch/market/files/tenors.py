"""This module works out which series of a curve, spread or volatility source is which tenor."""

from collections.abc import Sequence
from dataclasses import replace

from tailwatch.config.term_structures import TermSource, tenor_in
from tailwatch.config.validation import suggestion
from tailwatch.errors import InputError
from tailwatch.market.quotes import Quotes
from tailwatch.wording import some

# The tenor given to a single series that states none. That series then serves for every tenor.
_LONE_TENOR = {"curve": "1Y", "vol": "30D", "spread": ""}


def name_by_tenor(name: str, source: TermSource, series: Sequence[Quotes]) -> list[Quotes]:
    """Return the series of the source `name`, each renamed as a risk factor such as curve:USD:10Y."""
    where, origin = f"{source.table}.{name}", source.file or source.provider
    if source.tenors:
        chosen = {tenor: _named(column, series, where) for tenor, column in source.tenors.items()}
    elif source.column or len(series) == 1:
        only = _named(source.column, series, where) if source.column else series[0]
        lone = _LONE_TENOR[source.factor_kind]
        chosen = {lone and (_tenor_of(only) or lone): only}
    else:
        names = some([quotes.asset for quotes in series])
        if source.factor_kind == "spread":
            raise InputError(f'{where}: {origin} holds {names}. Choose one with column = "NAME".')
        tenors = [_tenor_of(quotes) for quotes in series]
        if not all(tenors) or len(set(tenors)) < len(tenors):
            raise InputError(
                f"{where}: the names in {origin} ({names}) are not one tenor each, such as 3M or 10 Yr.\n"
                f'Say which to use: tenors = {{ "3M" = "{series[0].asset}", ... }}.'
            )
        chosen = dict(zip(map(str, tenors), series, strict=True))
    label = f"{source.factor_kind}:{name}"
    return [replace(quotes, asset=f"{label}:{tenor}" if tenor else label) for tenor, quotes in chosen.items()]


def _tenor_of(quotes: Quotes) -> str | None:
    return tenor_in(quotes.price_column) or tenor_in(quotes.asset)


def _named(column: str, series: Sequence[Quotes], where: str) -> Quotes:
    for names in ([quotes.asset for quotes in series], [quotes.price_column for quotes in series]):
        if names.count(column) == 1:
            return series[names.index(column)]
    known = {quotes.price_column if len(series) == 1 else quotes.asset for quotes in series}
    raise InputError(f"{where}: {series[0].source} has no series {column}. {suggestion(column, known)}")
