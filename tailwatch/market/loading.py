"""This module loads every series that the settings name, and works out which is which tenor of a curve.

It works out what must be fetched, reads the files, and settles the currency of each series.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from tailwatch.config.quality import QualitySettings
from tailwatch.config.settings import Settings
from tailwatch.config.sources import PriceSource, RateSource, ReadOptions, RegressorSource, Source
from tailwatch.config.term_structures import CurveSource, SpreadSource, TermSource, VolatilitySource, tenor_in
from tailwatch.config.validation import suggestion, validate
from tailwatch.errors import InputError
from tailwatch.market.currency_codes import currency_pair, major_unit
from tailwatch.market.data import Kind, Listing, MarketData, UnreadSource
from tailwatch.market.files.grid import frame_grid
from tailwatch.market.files.prices import quotes_from_frame, read_prices, read_series, series_in_grid
from tailwatch.market.market import Market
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


# A term structure given in Python is a frame or a Series, a mapping with one under "data" beside its
# settings, or a curve's flat rate.
TermData: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, Any] | float


@dataclass(frozen=True)
class Request:
    """A Request is one `symbol` to fetch from a source's provider, for the series called `name`."""

    kind: Kind
    name: str
    symbol: str
    source: Source = field(repr=False)

    @property
    def label(self) -> str:
        """Return a name for the request, such as "yahoo:AAPL from 2020-01-01".

        It is stored with the prices, so that a changed request is never answered from an older one.
        """
        since = f" from {self.source.start}" if self.source.start else ""
        column = f", {self.source.price_column}" if self.source.price_column else ""
        return f"{self.source.provider}:{self.symbol}{since}{column}"


def provider_requests(settings: Settings) -> list[Request]:
    """Return a request for each symbol that the settings take from a provider."""
    return [
        Request(kind, factor or symbol, symbol, source)
        for kind, factor, source in _sources(settings)
        for symbol in dict.fromkeys(source.symbols)
    ]


def load_market_data(
    settings: Settings, fetched: Mapping[str, Quotes | InputError] | None = None, in_part: bool = False
) -> MarketData:
    """Read the settings' files, and return their series with those that were `fetched`, by request label.

    A source that failed raises its error. With `in_part` it is only listed as unread, so long as some price
    or curve was read or fetched without fault.
    """
    listings, unread = [], []
    for kind, factor, source in _sources(settings):
        if source.file is None:
            replies = [(fetched or {})[r.label] for r in provider_requests(settings) if r.source is source]
        else:
            replies = _read(kind, source.file, source)
        series = [reply for reply in replies if isinstance(reply, Quotes)]
        unread += [UnreadSource(kind, reply) for reply in replies if isinstance(reply, InputError)]
        if isinstance(source, TermSource):
            if len(series) == len(replies):  # a curve without some of its tenors would be another curve
                if source.provider:  # stored series are named for their tenors, so restore the symbols
                    series = [
                        replace(one, asset=s)
                        for one, s in zip(series, dict.fromkeys(source.symbols), strict=True)
                    ]
                listings += [
                    Listing(kind, one.asset, one) for one in name_by_tenor(str(factor), source, series)
                ]
            continue
        if len(series) == len(replies):
            _check_names(source, factor, [quotes.asset for quotes in series])
        listings += [_listing(kind, factor or quotes.asset, quotes, source) for quotes in series]
    data = MarketData(listings, unread)
    errors = [*(one.quotes.refusal for one in listings if one.quotes.refusal), *(one.error for one in unread)]
    fresh = (one.kind in ("price", "curve") and not one.quotes.refusal for one in listings)
    if errors and not (in_part and any(fresh)):
        raise errors[0]
    return data


def _read(kind: Kind, file: Path, source: Source) -> list[Quotes | InputError]:
    """Return the series in a source's file, or a list of only the error if the file is refused."""
    try:
        return [*(read_prices if kind in ("price", "rate") else read_series)(file, source)]
    except InputError as error:
        return [error]


def _sources(settings: Settings) -> Iterator[tuple[Kind, str | None, Source]]:
    """Yield each source in the settings as (kind of data, its name or None if it has none, source)."""
    yield from (("price", None, source) for source in settings.prices)
    yield from (("rate", None, source) for source in settings.rates)
    yield from (("factor", name, source) for name, source in settings.factors.items())
    yield from ((source.factor_kind, name, source) for name, source in settings.term_sources)


def _check_names(source: Source, factor: str | None, names: list[str]) -> None:
    """Raise InputError if a factor's source has not one series, or if `currencies` names an unknown asset."""
    if isinstance(source, RegressorSource) and len(names) != 1:
        raise InputError(
            f"factors.{factor}: {source.file} holds {len(names)} series ({', '.join(names[:5])}).\n"
            'Choose one with price_column = "NAME".'
        )
    if isinstance(source, PriceSource) and (unknown := sorted(set(source.currencies) - set(names))):
        raise InputError(
            f"currencies names {unknown[0]}, which is not in {source.file or source.provider}. "
            + suggestion(unknown[0], names)
        )


def _listing(kind: Kind, name: str, quotes: Quotes, source: Source) -> Listing:
    """Return a series as a listing, with the currency or base that its source's settings give it."""
    if isinstance(source, PriceSource):
        return _price_listing(name, quotes, source)
    if isinstance(source, RateSource):
        return _rate_listing(quotes, source.base)
    return Listing(kind, name, quotes)


def _price_listing(name: str, quotes: Quotes, source: PriceSource) -> Listing:
    """Return an asset's listing, in the currency that the settings declare or that its source states.

    "GBP" for a whole source does not overrule stated pence, so that they never pass for pounds by accident. A
    provider's prices in a subunit are converted to the major unit.
    """
    stated, per_asset = quotes.currency, source.currencies.get(name)
    declared = per_asset or source.currency
    if source.invert:  # the stated currency is that of the prices before they are inverted
        return Listing("price", name, replace(quotes, currency=None), declared, inverted=True)
    major, parts = major_unit(stated or "")
    if source.provider:  # a provider is trusted, unless `currencies` gives this symbol another currency
        overruled = per_asset is not None and major_unit(per_asset)[0] != major
    else:
        overruled = per_asset is not None or declared not in (None, major)
    if overruled or stated in (None, declared):
        return Listing("price", name, quotes, declared, declared=declared is not None)
    if not source.provider:
        return Listing("price", name, quotes, stated, declared=declared is not None)
    notes = [f"Quoted in {stated}, and divided by {parts} into {major}."] if parts > 1 else []
    if declared not in (None, major):
        notes.append(f"Taken to be in {major}, as the provider states, and not in {declared}.")
    quotes = replace(quotes, prices=quotes.prices / parts, currency=major, notes=(*quotes.notes, *notes))
    return Listing("price", name, quotes, major, declared=declared == major)


def _rate_listing(quotes: Quotes, base: str) -> Listing:
    """Return an exchange rate's listing.

    A pair such as EURUSD that holds `base`, either way round, is named for its other currency. Any other
    series keeps its name, and is taken as units of that currency for one of `base`.
    """
    name = quotes.asset.upper()
    pair = currency_pair(name) or currency_pair(quotes.price_column)
    if pair is None or base not in pair:
        return Listing("rate", name, quotes, base)
    code = pair[1] if pair[0] == base else pair[0]
    note = f"{quotes.asset} is read as {pair[1]} for one {pair[0]}."
    quotes = replace(quotes, asset=code, notes=(*quotes.notes, note))
    return Listing("rate", code, quotes, base, inverted=pair[1] == base)


def market_of_frames(
    prices: pd.DataFrame | None,
    quality: QualitySettings,
    curves: Mapping[str, TermData] | None = None,
    spreads: Mapping[str, TermData] | None = None,
    volatilities: Mapping[str, TermData] | None = None,
    rates: pd.DataFrame | None = None,
    base: str | None = None,
) -> Market:
    """Return a market made from data frames that have dates down their index.

    `prices` has a column for each asset, and `rates` one for each currency, in units per one `base`. Curves,
    spreads and volatilities are given by name, in percent, with a column for each tenor.
    """
    listings = [] if prices is None else list(MarketData.from_prices(quotes_from_frame(prices)))
    if rates is not None:
        if not (base and isinstance(rates, pd.DataFrame)):
            raise InputError(
                'rates is a DataFrame of units per one `currency`: give both, as in currency="USD".'
            )
        listings += [_rate_listing(each, base.upper()) for each in quotes_from_frame(rates)]
    sources: dict[str, CurveSource] = {}
    for kind, named in ((CurveSource, curves), (SpreadSource, spreads), (VolatilitySource, volatilities)):
        for name, given in (named or {}).items():
            source, by_tenors = _term_listings(kind, name, given)
            listings += by_tenors
            if isinstance(source, CurveSource):
                sources[name] = source
    return Market(MarketData(listings), quality, curves=sources)


def _term_listings(kind: type[TermSource], name: str, given: TermData) -> tuple[TermSource, list[Listing]]:
    """Return the settings of a curve, spread or volatility given in Python, and each tenor's listing."""
    where = f"{kind.table}.{name}"
    if isinstance(given, int | float) and kind is CurveSource:
        given = {"rate": given}
    keys: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"data": given}
    if "rate" in keys:
        return validate(kind, keys, where), []
    if not isinstance(data := keys.pop("data", None), pd.DataFrame | pd.Series):
        raise InputError(
            f"{where} must be a DataFrame with dates down its index and a column for each tenor."
        )
    source = validate(kind, keys | {"file": "the data frame"}, where)
    frame = data.to_frame(data.name or name) if isinstance(data, pd.Series) else data
    grid = replace(frame_grid(where, frame), name=name)
    series = [found.quotes for found in series_in_grid(grid, ReadOptions(layout="wide"), prices=False)]
    return source, [
        Listing(kind.factor_kind, each.asset, each) for each in name_by_tenor(name, source, series)
    ]
