"""This module finds faults that only an exchange rate can have: too few digits, or the wrong direction."""

import numpy as np

from tailwatch.market.calendars import Dates
from tailwatch.market.quality import trailing
from tailwatch.market.quality.finding import FindingRecorder
from tailwatch.risk.arrays import Vector

RECENT_RATES = 120
# A floating rate moves by less than this on most days, so a series that never does is rounded.
FINE_MOVE = 0.003
# One unit of a currency has been worth more than one of any on a later line, or very nearly, for years.
_BY_WORTH = """KWD BHD OMR JOD
    GBP CHF
    EUR CHF
    USD CHF
    CAD AUD NZD SGD BGN CHF
    BRL PLN ILS RON MYR AED SAR QAR PEN
    DKK NOK SEK CNY CNH HKD ZAR
    MXN CZK TWD THB ZAR
    INR PHP RUB JPY ISK
    HUF JPY ISK
    KRW CLP
    IDR VND COP""".splitlines()
_RANKED_FROM = np.datetime64("2003-07-01")
# Currencies on neighbouring lines crossed until this date, as the Australian dollar did with the American.
_NEIGHBOURS_RANKED_FROM = np.datetime64("2013-07-01")
PAST_PARITY = 1.05  # one currency is clearly the dearer from this ratio on


def check_rounding(dates: Dates, rates: Vector, record: FindingRecorder) -> None:
    """Record where an exchange rate has so few digits that it stands still and then jumps."""
    sizes = np.abs(np.diff(np.log(rates), prepend=np.log(rates[:1])))
    still, moved = (trailing.total(flags, RECENT_RATES) for flags in (sizes == 0, sizes > 0))
    fine = trailing.total((sizes > 0) & (sizes < FINE_MOVE), RECENT_RATES) > 0
    # A small rate with two significant digits, such as 0.0067, may stand still for months.
    digits = rates / 10 ** (np.floor(np.log10(rates)) - 1)
    two_digits = trailing.total((rates < 0.01) & (np.abs(digits - np.round(digits)) < 1e-6), 10) == 10
    rounded = trailing.latched(~fine & (two_digits | ((moved >= 5) & (still >= 12))), fine)
    trailing.report(
        record,
        "rounded_rate",
        dates,
        rounded,
        "the rate has too few digits: it stands still and then jumps, which distorts value and risk",
        "Supply rates with five or more significant digits, or quoted the other way round. To keep these:",
    )


def check_direction(dates: Dates, rates: Vector, base: str, quote: str, record: FindingRecorder) -> None:
    """Record where `rates`, taken as units of `quote` for one `base`, look upside down.

    They do if they make the usually cheaper currency the dearer. Pairs with no settled order are not checked.
    """
    base_ranks, quote_ranks = (
        [at for at, line in enumerate(_BY_WORTH) if code in line.split()] for code in (base, quote)
    )
    if not (base_ranks and quote_ranks) or not (
        max(base_ranks) < min(quote_ranks) or max(quote_ranks) < min(base_ranks)
    ):
        return
    dearer, cheaper = (base, quote) if base_ranks < quote_ranks else (quote, base)
    wrong = (rates if dearer == quote else 1 / rates) > PAST_PARITY
    right = (rates if dearer == base else 1 / rates) > PAST_PARITY
    neighbours = any(abs(one - other) == 1 for one in base_ranks for other in quote_ranks)
    ranked = dates >= (_NEIGHBOURS_RANKED_FROM if neighbours else _RANKED_FROM)
    # Two currencies may truly cross, so a series that has once been the right way up is trusted.
    on = wrong & ranked & (np.cumsum(right & ranked) == 0)
    trailing.report(
        record,
        "inverted_rate",
        dates,
        trailing.latched(on, right),
        f"the rate looks upside down: it is read as {quote} for one {base}, which makes one {cheaper} worth "
        f"more than one {dearer}",
        f"If it is {base} for one {quote}, head its column {quote}{base}. If it is right:",
    )
