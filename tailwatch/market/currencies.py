"""This module converts prices between currencies, at the last exchange rate on or before each date."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.market.calendars import Dates
from tailwatch.market.currency_codes import CODES, major_unit
from tailwatch.market.data import Listing
from tailwatch.market.quality.review import ReviewedPrices
from tailwatch.wording import some

# A week covers Easter, the longest break in the ECB's rates.
MAX_RATE_AGE_DAYS = 7


@dataclass(frozen=True, eq=False)
class RateLeg:
    """A RateLeg is one step of a conversion: the exchange rates between `currency` and their base."""

    currency: str
    rates: ReviewedPrices
    power: int  # 1 to multiply by the rate, -1 to divide


@dataclass(frozen=True, eq=False)
class Conversion:
    """A Conversion turns prices in one currency into another, through the rates' base if need be.

    It has no, one or two `legs`. `scale` converts to or from a subunit, such as 0.01 from pence to pounds.
    """

    legs: tuple[RateLeg, ...]
    scale: float = 1.0

    def on(self, dates: Dates) -> NDArray[np.float64]:
        """Return the units of the target currency for one of the source on each date; NaN before any rate."""
        multiplier = np.full(len(dates), self.scale)
        for leg in self.legs:
            multiplier *= last_known(leg.rates.dates, leg.rates.prices, dates) ** leg.power
        return multiplier

    def too_old(self, dates: Dates) -> NDArray[np.bool_]:
        """Return, for each date, whether a leg's last rate is more than MAX_RATE_AGE_DAYS days old."""
        old = np.zeros(len(dates), dtype=bool)
        for leg in self.legs:
            rate_days = last_known(leg.rates.dates, leg.rates.dates.astype(np.float64), dates)
            old |= dates.astype(np.float64) - rate_days > MAX_RATE_AGE_DAYS
        return old


def last_known(dates: Dates, values: NDArray[np.float64], wanted: Dates) -> NDArray[np.float64]:
    """Return, for each `wanted` date, the last of `values` dated on or before it, or NaN if there is none."""
    return np.append(np.nan, values)[np.searchsorted(dates, wanted, side="right")]


def find_conversion(
    asset: str,
    source: str,
    target: str,
    rates: Mapping[str, Listing],
    review: Callable[[Listing], ReviewedPrices],
) -> Conversion:
    """Return the conversion from the currency `source` to `target`. A missing rate raises InputError.

    `rates` are the exchange rates by currency code, and `review` checks those that are used. Both legs of a
    cross rate must have the same base. `asset` is only named in the error.
    """
    (source, source_parts), (target, target_parts) = major_unit(source), major_unit(target)
    scale = target_parts / source_parts
    if source == target:
        return Conversion((), scale)
    for base in sorted({str(listing.currency) for listing in rates.values()}):
        needed = [(code, power) for code, power in ((target, 1), (source, -1)) if code != base]
        if all(code in rates and rates[code].currency == base for code, _ in needed):
            legs = (
                RateLeg(code, review(rates[code]), -power if rates[code].inverted else power)
                for code, power in needed
            )
            return Conversion(tuple(legs), scale)
    symbols = ", ".join(f'"{code}"' for code in (source, target) if code != "EUR")
    raise InputError(
        f"{asset} is priced in {source}, and there is no exchange rate to {target}. Add, for example:\n"
        f'[[rates]]\nprovider = "ecb"\nsymbols = [{symbols}]' + _unused_rates_hint(rates)
    )


def _unused_rates_hint(rates: Mapping[str, Listing]) -> str:
    """Return a line for an error that names the rates whose names are no currency codes, or ""."""
    names = [name for name in rates if name not in CODES]
    if not names:
        return ""
    return (
        f"\nThe rates under {some(names)} are not used. Head each column with a currency's code, or with "
        "a pair that holds the base, such as EURUSD."
    )
