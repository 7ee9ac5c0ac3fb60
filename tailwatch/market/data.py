"""This module holds all the market data that was read or fetched for a run, before any quality check."""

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
    """A Listing is one named series of market data, with the currency and direction in which it is quoted."""

    kind: Kind
    name: str
    quotes: Quotes
    currency: str | None = None  # the currency of a price, or the base of an exchange rate
    inverted: bool = False  # use the reciprocal; an inverted rate is quoted as the base for one `name`
    declared: bool = True  # whether the settings give the currency, and not only the source

    @property
    def quotation(self) -> tuple[str, bool]:
        """Return the currency that the settings declare, or "", and whether the series is inverted."""
        return (self.currency or "") if self.declared else "", self.inverted


@dataclass(frozen=True)
class UnreadSource:
    """An UnreadSource is a file or symbol that gave no series, with the error. Only what needs it fails."""

    kind: Kind
    error: InputError


class MarketData:
    """MarketData holds a run's series by kind and name, and the sources that could not be read.

    Two series of one kind and name raise InputError.
    """

    def __init__(self, listings: Iterable[Listing], unread: Iterable[UnreadSource] = ()) -> None:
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
    def from_prices(cls, prices: Iterable[Quotes]) -> "MarketData":
        """Return market data of these prices alone, each in the currency that its source states, if any."""
        return cls(
            Listing("price", quotes.asset, quotes, quotes.currency, declared=False) for quotes in prices
        )

    @property
    def prices(self) -> dict[str, Listing]:
        return self.by_kind["price"]

    def joined(self, other: "MarketData") -> "MarketData":
        """Return market data with the series and unread sources of both this and `other`."""
        return MarketData([*self, *other], [*self.unread, *other.unread])

    def reading_notes(self) -> list[Diagnostic]:
        """Return a note on each choice that a reader made and on rows it left out, once for each source."""
        notes = ((Path(item.quotes.source).name, text) for item in self for text in item.quotes.notes)
        return [note("reading", text, subject=source) for source, text in dict.fromkeys(notes)]

    def unread_sources(self) -> list[Diagnostic]:
        """Return a warning for each file or symbol that gave no series."""
        return [warning("unread_source", f"Left out: {item.error}") for item in self.unread]

    def has_unread(self, kind: Kind) -> bool:
        """Return whether a source of this kind of data could not be read."""
        return any(item.kind == kind for item in self.unread)

    def refuse_if_partial(self, why: str, kind: Kind = "price") -> None:
        """Raise an error if a source of this kind could not be read, as it may hold a series that is missing.

        `why` says what is missing, and starts the message. The error is an InputError if all those sources
        were bad input, and otherwise an Outage.
        """
        if errors := {str(item.error): item.error for item in self.unread if item.kind == kind}:
            refusal = InputError if all(error.bad_input for error in errors.values()) else Outage
            raise refusal("\n".join([f"{why}, and a source could not be read.", *list(errors)[:3]]))

    def __iter__(self) -> Iterator[Listing]:
        return (listing for named in self.by_kind.values() for listing in named.values())
