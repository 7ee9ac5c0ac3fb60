"""Everything that was read or fetched for a run, before any check."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, get_args

from tailwatch.config.settings import Settings
from tailwatch.config.sources import PriceSource, RateSource, RegressorSource, Source
from tailwatch.config.term_structures import TermSource
from tailwatch.config.validation import suggestion
from tailwatch.errors import InputError, Outage
from tailwatch.market.currency_codes import currency_pair, major_unit
from tailwatch.market.files.prices import read_prices
from tailwatch.market.files.series import read_series
from tailwatch.market.files.tenors import by_tenor
from tailwatch.market.quotes import Quotes
from tailwatch.wording import first_few

Kind = Literal["price", "rate", "factor", "curve", "spread", "vol"]


@dataclass(frozen=True, eq=False)
class Listing:
    """A series and what the settings say of it."""

    kind: Kind
    name: str
    quotes: Quotes
    currency: str | None = None  # a price's own, or a rate's base
    inverted: bool = False  # of a rate: it is the base for one unit of `name`
    declared: bool = True  # the settings give the currency, and not only the source

    @property
    def quotation(self) -> tuple[str, bool]:
        """As the settings declare it."""
        return (self.currency or "") if self.declared else "", self.inverted


@dataclass(frozen=True)
class Request:
    """One symbol to fetch."""

    kind: Kind
    name: str
    symbol: str
    source: Source = field(repr=False)

    @property
    def label(self) -> str:
        """Stored with the prices, so that a changed request is never answered from an older one."""
        since = f" from {self.source.start}" if self.source.start else ""
        column = f", {self.source.price_column}" if self.source.price_column else ""
        return f"{self.source.provider}:{self.symbol}{since}{column}"


@dataclass(frozen=True)
class Unread:
    """A file or symbol that gave no series. Only what needs it fails."""

    kind: Kind
    error: InputError


class MarketData:
    """Listings by kind and name."""

    def __init__(self, listings: Iterable[Listing], unread: Iterable[Unread] = ()) -> None:
        self.unread = tuple(unread)
        self.by_kind: dict[Kind, dict[str, Listing]] = {kind: {} for kind in get_args(Kind)}
        for listing in listings:
            earlier = self.by_kind[listing.kind].setdefault(listing.name, listing)
            if earlier is not listing:
                raise InputError(
                    f"{listing.name} comes from both {earlier.quotes.source} and {listing.quotes.source}.\n"
                    'Remove one, or give a single-asset file another name with asset = "NAME".'
                )

    @classmethod
    def of_prices(cls, prices: Iterable[Quotes]) -> "MarketData":
        return cls(
            Listing("price", quotes.asset, quotes, quotes.currency, declared=False) for quotes in prices
        )

    @property
    def prices(self) -> dict[str, Listing]:
        return self.by_kind["price"]

    def notes(self) -> list[str]:
        """What the readers chose or left out, once for each source."""
        notes = (f"{Path(item.quotes.source).name}: {note}" for item in self for note in item.quotes.notes)
        return list(dict.fromkeys(notes))

    def left_out(self) -> list[str]:
        return first_few(dict.fromkeys(f"Left out: {item.error}" for item in self.unread), 3)

    def lacks(self, kind: Kind) -> bool:
        return any(item.kind == kind for item in self.unread)

    def refuse_if_partial(self, why: str, kind: Kind = "price") -> None:
        """For what is missing, and may be among the unread."""
        if errors := {str(item.error): item.error for item in self.unread if item.kind == kind}:
            refusal = InputError if all(error.bad_input for error in errors.values()) else Outage
            raise refusal("\n".join([f"{why}, and a source could not be read.", *list(errors)[:3]]))

    def __iter__(self) -> Iterator[Listing]:
        return (listing for named in self.by_kind.values() for listing in named.values())


def requests_of(settings: Settings) -> list[Request]:
    """What must come from providers."""
    return [
        Request(kind, factor or symbol, symbol, source)
        for kind, factor, source in _sources(settings)
        for symbol in dict.fromkeys(source.symbols)
    ]


def load_market_data(
    settings: Settings, fetched: Mapping[str, Quotes | InputError] | None = None, in_part: bool = False
) -> MarketData:
    """Read the files, and join them with what was `fetched`, by request label.

    With `in_part`, what is refused becomes `unread`, so long as there are prices left.
    """
    listings, unread = [], []
    for kind, factor, source in _sources(settings):
        if source.file is None:
            replies = [(fetched or {})[r.label] for r in requests_of(settings) if r.source is source]
        else:
            replies = _read(kind, source.file, source)
        series = [reply for reply in replies if isinstance(reply, Quotes)]
        unread += [Unread(kind, reply) for reply in replies if isinstance(reply, InputError)]
        if isinstance(source, TermSource):
            if len(series) == len(replies):  # a curve without some of its tenors would be another curve
                if source.provider:  # stored ones come back under the names of their tenors
                    series = [
                        replace(one, asset=s)
                        for one, s in zip(series, dict.fromkeys(source.symbols), strict=True)
                    ]
                listings += [Listing(kind, one.asset, one) for one in by_tenor(str(factor), source, series)]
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
    try:
        return [*(read_prices if kind in ("price", "rate") else read_series)(file, source)]
    except InputError as error:
        return [error]


def _sources(settings: Settings) -> Iterator[tuple[Kind, str | None, Source]]:
    yield from (("price", None, source) for source in settings.prices)
    yield from (("rate", None, source) for source in settings.rates)
    yield from (("factor", name, source) for name, source in settings.factors.items())
    yield from ((source.factor_kind, name, source) for name, source in settings.term_sources)


def _check_names(source: Source, factor: str | None, names: list[str]) -> None:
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
    if isinstance(source, PriceSource):
        currency = source.currencies.get(name, source.currency)
        if source.invert:  # what the source states is the currency of the prices before that
            return Listing(kind, name, replace(quotes, currency=None), currency, inverted=True)
        if source.provider and quotes.currency and currency != quotes.currency:
            return _as_the_provider_states(name, quotes, quotes.currency, source)
        if quotes.currency and name not in source.currencies and currency == major_unit(quotes.currency)[0]:
            currency = quotes.currency  # "GBP" for a whole source does not make pounds of its pence
        return Listing(kind, name, quotes, currency or quotes.currency, declared=currency is not None)
    if isinstance(source, RateSource):
        return rate_listing(quotes, source.base)
    return Listing(kind, name, quotes)


def _as_the_provider_states(name: str, quotes: Quotes, stated: str, source: PriceSource) -> Listing:
    """In whole units, so that pence never pass for pounds. Only an entry for this symbol can overrule it."""
    currency, parts = major_unit(stated)
    declared = source.currencies.get(name, source.currency)
    if name in source.currencies and major_unit(source.currencies[name])[0] != currency:
        return Listing("price", name, quotes, declared)
    notes = [f"Quoted in {stated}, and divided by {parts} into {currency}."] if parts > 1 else []
    if declared not in (None, currency):
        notes.append(f"Taken to be in {currency}, as the provider states, and not in {declared}.")
    quotes = replace(quotes, prices=quotes.prices / parts, currency=currency, notes=(*quotes.notes, *notes))
    return Listing("price", name, quotes, currency, declared=declared == currency)


def rate_listing(quotes: Quotes, base: str) -> Listing:
    """A pair that holds the base, either way round, is named for its other currency."""
    name = quotes.asset.upper()
    pair = currency_pair(name) or currency_pair(quotes.price_column)
    if pair is None or base not in pair:
        return Listing("rate", name, quotes, base)
    code = pair[pair[0] == base]
    note = f"{quotes.asset} is read as {pair[1]} for one {pair[0]}."
    quotes = replace(quotes, asset=code, notes=(*quotes.notes, note))
    return Listing("rate", code, quotes, base, inverted=pair[1] == base)
