"""Checks an asset's prices, without looking ahead.

For any day D, the prices up to D and the findings known by D are those of the series cut at D (only a
finding's `last_date` can grow). So a backfill reviews a series once and still agrees with daily runs.

From rows as given to one positive price a day.
"""

import datetime as dt
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from tailwatch.config.quality import QualitySettings
from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies, trailing
from tailwatch.market.quality.declared import with_splits, with_stated_adjustments, without_exclusions
from tailwatch.market.quality.finding import Finding, Recorder, plainest, runs
from tailwatch.market.quality.misdating import check_swapped
from tailwatch.market.quality.moves import (
    across_rolls,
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
# Beyond this, as good as infinite: the ratio of two prices would overflow.
LARGEST_PRICE = 1e100

_RANGE_HINT = "(add last_date for several days)"


def usable_rows(
    dates: Dates, prices: Vector, intraday: bool, record: Recorder, signed: bool
) -> tuple[Dates, Vector]:
    """Takes rows sorted by date. Every day left out is covered by a finding."""
    if not len(dates):
        return dates, prices
    starts = np.flatnonzero(np.concatenate([[True], dates[1:] != dates[:-1]]))
    ends = np.append(starts[1:], len(dates)) - 1
    days, closes, repeated = dates[starts], prices[ends], ends > starts

    disputed = np.zeros(len(days), dtype=bool)
    if intraday:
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


def _report_intraday(days: Dates, repeated: Flags, record: Recorder) -> None:
    for first, last in runs(repeated):
        record.add(
            "intraday",
            days[first].item(),
            "there are several prices a day, at different times, where daily closes are expected",
            "Supply daily closes. Or, to take each day's last price as its close:\n"
            + remedies.accept(record.asset, "intraday"),
            last_date=days[last].item(),
        )


def _report_duplicates(days: Dates, low: Vector, high: Vector, disputed: Flags, record: Recorder) -> None:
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


def _report_non_positive(days: Dates, closes: Vector, invalid: Flags, record: Recorder) -> None:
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


@dataclass(frozen=True, eq=False)
class Reviewed:
    """The usable prices of one asset: four arrays of one length, with no NaN."""

    asset: str
    dates: Dates  # datetime64[D], unique and sorted
    prices: Vector  # positive, scaled forward by splits and cash flows: take returns from these
    quoted: Vector  # as the source gave them: value quantities with these
    per_share: Vector  # scaled forward by splits alone
    findings: tuple[Finding, ...]  # by date
    tallies: Tallies = field(repr=False)

    @classmethod
    def unchecked(cls, name: str, dates: Dates, prices: Vector) -> "Reviewed":
        """A series that is derived from checked ones. With no tallies, no window of it is checked again."""
        return cls(
            name, dates, prices, prices, prices, (), Tallies.of(dates[:0], prices[:0], np.zeros(0, int), {})
        )


def review(
    quotes: Quotes, settings: QualitySettings, quotes_of: Callable[[str], Quotes] | None = None
) -> Reviewed:
    """Never raises for bad prices: a row that cannot be used is left out and yields a finding."""
    record = Recorder(quotes.asset, settings)
    dates, quoted = daily_rows(quotes, record, signed=False)
    per_share = with_splits(dates, with_stated_adjustments(dates, quoted, quotes, "split", record), record)
    prices = with_stated_adjustments(dates, per_share, quotes, "cash_flow", record)
    prices = across_rolls(dates, prices, record, quotes_of)

    returns = np.diff(np.log(prices))
    spacing = np.diff(dates).astype(np.int64)
    check_moves(dates, prices, returns, record)
    check_frozen(dates, quoted, returns == 0, record)
    check_gaps(dates, spacing, record)
    check_swapped(dates, record)
    check_frequency(dates, returns, record)
    usual = trailing.usual_move(returns)
    check_stated_payouts(dates[1:], returns, usual, quotes.adjustments, record)
    check_smoothing(dates[1:], returns, usual, check_regular_steps(dates[1:], returns, usual, record), record)

    tallies = Tallies.of(
        dates, returns, spacing, unconfirmed_moves(quoted, returns, usual, settings.jump_factor)
    )
    return Reviewed(quotes.asset, dates, prices, quoted, per_share, by_date(record.findings), tallies)


def by_date(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(sorted(findings, key=lambda finding: (finding.date, finding.kind)))


def review_in_points(
    quotes: Quotes, settings: QualitySettings, quotes_of: Callable[[str], Quotes]
) -> Reviewed:
    """For prices of either sign, which move in differences."""
    record = Recorder(quotes.asset, settings)
    dates, quoted = daily_rows(quotes, record, signed=True)
    prices = across_rolls(dates, quoted, record, quotes_of, in_points=True)
    moves, spacing = np.diff(prices), np.diff(dates).astype(np.int64)
    check_moves_in_points(dates, quoted, moves, record)
    check_frozen(dates, quoted, moves == 0, record)
    check_gaps(dates, spacing, record)
    # Only whether it moved: a size in points says nothing of a peg.
    tallies = Tallies.of(dates, np.sign(moves), spacing, {})
    return Reviewed(quotes.asset, dates, prices, quoted, quoted, by_date(record.findings), tallies)


def daily_rows(quotes: Quotes, record: Recorder, signed: bool) -> tuple[Dates, Vector]:
    order = np.argsort(quotes.dates, kind="stable")
    dates, values = quotes.dates[order].astype("M8[D]"), quotes.prices[order].astype(np.float64)
    return usable_rows(*without_exclusions(dates, values, record), quotes.intraday, record, signed)


def review_window(
    reviewed: Reviewed, first: dt.date, as_of: dt.date, settings: QualitySettings
) -> list[Finding]:
    """All findings for a forecast from the prices `first`..`as_of`; it must not go ahead if one says "stop".

    Neighbouring windows give findings the same (asset, kind, date): store one of each.
    """
    record = Recorder(reviewed.asset, settings)
    check_window(reviewed.tallies, first, as_of, record)
    return plainest([f for f in reviewed.findings if f.touches(first, as_of)] + record.findings)
