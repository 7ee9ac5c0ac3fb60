"""This module reduces an asset's rows to one usable price a day, and runs the checks on those prices.

Nothing looks ahead. For any day D, the prices up to D and the findings known by D are those of the series cut
at D (only a finding's `last_date` can grow). So a backfill reviews a series once, and still agrees with daily
runs.
"""

import datetime as dt
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from tailwatch.config.quality import QualitySettings
from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies, trailing
from tailwatch.market.quality.declared import (
    adjust_for_rolls,
    adjust_for_splits,
    apply_file_adjustments,
    without_exclusions,
)
from tailwatch.market.quality.finding import Finding, FindingRecorder, runs, without_symptoms
from tailwatch.market.quality.misdating import check_swapped
from tailwatch.market.quality.moves import (
    check_moves,
    check_moves_in_points,
    check_regular_steps,
    check_stated_payouts,
    unconfirmed_moves,
)
from tailwatch.market.quality.pauses import check_frequency, check_frozen, check_gaps, check_smoothing
from tailwatch.market.quality.window import Tallies, check_window
from tailwatch.market.quotes import Quotes
from tailwatch.risk.arrays import Flags, Vector

# Two copies of one price can differ by this much after a trip through single precision.
SAME_PRICE = 1e-6
# A larger price counts as infinite, since the ratio of two prices could overflow.
LARGEST_PRICE = 1e100

_RANGE_HINT = "(add last_date for several days)"


@dataclass(frozen=True, eq=False)
class ReviewedPrices:
    """This class holds one series' usable prices, one for each of `dates`, and the findings of the checks.

    An asset's prices are positive and never NaN. A series in points may be of either sign, and a tenor's
    `quoted` level is NaN while it is not in use.
    """

    asset: str
    dates: Dates  # datetime64[D], unique and sorted
    prices: Vector  # scaled forward by splits, cash flows and rolls: take returns from these
    quoted: Vector  # as the source gave them: value quantities with these
    per_share: Vector  # scaled forward by splits alone
    findings: tuple[Finding, ...]  # by date
    tallies: Tallies = field(repr=False)

    @classmethod
    def unchecked(cls, name: str, dates: Dates, prices: Vector) -> "ReviewedPrices":
        """Return a series that is derived from checked ones, and that no check of a window looks at again."""
        return cls(name, dates, prices, prices, prices, (), Tallies.from_returns(dates[:0], prices[:0], {}))


def review(
    quotes: Quotes, settings: QualitySettings, quotes_of: Callable[[str], Quotes] | None = None
) -> ReviewedPrices:
    """Return an asset's usable prices, adjusted for splits, cash flows and rolls, with the findings on them.

    Bad prices raise no error: a row that cannot be used is left out, and gives a finding. `quotes_of` looks
    up a future's next contract by name.
    """
    record = FindingRecorder(quotes.asset, settings)
    dates, quoted = daily_rows(quotes, record, signed=False)
    per_share = adjust_for_splits(
        dates, apply_file_adjustments(dates, quoted, quotes, "split", record), record
    )
    prices = apply_file_adjustments(dates, per_share, quotes, "cash_flow", record)
    prices = adjust_for_rolls(dates, prices, record, quotes_of)

    returns = np.diff(np.log(prices))
    check_moves(dates, prices, returns, record)
    check_frozen(dates, quoted, returns == 0, record)
    check_gaps(dates, record)
    check_swapped(dates, record)
    check_frequency(dates, returns, record)
    sigma = trailing.volatility(returns)
    check_stated_payouts(dates[1:], returns, sigma, quotes.adjustments, record)
    explained = check_regular_steps(dates[1:], returns, sigma, record)
    check_smoothing(dates[1:], returns, sigma, explained, record)

    tallies = Tallies.from_returns(
        dates, returns, unconfirmed_moves(quoted, returns, sigma, settings.jump_factor)
    )
    return ReviewedPrices(
        quotes.asset, dates, prices, quoted, per_share, sort_findings(record.findings), tallies
    )


def review_in_points(
    quotes: Quotes, settings: QualitySettings, quotes_of: Callable[[str], Quotes]
) -> ReviewedPrices:
    """Return the usable prices and findings of a series of either sign, whose moves are differences."""
    record = FindingRecorder(quotes.asset, settings)
    dates, quoted = daily_rows(quotes, record, signed=True)
    prices = adjust_for_rolls(dates, quoted, record, quotes_of, in_points=True)
    moves = np.diff(prices)
    check_moves_in_points(dates, quoted, moves, record)
    check_frozen(dates, quoted, moves == 0, record)
    check_gaps(dates, record)
    # Only the signs are tallied, since the size of a move in points says nothing of a peg.
    tallies = Tallies.from_returns(dates, np.sign(moves), {})
    return ReviewedPrices(
        quotes.asset, dates, prices, quoted, quoted, sort_findings(record.findings), tallies
    )


def review_window(
    reviewed: ReviewedPrices, first: dt.date, as_of: dt.date, settings: QualitySettings
) -> list[Finding]:
    """Return all findings for a forecast from the prices `first` to `as_of`, which one with "stop" forbids.

    Neighbouring windows give findings with the same asset, kind and date, so store only one of each.
    """
    record = FindingRecorder(reviewed.asset, settings)
    check_window(reviewed.tallies, first, as_of, record)
    return without_symptoms([f for f in reviewed.findings if f.touches(first, as_of)] + record.findings)


def sort_findings(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(sorted(findings, key=lambda finding: (finding.date, finding.kind)))


def daily_rows(quotes: Quotes, record: FindingRecorder, signed: bool) -> tuple[Dates, Vector]:
    """Return sorted dates with one usable price each, which must be positive unless `signed`.

    A day's last row is its close. Excluded days, invalid prices and duplicates that disagree are left out,
    and a finding is recorded for them.
    """
    order = np.argsort(quotes.dates, kind="stable")
    dates, prices = quotes.dates[order].astype("M8[D]"), quotes.prices[order].astype(np.float64)
    dates, prices = without_exclusions(dates, prices, record)
    if not len(dates):
        return dates, prices
    starts = np.flatnonzero(np.concatenate([[True], dates[1:] != dates[:-1]]))
    ends = np.append(starts[1:], len(dates)) - 1
    days, closes, repeated = dates[starts], prices[ends], ends > starts

    disputed = np.zeros(len(days), dtype=bool)
    if quotes.intraday:
        _report_intraday(days, repeated, record)
    elif repeated.any():
        low, high = np.minimum.reduceat(prices, starts), np.maximum.reduceat(prices, starts)
        disputed = repeated & ~np.isclose(low, high, rtol=SAME_PRICE, atol=0)
        _report_duplicates(days, low, high, disputed, record)

    lowest = -LARGEST_PRICE if signed else 1 / LARGEST_PRICE
    invalid = ~disputed & ~((closes > lowest) & (closes < LARGEST_PRICE))
    _report_non_positive(days, closes, invalid, record)
    usable = ~(disputed | invalid)
    return days[usable], closes[usable]


def _report_intraday(days: Dates, repeated: Flags, record: FindingRecorder) -> None:
    for first, last in runs(repeated):
        record.add(
            "intraday",
            days[first].item(),
            "there are several prices a day, at different times, where daily closes are expected",
            "Supply daily closes. Or, to take each day's last price as its close:\n"
            + remedies.accept(record.asset, "intraday"),
            last_date=days[last].item(),
        )


def _report_duplicates(
    days: Dates, low: Vector, high: Vector, disputed: Flags, record: FindingRecorder
) -> None:
    for first, last in runs(disputed):
        day = days[first].item()
        record.add(
            "duplicate",
            day,
            f"the date appears more than once, with prices from {low[first]:.8g} to {high[first]:.8g}",
            f"Delete the wrong row from the source, or leave the day out {_RANGE_HINT}:\n"
            + remedies.exclude(record.asset, day),
            last_date=days[last].item(),
        )


def _report_non_positive(days: Dates, closes: Vector, invalid: Flags, record: FindingRecorder) -> None:
    for first, last in runs(invalid):
        day = days[first].item()
        record.add(
            "non_positive",
            day,
            f"the price is {closes[first]:.8g}, and a log return needs a positive one",
            "For a future that did trade there, add through_zero = true to its terms. Otherwise correct it "
            f"in the source, or leave it out {_RANGE_HINT}:\n" + remedies.exclude(record.asset, day),
            last_date=days[last].item(),
        )
