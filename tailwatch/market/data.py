"""Everything that was read or fetched for a run, before any check."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from tailwatch.diagnostics import Diagnostic, note, warning
from tailwatch.errors import InputError, Outage
from tailwatch.market.quotes import Quotes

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

    def joined(self, other: "MarketData") -> "MarketData":
        return MarketData([*self, *other], [*self.unread, *other.unread])

    def reading_notes(self) -> list[Diagnostic]:
        """Return what the readers chose or left out, once for each source."""
        told = ((Path(item.quotes.source).name, text) for item in self for text in item.quotes.notes)
        return [note("reading", text, subject=source) for source, text in dict.fromkeys(told)]

    def unread_sources(self) -> list[Diagnostic]:
        """Return a warning for each file or symbol that gave no series."""
        return [warning("unread_source", f"Left out: {item.error}") for item in self.unread]

    def lacks(self, kind: Kind) -> bool:
        return any(item.kind == kind for item in self.unread)

    def refuse_if_partial(self, why: str, kind: Kind = "price") -> None:
        """For what is missing, and may be among the unread."""
        if errors := {str(item.error): item.error for item in self.unread if item.kind == kind}:
            refusal = InputError if all(error.bad_input for error in errors.values()) else Outage
            raise refusal("\n".join([f"{why}, and a source could not be read.", *list(errors)[:3]]))

    def __iter__(self) -> Iterator[Listing]:
        return (listing for named in self.by_kind.values() for listing in named.values())
